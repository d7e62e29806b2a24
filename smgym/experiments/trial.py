"""This module runs one trial of a benchmark in a worker, and returns its result as plain JSON values."""

import dataclasses
import functools
import hashlib
import numbers
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Self

from smgym.agents import LearnedAgent, train
from smgym.agents.budget import MODEL_FREE, default_steps
from smgym.baselines import bound
from smgym.evaluation.long_run import evaluate
from smgym.evaluation.rules import inputs_of
from smgym.experiments.factories import FactorySource, import_factory, source_of, takes
from smgym.experiments.policy_map import map_policy
from smgym.experiments.scoring import figures_of, solve_or_warn
from smgym.experiments.specs import Kind, resolve_agent, run_factory, users_agent
from smgym.jobs.job import Job, Result
from smgym.model.scenario import Scenario, model_of

RULES = ("pass-through", "greedy", "best-effort", "stepping")
_CURVE_FRACTIONS = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4)
_CURVE_EFFORT = 0.05
_STEPS_A_SECOND = {"ppo": 30_000, "ppo-tuned": 40_000, "ppo-stock": 2000, "sac": 15_000}


@dataclasses.dataclass(frozen=True)
class Entrant:
    """An Entrant is an agent of a benchmark, with all that a worker on another machine needs to make it."""

    spec: str
    kind: Kind
    label: str
    policy: bytes | None = dataclasses.field(default=None, repr=False)
    source: FactorySource | None = dataclasses.field(default=None, repr=False)
    working_folder: str | None = None
    takes_steps: bool = False

    @classmethod
    def of_factory(cls, spec: str, label: str) -> Self:
        takes_steps = takes(import_factory(spec), "steps")
        return cls(spec, "factory", label, source=source_of(spec), working_folder=os.getcwd(), takes_steps=takes_steps)

    @functools.cached_property
    def digest(self) -> str | None:
        content = repr(self.source.files).encode() if self.source else self.policy
        return None if content is None else hashlib.sha256(content).hexdigest()

    def job(self, work: Callable[[], Result], settings: dict[str, Any], rough_seconds: float) -> Job:
        """Return the job of one of its trials. `settings` are all else that decides the result, but for versions."""
        name = self.kind if self.kind in ("file", "factory") else self.spec
        settings = {"agent": self.spec, "agent_sha256": self.digest} | settings
        # A user's module may keep state, so what follows it gets a new process.
        return Job(name, work, settings, rough_seconds, "own" if self.kind == "factory" else "shared")


@dataclasses.dataclass(frozen=True)
class Trial:
    """A Trial is one agent on one scenario with one seed. That of `dp` also certifies the scenario's optimum.

    Attributes:
        evaluation_effort: The `effort` of `evaluate`.
        solver_effort: The `effort` of `solve`, for `dp` alone.
        steps: For learners and factories, where `None` is their default.
    """

    entrant: Entrant
    scenario: Scenario
    seed: int
    evaluation_effort: float
    solver_effort: float | None = None
    steps: int | None = None

    def as_job(self) -> Job:
        return self.entrant.job(self.measure, self.settings(), self.rough_seconds())

    def settings(self) -> dict[str, Any]:
        """Return everything that decides the result, apart from the entrant and the packages' versions."""
        return {
            "scenario": self.scenario.to_dict(),
            "seed": self.seed,
            "evaluation_effort": self.evaluation_effort,
            "solver_effort": self.solver_effort,
            "steps": self.steps,
        }

    def rough_seconds(self) -> float:
        """Return a guess at its time, for starting long jobs first and for the progress bar."""
        if self.entrant.kind == "learner":
            steps = self.steps or default_steps(self.entrant.spec, model_of(self.scenario))
            return 3 + steps / _STEPS_A_SECOND[self.entrant.spec]
        return 5 if self.entrant.kind == "factory" else 2 if self.entrant.spec == "dp" else 1

    def measure(self) -> Result:
        entrant, elapsed = self.entrant, stopwatch()
        if entrant.kind == "bound":
            return figures_of(bound(entrant.spec, self.scenario)) | elapsed()
        with unpacked(entrant) as spec:
            made, result = _make(self, spec)
            result = elapsed() | _provenance(entrant, made) | result
            agent = users_agent(spec, made, self.scenario) if entrant.kind == "factory" else made
            score = evaluate(agent, self.scenario, seed=self.seed, effort=self.evaluation_effort)
            if entrant.spec == "dp" or entrant.kind != "baseline":
                # A user's agent need not cope with beliefs that it never meets.
                with suppress(Exception) if entrant.kind == "factory" else nullcontext():
                    result["policy_map"] = map_policy(agent, model_of(self.scenario))
        return result | figures_of(score)


def stopwatch() -> Callable[[], Result]:
    wall, cpu = time.perf_counter(), time.process_time()
    return lambda: {"seconds": time.perf_counter() - wall, "cpu_seconds": time.process_time() - cpu}


def _provenance(entrant: Entrant, made: Any) -> Result:
    """Return `access`, and `steps` if known. A user's agent tells by its `model_free` and `num_timesteps`."""
    model_free: object
    if isinstance(made, LearnedAgent):
        model_free, steps = made.learner in MODEL_FREE, made.details.get("steps")
    elif entrant.kind == "factory":
        model_free, steps = getattr(made, "model_free", None), getattr(made, "num_timesteps", None)
    else:
        return {"access": "rule" if entrant.spec in RULES else "model"}
    if isinstance(model_free, bool):
        access = "model-free" if model_free else "model"
    else:
        access = "rule" if is_rule(made) else "unstated"
    return {"access": access} | ({"steps": int(steps)} if isinstance(steps, numbers.Integral) else {})


def is_rule(made: Any) -> bool:
    return not hasattr(made, "predict") and bool(inputs_of(made))


def _make(trial: Trial, spec: str) -> tuple[Any, Result]:
    if trial.entrant.kind == "learner":
        return _train(trial)
    if trial.entrant.kind == "factory":
        return run_factory(spec, trial.scenario, trial.seed, trial.steps), {}
    if spec != "dp":
        return resolve_agent(spec, trial.scenario, seed=trial.seed), {}
    solution = solve_or_warn(trial.scenario, effort=trial.solver_effort, threads=1)
    return solution.agent, {name: float(getattr(solution, name)) for name in ("lower", "upper", "seconds")}


def _train(trial: Trial) -> tuple[Any, Result]:
    import stable_baselines3  # noqa: F401 - loading it is no part of the training's time

    snapshots: dict[int, Any] = {}
    steps = 0

    def keep_snapshots(done: int, total: int, snapshot: Callable[[], Any]) -> None:
        nonlocal steps
        if done < total and any(steps < fraction * total <= done for fraction in _CURVE_FRACTIONS):
            snapshots[done] = snapshot()
        steps = done

    elapsed = stopwatch()
    agent = train(trial.entrant.spec, trial.scenario, seed=trial.seed, steps=trial.steps, progress=keep_snapshots)
    spent, curve = elapsed(), []
    for done, earlier in snapshots.items():
        score = evaluate(earlier, trial.scenario, seed=trial.seed, effort=min(_CURVE_EFFORT, trial.evaluation_effort))
        curve.append({"steps": done, "objective": score.objective, "error": score.error})
    return agent, spent | {"curve": curve}


@contextmanager
def unpacked(entrant: Entrant) -> Iterator[str]:
    """Put the files that the entrant carries within this process's reach, and yield the spec that finds them."""
    if entrant.working_folder and os.path.isdir(entrant.working_folder):
        os.chdir(entrant.working_folder)
    with tempfile.TemporaryDirectory() as scratch:
        if entrant.source is not None:
            folder = entrant.source.folder
            if not entrant.source.is_at_hand():
                entrant.source.unpack(Path(folder := scratch))
                sys.path.insert(0, scratch)  # late imports too must find these copies, not changed ones
            import_factory(entrant.spec, folder)
        if entrant.policy is not None:
            Path(scratch, "policy.npz").write_bytes(entrant.policy)
        yield entrant.spec if entrant.policy is None else str(Path(scratch, "policy.npz"))
