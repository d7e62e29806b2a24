"""The Gymnasium environment."""

from typing import Any

import gymnasium as gym
import numpy as np

from smgym import belief
from smgym.actions import action_from_kernel, checked_actions, kernel_from_action
from smgym.observations import observation_size, observe
from smgym.scenario import ScenarioLike, as_scenario, model_of


class SmartMeterEnv(gym.Env[np.ndarray, np.ndarray]):
    """A battery hides a household's demand from the utility, whose belief is the observation."""

    def __init__(
        self,
        scenario: ScenarioLike = None,
        *,
        observe_last_draw: bool = False,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.scenario = as_scenario(scenario, **fields)
        self.observe_last_draw, self.render_mode = observe_last_draw, render_mode
        self._model = model = model_of(self.scenario)
        if not model.n_actions:
            raise ValueError("the scenario leaves no choice")
        self.observation_space = gym.spaces.Box(0, 1, (observation_size(model, observe_last_draw),))
        self.action_space = gym.spaces.Box(-1, 1, (model.n_actions,))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        model = self._model
        self._belief, self._time, self._draw = model.start_belief[None].copy(), 0, 0
        self._state, self._level = self._pick(model.start_belief), self._pick(model.start_level)
        return self._observe(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        model, actions = self._model, checked_actions(self._model, action)[None]
        leakage, draws = belief.score(model, self._belief, actions)
        battery, demand = divmod(self._state, model.n_demands)
        self._draw, price = self._pick(self.kernel_from_action(action)[battery, demand]), model.price[self._time]
        cost = float(price * draws[0] @ np.arange(model.n_draws))
        info = {"leakage": float(leakage[0]), "cost": cost, "grid_energy": self._draw, "demand": demand}
        info |= {"battery": battery, "renewable": int(model.arrivals[self._level]), "price": float(price)}
        self._time = (self._time + 1) % model.period
        self._level = self._pick(model.renewable[self._time, self._level])
        battery = min(battery + self._draw - demand + int(model.arrivals[self._level]), model.capacity)
        self._state = battery * model.n_demands + self._pick(model.demand[self._time, demand])
        self._belief = belief.update(model, self._belief, actions, np.array([self._draw]), self._context())
        return self._observe(), -model.objective(info["leakage"], cost), False, False, info

    def kernel_from_action(self, action: Any) -> np.ndarray:
        return kernel_from_action(self._model, action)

    def action_from_kernel(self, kernel: Any) -> np.ndarray:
        return action_from_kernel(self._model, kernel)

    def _pick(self, probabilities: np.ndarray) -> int:
        return int(self.np_random.choice(len(probabilities), p=probabilities))

    def _context(self) -> np.ndarray:
        return np.array([self._time * self._model.n_levels + self._level])

    def _observe(self) -> np.ndarray:
        last_draws = np.array([self._draw]) if self.observe_last_draw else None
        return observe(self._model, self._belief, self._context(), last_draws)[0]
