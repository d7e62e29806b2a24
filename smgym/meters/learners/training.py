"""Train a controller on a home's training days."""

import importlib
from collections.abc import Callable

from smgym.meters.env.simulator import checked_home
from smgym.meters.home.home import Home
from smgym.meters.learners.learned import LearnedController
from smgym.support import checks

RECIPES = {"neural-dp": "neural_dp", "ppo": "ppo"}  # and their modules
DEFAULT_EFFORT = 0.6
_MOST_EFFORT = 1e4


def learn(
    household: Home,
    learner: str = "neural-dp",
    *,
    privacy_weight: float = 0.5,
    seed: int = 0,
    effort: float = DEFAULT_EFFORT,
    progress: Callable[[int, int], object] | None = None,
) -> LearnedController:
    """Train on one core, with a recipe that needs no tuning. No held-out day is read.

    Args:
        household: From `fit`.
        learner: `"neural-dp"` or `"ppo"`.
        privacy_weight: On bits a slot; the rest is on the bill, in units of the mean bill for a slot's demand.
        seed: One seed gives one controller, on one machine with one set of libraries.
        effort: Training takes time in proportion to it, whatever the home.
        progress: Called with the numbers of finished and of all steps.
    """
    home, module = checked_home(household), RECIPES[checks.one_of("learner", learner, RECIPES)]
    weight, seed = checks.number("privacy_weight", privacy_weight, 0, 1), checks.seed(seed)
    effort = checks.number("effort", checks.positive("effort", effort), 0, _MOST_EFFORT)
    if progress is not None and not callable(progress):
        raise ValueError(f"progress must be a function, not {checks.shown(progress)}")

    # Late, so that a saved controller runs without PyTorch.
    from smgym.agents.global_state import one_torch_thread, random_state_kept

    train = importlib.import_module(f"{__package__}.{module}").train
    with one_torch_thread(), random_state_kept():
        return train(home, weight, seed, effort, progress or (lambda done, total: None))
