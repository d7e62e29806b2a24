"""The certified solver's speed: `python benchmarks/solver_speed.py [prototype] [quantized] [battery] [ladder]`.

Times are CPU seconds of one core, after compilation.
"""

import math
import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from threadpoolctl import threadpool_limits

from smgym import Scenario, evaluate
from smgym.baselines import make_baseline, solve
from smgym.cli.display import print_table
from smgym.envs import LADDER

_Result = TypeVar("_Result")
_BINOMIAL_3 = [math.comb(3, k) / 8 for k in range(4)]

# The gap that a plain NumPy version of the same method reached, and its seconds on one core of another machine.
PROTOTYPE = {
    "paper's example": (Scenario(), 1e-7, 3),
    "Markov demand, battery 2": (LADDER["SmartMeterPrivacyMarkovDemand-v0"], 1e-5, 4),
    "binary demand, battery 10": (Scenario(battery_capacity=10, recharge_prob=0.05), 8e-5, 12),
    "4 demand levels, battery 8": (Scenario(battery_capacity=8, recharge_prob=0.1, demand=_BINOMIAL_3), 2e-5, 18),
    "household": (LADDER["SmartMeterPrivacyHousehold-v0"], 0.015 * 0.655, 58),
}


def timed(work: Callable[[], _Result]) -> tuple[_Result, float]:
    started = time.process_time()
    return work(), time.process_time() - started


def prototype() -> None:
    rows = []
    for name, (scenario, gap, theirs) in PROTOTYPE.items():
        solution, ours = timed(partial(solve, scenario, tolerance=gap))
        rows.append([name, f"{gap:.0e}", f"{solution.gap:.1e}", f"{ours:.2f}", f"{theirs}", f"{theirs / ours:.0f}"])
    print_table("At the prototype's gaps", ["scenario", "asked", "gap", "seconds", "prototype", "times as fast"], rows)


def quantized() -> None:
    solution, seconds = timed(partial(solve, tolerance=1e-7))
    make_baseline("quantized-dp", resolution=2)
    regret = evaluate(solution.agent, lower=solution.lower).regret
    rows = [["dp", f"{seconds:.2f}", "1", f"{solution.upper - solution.lower:+.1e}", f"{regret:.1e}"]]
    for resolution in (5, 10, 20, 40):
        agent, theirs = timed(partial(make_baseline, "quantized-dp", resolution=resolution))
        claim, regret = vars(agent)["estimate"] - solution.lower, evaluate(agent, lower=solution.lower).regret
        name = f"quantized-dp, 1/{resolution}"
        rows.append([name, f"{theirs:.2f}", f"{theirs / seconds:.1f}", f"{claim:+.1e}", f"{regret:.1e}"])
    print_table("The paper's example", ["method", "seconds", "against dp", "claim - lower", "regret"], rows)


def battery() -> None:
    rows, first = [], None
    for capacity in (2, 5, 10, 20, 40):
        # Recharges get rarer as the battery grows. Otherwise a large battery would never run low.
        run = partial(solve, Scenario(battery_capacity=capacity, recharge_prob=0.5 / capacity), tolerance=1e-3)
        solution, seconds = timed(run)
        tracemalloc.start()
        run()
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        first = first or (seconds, peak)
        figures = f"{seconds:.2f}", f"{seconds / first[0]:.0f}", f"{peak:.2f}", f"{peak / first[1]:.0f}"
        rows.append([str(capacity), f"{solution.gap:.1e}", str(solution.nodes), *figures])
    print_table("To a gap of 1e-3", ["battery", "gap", "nodes", "seconds", "ratio", "peak MiB", "ratio"], rows)


def ladder() -> None:
    rows = []
    for name, scenario in LADDER.items():
        solution, seconds = timed(partial(solve, scenario))
        bounds = f"{math.floor(solution.lower * 1e7) / 1e7:.7f}", f"{math.ceil(solution.upper * 1e7) / 1e7:.7f}"
        rows.append([name, *bounds, f"{solution.gap:.1e}", str(solution.nodes), f"{seconds:.1f}"])
    print_table("With the defaults", ["env", "lower", "upper", "gap", "nodes", "seconds"], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (prototype, quantized, battery, ladder)}
    with threadpool_limits(1):
        solve()
        for chosen in sys.argv[1:] or parts:
            parts[chosen]()
