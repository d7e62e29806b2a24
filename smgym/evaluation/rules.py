"""This module makes an agent of a rule from the true state to a draw, by asking the rule about every state."""

import functools
import inspect
import itertools
import math
import numbers
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from smgym.evaluation.agent import BeliefAgent, Memory
from smgym.model.actions import action_from_moves
from smgym.model.observations import Seen
from smgym.model.scenario import Scenario
from smgym.model.tables import Model
from smgym.support import checks
from smgym.support.warn import warn

_IN_ORDER = ("battery", "demand", "renewable", "time", "last_draw")
INPUTS = (*_IN_ORDER, "price", "least_draw", "most_draw", "filling_draw")
MAX_ENTRIES = 20_000_000
_SECOND_QUESTIONS = 2000  # enough to catch a rule that explores once in a few hundred calls
_ROUNDING = 1e-6

_Chances = dict[int, float]  # by draw, in units


def inputs_of(function: Callable[..., Any]) -> dict[str, str]:
    """Return which of `INPUTS` each parameter of a rule takes. It is empty if the function is no rule."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return {}
    fixed = function.keywords if isinstance(function, functools.partial) else {}
    named = [p for p in parameters if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)]
    required = [p.name for p in named if p.default is p.empty]
    if set(required) <= set(INPUTS):
        takes_all = any(p.kind == p.VAR_KEYWORD for p in parameters) and (required or len(parameters) == 1)
        wanted = INPUTS if takes_all else [p.name for p in named]
        return {name: name for name in INPUTS if name in wanted and name not in fixed}
    in_order = dict(zip(required, _IN_ORDER, strict=False))
    agrees = all(name == meant for name, meant in in_order.items() if name in INPUTS)
    return in_order if len(required) == len(_IN_ORDER) and agrees else {}


class RuleAgent(BeliefAgent):
    """A RuleAgent plays the rule's kernel, whatever the belief."""

    def __init__(self, rule: Callable[..., Any], scenario: Scenario) -> None:
        super().__init__(scenario)
        self._actions = _RuleTable(rule, self._model).actions()  # [time, level, last draw, parameter]
        # Without the last draw, the far more precise evaluation by renewal can apply.
        self.observe_last_draw = bool((self._actions != self._actions[:, :, :1]).any())

    def _act(self, seen: Seen, state: Memory, episode_starts: np.ndarray) -> tuple[np.ndarray, Memory]:
        times, levels = np.divmod(seen.contexts, self._model.n_levels)
        last = np.asarray(seen.last_draws) - self._model.draws[0] if self.observe_last_draw else 0
        return self._actions[times % len(self._actions), levels, last], None


class _RuleTable:
    """A _RuleTable asks a rule about every state, at each time, renewable level and last draw that it tells apart."""

    def __init__(self, rule: Callable[..., Any], model: Model) -> None:
        self._rule, self._model, self._inputs = rule, model, inputs_of(rule)
        taken = set(self._inputs.values())
        times = model.period if taken & {"time", "price"} else 1
        self._shape = times, model.n_levels, model.n_draws if "last_draw" in taken else 1
        if (entries := math.prod(self._shape) * model.n_moves) > MAX_ENTRIES:
            raise ValueError(f"the rule's kernels would have {entries:,} entries, and the limit is {MAX_ENTRIES:,}")

    def actions(self) -> np.ndarray:
        model = self._model
        moves, moved = np.zeros((*self._shape, model.n_moves)), None
        met = np.asarray(model.reachable.reshape(-1, self._shape[0], model.n_levels, model.n_states).any(axis=0))
        first_draws = model.lowest_draw.min(axis=0)
        asked, stride = [], max(math.prod(self._shape) * model.n_states // _SECOND_QUESTIONS, 1)
        for index, (time, level, last, state) in enumerate(self._cases()):
            slot = self._slot(time, level, last, state)
            chances = self._ask(slot)
            if index % stride == 0:
                asked.append((slot, chances))
            for draw, chance in chances.items():
                feasible = min(max(draw, slot["least_draw"]), slot["most_draw"])
                moves[time, level, last, model.first_move[state] + feasible - first_draws[state]] += chance
                if feasible != draw and met[time, level, state]:
                    moved = moved or f"{draw} at {self._place(slot)}, where the nearest feasible one is {feasible}"
        self._check_repeatable(asked)
        if moved:
            warn(
                f"the rule asks for a draw of {moved}. The nearest is assumed wherever that happens. "
                "To say so, give the rule the parameters least_draw and most_draw, and keep between them"
            )
        return action_from_moves(model, moves)

    def _cases(self) -> Iterator[tuple[int, int, int, int]]:
        can_move = self._model.lowest_draw <= self._model.highest_draw
        for time, level, last in np.ndindex(self._shape):
            yield from ((time, level, last, state) for state in np.flatnonzero(can_move[level]).tolist())

    def _slot(self, time: int, level: int, last: int, state: int) -> dict[str, Any]:
        model = self._model
        least, most = int(model.lowest_draw[level, state]), int(model.highest_draw[level, state])
        return {
            "battery": int(model.state_battery[state]),
            "demand": int(model.demands[model.state_demand[state]]),
            "renewable": int(model.arrivals[level]),
            "time": time,
            "last_draw": int(model.draws[last]),
            "price": float(model.price[time]),
            "least_draw": least,
            "most_draw": most,
            "filling_draw": int(np.clip(model.filling_draw[level, state], least, most)),
        }

    def _ask(self, slot: dict[str, Any]) -> _Chances:
        answer = self._rule(**{name: slot[meant] for name, meant in self._inputs.items()})
        try:
            return _chances(answer, self._model.draws)
        except ValueError as error:
            raise ValueError(f"at {self._place(slot)} the rule returns {checks.shown(answer)}: {error}") from None

    def _check_repeatable(self, asked: list[tuple[dict[str, Any], _Chances]]) -> None:
        """Refuse a rule that rolls dice or keeps memory, since one sample of it would be scored as the rule."""
        for slot, chances in itertools.islice(itertools.cycle(reversed(asked)), max(len(asked), _SECOND_QUESTIONS)):
            if self._ask(slot) != chances:
                raise ValueError(
                    f"the rule gives different answers at {self._place(slot)}. It may keep no memory; "
                    "to be random, return the probabilities as {draw: probability}"
                )

    def _place(self, slot: dict[str, Any]) -> str:
        return ", ".join(f"{name}={slot[name]}" for name in dict.fromkeys([*_IN_ORDER[:2], *self._inputs.values()]))


def _chances(answer: Any, draws: np.ndarray) -> _Chances:
    answer = answer.tolist() if hasattr(answer, "tolist") else answer
    if isinstance(answer, list | tuple):
        if len(answer) != len(draws):
            raise ValueError(f"a list must have a probability for each draw from {draws[0]} to {draws[-1]}")
        answer = dict(zip(draws.tolist(), answer, strict=True))
    pairs = answer.items() if isinstance(answer, Mapping) else [(answer, 1.0)]
    if not all(isinstance(draw, numbers.Real) and float(draw).is_integer() for draw, _ in pairs):
        raise ValueError("a draw must be a whole number of units")
    if not all(isinstance(chance, numbers.Real) and float(chance) >= -_ROUNDING for _, chance in pairs):
        raise ValueError("a probability must be a number from 0 to 1")
    if abs((total := sum(chance for _, chance in pairs)) - 1) > _ROUNDING:
        raise ValueError(f"the probabilities add up to {total:g}, not to 1")
    return {int(draw): float(chance) for draw, chance in pairs if chance > 0}
