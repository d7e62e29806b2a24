"""This module lays out the plain observation: belief, renewable level, time of day and, if asked for, last draw."""

from typing import Any, NamedTuple

import numpy as np

from smgym.model.tables import Model


class Seen(NamedTuple):
    """A Seen is a batch of observations, taken apart."""

    beliefs: np.ndarray  # [row, state]
    contexts: np.ndarray  # [row]
    last_draws: np.ndarray | None  # [row], in units, if the observations have them


def observation_size(model: Model, last_draw: bool = False) -> int:
    return model.n_states + 1 + (model.period if model.period > 1 else 0) + last_draw


def observe(
    model: Model, beliefs: np.ndarray, contexts: np.ndarray, last_draws: np.ndarray | None = None
) -> np.ndarray:
    """Return the observations `[row, feature]`, in float32."""
    observations = np.zeros((len(beliefs), observation_size(model, last_draws is not None)), np.float32)
    time, level = np.divmod(contexts, model.n_levels)
    observations[:, : model.n_states] = beliefs
    observations[:, model.n_states] = level / max(model.n_levels - 1, 1)
    if model.period > 1:
        observations[np.arange(len(beliefs)), model.n_states + 1 + time] = 1
    if last_draws is not None:
        observations[:, -1] = (last_draws - model.draws[0]) / max(model.n_draws - 1, 1)
    return observations


def parse(model: Model, observation: Any, needs_last_draw: bool = False) -> Seen:
    """Take apart one observation or a batch of them; either way the result is a batch."""
    rows = np.atleast_2d(np.asarray(observation, dtype=float))
    size = observation_size(model)
    if rows.ndim > 2 or rows.shape[1] not in (size, size + 1):
        raise ValueError(
            f"this agent's scenario has observations of {size} numbers, or {size + 1} with the last draw, "
            f"but it was given shape {np.shape(observation)}"
        )
    if not np.isfinite(rows).all():
        raise ValueError("the observation contains NaN or infinity")
    contexts = np.rint(rows[:, model.n_states].clip(0, 1) * (model.n_levels - 1)).astype(np.int64)
    if model.period > 1:
        contexts += model.n_levels * rows[:, model.n_states + 1 : size].argmax(axis=1)
    last_draws = None
    if rows.shape[1] > size:
        last_draws = model.draws[0] + np.rint(rows[:, size] * (model.n_draws - 1)).astype(np.int64)
    elif needs_last_draw:
        raise ValueError("this agent needs the last draw: make the env with observe_last_draw=True")
    return Seen(rows[:, : model.n_states], contexts, last_draws)
