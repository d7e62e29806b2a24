"""This module turns a replay into an answer in an owner's words. The terminal, the JSON and the report all show it."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from smgym.meters.home.home import Home
from smgym.meters.privacy.absence import FALSE_ALARMS, FEWEST_DAYS
from smgym.meters.privacy.uncertainty import NOISE, jackknife
from smgym.meters.replaying.answer import Answer
from smgym.meters.replaying.contenders import BARE_METER, COST_ONLY, FORESIGHT, ROUNDED, SELF_CONSUMPTION
from smgym.meters.replaying.runs import Run
from smgym.meters.replaying.scoring import bill_a_year

_PLAIN_NAMES = {
    BARE_METER: "No battery",
    SELF_CONSUMPTION: "Self-consumption",
    ROUNDED: "Self-consumption, rounded",
    COST_ONLY: "Cheapest",
    FORESIGHT: "Knowing the future",
}
_NOTHING_HIDDEN = (
    "No controller here is known to hide anything on unseen days, so this replay puts no price on privacy."
)
_FEW_ROWS = 7  # so few are all shown
_MUCH_LOOSER = 1.05
_TELLING_AREA = 0.7  # under the ROC curve, where guessing has 0.5
_DAYS_OF_ALL_SEASONS = 330

Row = dict[str, Any]


def answer_of(home: Home, runs: Sequence[Run], rows: Sequence[Row], weight: float) -> Answer:
    """Recommend the run that is best at `weight` on the training days, and describe it by the held-out ones."""
    by_name, run_of = {row["controller"]: row for row in rows}, {run.row["controller"]: run for run in runs}
    hiding = sorted(_hiding(run_of), key=lambda run: run.training.objective(weight))
    name = hiding[0].row["controller"] if hiding else None

    labels = {key: label for key, label in _PLAIN_NAMES.items() if key in by_name and key != FORESIGHT}
    if hiding:
        most_private = min(hiding, key=lambda run: run.training.bits).row["controller"]
        labels |= {most_private: "Most private"} if most_private != ROUNDED else {}
        labels[hiding[0].row["controller"]] = "Recommended"
    for row in rows:
        if len(rows) <= _FEW_ROWS or row["kind"] in ("controller", "policy"):
            labels.setdefault(row["controller"], _PLAIN_NAMES.get(row["controller"], ""))
    labels = {key: f"{label} ({key})" if label else key for key, label in labels.items()}

    table, conditions = _table(home, labels, by_name), list(_conditions(home, weight))
    if name is None:
        return Answer(None, labels, table, _NOTHING_HIDDEN, [], conditions)
    sentences = [*_price(by_name, name, weight, home.trace.period), *_doubts(home, hiding, run_of, weight)]
    return Answer(name, labels, table, " ".join(sentences), list(_still_seen(by_name[name])), conditions)


def _hiding(run_of: dict[str, Run]) -> Iterator[Run]:
    """Yield the runs that saw no held-out day, and that on the training days leak less than doing nothing for it."""
    plain = min(run_of[name].training.bits for name in (BARE_METER, SELF_CONSUMPTION) if name in run_of)
    rounded = run_of[ROUNDED].training.bits if ROUNDED in run_of else plain
    for name, run in run_of.items():
        is_fair = run.row.get("model_saw") in (None, "training days", "other days")
        is_reference = name in (BARE_METER, SELF_CONSUMPTION, COST_ONLY, FORESIGHT)
        if is_fair and not is_reference and run.training.bits < plain and run.training.bits <= rounded:
            yield run


def _table(home: Home, labels: dict[str, str], by_name: dict[str, Row]) -> list[list[str]]:
    table = [["Controller", "Bill a year", "Beyond the cheapest", "Bits a day, at most", "Trips spotted"]]
    for name, label in labels.items():
        row = by_name[name]
        figures = [_about(row, key) for key in ("privacy_cost_a_year", "bits_a_day")]
        bill, trips = bill_a_year(home.trace, row), _trips(row) if row["away_trips"] else ""
        table.append([label, f"{bill:z,.0f}", *figures, trips])
    return table if by_name[BARE_METER]["away_trips"] else [line[:-1] for line in table]


def _price(by_name: dict[str, Row], name: str, weight: float, period: int) -> Iterator[str]:
    row = by_name[name]
    yield (
        f"The cost of privacy: under {name}, the best on the training days at a weight of {weight:g}, this home pays "
        f"{_more_or_less(row, 'privacy_cost_a_year')} with the cheapest controller, and "
        f"{_more_or_less(row, 'extra_cost_a_year')} with self-consumption, in the tariff's money."
    )
    usual = by_name.get(ROUNDED) if name != ROUNDED else None
    against = f", against {_about(usual, 'bits_a_day')} for self-consumption with rounded readings" if usual else ""
    yield f"Its meter reveals at most {_about(row, 'bits_a_day')} bits a day{against}."
    if (common := row["common_bound"] * period) > abs(row["bits_a_day"]) * _MUCH_LOOSER:
        yield f"That uses its own predictor, which the rules lack; without it the bound is {common:,.1f}."
    usual = by_name.get(SELF_CONSUMPTION)
    yield f"It cycles the battery {row['cycles_a_year']:,.0f} times a year" + (
        f", against self-consumption's {usual['cycles_a_year']:,.0f}." if usual else "."
    )
    if row["curtailed_share"]:
        against = f", against {usual['curtailed_share']:.0%}" if usual else ""
        yield f"It throws away {row['curtailed_share']:.0%} of the solar{against}."


def _doubts(home: Home, hiding: Sequence[Run], run_of: dict[str, Run], weight: float) -> Iterator[str]:
    """Say where the held-out days do not bear the choice out. Differences are paired, day by day."""
    trace, best = home.trace, hiding[0]

    def lead_over(other: Run, share: float) -> int:
        """Return 1 if the best is clearly better with this weight on bits, -1 if clearly worse, and else 0."""
        cost = (other.played.net_cost(home) - best.played.net_cost(home))[trace.held_out] / home.bill_unit
        bits = other.assessment.bound.bits - best.assessment.bound.bits
        return jackknife(share * bits + (1 - share) * cost, trace.block[trace.held_out]).sign

    usual = next(name for name in (ROUNDED, SELF_CONSUMPTION, BARE_METER) if run_of.get(name, best) is not best)
    if lead_over(run_of[usual], 1) < 1:
        yield f"On the held-out days it does not clearly hide more than {usual}."
    others = {
        run.row["controller"]: run
        for run in hiding[1:]
        if not np.array_equal(run.played.draw_kwh, best.played.draw_kwh, True)
    }
    if better := [name for name, run in others.items() if lead_over(run, weight) < 0]:
        yield f"On the held-out days {_some(better)} did better, so the choice is not sure."
    elif level := [name for name, run in others.items() if lead_over(run, weight) == 0]:
        yield f"Its lead over {_some(level)} is within the errors."


def _still_seen(row: Row) -> Iterator[str]:
    if row["away_trips"]:
        yield (
            f"Trips away: an attacker spots {_trips(row)} made-up trips of a weekend or a week, with one false "
            f"alarm in {1 / FALSE_ALARMS:.0f} days."
        ) + _despite_few_spotted(row)
    else:
        yield f"Trips away: not tested, which needs {FEWEST_DAYS} days of readings. A battery seldom hides them."
    if row["day_share"] is None:
        yield "The day's kWh: there are too few days to tell. A battery seldom hides it."
    else:
        error = "" if row["day_share_error"] is None else f" +/- {row['day_share_error']:.0%}"
        yield f"The day's kWh: an attacker keeps {row['day_share']:z.0%}{error} of what it learns with no battery."


def _despite_few_spotted(row: Row) -> str:
    if row["away_caught"] >= row["away_auc"] or row["away_auc"] < _TELLING_AREA:
        return ""
    return (
        f" The rest are not safe: shown a day away and a day at home, it tells which is which {row['away_auc']:.0%} "
        "of the time. The home's real trips count as false alarms, and so lower the number spotted."
    )


def _conditions(home: Home, weight: float) -> Iterator[str]:
    trace, battery = home.trace, home.battery
    if battery.foreknowledge:
        yield "Controllers know each slot's demand beforehand, as no real inverter does (--foreknowledge none)."
    else:
        steered = (
            "is met if the slot's total allows" if home.finer_readings is None else "is steered through the readings"
        )
        yield f"Controllers plan before each slot (--foreknowledge), and a plan {steered} (--follow-readings)."
    if np.nansum(trace.solar_kwh):
        yield f"Solar may{'' if battery.curtailment else ' not'} be thrown away to hold a reading (--no-curtailment)."
        yield f"The observer is{' not' if trace.net_load else ''} told the solar (--net-load)."
    prices = " to ".join(dict.fromkeys(f"{end(trace.price[trace.present]):.4g}" for end in (np.min, np.max)))
    yield f"A kWh from the grid costs {prices} (--price), and there is no standing charge."
    if battery.export_limit_kwh:
        yield f"The battery may{'' if battery.battery_export else ' not'} sell to the grid (--no-battery-export)."
    else:
        yield "Nothing is sold (--export-price)."
    yield (
        f"The battery returns {battery.one_way**2:.0%} of what it takes (--efficiency), and its wear costs "
        f"{battery.wear_cost:g} a kWh (--wear-cost)."
    )
    yield f"The meter shows only the total of each {trace.slot_minutes} minutes (--slot-minutes)."
    yield f"Privacy has a weight of {weight:g} against the bill (--weights, the middle one)."
    if (days := trace.count_days(trace.present)) < _DAYS_OF_ALL_SEASONS:
        yield f"The whole year is like these {days} days. Only a longer file can show the other seasons."


def _about(row: Row, key: str, signed: bool = True) -> str:
    value, error = row[key] if signed else abs(row[key]), row[f"{key}_error"]
    spec = "z,.0f" if not NOISE < max(abs(value), error or 0) < 20 else "z.1f"
    return format(value, spec) + (f" +/- {error:{spec}}" if error and error > NOISE else "")


def _more_or_less(row: Row, key: str) -> str:
    return f"{_about(row, key, signed=False)} a year {'less' if row[key] < -NOISE else 'more'} than"


def _trips(row: Row) -> str:
    return f"{round(row['away_caught'] * row['away_trips'])} of {row['away_trips']}"


def _some(names: list[str]) -> str:
    return " and ".join(names) if len(names) < 3 else f"{names[0]} and {len(names) - 1} others"
