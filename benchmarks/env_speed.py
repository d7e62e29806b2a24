"""Steps a second beside CartPole-v1, what the options cost, and how the time of a step grows with the battery.

    python benchmarks/env_speed.py [--repeats N] [--only cartpole|options|growth]

The envs of a comparison take turns, and a ratio is the median over the turns, in CPU time, so that other load on
the machine matters little. Resets are included. The exit status is 1 if a target is missed.
"""

import argparse
import itertools
import statistics
import sys
import time
from collections.abc import Callable
from typing import Any

import gymnasium as gym

from smgym.envs import LADDER
from smgym.model.scenario import model_of

PAPER = "SmartMeterPrivacy-v0"
BATCH = 4096
EPISODE = 201  # with the step that resets
VARIED = {
    PAPER: {"recharge_prob": (0.1, 0.9), "privacy_weight": (0.1, 0.9)},
    "SmartMeterPrivacySolarHome-v0": {"privacy_weight": (0.1, 0.9), "export_price": (0, 0.6), "wear_cost": (0, 0.3)},
}

Timer = Callable[[], float]


def timer(env_id: str, num_envs: int | None, steps: int, **fields: Any) -> Timer:
    """A function that plays `steps` random actions, and returns the seconds for one step of one env."""
    env: Any = gym.make(env_id, **fields) if num_envs is None else gym.make_vec(env_id, num_envs, **fields)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = itertools.cycle([env.action_space.sample() for _ in range(4 if num_envs else 256)])
    env.step(next(actions))  # compiles

    def run() -> float:
        start = time.process_time()
        for action in itertools.islice(actions, steps):
            _, _, terminated, truncated, _ = env.step(action)
            if num_envs is None and (terminated or truncated):
                env.reset()
        return (time.process_time() - start) / steps / (num_envs or 1)

    return run


def compare(first: Timer, second: Timer, repeats: int) -> tuple[float, float, float]:
    """The median times of both, and the median of the first over the second."""
    pairs = [(first(), second()) for _ in range(repeats)]
    firsts, seconds = zip(*pairs, strict=True)
    return statistics.median(firsts), statistics.median(seconds), statistics.median(a / b for a, b in pairs)


def against_cartpole(repeats: int) -> bool:
    print(f"{'steps a second':40}{'envs':>6}{'smgym':>13}{'CartPole-v1':>13}{'ratio':>7}  target")
    met = True
    for num_envs, steps, target in ((None, 10 * EPISODE, 1.5), (BATCH, EPISODE, 0.75)):
        cartpole = timer("CartPole-v1", num_envs, steps)
        for env_id in LADDER:
            turns = repeats if env_id == PAPER else max(repeats // 5, 1)
            theirs, ours, ratio = compare(cartpole, timer(env_id, num_envs, steps), turns)
            verdict = f"  {target} {'met' if ratio >= target else 'MISSED'}" if env_id == PAPER else ""
            met &= env_id != PAPER or ratio >= target
            print(f"{env_id:40}{num_envs or 1:6}{1 / ours:13,.0f}{1 / theirs:13,.0f}{ratio:7.2f}{verdict}")
    return met


def with_options(repeats: int) -> bool:
    print(f"\n{f'a batch of {BATCH}':32}{'options':14}{'with':>13}{'plain':>13}{'ratio':>7}  target")
    met, target = True, 0.5
    for env_id, vary in VARIED.items():
        plain = timer(env_id, BATCH, EPISODE)
        every: dict[str, Any] = {"action_form": "logits", "observe": "readings", "vary": vary}
        for name, options in ({name: {name: value} for name, value in every.items()} | {"all three": every}).items():
            without, ours, ratio = compare(plain, timer(env_id, BATCH, EPISODE, **options), max(repeats // 3, 1))
            met &= ratio >= target
            verdict = f"{target} {'met' if ratio >= target else 'MISSED'}"
            print(f"{env_id:32}{name:14}{1 / ours:13,.0f}{1 / without:13,.0f}{ratio:7.2f}  {verdict}")
    return met


def growth(repeats: int) -> bool:
    print(f"\n{'ten times the battery':40}{'envs':>6}{'battery':>13}{'moves':>13}{'time':>7}")
    met = True
    for env_id, (num_envs, steps) in itertools.product(
        (PAPER, "SmartMeterPrivacyHousehold-v0"), ((None, 2 * EPISODE), (BATCH, 4))
    ):
        small = LADDER[env_id]
        large = small.replace(battery_capacity=10 * small.battery_capacity)
        moves = model_of(large).n_moves / model_of(small).n_moves
        *_, ratio = compare(timer(env_id, num_envs, steps, scenario=large), timer(env_id, num_envs, steps), repeats)
        met &= ratio <= moves
        verdict = "met" if ratio <= moves else "MISSED"
        sizes = f"{small.battery_capacity} to {large.battery_capacity}"
        print(f"{env_id:40}{num_envs or 1:6}{sizes:>13}{moves:12.1f}x{ratio:6.1f}x  {verdict}")
    return met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--repeats", type=int, default=15)
    tables = {"cartpole": against_cartpole, "options": with_options, "growth": growth}
    parser.add_argument("--only", choices=tables)
    args = parser.parse_args()
    met = [table(max(args.repeats, 1)) for name, table in tables.items() if args.only in (None, name)]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
