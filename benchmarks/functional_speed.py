"""Steps a second of `smgym.functional` beside the vector env, in CPU time. JAX is timed too if it is installed.

    python benchmarks/functional_speed.py

The function gives the next belief for every draw and renewable level, where the env gives the one that it drew.
"""

import importlib
import importlib.util
from collections.abc import Callable
from time import process_time
from typing import Any

import numpy as np
from env_speed import BATCH, EPISODE, PAPER, Timer, compare, timer

from smgym import functional

STEPS, REPEATS = 10, 5


def functional_timer(env_id: str, library: Any, step: Callable[..., functional.Step]) -> Timer:
    parameters, rng = functional.parameters(env_id, library), np.random.default_rng(0)
    (contexts, states, _), dtype = parameters.cost.shape, parameters.cost.dtype
    inputs = (
        library.asarray(rng.dirichlet(np.ones(states), BATCH), dtype=dtype),
        library.asarray(rng.integers(contexts, size=BATCH)),
        library.asarray(rng.uniform(-1, 1, (BATCH, len(parameters.even_chance))), dtype=dtype),
    )
    step(parameters, *inputs)  # compiles

    def run() -> float:
        start = process_time()
        for _ in range(STEPS):
            np.asarray(step(parameters, *inputs).next_beliefs)  # waits for JAX
        return (process_time() - start) / STEPS / BATCH

    return run


def main() -> None:
    steps: dict[str, Callable[..., functional.Step]] = {"numpy": functional.step, "torch": functional.step}
    if importlib.util.find_spec("jax"):
        jax = importlib.import_module("jax")
        steps["jax.numpy"] = jax.jit(jax.vmap(functional.step, in_axes=(None, 0, 0, 0)))
    print(f"{'steps a second':44}{'functional':>12}{'vector env':>12}{'ratio':>7}")
    for env_id in (PAPER, "SmartMeterPrivacySolarHome-v0"):
        env = timer(env_id, BATCH, EPISODE)
        for name, step in steps.items():
            theirs, ours, ratio = compare(env, functional_timer(env_id, importlib.import_module(name), step), REPEATS)
            print(f"{env_id:32}{name:12}{1 / ours:12,.0f}{1 / theirs:12,.0f}{ratio:7.3f}")


if __name__ == "__main__":
    main()
