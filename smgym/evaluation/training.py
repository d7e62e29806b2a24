"""This module reads what a Stable-Baselines3 model tells of its training env, without importing that library."""

from collections.abc import Iterator
from typing import Any

from smgym.evaluation.labels import LABEL, Label, label_on, options_of, same_problem, scenario_of
from smgym.evaluation.lower_bounds import differences
from smgym.evaluation.wrappers import changes_by
from smgym.model.scenario import Scenario
from smgym.support.warn import warn


def is_algorithm(agent: Any) -> bool:
    # By class, because a user's proxy that forwards attributes has already chosen what its model sees.
    return hasattr(type(agent), "get_vec_normalize_env")


def is_trained_model(agent: Any) -> bool:
    """Return whether this is an algorithm, or the `policy` of one."""
    return is_algorithm(agent) or hasattr(type(agent), "obs_to_tensor")


class Training:
    """A Training holds the evidence on a model: its env if that is still open, and the label on its spaces."""

    def __init__(self, model: Any) -> None:
        env = model.get_env() if is_algorithm(model) else None
        self.env: Any = None if getattr(env, "closed", False) else env
        self._vector_wrappers = list(_layers_of(env))
        self._live: list[Label] = self._ask(LABEL)
        self._kept = label_on(model.observation_space, model.action_space)
        self._has_played_a_batch = getattr(model, "n_envs", None) not in (None, 1) and model.num_timesteps > 0
        self.labels = [*self._live, *filter(None, [self._kept])]

    def changes(self) -> dict[str, str]:
        """Return what each wrapper that the model has met may change, by its name."""
        met = {name: change for label in self.labels for name, change in label["wrappers"].items()}
        if sum(hasattr(type(layer), "normalize_obs") and layer.norm_obs for layer in self._vector_wrappers) > 1:
            met["a second VecNormalize"] = "observations"
        return met | changes_by(self._vector_wrappers)

    def env_scenarios(self) -> set[Scenario]:
        """Return the scenarios that the model's envs simulate now."""
        return {*map(scenario_of, self._live)}

    def scenario(self) -> Scenario | None:
        """Return the scenario of the training, with a warning wherever another might be meant."""
        reported = [*dict.fromkeys(own for own in self._ask("scenario") if isinstance(own, Scenario))]
        if len(self.env_scenarios() or reported) > 1:
            raise ValueError("give a scenario: the training envs have different ones")
        if reported and not self._live:  # an env of the user's own
            return reported[0]
        if not self.labels:
            return None
        label, kept = self.labels[0], self._kept
        scenario = scenario_of(label)
        if label["privacy_weight"] is None:
            doubt = f"the weights of the env's two rewards are not known, so privacy_weight {scenario.privacy_weight:g}"
        elif any(differences(own.replace(privacy_weight=scenario.privacy_weight), scenario) for own in reported):
            doubt = "the scenario that was set on a wrapper starts at the next reset, so the env's present one"
        elif kept and not same_problem(kept, label) and not kept["several_scenarios"]:
            changed = differences(scenario_of(kept), scenario)
            doubt = f"the model was made with another scenario than its env has ({changed}), so the env's"
        elif varied := options_of(label).vary:
            values = ", ".join(f"{name} {getattr(scenario, name):g}" for name in varied)
            doubt = f"the model was trained with vary, so {values}"
        elif not self._live and label["several_scenarios"]:
            doubt = f"the model was trained on several scenarios, so {_named(scenario)}"
        elif not self._live and self._has_played_a_batch and not label.get("covers_batch", True):
            doubt = (
                "the model was trained on envs in other processes, whose scenarios may differ. It keeps only "
                f"the first one's, so {_named(scenario)}"
            )
        else:
            return scenario
        warn(f"{doubt} is assumed. Pass scenario= to say which is meant")
        return scenario

    def _ask(self, name: str) -> list[Any]:
        return self.env.get_attr(name) if self.env is not None and self.env.has_attr(name) else []


def _named(scenario: Scenario) -> str:
    changed = differences(scenario, Scenario())
    return f"the one that differs from the paper's example by {changed}" if changed else "the paper's example"


def _layers_of(env: Any) -> Iterator[Any]:
    while env is not None:
        yield env
        env = vars(env).get("venv")
