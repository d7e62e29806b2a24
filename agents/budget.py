"""This module names the learners, and sets their steps from the size of the scenario."""

from smgym.model.tables import Model

MODEL_FREE = ("ppo-tuned", "sac", "ppo-stock")
LEARNERS = ("ppo", *MODEL_FREE)
TRACK_LEARNERS = (*MODEL_FREE, "ppo-window", "ppo-lstm", "ppo-blind")  # those that learn from a task of suite 2

PAIRS = 256
STEPS_PER_UPDATE = 2 * PAIRS
STOCK_STEPS = 24_576  # about as long to train as the recipe takes in the paper's example
MAX_STEPS = 10**12
MAX_MOVES_BY_DRAWS = 250_000

_MOST_OUTCOMES = 32
_MODEL_FREE_STEPS = {"ppo-tuned": 409_600, "sac": 204_800}
_MOST_SMALL_MOVES, _LONGER = 200, 3  # past so many moves times contexts, they train so many times as long


def check_trainable(model: Model) -> None:
    if not model.n_actions:
        raise ValueError("there is nothing to learn: in this scenario no state has more than one feasible draw")
    size = model.n_moves * model.n_draws
    if size > MAX_MOVES_BY_DRAWS:
        raise ValueError(
            f"the scenario is too large to learn: feasible moves times draws is {size:,}, "
            f"and the limit is {MAX_MOVES_BY_DRAWS:,}"
        )


def levels_averaged(model: Model) -> int:
    """Return how many next renewable levels a backup visits, for each draw."""
    return 1 if model.recharge else min(max(_MOST_OUTCOMES // model.n_draws, 1), model.n_levels)


def default_steps(learner: str, model: Model) -> int:
    """Return the number of env steps that a learner takes unless told otherwise."""
    if learner == "ppo-stock":
        return STOCK_STEPS
    if learner == "ppo":
        return _recipe_steps(model)
    return _MODEL_FREE_STEPS[learner] * (_LONGER if model.n_moves * model.n_contexts > _MOST_SMALL_MOVES else 1)


def _recipe_steps(model: Model) -> int:
    """Return more steps where there is more to learn, until each update is so dear that a run would drag."""
    wanted = min(550 * (model.n_moves * model.n_contexts) ** 0.25, 5000)
    affordable = 1e8 / (model.n_moves * model.n_draws * levels_averaged(model))
    return STEPS_PER_UPDATE * 100 * max(round(min(wanted, affordable) / 100), 10)
