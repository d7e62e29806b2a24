"""This module prints the tables of attacks, for `replay` and `audit`."""

from collections.abc import Mapping, Sequence
from typing import Any

from smgym.cli.display import print_table, with_error


def print_attacks(rows: Sequence[Mapping[str, Any]], references: Mapping[str, Mapping[str, Any]]) -> None:
    """Print the attacks on `rows`, of which the first is the bare meter's, and the detection of each secret."""
    from smgym.meters.privacy.attacks import ATTACKS

    informed = any(row["informed_share"] != row["gain_share"] for row in rows)
    shares = {f"{name}_share": attack.title for name, attack in ATTACKS.items() if informed or name != "informed"}
    if rows[1:]:
        print_table(
            "What an attacker gains on the held-out days, as a share of its gain from a bare meter",
            ["controller", *shares.values()],
            ([row["controller"], *(_cell(row, key, ".0%") for key in shares)] for row in rows[1:]),
        )
    print_secrets(rows, references)


def print_secrets(rows: Sequence[Mapping[str, Any]], references: Mapping[str, Mapping[str, Any]]) -> None:
    no_meter = {"controller": "no meter", **references["no_meter"]}
    if secrets := [key for key in no_meter if key.startswith("secret:") and f"{key}_error" in no_meter]:
        print_table(
            "How well it detects each secret: average precision, where 1 is every time and with no false alarm",
            ["controller", *(key.removeprefix("secret:") for key in secrets)],
            ([row["controller"], *(_cell(row, key, ".2f") for key in secrets)] for row in [no_meter, *rows]),
        )


def _cell(row: Mapping[str, Any], key: str, spec: str) -> str:
    return with_error(row, key, spec) or "unclear"
