"""This module finds the least bill with the whole trace known, by linear programme. It is a bound, not a controller.

The programme allows all that the real slot does. Where it pays, it also charges and discharges at once, or buys
and sells at once, so with negative prices or export dearer than import no battery may reach its bill.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from smgym.meters.home.battery import draw_range, slot_bill
from smgym.meters.home.home import Home
from smgym.meters.home.playing import Played
from smgym.meters.home.trace import Trace
from smgym.support import checks

MAX_SLOTS = 250_000
_VARIABLES = 8  # in each slot: these six, and two slacks
_BOUGHT, _SOLD, _TAKEN, _GIVEN, _CURTAILED, _LEFT = range(6)
_TIED = 1e-9  # a reduced cost below this, in mean prices, leaves a variable free among the cheapest plans
_TOLERANCE = {"primal_feasibility_tolerance": 1e-10}  # so that energy balances as closely as under a rule
_EARLY_CURTAILMENT = 0.1  # in a tie, against 1 for a kWh that is sold or discharged


def check_size(trace: Trace) -> None:
    if (count := trace.present.sum()) > MAX_SLOTS:
        raise ValueError(f"foresight takes at most {MAX_SLOTS:,} slots, and there are {count:,}; use longer slots")


def foresight(home: Home, final_kwh: float | None = None) -> Played:
    """Return the record of a plan with the least bill over all the slots.

    The battery ends with `final_kwh`, or by default with whatever is cheapest, so that no controller pays less.
    """
    trace, battery, slots = home.trace, home.battery, home.trace.present
    check_size(trace)
    if home.finer_readings is not None:  # these limits then hold for each reading, and not for a slot's sums
        home = Home(trace, battery._replace(curtailment=True, battery_export=True))
    plan = np.full((_VARIABLES, len(slots)), np.nan)
    plan[:, slots] = _cheapest_plan(home, final_kwh)
    before, draw = np.full(len(slots), np.nan), plan[_BOUGHT] - plan[_SOLD]
    before[slots] = np.append(battery.initial_kwh, plan[_LEFT, slots][:-1])
    prices = battery, trace.price, trace.export_price
    lost = before + trace.solar_kwh + draw - trace.demand_kwh - plan[_CURTAILED] - plan[_LEFT]
    cost = slot_bill(*prices, plan[_BOUGHT], plan[_GIVEN]) + slot_bill(*prices, -plan[_SOLD], 0.0)
    certain, moved = np.where(slots, 1.0, np.nan), np.zeros(len(slots), bool)
    return Played(draw, certain, before, plan[_LEFT], plan[_CURTAILED], lost, plan[_GIVEN], cost, moved)


def least_held_out_net_cost(home: Home) -> float:
    """Return a net cost of the held-out days that no controller gets under, whatever charge it enters them with."""
    trace, battery = home.trace, home.battery
    check_size(trace)
    counted = trace.held_out[trace.present]
    rows, totals, high = _constraints(home)
    kept = np.ones(len(totals), bool)
    kept[len(counted) : 2 * len(counted)] = counted  # on the other days the battery need not balance
    costs = np.zeros_like(high)
    costs[_BOUGHT], costs[_SOLD] = trace.price[trace.present], -trace.export_price[trace.present]
    costs[_GIVEN], costs[_LEFT] = battery.wear_cost, -home.stored_value
    costs *= counted
    costs[_LEFT, :-1] += home.stored_value * counted[1:]  # what the next slot starts with
    bounds = np.column_stack([np.zeros(high.size), high.ravel()])
    found = linprog(costs.ravel(), A_eq=rows[kept], b_eq=totals[kept], bounds=bounds, method="highs-ds")
    if not found.success:
        raise ValueError(f"foresight found no plan: {found.message}")
    return float(found.fun + home.stored_value * battery.initial_kwh * counted[0])


def _cheapest_plan(home: Home, final_kwh: float | None) -> np.ndarray:
    """Solve the programme, and return its solution `[variable, measured slot]`."""
    trace, battery = home.trace, home.battery
    price, export_price = trace.price[trace.present], trace.export_price[trace.present]
    rows, totals, high = _constraints(home)
    low = np.zeros_like(high)
    if final_kwh is not None:
        low[_LEFT, -1] = high[_LEFT, -1] = checks.number("final_kwh", final_kwh, 0, battery.capacity_kwh)

    def solve(costs: np.ndarray) -> OptimizeResult:
        bounds = np.column_stack([low.ravel(), high.ravel()])
        return linprog(costs.ravel(), A_eq=rows, b_eq=totals, bounds=bounds, method="highs-ds", options=_TOLERANCE)

    bill, waste = np.zeros((2, *high.shape))
    bill[_BOUGHT], bill[_SOLD], bill[_GIVEN] = price, -export_price, battery.wear_cost
    cheapest = solve(bill / abs(price).mean())
    if not cheapest.success:
        raise ValueError(f"foresight found no plan: {cheapest.message}")
    # Many plans tie. One that curtailed early, or moved energy for nothing, would look odd on a part of the days.
    decided = abs(cheapest.lower.marginals + cheapest.upper.marginals).reshape(high.shape) > _TIED
    low[decided] = high[decided] = cheapest.x.reshape(high.shape)[decided]
    waste[[_SOLD, _GIVEN]], waste[_CURTAILED] = 1, np.linspace(_EARLY_CURTAILMENT, 0, len(price))
    tidiest = solve(waste)
    return np.clip((tidiest if tidiest.success else cheapest).x.reshape(high.shape), low, high)


def _constraints(home: Home) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
    """Return the equations' rows and right-hand sides, and the upper limits `[variable, measured slot]`."""
    trace, battery = home.trace, home.battery
    demand, solar, price, export_price = (
        values[trace.present] for values in (trace.demand_kwh, trace.solar_kwh, trace.price, trace.export_price)
    )
    count, capacity, one_way = len(demand), battery.capacity_kwh, battery.one_way
    most_bought = np.maximum(draw_range(battery, 0.0, demand, solar)[2], 0)
    most_curtailed = solar if battery.curtailment else np.maximum(solar - demand - battery.export_limit_kwh, 0)
    most_sold = np.maximum(-draw_range(battery, capacity, demand, solar)[0], 0)
    most_taken, most_given = (min(kwh, battery.slot_limit_kwh) for kwh in (capacity / one_way, capacity * one_way))
    high = np.array(np.broadcast_arrays(most_bought, most_sold, most_taken, most_given, most_curtailed, capacity, 1, 1))

    one = sparse.eye_array(count, format="csr")
    bought, sold = (sparse.diags_array(1 / np.where(kwh > 0, kwh, np.inf)) for kwh in (most_bought, most_sold))
    # The house balances, and so does the battery. Then the meter and the battery each share a slot between their
    # two directions, which is all that a linear programme can say of "one or the other".
    rows = sparse.block_array(
        [
            [one, -one, -one, one, -one, None, None, None],
            [None, None, -one_way * one, one / one_way, None, one - sparse.eye_array(count, k=-1), None, None],
            [bought, sold, None, None, None, None, one, None],
            [None, None, one / most_taken, one / most_given, None, None, None, one],
        ],
        format="csr",
    )
    totals = np.concatenate([demand - solar, [battery.initial_kwh], np.zeros(count - 1), np.ones(2 * count)])
    pays_both_ways = [(export_price > price) & (most_sold > 0), np.minimum(price, export_price) < 0]
    needed = np.concatenate([np.ones(2 * count, bool), *pays_both_ways])
    return rows[needed], totals[needed], high
