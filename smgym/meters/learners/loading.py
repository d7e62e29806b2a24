"""Read a saved controller."""

from smgym.meters.learners.env_policy import EnvPolicy
from smgym.meters.learners.learned import FORMAT, LearnedController
from smgym.meters.learners.soft_values import NeuralDP
from smgym.meters.learners.training_home import stored_training_home
from smgym.support import checks
from smgym.support.archive import reading_archive
from smgym.support.files import PathLike

_KINDS = {kind.kind: kind.from_archive for kind in (NeuralDP, EnvPolicy)}


def load_controller(path: PathLike) -> LearnedController:
    """Read what a learned controller's `save` wrote. Nothing in the file is executed, and PyTorch is not loaded."""
    with reading_archive(path, FORMAT) as archive:
        from_archive = _KINDS[checks.one_of("kind", archive.header["kind"], _KINDS)]
        weight = checks.number("privacy_weight", archive.header.get("privacy_weight"), 0, 1)
        return from_archive(archive, stored_training_home(archive), weight)
