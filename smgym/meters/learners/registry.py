"""This module lists the learners, trains one by name, and loads what it saved."""

import pkgutil
from typing import NamedTuple

from smgym.meters.env.simulator import checked_home
from smgym.meters.home.home import Home
from smgym.meters.learners.env_policy import EnvPolicy
from smgym.meters.learners.learned import FORMAT, LearnedController, Policy, Progress
from smgym.meters.learners.soft_values import SoftValuePolicy
from smgym.meters.learners.training_home import stored_training_home
from smgym.support import checks
from smgym.support.archive import reading_archive
from smgym.support.files import PathLike

DEFAULT_EFFORT = 0.6
_MOST_EFFORT = 1e4


class Learner(NamedTuple):
    """A learner is a training function, named so that PyTorch loads only when it runs, and the policy that it makes."""

    train: str
    policy: type[Policy]


LEARNERS = {
    "neural-dp": Learner("smgym.meters.learners.neural_dp:train", SoftValuePolicy),
    "ppo": Learner("smgym.meters.learners.ppo:train", EnvPolicy),
}


def learn(
    household: Home | str,
    learner: str = "neural-dp",
    *,
    privacy_weight: float = 0.5,
    seed: int = 0,
    effort: float = DEFAULT_EFFORT,
    progress: Progress | None = None,
) -> LearnedController:
    """Train a controller on one core, with a recipe that needs no tuning. No held-out day is read.

    Args:
        household: From `fit`, or a public home's name.
        learner: `"neural-dp"`, which uses the battery's physics, or `"ppo"`, which is trained in the home env.
        privacy_weight: On bits a slot, from 0 to 1. The rest is on the bill, in the household's `bill_unit`.
        seed: One seed gives one controller, on one machine with one set of libraries.
        effort: A deterministic budget of work, whatever the home. Time is proportional to it.
        progress: Called with the numbers of finished and of all steps.

    Returns:
        The controller, to save, to give to `replay` among its `controllers`, or to run in a `Driver`.
    """
    home, record = checked_home(household), LEARNERS[checks.one_of("learner", learner, LEARNERS)]
    weight, seed = checks.number("privacy_weight", privacy_weight, 0, 1), checks.seed(seed)
    effort = checks.number("effort", checks.positive("effort", effort), 0, _MOST_EFFORT)
    if progress is not None and not callable(progress):
        raise ValueError(f"progress must be a function, not {checks.shown(progress)}")

    # Late, so that a saved controller runs without PyTorch.
    from smgym.agents.global_state import one_torch_thread, random_state_kept

    train = pkgutil.resolve_name(record.train)
    with one_torch_thread(), random_state_kept():
        controller = train(home, weight, seed, effort, progress or (lambda done, total: None))
    controller.details = {"learner": learner, "seed": seed} | controller.details
    return controller


def load_controller(path: PathLike) -> LearnedController:
    """Return the controller whose `save` wrote `path`. Nothing in the file is executed, and PyTorch is not loaded.

    Raises:
        ValueError: If the file is damaged, is over 256 MiB, or needs a newer smgym.
    """
    kinds = {learner.policy.kind: learner.policy for learner in LEARNERS.values()}
    with reading_archive(path, FORMAT) as archive:
        kind, trained_on = kinds[checks.one_of("kind", archive.header["kind"], kinds)], stored_training_home(archive)
        return LearnedController(kind.from_archive(archive, trained_on), trained_on, archive.header["details"])
