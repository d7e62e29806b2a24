"""This module prints the tables and notes of `smgym benchmark`."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from smgym.cli.display import console, print_table, printable
from smgym.model.scenario import Scenario, has_relative_regret

if TYPE_CHECKING:
    from smgym.experiments import Benchmark, Study, Suite


def print_sweep(benchmark: "Benchmark", scenario: Scenario) -> None:
    from smgym.experiments.tables import resolution

    summary, field = benchmark.summary, benchmark.sweep
    if summary.empty:
        return
    summary = summary.assign(unresolved=summary["regret"] <= resolution(summary))
    policies = summary.dropna(subset=["leakage", "regret"])
    values = sorted(summary[field].unique())
    relative = all(has_relative_regret(scenario, row.lower, row.upper) for row in summary.itertuples())
    seeds = summary["seeds"].max()

    def regret(row: Any) -> str:
        if math.isnan(row.leakage):
            return ""
        amount = max(row.regret, 0) + row.error if row.unresolved else row.regret
        return ("<" if row.unresolved else "") + (_percent(amount / row.lower) if relative else _shown(amount, ".1e"))

    def by_point(title: str, rows: Any, cell: Callable[[Any], str]) -> None:
        cells = {(row.agent, getattr(row, field)): cell(row) for row in rows.itertuples()}
        lines = [[agent, *(cells.get((agent, value), "") for value in values)] for agent in rows["agent"].unique()]
        if lines:
            print_table(title, [field, *(f"{value:g}" for value in values)], lines)

    if len(values) == 1:
        formats = {"objective": ".6f", "leakage": ".6f", "cost": ".6f", "error": ".1e", "seconds": ".1f"}
        formats |= {"ci95": ".1e"} if seeds > 1 else {}
        lines = [
            [row.agent, *(_shown(getattr(row, name), spec) for name, spec in formats.items()), regret(row)]
            for row in summary.itertuples()
        ]
        print_table(f"At {field} {values[0]:g}", ["agent", *formats, "regret, %" if relative else "regret"], lines)
    else:
        title = f"Objective (evaluation error at most {summary['error'].max():.1e})"
        by_point(title, summary, lambda row: f"{row.objective:.5f}")
        by_point("Regret, % of the optimum" if relative else "Regret", policies, regret)
        title = f"Half-width of the 95 % interval of the mean objective over {seeds} seeds"
        by_point(title, summary.dropna(subset="ci95"), lambda row: f"{row.ci95:.1e}")
    if policies["unresolved"].any():
        console().print("< marks an upper limit: the regret is within the evaluation's error and the solver's gap.")


def _percent(share: float) -> str:
    """Return the share in percent, with three digits in up to five decimals."""
    percent = max(100 * share, 1e-5)
    return f"{percent:.{min(max(2 - math.floor(math.log10(percent)), 0), 5)}f}"


def _shown(value: float, spec: str) -> str:
    return "" if math.isnan(value) else format(value, spec)


def print_remarks(benchmark: "Benchmark | Suite | Study", out: str) -> None:
    from smgym.experiments.running import describe_job

    for note in benchmark.notes:
        console().print(printable(f"Note: {note}"))
    for failure in benchmark.failed:
        console(stderr=True).print(printable(f"Failed: {describe_job(failure)}: {failure['error']}"))
    counts = f"{benchmark.computed} done, {benchmark.reused} reused from an earlier run"
    failed = f", {len(benchmark.failed)} failed (run.json has the tracebacks)" if benchmark.failed else ""
    console().print(f"Jobs: {counts}{failed}.")
    console().print(printable(f"Wrote to {out}: {', '.join(benchmark.files)}"))


def as_record(found: "Benchmark | Suite | Study") -> dict[str, Any]:
    """Return what `--json` prints of a run."""
    names = [name for name in ("results", "summary", "differences") if hasattr(found, name)]
    tables = {name: getattr(found, name) for name in names}
    record = {name: rows.astype(object).where(rows.notna(), None).to_dict("records") for name, rows in tables.items()}
    record |= {name: getattr(found, name) for name in ("notes", "failed", "computed", "reused")}
    return record | {"files": {name: str(path) for name, path in found.files.items()}}
