"""This module prints the results of `smgym replay`."""

from collections.abc import Callable
from typing import Any

from smgym.cli.attacks import print_attacks, print_secrets
from smgym.cli.display import console, print_table, printable, with_error
from smgym.cli.household_options import describe

Row = dict[str, Any]


def print_replay(result: dict[str, Any], all_rows: bool) -> None:
    answer, rows = result["answer"], result["results"]
    console().print(describe(result) + "\n")
    if all_rows:
        _print_all(result, rows)
    else:
        print_secrets([row for row in rows if row["controller"] in answer["labels"]], result["attacks"])
    header, *lines = answer["table"]
    print_table("On the held-out days. A bit is one answer of yes or no about the home", header, lines)
    notes = [note for note in result["notes"] if note not in result["warnings"]]
    console().print(printable(answer["conclusion"]))
    for title, items in (
        ("Still seen", answer["still_seen"]),
        ("Assumed, with the flag that changes it", answer["conditions"]),
        ("Notes", notes),
    ):
        if items:
            console().print(f"\n{title}", style="bold")
            console().print("\n".join(f"- {printable(item)}" for item in items))
    more = "" if all_rows else " --all-rows prints every controller in full."
    console().print("\n" + printable(f"Wrote {', '.join(result['files'])}.{more}"))


def _print_all(result: dict[str, Any], rows: list[Row]) -> None:
    slots_a_day = len(result["price_per_kwh"])
    columns: dict[str, Callable[[Row], str]] = {
        "bought, kWh": lambda row: f"{row['grid_kwh']:,.0f}",
        "sold, kWh": lambda row: f"{row['export_kwh']:,.0f}" if result["export_price_range"] else "",
        "bill": lambda row: f"{row['net_cost']:z,.2f}",
        "a year, beyond greedy": lambda row: with_error(row, "extra_cost_a_year", ",.0f"),
        "bound, bits a day": lambda row: with_error(row, "bits_a_day", ".1f"),
        "slots off its levels": lambda row: "" if row["missed_share"] is None else f"{row['missed_share']:.2%}",
        "verdict": lambda row: row["bound_verdict"] or "",
    }
    _print(
        "Held-out days. The bound is the most that any observer learns; the bill allows for the energy left stored",
        columns,
        rows,
    )
    print_attacks(rows, result["attacks"])
    if agents := [row for row in rows if row["kind"] in ("dp", "policy")]:
        columns = {
            "model leakage, bits a day": lambda row: f"{row['leakage'] * slots_a_day:z.1f}",
            "solver's gap": lambda row: "" if row["upper"] is None else f"{row['upper'] - row['lower']:.4f}",
            "slots above top": lambda row: f"{row['above_top_slots']:,}",
            "impossible": lambda row: f"{row['impossible_slots']:,}",
            "overridden": lambda row: f"{row['overridden_slots']:,}",
        }
        _print("In the model, and the slots on all days in which the home left it", columns, agents)


def _print(title: str, columns: dict[str, Callable[[Row], str]], rows: list[Row]) -> None:
    """Print a table of the rows, without the columns that have nothing in them."""
    columns = {name: cell for name, cell in columns.items() if any(map(cell, rows))}
    cells = ([row["controller"], *(cell(row) for cell in columns.values())] for row in rows)
    print_table(title, ["controller", *columns], cells)
