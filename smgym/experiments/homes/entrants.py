"""This module turns the names of controllers into entrants, and an entrant into the contenders that it stands for."""

import dataclasses
import os
import secrets
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from smgym.experiments.factories import blaming, import_factory, is_factory, takes
from smgym.experiments.homes.task import HomeTask
from smgym.experiments.plan import listed
from smgym.experiments.specs import run_factory, seed_global_generators
from smgym.experiments.trial import Entrant
from smgym.meters.controllers.tuning import RIVALS
from smgym.meters.learners import LearnedController, as_controller, load_controller
from smgym.meters.learners.registry import LEARNERS
from smgym.meters.replaying import contenders
from smgym.meters.replaying.contenders import BARE_METER, FORESIGHT, ROUNDED, SELF_CONSUMPTION, Contender
from smgym.support import checks

RULES = (BARE_METER, SELF_CONSUMPTION, ROUNDED, "best-effort", FORESIGHT)
_GIVEN_A_TASK = (
    "An agent's factory is given a task, whose home is task.household. To enter a controller of a replay, name a "
    "function of the task that returns it"
)


@dataclasses.dataclass(frozen=True)
class HomeEntrant(Entrant):
    """A HomeEntrant is a rule, a rival, a learner or a user's factory of a task; or else `is_controller` already.

    Attributes:
        controller: One that was given as an object. Nothing tells when it changes, so its `spec` is new each time.
    """

    is_controller: bool = False
    controller: Callable[..., Any] | None = dataclasses.field(default=None, repr=False)

    @property
    def is_rule(self) -> bool:
        return self.kind == "baseline" and self.spec in RULES

    @property
    def is_rival(self) -> bool:
        return self.kind == "baseline" and self.spec in RIVALS

    def contenders(self, spec: str, task: HomeTask, weights: Sequence[float], effort: float) -> list[Contender]:
        """Tune or train on the task. Return one contender for each weight, or one for them all."""
        home, seed = task.household, task.seed
        if self.is_rule:
            return contenders.fixed_rule(home, None, seed, spec)
        if self.is_rival:
            return contenders.tuned_rival(home, seed, spec, weights)
        if self.kind == "learner":
            return contenders.trained_learner(home, seed, spec, task.privacy_weight, effort)
        controller = self._given_controller(spec, seed) if self.is_controller else _made_by_factory(spec, task)
        return [Contender(self.label, "controller", self.label, controller, {})]

    def _given_controller(self, spec: str, seed: int) -> Any:
        if self.kind == "file":
            return load_controller(spec)
        controller = self.controller or import_factory(spec)
        seed_global_generators(seed)
        if takes(controller, "seed"):
            return _with_attributes_of(controller, lambda household: controller(household, seed=seed))
        return controller


def agent_entrants(agents: Iterable[Any]) -> list[HomeEntrant]:
    """Return the entrants of built-in names and of `module:factory`."""
    entrants = []
    for spec in listed("agents", agents):
        if isinstance(spec, str) and is_factory(spec):
            entrants.append(HomeEntrant.of_factory(spec, spec))
            continue
        with checks.adding_to_errors(after=" (module:factory, for a function of a task, also names one)"):
            checks.one_of("agent of a real home", spec, (*LEARNERS, *RIVALS, *RULES))
        entrants.append(HomeEntrant(spec, "learner" if spec in LEARNERS else "baseline", spec))
    return list({entrant.spec: entrant for entrant in entrants}.values())


def controller_entrants(controllers: Mapping[str, Any]) -> list[HomeEntrant]:
    """Return the entrants of controllers by name: objects, saved learners, or `module:factory` of a household."""
    if not isinstance(controllers, Mapping):
        raise ValueError(f"controllers must be a dictionary by name, not {checks.shown(controllers)}")
    entrants = []
    for label, given in ((str(name), given) for name, given in controllers.items()):
        if callable(given):
            entrant = HomeEntrant(secrets.token_hex(8), "factory", label, controller=given)
        elif isinstance(given, str) and is_factory(given):
            entrant = HomeEntrant.of_factory(given, label)
        else:
            load_controller(given)
            entrant = HomeEntrant(os.fspath(given), "file", label, policy=Path(given).read_bytes())
        entrants.append(dataclasses.replace(entrant, is_controller=True))
    return entrants


def _made_by_factory(spec: str, task: HomeTask) -> Any:
    """Return the controller that a factory made. A model of the home env, or a function of `slot`, stands for one."""
    try:
        made = run_factory(spec, task, task.seed)
    except ValueError as error:
        if isinstance(error.__cause__, AttributeError) and error.__cause__.obj is task:
            raise ValueError(f"{error}. {_GIVEN_A_TASK}") from error
        raise
    with blaming(spec):
        if hasattr(made, "predict") and hasattr(made, "get_env"):
            return as_controller(made)
        if not callable(made):
            raise ValueError(
                f"it must return a controller, such as learn and as_controller give, not {type(made).__name__}"
            )
    if isinstance(made, LearnedController) or not takes(made, "slot"):
        return made
    return _with_attributes_of(made, lambda household: made)


def _with_attributes_of(original: Any, controller: Any) -> Any:
    """Give a controller the levels and the predictor that the original states."""
    for name in ("levels_kwh", "step_kwh", "reading_chances"):
        if hasattr(original, name):
            setattr(controller, name, getattr(original, name))
    return controller
