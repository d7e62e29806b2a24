"""This module runs one agent on one id of a track, with one budget and one seed."""

import dataclasses
import importlib.metadata
import numbers
from typing import Any

from smgym.agents.task import Task, usage_of
from smgym.evaluation.adapters import as_agent
from smgym.evaluation.env_options import OptionsAgent
from smgym.evaluation.long_run import evaluate
from smgym.evaluation.training import is_trained_model
from smgym.experiments.factories import blaming
from smgym.experiments.scoring import FIGURES, figures_of
from smgym.experiments.specs import run_factory
from smgym.experiments.tracks.definition import Family
from smgym.experiments.trial import Trial, is_rule, stopwatch, unpacked
from smgym.jobs.job import Result

_STEPS_A_SECOND = {"ppo-tuned": 35_000, "ppo-window": 35_000, "ppo-blind": 35_000, "ppo-lstm": 18_000, "sac": 5000}
_OTHER_STEPS_A_SECOND = 3000


@dataclasses.dataclass(frozen=True)
class TrackTrial(Trial):
    """A TrackTrial trains one policy within `steps`, and scores it at each point. A baseline has no `steps`."""

    family: Family = dataclasses.field(kw_only=True)

    def settings(self) -> dict[str, Any]:
        settings = super().settings() | {"id": self.family.id, "options": self.family.options.keywords()}
        if self.entrant.spec == "ppo-lstm":
            settings["sb3-contrib"] = importlib.metadata.version("sb3-contrib")
        return settings

    def rough_seconds(self) -> float:
        speed = _STEPS_A_SECOND.get(self.entrant.spec, _OTHER_STEPS_A_SECOND)
        return len(self.family.points) + (self.steps or 0) / speed

    def measure(self) -> Result:
        if self.steps is None:
            return self._measure_baseline()
        task = self.family.task(self.steps, self.seed)
        with unpacked(self.entrant) as spec:
            made, spent = self._train(spec, task)
            with blaming(spec):
                result = spent | _provenance(made, task)
                options = _options_for(made, task)
                agents = [as_agent(made, point.scale.scenario, **options) for point in self.family.points]
            scores = [
                evaluate(agent, point.scale.scenario, seed=self.seed, effort=self.evaluation_effort)
                for agent, point in zip(agents, self.family.points, strict=True)
            ]
        return result | {"points": [figures_of(score) for score in scores]}

    def _train(self, spec: str, task: Task) -> tuple[Any, Result]:
        if self.entrant.kind == "factory":
            elapsed = stopwatch()
            return run_factory(spec, task, task.seed, task.steps), elapsed()
        from smgym.agents.track_learners import train_on_task

        elapsed = stopwatch()
        return train_on_task(spec, task), elapsed()

    def _measure_baseline(self) -> Result:
        """Return the figures of a baseline, which is made for each point and plays the plain env."""
        results = [
            Trial(self.entrant, point.scale.scenario, self.seed, self.evaluation_effort, self.solver_effort).measure()
            for point in self.family.points
        ]
        spent = {name: sum(result[name] for result in results) for name in ("seconds", "cpu_seconds")}
        points = [{name: result[name] for name in FIGURES} for result in results]
        return spent | {"access": results[0]["access"], "steps_used": 0, "shared_seeds": False, "points": points}


def _provenance(made: Any, task: Task) -> Result:
    """Return what the agent drew on. One that claims more steps than were counted learned outside the task."""
    usage, claimed = usage_of(task), getattr(made, "num_timesteps", None)
    if usage.read_model or getattr(made, "model_free", None) is False:
        access = "model"
    elif isinstance(claimed, numbers.Integral) and int(claimed) > usage.steps:
        raise ValueError(
            f"the agent has learned from {claimed:,} steps, and the task counted {usage.steps:,}. Train only on "
            "task.make_env(), task.make_vec(n) and task.make_sb3(n)"
        )
    elif usage.steps:
        access = "model-free"
    else:
        access = "rule" if is_rule(made) else "unstated"
    return {"access": access, "steps_used": usage.steps, "shared_seeds": usage.shared_seeds}


def _options_for(made: Any, task: Task) -> dict[str, Any]:
    """Return the options to score under: the track's, and the form of action of the envs that the agent played."""
    if is_rule(made):
        return {}
    options = {"observe": task.observe, "vary": task.vary}
    if is_trained_model(made) or isinstance(made, OptionsAgent) or isinstance(getattr(made, "action_form", 0), str):
        return options
    steps_by_form = usage_of(task).action_forms
    forms = [form for form, steps in steps_by_form.items() if steps] or list(steps_by_form) or ["kernel"]
    if len(forms) > 1:
        raise ValueError("its envs had both forms of action: say which the agent plays, in its attribute action_form")
    return options | {"action_form": forms[0]}
