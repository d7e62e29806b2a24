"""These flags say what to attack and with what. `replay` and `audit` share them."""

import argparse
from typing import Any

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
