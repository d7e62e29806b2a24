"""This module trains a learner, with defaults that need no tuning."""

from collections.abc import Callable
from importlib.metadata import version
from typing import cast

from smgym.agents.budget import LEARNERS, MAX_STEPS, check_trainable, default_steps
from smgym.agents.learned import LearnedAgent, PPOAgent, SACAgent
from smgym.model.scenario import ScenarioLike, as_scenario, model_of
from smgym.support import checks

Progress = Callable[[int, int, Callable[[], LearnedAgent]], object]


def train(
    learner: str,
    scenario: ScenarioLike = None,
    *,
    seed: int = 0,
    steps: int | None = None,
    progress: Progress | None = None,
) -> LearnedAgent:
    """Train one of Stable-Baselines3's algorithms on one core, and return its policy as a `LearnedAgent`.

    The global random generators and PyTorch's thread count are left as they were.

    Args:
        learner: `"ppo"`, which uses the scenario's probabilities; or one that learns through `reset` and `step` alone:
            `"ppo-tuned"`, `"sac"`, or `"ppo-stock"`, which has Stable-Baselines3's defaults.
        scenario: A `Scenario`, an env id or a TOML file's path; by default the paper's example.
        seed: One seed gives one policy, on one machine with one set of libraries.
        steps: Env steps, rounded up to whole updates. The schedules stretch to fit. By default `ppo` takes 512,000 to
            2,560,000 by the scenario's size, and `ppo-stock` 24,576. `ppo-tuned` takes 409,600 and `sac` 204,800, or
            three times as many where feasible moves times contexts exceed 200.
        progress: Called after each update as `progress(done, total, snapshot)`, with the steps done and to be
            done in all. `snapshot()` returns the agent so far. Nothing that it does disturbs training.

    Raises:
        ValueError: For a bad argument, a scenario that leaves no choice, or one whose feasible moves times draws
            exceed 250,000.

    Example:
        >>> from smgym.agents import train
        >>> agent = train("ppo", "SmartMeterPrivacy-v0", steps=1000)  # leave out `steps` for a full run
        >>> agent.details["steps"]
        1024
    """
    name, scenario, seed = checks.one_of("learner", learner, LEARNERS), as_scenario(scenario), checks.seed(seed)
    model = model_of(scenario)
    check_trainable(model)
    steps = default_steps(name, model) if steps is None else checks.integer("steps", steps, 1, MAX_STEPS)
    if progress is not None and not callable(progress):
        raise ValueError(f"progress must be a function, not {checks.shown(progress)}")

    from smgym.agents.global_state import one_torch_thread, random_state_kept
    from smgym.agents.model_based import ModelBasedRun
    from smgym.agents.model_free import SACRun, StockRun, TunedRun

    learners = {"ppo": ModelBasedRun, "ppo-stock": StockRun, "ppo-tuned": TunedRun, "sac": SACRun}
    versions = {package: version(package) for package in ("stable-baselines3", "torch")}

    def snapshot() -> LearnedAgent:
        made = {"learner": name, "seed": seed, "steps": run.algorithm.num_timesteps, "stock": name == "ppo-stock"}
        details = made | {"pretrained": False, "versions": dict(versions)}
        return (SACAgent if name == "sac" else PPOAgent)(scenario, run.layers(), details)

    def report() -> None:
        if progress is not None:
            with random_state_kept():
                progress(run.algorithm.num_timesteps, run.total, snapshot)

    with one_torch_thread(), random_state_kept():
        run = learners[name](scenario, seed, steps)
        run.learn(report)
    return snapshot()


def train_ppo(
    scenario: ScenarioLike = None,
    *,
    seed: int = 0,
    steps: int | None = None,
    stock: bool = False,
    progress: Progress | None = None,
) -> PPOAgent:
    """Return the `PPOAgent` of `train("ppo", ...)`, or with `stock` that of `train("ppo-stock", ...)`.

    It takes `scenario`, `seed`, `steps` and `progress` as `train` does.
    """
    return cast(PPOAgent, train("ppo-stock" if stock else "ppo", scenario, seed=seed, steps=steps, progress=progress))
