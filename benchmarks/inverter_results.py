"""This prints a table of docs/results.md: learners and rivals under a real inverter's conditions.

    python benchmarks/inverter_results.py --enphase FILE --refit --fontana

Figures are medians of three seeds on the held-out days. It runs no attack.
Enphase takes about ten minutes of one core.
"""

import argparse
import dataclasses
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from smgym.meters import Household, fetch_home, fit, read_meter
from smgym.meters.controllers.tuning import RIVALS
from smgym.meters.fitting.household import public_household, with_finer_readings
from smgym.meters.privacy.assessment import assess
from smgym.meters.replaying import contenders
from smgym.meters.replaying.runs import play_contender

BATTERY: dict[str, Any] = {"battery_kwh": 5, "battery_kw": 3, "efficiency": 0.9, "model": False}
REAL_TARIFF: dict[str, Any] = {"price": {0: 0.6, 7: 1, 16: 1.6, 21: 1}, "export_price": 0.3}


def cases(args: argparse.Namespace) -> Iterator[tuple[float, dict[str, Household]]]:
    """Yield a privacy weight, and by their titles the homes to play on. Controllers are made for the first."""
    if args.enphase:
        meter, options = read_meter(args.enphase), BATTERY | REAL_TARIFF
        yield 0.15, {"Enphase": fit(meter, foreknowledge="none", curtailment=False, **options)}
    if args.refit:
        home = fit(fetch_home("refit-20"), foreknowledge="none", **BATTERY)
        yield 0.3, {"REFIT 20, by the slot": home, "REFIT 20, by the minute": with_finer_readings(home)}
    if args.fontana:
        home = public_household("fontana-1")
        yield 0.3, {"Fontana 1, by the slot": home, "Fontana 1, by made-up minutes": with_made_up_minutes(home)}
        battery = home.battery._replace(battery_export=False)
        yield 0.3, {"Fontana 1, no battery export": dataclasses.replace(home, battery=battery)}


def with_made_up_minutes(home: Household) -> Household:
    """Give each hour's demand the shape of an hour of REFIT 20 with about as much energy. Solar is spread evenly."""
    minutes, trace = fetch_home("refit-20").frame["demand_kwh"].to_numpy(), home.trace
    hours = minutes[: len(minutes) // 60 * 60].reshape(-1, 60)
    hours = hours[hours.sum(axis=1) > 0]
    hours = hours[np.argsort(hours.sum(axis=1))]
    nearest = np.searchsorted(hours.sum(axis=1), trace.demand_kwh).clip(30, len(hours) - 31)
    shapes = hours[nearest + np.random.default_rng(0).integers(-30, 30, len(nearest))]
    demand = shapes * (trace.demand_kwh / shapes.sum(axis=1))[:, None]
    solar = np.repeat(trace.solar_kwh[:, None] / 60, 60, axis=1)
    return dataclasses.replace(home, finer_readings=np.stack([demand, solar], axis=2))


def figures(home: Household, contender: contenders.Contender, weight: float, seed: int) -> dict[str, object]:
    trace, (row, played, readings) = home.trace, play_contender(home, contender, seed, trips=False)
    bound, cost = assess(trace, readings).bound, played.net_cost(home)[trace.held_out]
    return {
        "controller": contender.family,
        "bits a day": bound.value * trace.period,
        "error": (bound.error or np.nan) * trace.period,
        "common": bound.common_bits.mean() * trace.period,
        "bill": cost.sum(),
        "objective": weight * bound.value + (1 - weight) * cost.mean() / home.bill_unit,
        "missed %": 100 * row.get("missed_share", np.nan),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--enphase", type=Path, metavar="FILE")
    parser.add_argument("--refit", action="store_true", help="also the public home refit-20")
    parser.add_argument("--fontana", action="store_true", help="also fontana-1, as on the homes track and otherwise")
    parser.add_argument("--learners", nargs="*", default=["neural-dp", "ppo"])
    parser.add_argument("--rivals", nargs="*", default=list(RIVALS))
    args = parser.parse_args()
    for weight, homes in cases(args):
        rows, first = [], next(iter(homes.values()))
        for title, home in homes.items():
            made = contenders.fixed_rule(home, None, 0, "greedy")
            made += [one for family in args.rivals for one in contenders.tuned_rival(home, 0, family, [weight])]
            rows += [{"home": title} | figures(home, one, weight, seed) for one in made for seed in range(3)]
        for family in args.learners:
            for seed in range(3):
                began = time.process_time()
                (one,) = contenders.trained_learner(first, seed, family, weight, effort=0.6)
                seconds = {"seconds": time.process_time() - began}
                rows += [{"home": title} | figures(home, one, weight, seed) | seconds for title, home in homes.items()]
        print(pd.DataFrame(rows).groupby(["home", "controller"], sort=False).median().round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
