"""This module tells what an agent drew on: the model or not, and how many env steps."""

import numbers
from typing import Any

from smgym.agents.budget import MODEL_FREE
from smgym.agents.learned import LearnedAgent
from smgym.evaluation.rules import inputs_of
from smgym.experiments.specs import Kind

RULES = ("pass-through", "greedy", "best-effort", "stepping")


def provenance(spec: str, kind: Kind, made: Any) -> dict[str, Any]:
    """Return `access`, and `steps` if known. A user's agent tells by its `model_free` and `num_timesteps`."""
    model_free: object
    if isinstance(made, LearnedAgent):
        model_free, steps = made.learner in MODEL_FREE, made.details.get("steps")
    elif kind == "factory":
        model_free, steps = getattr(made, "model_free", None), getattr(made, "num_timesteps", None)
    else:
        return {"access": "rule" if spec in RULES else "model"}
    if isinstance(model_free, bool):
        access = "model-free" if model_free else "model"
    else:
        access = "rule" if is_rule(made) else "unstated"
    return {"access": access} | ({"steps": int(steps)} if isinstance(steps, numbers.Integral) else {})


def is_rule(made: Any) -> bool:
    return not hasattr(made, "predict") and bool(inputs_of(made))
