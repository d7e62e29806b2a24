"""Smart-meter privacy as a Gymnasium environment, with a certified optimum."""

from smgym import _checkout, _registration, envs
from smgym._version import __version__
from smgym.evaluation.adapters import as_agent
from smgym.evaluation.agent import Agent
from smgym.evaluation.long_run import Evaluation, evaluate
from smgym.model.scenario import Scenario

__all__ = ["Agent", "Evaluation", "Scenario", "__version__", "as_agent", "envs", "evaluate"]

_checkout.find_siblings()
_registration.register_ids()
