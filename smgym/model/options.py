"""This module checks the options that set what an agent sees and how it acts. Envs and the evaluator share it."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from gymnasium import spaces

from smgym.model.logits import LOGIT_LIMIT, logit_count
from smgym.model.observations import Seen, observation_size, observe
from smgym.model.scenario import FIELDS, MAX_PRICE, Scenario
from smgym.model.tables import Model
from smgym.support import checks

Ranges = Mapping[str, tuple[float, float]]

# The fields that are one number and leave the spaces as they are, each with its limits.
_VARIABLE_FIELDS = {
    "recharge_prob": (0, 1),
    "privacy_weight": (0, 1),
    "price": (-MAX_PRICE, MAX_PRICE),
    "export_price": (-MAX_PRICE, MAX_PRICE),
    "wear_cost": (0, MAX_PRICE),
}


@dataclasses.dataclass(frozen=True, init=False)
class EnvOptions:
    """An EnvOptions holds the checked keywords of `SmartMeterEnv` that shape its observations and actions."""

    action_form: str
    observe: str
    vary: dict[str, tuple[float, float]]
    observe_last_draw: bool

    def __init__(
        self,
        action_form: str = "kernel",
        observe: str = "belief",
        vary: Ranges | None = None,
        observe_last_draw: bool = False,
    ) -> None:
        self.__dict__.update(
            action_form=checks.one_of("action_form", action_form, ("kernel", "logits")),
            observe=checks.one_of("value of observe", observe, ("belief", "readings")),
            vary=_checked_ranges(vary),
            observe_last_draw=checks.flag("observe_last_draw", observe_last_draw),
        )
        if self.observe_last_draw and self.observe == "readings":
            raise ValueError('observe="readings" shows the last draw already: leave out observe_last_draw')

    @property
    def needs_last_draw(self) -> bool:
        return self.observe_last_draw or self.observe == "readings"

    def keywords(self) -> dict[str, Any]:
        """Return those of `action_form`, `observe` and `vary` that are not at their defaults."""
        defaults = {"action_form": "kernel", "observe": "belief", "vary": {}}
        return {name: getattr(self, name) for name, default in defaults.items() if getattr(self, name) != default}

    def distribution_size(self, model: Model) -> int:
        """Return the length of the distribution that opens an observation: the belief, or the one-hot last draw."""
        return model.n_draws if self.observe == "readings" else model.n_states

    def observation_size(self, model: Model) -> int:
        rest = observation_size(model, self.observe_last_draw) - model.n_states
        return self.distribution_size(model) + rest + len(self.vary)

    def observation_space(self, model: Model) -> spaces.Box:
        return spaces.Box(0.0, 1.0, (self.observation_size(model),), np.float32)

    def action_space(self, model: Model) -> spaces.Box:
        if self.action_form == "logits":
            return spaces.Box(-LOGIT_LIMIT, LOGIT_LIMIT, (logit_count(model),), np.float32)
        return spaces.Box(-1.0, 1.0, (model.n_actions,), np.float32)

    def observations(self, model: Model, seen: Seen, scaled_values: np.ndarray) -> np.ndarray:
        """Return the observations `[row, feature]`. `scaled_values` are those of `vary`, `[row, field]`."""
        rows = observe(model, seen.beliefs, seen.contexts, seen.last_draws if self.observe_last_draw else None)
        if self.observe == "readings":
            rows = np.hstack([np.equal.outer(np.asarray(seen.last_draws), model.draws), rows[:, model.n_states :]])
        return np.hstack([rows, scaled_values], dtype=np.float32) if self.vary else rows

    def scaled_values(self, scenario: Scenario) -> np.ndarray:
        """Return the scenario's own values of the varied fields, scaled so that each range runs from 0 to 1."""
        self.check_scenario(scenario)
        return np.array([(getattr(scenario, name) - low) / (high - low) for name, (low, high) in self.vary.items()])

    def check_scenario(self, scenario: Scenario) -> None:
        """Refuse a scenario in which a varied field is not one number."""
        for name in self.vary:
            if getattr(scenario, name) is None:
                raise ValueError(f"vary cannot draw {name}: this scenario has renewable in its place")
            if isinstance(getattr(scenario, name), tuple):
                raise ValueError(f"vary cannot draw {name}: this scenario lists it by time of day")

    def check_not_varied(self, names: Iterable[str]) -> None:
        """Refuse to set a field that each episode draws."""
        for name in names:
            if name in self.vary:
                raise ValueError(f"{name} cannot be set, because vary draws it for each episode")


def _checked_ranges(vary: Any) -> dict[str, tuple[float, float]]:
    if vary is None:
        return {}
    if not isinstance(vary, Mapping):
        example = '{"recharge_prob": (0.1, 0.9)}'
        raise ValueError(f"vary must map fields to ranges, as {example} does, and not be {checks.shown(vary)}")
    return {name: _checked_range(name, ends) for name, ends in vary.items()}


def _checked_range(name: str, ends: Any) -> tuple[float, float]:
    if name in FIELDS and name not in _VARIABLE_FIELDS:
        raise ValueError(
            f"vary cannot draw {name}. It takes the fields that are one number and keep the scenario's shape: "
            + ", ".join(_VARIABLE_FIELDS)
        )
    limits = _VARIABLE_FIELDS[checks.one_of("field of vary", name, _VARIABLE_FIELDS)]
    ends = ends.tolist() if isinstance(ends, np.ndarray) else ends
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise ValueError(f"the range of {name} in vary must be a pair (low, high), not {checks.shown(ends)}")
    low, high = (checks.number(f"each end of the range of {name}", end, *limits) for end in ends)
    if low >= high:
        raise ValueError(f"the range of {name} in vary must rise, and not run from {low:g} to {high:g}")
    return low, high
