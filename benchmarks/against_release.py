"""This checkout beside an earlier one, in one run.

    git worktree add ../smgym-release REVISION
    python benchmarks/against_release.py ../smgym-release [envs] [small] [large] [compile]

`envs` gives the CPU time of a step, and checks that a seed gives the same trajectory. `small` gives the time to solve
the small ids. `large` lets the other checkout solve for 30 s, and times this one to the same gap. `compile` times the
first solve with an empty cache. Each side runs in a process of its own, and the two take turns.
"""

import argparse
import hashlib
import inspect
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

SMALL = ("", "BatteryOnly", "MarkovDemand", "Tariff")
LARGE = ("Household", "LargeBattery", "PartialRenewable")
TURNS = 15
SECONDS = 30


class Side:
    """A process that imports smgym from `root`, and runs this file's `measure_` functions on request."""

    def __init__(self, root: Path, **variables: str) -> None:
        self._process = subprocess.Popen(
            [sys.executable, __file__, "--serve"],
            env=os.environ | {"PYTHONPATH": str(root.resolve())} | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def ask(self, what: str, *arguments: Any, **options: Any) -> Any:
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        print(json.dumps([what, arguments, options]), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


def measure_env(name: str, num_envs: int) -> tuple[float, str]:
    """CPU seconds for a step of one env, and a digest of the spaces and of what the households did."""
    import gymnasium as gym
    import numpy as np

    env_id = f"smgym:SmartMeterPrivacy{name}-v0"
    env: Any = gym.make_vec(env_id, num_envs) if num_envs > 1 else gym.make(env_id, max_episode_steps=-1)
    actions = np.random.default_rng(0).uniform(-1, 1, (4, *env.action_space.shape)).astype(np.float32)
    digest = hashlib.sha256(repr([(s.low, s.high) for s in (env.observation_space, env.action_space)]).encode())
    env.reset(seed=0)
    for step in range(20):
        info = env.step(actions[step % 4])[4]
        digest.update(np.array([info[key] for key in ("grid_energy", "demand", "battery", "renewable")]).tobytes())
    steps = [actions[step % 4] for step in range(12 if num_envs > 1 else 4000)]
    started = time.process_time()
    for action in steps:
        env.step(action)
    return (time.process_time() - started) / len(steps) / num_envs, digest.hexdigest()


def measure_solve(name: str, **options: Any) -> tuple[float, float]:
    """The gap, and the seconds on the clock."""
    from smgym.baselines import solve
    from smgym.envs import LADDER

    options = {key: value for key, value in options.items() if key in inspect.signature(solve).parameters}
    solution = solve(LADDER[f"SmartMeterPrivacy{name}-v0"], **options)
    return solution.gap, solution.seconds


def measure_first_solve() -> float:
    from smgym.baselines import solve

    started = time.process_time()
    solve()
    return time.process_time() - started


def compare_envs(theirs: Side, ours: Side) -> None:
    print(f"{'ns a step':20}{'envs':>6}{'theirs':>10}{'ours':>10}{'ratio':>8}  trajectory")
    for num_envs in (1, 4096):
        for name in SMALL + LARGE:
            turns = [(theirs.ask("env", name, num_envs), ours.ask("env", name, num_envs)) for _ in range(TURNS)]
            old, new = (1e9 * statistics.median(turn[side][0] for turn in turns) for side in (0, 1))
            ratio = statistics.median(b[0] / a[0] for a, b in turns)
            same = "same" if all(a[1] == b[1] for a, b in turns) else "DIFFERS"
            print(f"{name or 'paper':20}{num_envs:6}{old:10.0f}{new:10.0f}{ratio:8.2f}  {same}", flush=True)


def compare_small(theirs: Side, ours: Side) -> None:
    print(f"{'seconds to 1e-6':20}{'theirs':>10}{'ours':>10}{'ratio':>8}")
    for name in SMALL:
        turns = [(theirs.ask("solve", name)[1], ours.ask("solve", name)[1]) for _ in range(TURNS)]
        old, new = map(statistics.median, zip(*turns, strict=True))
        print(f"{name or 'paper':20}{old:10.3f}{new:10.3f}{new / old:8.2f}", flush=True)


def compare_large(theirs: Side, ours: Side) -> None:
    print(f"{'seconds':20}{'gap':>10}{'theirs':>10}{'1 thread':>10}{'2 threads':>10}{'ratio':>8}")
    for name in LARGE:
        gap, old = theirs.ask("solve", name, tolerance=1e-9, time_limit=SECONDS)
        one, two = (ours.ask("solve", name, tolerance=gap, effort=10, threads=threads)[1] for threads in (1, 2))
        print(f"{name:20}{gap:10.2e}{old:10.1f}{one:10.2f}{two:10.2f}{two / old:8.3f}", flush=True)


def compare_compilation(roots: tuple[Path, Path]) -> None:
    with tempfile.TemporaryDirectory() as cache:
        old, new = (Side(root, NUMBA_CACHE_DIR=cache).ask("first_solve") for root in roots)
    print(f"first solve, CPU seconds: theirs {old:.1f}, ours {new:.1f}, ratio {new / old:.2f}")


def main() -> None:
    comparisons = {"envs": compare_envs, "small": compare_small, "large": compare_large}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path, help="the root of another checkout")
    parser.add_argument("parts", nargs="*", help="default: all")
    args = parser.parse_args()
    roots = args.other, Path(__file__).parents[1]
    sides = [Side(root) for root in roots]
    for part in args.parts or [*comparisons, "compile"]:
        if part == "compile":
            compare_compilation(roots)
        else:
            comparisons[part](*sides)


def serve() -> None:
    for line in sys.stdin:
        what, arguments, options = json.loads(line)
        print(json.dumps(globals()[f"measure_{what}"](*arguments, **options)), flush=True)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
