"""This module finds the wrappers around an env, so that its label can name them and `set_attr` can reach it.

Gymnasium tells an env nothing of them, and a saved model keeps only its spaces. But whenever the env is reset or asked
for a space, the wrappers that hand on the call are on the stack.
"""

import inspect
from typing import Any

import gymnasium as gym

from smgym.evaluation.training import is_algorithm

_ENVS = gym.Env, gym.vector.VectorEnv
_MOST_OTHER_FRAMES = 2  # between two wrappers there may be a helper function or a comprehension


def callers_of(env: Any) -> list[Any]:
    """Return the wrappers and vector envs that are calling `env`, from the inside out, then any algorithm."""
    callers, others, frame = [env], 0, inspect.currentframe()
    while frame is not None and others <= _MOST_OTHER_FRAMES:
        owner = frame.f_locals.get("self") if frame.f_code.co_varnames[:1] == ("self",) else None
        if owner is not None and is_env(owner):
            others = 0
            if owner is not callers[-1]:
                callers.append(owner)
        elif owner is not None and is_algorithm(owner):
            return callers[1:] + [owner] * (others == 0)  # by way of a callback it may be testing here, not training
        else:
            others += 1
        frame = frame.f_back
    return callers[1:]


def is_env(value: Any) -> bool:
    """Return whether this is an env or a wrapper, of Gymnasium or of Stable-Baselines3."""
    return isinstance(value, _ENVS) or hasattr(type(value), "step_wait")
