"""This module prints the results of `smgym replay`."""

from collections.abc import Callable
from typing import Any

from smgym.cli.attack_output import print_attacks
from smgym.cli.display import console, print_table, printable, with_error
from smgym.cli.household_options import describe

Row = dict[str, Any]


def print_replay(result: dict[str, Any], rows: list[Row]) -> None:
    console().print(describe(result) + "\n")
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
    lines = [f"Note: {note}" for note in result["notes"] if note not in result["warnings"]]
    if hidden := len(result["results"]) - len(rows):
        lines.append(f"Of each family of rules, the best on the training days is shown; --all-rows adds {hidden} more.")
    for line in (*lines, "Wrote " + ", ".join(result["files"]), "", result["conclusion"]):
        console().print(printable(line))


def _print(title: str, columns: dict[str, Callable[[Row], str]], rows: list[Row]) -> None:
    """Print a table of the rows, without the columns that have nothing in them."""
    columns = {name: cell for name, cell in columns.items() if any(map(cell, rows))}
    cells = ([row["controller"], *(cell(row) for cell in columns.values())] for row in rows)
    print_table(title, ["controller", *columns], cells)
