"""This module handles the Markov chains of demand and of renewable arrivals, in a scenario's three forms."""

from typing import Any

import numpy as np

from smgym.support import checks

MAX_LEVELS = 64
MAX_PERIOD = 288
_SUM_TOLERANCE = 1e-6
_FORMS = "a list of probabilities, a square transition matrix, or one such matrix per time of day"


def nested_numbers(name: str, value: Any, limits: tuple[int, ...], ends: tuple[float, float], forms: str) -> Any:
    """Return `value` as nested tuples of floats, at most as deep as `limits` and as long as its last entries."""
    if hasattr(value, "__array__"):  # also a pandas Series or a tensor
        value = np.asarray(value)
    shape: list[int] = []
    first = value
    while _is_list(first) and len(shape) <= len(limits):
        shape.append(len(first))
        first = first[0] if len(first) else None
    if not 1 <= len(shape) <= len(limits) or 0 in shape:
        raise ValueError(f"{name} must be {forms}, not {checks.shown(value)}")
    for length, limit in zip(shape, limits[-len(shape) :], strict=True):
        if length > limit:
            raise ValueError(f"{name} has a list of {length:,} entries where the limit is {limit}")

    def convert(item: Any, depth: int, place: str) -> Any:
        if depth == len(shape):
            return checks.number(place, item, *ends)
        if not _is_list(item) or len(item) != shape[depth]:
            raise ValueError(f"{place} must be a list of {shape[depth]} entries, like the first of its kind")
        if isinstance(item, np.ndarray):
            item = item.tolist()
        if depth == len(shape) - 1 and all(type(entry) is float and ends[0] <= entry <= ends[1] for entry in item):
            return tuple(item)  # the same as below, but quick enough for a million entries
        return tuple(convert(entry, depth + 1, f"{place}[{index}]") for index, entry in enumerate(item))

    return convert(value, 0, name)


def checked_chain(name: str, value: Any) -> tuple[Any, ...]:
    chain = nested_numbers(name, value, (MAX_PERIOD, MAX_LEVELS, MAX_LEVELS), (0, 1), _FORMS)
    array = np.array(chain)
    if array.ndim > 1 and array.shape[-1] != array.shape[-2]:
        raise ValueError(f"{name} must be {_FORMS}, but its matrix is {array.shape[-2]} by {array.shape[-1]}")
    sums = array.sum(axis=-1)
    worst = np.unravel_index(np.argmax(abs(sums - 1)), sums.shape)
    if abs(sums[worst] - 1) > _SUM_TOLERANCE:
        place = name + "".join(f"[{index}]" for index in worst)
        raise ValueError(f"the probabilities of {place} must sum to 1, not {sums[worst]:.9g}")
    return chain


def transition_matrices(chain: Any, period: int) -> np.ndarray:
    """Return a chain of any form as `[time of the slot it leads into, from, to]`, with rows that sum to 1 exactly."""
    array = np.array(chain, dtype=float)
    levels = array.shape[-1]
    return np.broadcast_to(array / array.sum(axis=-1, keepdims=True), (period, levels, levels)).copy()


def recurrent_states(renewable: np.ndarray, demand: np.ndarray) -> np.ndarray:
    """Return the mask `[time, level, demand]` of the two chains' one recurrent class; several are refused."""
    period, levels, demands = len(demand), renewable.shape[1], demand.shape[1]
    if (renewable == renewable[:, :1]).all() and (demand == demand[:, :1]).all():
        return (renewable[:, 0, :, None] > 0) & (demand[:, 0, None, :] > 0)

    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    width = levels * demands
    time, source, target = np.nonzero([np.kron(r > 0, d > 0) for r, d in zip(renewable, demand, strict=True)])
    source, target = (time - 1) % period * width + source, time * width + target
    edges = coo_matrix((np.ones(len(source), bool), (source, target)), shape=(period * width,) * 2)
    count, component = connected_components(edges, connection="strong")
    closed = np.setdiff1d(np.arange(count), component[source][component[source] != component[target]])
    if len(closed) > 1:
        raise ValueError(
            f"demand, renewable and the time of day form a chain with {len(closed)} recurrent classes, so the "
            "long-run value depends on where it starts; give each class some probability of reaching another"
        )
    return (component == closed[0]).reshape(period, levels, demands)


def stationary_at_midnight(matrices: np.ndarray, recurrent: np.ndarray) -> np.ndarray:
    """Return the long-run distribution in slot 0, by Grassmann-Taksar-Heyman elimination, which never subtracts."""
    day = np.eye(matrices.shape[1])
    for matrix in np.roll(matrices, -1, axis=0):
        day = day @ matrix
    day = day[np.ix_(recurrent, recurrent)]
    for last in range(len(day) - 1, 0, -1):
        day[:last, last] /= max(day[last, :last].sum(), 1e-100)
        day[:last, :last] += np.outer(day[:last, last], day[last, :last])
    weights = np.ones(len(day))
    for state in range(1, len(day)):
        weights[state] = weights[:state] @ day[:state, state]
        weights[: state + 1] /= weights[: state + 1].sum()
    distribution = np.zeros(len(recurrent))
    distribution[recurrent] = weights
    return distribution


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
