"""This module judges by its class what a wrapper may change. It imports no wrapper's library but Gymnasium."""

import functools
from collections.abc import Iterable
from typing import Any

import gymnasium as gym

OBSERVATIONS, ACTIONS, ANYTHING = "observations", "actions", "observations, actions or rewards"
# Frame stacks, by what fills the window before an episode's start. The evaluator does what they did.
WINDOW_OF_ZEROS, WINDOW_OF_COPIES = "observations, to a window after zeros", "observations, to a window after copies"
WINDOWS = (WINDOW_OF_ZEROS, WINDOW_OF_COPIES)

_METHODS = {"step", "reset", "step_async", "step_wait", "observation", "action"}
# These hand on observations and actions as they are. VecNormalize does not, and `trained_models.py` sees to it.
_NEUTRAL = {
    "gymnasium": {
        *("Env", "Wrapper", "ObservationWrapper", "ActionWrapper", "RewardWrapper", "VectorEnv", "VectorWrapper"),
        *("TimeLimit", "OrderEnforcing", "PassiveEnvChecker", "Autoreset", "SyncVectorEnv", "FlattenObservation"),
        *("RecordEpisodeStatistics", "RecordVideo", "RenderCollection", "HumanRendering", "NormalizeReward"),
    },
    "stable_baselines3": {
        *("Monitor", "VecEnv", "VecEnvWrapper", "DummyVecEnv", "SubprocVecEnv"),
        *("VecMonitor", "VecCheckNan", "VecVideoRecorder", "VecNormalize"),
    },
    "mo_gymnasium": {"LinearReward", "MORecordEpisodeStatistics"},
    "minari": {"DataCollector"},
    "rl_zoo3": {"PatchedTimeLimit"},
    "smgym": {
        *("SmartMeterEnv", "SmartMeterVectorEnv", "SmartMeterVecEnv"),
        *("MultiObjectiveEnv", "MultiObjectiveVectorEnv"),
    },
}


def changes_by(layers: Iterable[Any]) -> dict[str, str]:
    """Return, by name, what each of these envs and wrappers may change of what a learner sees or does."""
    changes: dict[str, str] = {}
    for layer in layers:
        kind: type = type(layer)
        if change := _window_of(layer) or _change_by(kind):
            is_second_window = change in WINDOWS and kind.__name__ in changes
            changes[kind.__name__] = OBSERVATIONS if is_second_window else change
    return changes


def is_known_neutral(kind: type) -> bool:
    return kind.__name__ in _NEUTRAL.get(kind.__module__.partition(".")[0], ())


def is_linear_reward(layer: Any) -> bool:
    return type(layer).__name__ == "LinearReward" and "w" in vars(layer)


def linear_weight(layers: Iterable[Any]) -> float | None:
    """Return leakage's share in the weights of MO-Gymnasium's `LinearReward`, if it gets the rewards as they are.

    `layers` go outwards from the env.
    """
    for layer in layers:
        if is_linear_reward(layer):
            leakage, cost = (float(str(weight)) for weight in layer.w)  # 0.9 in float32 is still meant as 0.9
            return leakage / (leakage + cost) if min(leakage, cost) >= 0 and leakage + cost > 0 else None
        if isinstance(layer, gym.RewardWrapper) or changes_by([layer]):
            break
    return None


def _window_of(layer: Any) -> str | None:
    if type(layer) is gym.wrappers.FrameStackObservation:
        padding = getattr(layer, "padding_type", "")  # its constructor asks for the spaces before it sets this
        return {"zero": WINDOW_OF_ZEROS, "reset": WINDOW_OF_COPIES}.get(padding)
    is_vector_stack = type(layer).__name__ == "VecFrameStack" and type(layer).__module__.startswith("stable_baselines3")
    return WINDOW_OF_ZEROS if is_vector_stack else None


@functools.lru_cache(maxsize=256)
def _change_by(kind: type) -> str | None:
    if is_known_neutral(kind) or vars(kind).get("smgym_neutral"):
        return None
    if _METHODS.isdisjoint(vars(kind)) and not any(map(_change_by, kind.__bases__)):
        return None
    if issubclass(kind, gym.ObservationWrapper):
        return OBSERVATIONS
    return ACTIONS if issubclass(kind, gym.ActionWrapper) else ANYTHING
