"""This module holds what `replay` and `audit` share about attacks: the flags that choose them, and their tables."""

import argparse
from collections.abc import Mapping, Sequence
from typing import Any

from smgym.cli.display import print_table, with_error
from smgym.support import checks


def add_attack_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("attacks")
    group.add_argument(
        "--secret",
        action="append",
        default=[],
        metavar="COLUMN[:OVER]",
        help="an appliance or a label to detect, as Occupied, Kettle:100 or 'Occupied<0.5', in the file's own numbers; "
        "with no number, over 0.5 for a label or over a tenth of the range; repeatable up to 32 times",
    )
    group.add_argument(
        "--attacker",
        metavar="MODULE:FACTORY",
        help="makes a scikit-learn estimator that attacks in place of ours: a classifier for the slot's eighth and the "
        "secrets, or a regressor for the hour's and the day's kWh",
    )


def secret_columns(args: argparse.Namespace) -> list[str]:
    """Return the secrets' columns, which the reader must not take for demand or solar."""
    from smgym.meters.privacy.secrets import parse_secret

    return [parse_secret(spec).column for spec in args.secret]


def estimator_from(args: argparse.Namespace) -> Any:
    from smgym.experiments.factories import blaming, import_factory, is_factory

    if args.attacker is None:
        return None
    if not is_factory(args.attacker):
        raise ValueError(
            f"--attacker takes module:factory, such as sklearn.ensemble:ExtraTreesClassifier, "
            f"not {checks.shown(args.attacker)}"
        )
    factory = import_factory(args.attacker)
    with blaming(f"{args.attacker} failed"):
        return factory()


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
