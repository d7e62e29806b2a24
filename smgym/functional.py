"""This module is the belief-state MDP as a pure function, for NumPy, PyTorch, JAX or any library of the Array API.

The state `s` is the battery and the demand. The utility holds a belief `b(s)`, and knows the context: the time of day
and the renewable level. An action is a kernel `a(y | s)`, from which the draw `y` on the grid is taken. Then

    p(y)       = sum over s of b(s) a(y | s)
    leakage    = sum over s, y of b(s) a(y | s) log2[a(y | s) / p(y)]
    cost       = sum over s, y of b(s) a(y | s) cost(s, y)
    b'(s' | y) = sum over s of b(s) a(y | s) P(s' | s, y, next context) / p(y)

Arrays may have any leading axes, written `...`. The physics is all in the tables of `smgym/model/tables.py`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from array_api_compat import array_namespace

from smgym.model.scenario import ScenarioLike, as_scenario, model_of
from smgym.support.exports import expose

__all__ = ["Parameters", "Step", "observe", "parameters", "step"]

expose(__name__)

Array = Any
_MAX_TABLE_SIZE = 1 << 26


class Parameters(NamedTuple):
    """Parameters are a scenario's tables. All are arrays, so they can be traced, batched and differentiated.

    Attributes:
        start_belief: The first belief, `[state]`.
        start_level: The distribution of the first context, `[level]`.
        privacy_weight: The weight of leakage in the objective.
        cost: A slot's bill, `[context, state, draw]`.
        demand: Its chain, `[time it leads into, demand, next demand]`.
        renewable: The chain of levels, `[time it leads into, level, next level]`.
        feasible: 1 or 0, `[level, state, draw]`.
        leaves: 1 at the battery level that a draw leaves, `[demand, draw, level * battery, battery left]`.
        charges: 1 at the battery level after an arrival, `[next level, battery left, next battery]`.
        action_index: Which number of an action decides whether to stop at a draw, `[state * draw]`.
        even_chance: The chance of stopping that makes the remaining draws equally likely, `[action]`.
    """

    start_belief: Array
    start_level: Array
    privacy_weight: Array
    cost: Array
    demand: Array
    renewable: Array
    feasible: Array
    leaves: Array
    charges: Array
    action_index: Array
    even_chance: Array


class Step(NamedTuple):
    """A Step holds one slot's means, and every way in which it can end. The draw and the next level are independent.

    Attributes:
        objective: The weighted sum of leakage and cost, `[...]`. The env's reward is minus this.
        leakage: In bits, `[...]`.
        cost: The expected bill, `[...]`.
        draw_probabilities: `[..., draw]`, from `-export_max` up.
        level_probabilities: `[..., next level]`.
        next_beliefs: `[..., draw, next level, state]`.
        next_contexts: `[..., next level]`.
    """

    objective: Array
    leakage: Array
    cost: Array
    draw_probabilities: Array
    level_probabilities: Array
    next_beliefs: Array
    next_contexts: Array


def parameters(
    scenario: ScenarioLike = None, library: Any = np, *, dtype: Any = None, device: Any = None
) -> Parameters:
    """Return a scenario's tables, as `Parameters`. They are dense, and one past 2^26 entries is refused.

    Args:
        scenario: A `Scenario`, an env id or a TOML file's path; by default the paper's example.
        library: The module whose arrays to make, such as `numpy`, `torch` or `jax.numpy`.
        dtype: That of the arrays; by default the library's own, which in PyTorch and JAX means float32.
        device: Where to put them; by default the library's own.
    """
    model = model_of(as_scenario(scenario))
    batteries, shape = model.capacity + 1, (model.n_states, model.n_draws)
    size = max(model.n_levels * batteries, model.n_contexts) * math.prod(shape)
    if size > _MAX_TABLE_SIZE:
        raise ValueError(f"the scenario is too large: a table has {size:,} entries; the limit is {_MAX_TABLE_SIZE:,}")
    if not model.n_actions:
        raise ValueError("the scenario leaves no choice: each state has one feasible draw")

    def by_state_and_draw(by_move: np.ndarray) -> np.ndarray:
        table = np.zeros((*by_move.shape[:-1], *shape), by_move.dtype)
        table[..., model.move_state, model.move_draw] = by_move
        return table

    feasible = by_state_and_draw(model.feasible)
    leaves = np.eye(batteries, dtype=bool)[by_state_and_draw(model.move_left)] & feasible[..., None]
    remaining = model.first_move[model.move_state + 1] - np.arange(model.n_moves)
    action_index = by_state_and_draw(np.maximum(np.cumsum(remaining > 1) - 1, 0)).ravel()
    tables = {
        "start_belief": model.start_belief,
        "start_level": model.start_level,
        "privacy_weight": model.privacy_weight,
        "cost": by_state_and_draw(model.move_cost),
        "demand": model.demand,
        "renewable": model.renewable,
        "feasible": feasible,
        "leaves": leaves.reshape(-1, model.n_demands, model.n_draws, batteries).transpose(1, 2, 0, 3),
        "charges": np.eye(batteries)[model.charged],
        "even_chance": 1 / remaining[remaining > 1],
    }
    place = {"dtype": library.asarray(1.0).dtype if dtype is None else dtype, "device": device}
    arrays = {name: library.asarray(np.array(table, float, order="C"), **place) for name, table in tables.items()}
    return Parameters(action_index=library.asarray(action_index, device=device), **arrays)


def step(parameters: Parameters, beliefs: Array, contexts: Array, actions: Array) -> Step:
    """Return the `Step` of one slot. Nothing is sampled.

    After a draw that the belief holds impossible, the states that allow it are equally likely, as in the env. Such a
    draw adds nothing to a gradient.

    Args:
        parameters: The scenario's tables.
        beliefs: `[..., state]`.
        contexts: Integers `[...]`, each `time of day * renewable levels + level`.
        actions: The env's default actions, `[..., action]`.

    Example:
        >>> import numpy as np
        >>> from smgym import functional
        >>> parameters = functional.parameters("SmartMeterPrivacy-v0")
        >>> step = functional.step(parameters, parameters.start_belief, 1, np.zeros(4))
        >>> print(step.draw_probabilities, f"{step.leakage:.2f} bits")
        [0.75 0.25] 0.31 bits
    """
    xp, batch = array_namespace(parameters.cost, beliefs, actions), tuple(beliefs.shape[:-1])
    (period, levels, _), (_, states, _) = parameters.renewable.shape, parameters.cost.shape
    for name, array, size in (("beliefs", beliefs, states), ("actions", actions, parameters.even_chance.shape[0])):
        if tuple(array.shape) != (*batch, size):
            raise ValueError(f"{name} must have shape {(*batch, size)}, not {tuple(array.shape)}")
    context = xp.reshape(xp.broadcast_to(xp.asarray(contexts), batch), (-1,))
    level, next_time = context % levels, (context // levels + 1) % period
    feasible = xp.take(parameters.feasible, level, axis=0)

    kernel = _kernel(xp, parameters, feasible, xp.reshape(actions, (-1, actions.shape[-1])))
    joint = xp.reshape(beliefs, (-1, states, 1)) * kernel
    draw_probabilities = xp.sum(joint, axis=1)
    # The size of a probability is taken, so that a finite difference across 0 agrees with the gradient there.
    entropy = -xp.sum(xp.abs(draw_probabilities) * _log2(xp, draw_probabilities), axis=1)
    leakage = entropy + xp.sum(joint * _log2(xp, kernel), axis=(1, 2))
    cost = xp.sum(joint * xp.take(parameters.cost, context, axis=0), axis=(1, 2))

    joint = xp.where(_is_zero(xp, draw_probabilities)[:, None, :], feasible, joint)
    total = xp.sum(joint, axis=1, keepdims=True)
    next_beliefs = _advance(xp, parameters, joint / xp.where(total == 0, xp.ones_like(total), total), level, next_time)
    rows = Step(
        parameters.privacy_weight * leakage + (1 - parameters.privacy_weight) * cost,
        leakage,
        cost,
        draw_probabilities,
        xp.take(xp.reshape(parameters.renewable, (-1, levels)), next_time * levels + level, axis=0),
        next_beliefs,
        xp.stack([next_time * levels + next_level for next_level in range(levels)], axis=1),
    )
    return Step(*(xp.reshape(array, (*batch, *array.shape[1:])) for array in rows))


def observe(parameters: Parameters, beliefs: Array, contexts: Array) -> Array:
    """Return the env's observations, `[..., feature]`, so that a policy that is trained here also acts there.

    It takes `parameters`, `beliefs` and `contexts` as `step` does.
    """
    xp, (period, levels, _) = array_namespace(beliefs), parameters.renewable.shape
    contexts = xp.broadcast_to(xp.asarray(contexts), beliefs.shape[:-1])[..., None]
    level = xp.astype(contexts % levels, beliefs.dtype) / max(levels - 1, 1)
    times = [xp.astype(contexts // levels == time, beliefs.dtype) for time in range(period if period > 1 else 0)]
    return xp.concat([beliefs, level, *times], axis=-1)


def _kernel(xp: Any, parameters: Parameters, feasible: Array, actions: Array) -> Array:
    """Return `a[row, state, draw]`. Going up from the lowest feasible draw, an action gives the chances of stopping."""
    actions, even = xp.clip(actions, -1.0, 1.0), parameters.even_chance
    stop = xp.where(actions >= 0, (1 - actions) * even, 1 - (1 + actions) * (1 - even))
    stop = xp.reshape(xp.take(stop, parameters.action_index, axis=1), feasible.shape)
    reaches, kernel = 1.0, []
    for draw in range(feasible.shape[2]):
        can_go_on = feasible[..., draw + 1] if draw + 1 < feasible.shape[2] else 0.0
        stops = feasible[..., draw] * (can_go_on * stop[..., draw] + (1 - can_go_on))
        kernel.append(reaches * stops)
        reaches = reaches * (1 - stops)
    return xp.stack(kernel, axis=2)


def _advance(xp: Any, parameters: Parameters, posterior: Array, level: Array, next_time: Array) -> Array:
    """Carry `posterior[row, state, draw]` through the draw, each arrival and the next demand."""
    (demands, draws, _, batteries), levels, rows = parameters.leaves.shape, parameters.charges.shape[0], level.shape[0]
    at_level = xp.astype(xp.stack([level == other for other in range(levels)], axis=1), posterior.dtype)
    before = xp.reshape(at_level[:, :, None, None] * posterior[:, None], (rows, levels * batteries, demands, draws))
    left = xp.matmul(xp.permute_dims(before, (2, 3, 0, 1)), parameters.leaves)  # [demand, draw, row, battery]
    charged = xp.matmul(xp.reshape(left, (-1, batteries)), parameters.charges)
    charged = xp.permute_dims(xp.reshape(charged, (levels, demands, draws, rows, batteries)), (3, 2, 0, 4, 1))
    demand = xp.take(parameters.demand, next_time, axis=0)
    after = xp.matmul(xp.reshape(charged, (rows, draws * levels * batteries, demands)), demand)
    return xp.reshape(after, (rows, draws, levels, batteries * demands))


def _is_zero(xp: Any, probabilities: Array) -> Array:
    """Return where a probability is so small that its square, which the gradient of a ratio needs, is lost."""
    return xp.abs(probabilities) < math.sqrt(xp.finfo(probabilities.dtype).smallest_normal)


def _log2(xp: Any, probabilities: Array) -> Array:
    """Return the logarithm, or 0 at 0, where its gradient is then finite too."""
    return xp.log2(xp.where(_is_zero(xp, probabilities), xp.ones_like(probabilities), xp.abs(probabilities)))
