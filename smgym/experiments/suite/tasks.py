"""This module defines the scale of a score, which both suites share, and reads the ids of suite 1."""

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

from smgym.evaluation.certificates import stored_ladder
from smgym.model.scenario import Scenario
from smgym.support import checks

# The figures of `Scale.row`, in the order of the tables.
SCORE_COLUMNS = ("score", "score_error", "objective", "leakage", "cost", "error", "regret", "lower", "upper", "uniform")


class Scale(NamedTuple):
    """A Scale holds the ends of the score on one scenario: the optimum's bounds, and the uniform kernel."""

    id: str
    scenario: Scenario
    lower: float
    upper: float
    uniform: float  # the objective of the uniform kernel
    uniform_error: float

    def score(self, objective: float, error: float) -> tuple[float, float]:
        """Return the share of the way from the uniform kernel to the optimum, and its error.

        The optimum is taken at its lower bound, which flatters no agent. The error adds up what the evaluation,
        the uniform kernel's evaluation and the certificate's gap can each move the score by.
        """
        span = self.uniform - self.lower
        score = (self.uniform - objective) / span
        doubt = error + abs(1 - score) * self.uniform_error + abs(score) * (self.upper - self.lower)
        return score, doubt / span

    def row(self, figures: dict[str, Any]) -> dict[str, Any]:
        """Return an evaluation's figures with this scale's, and the `score`, `score_error` and `regret`."""
        score, score_error = self.score(figures["objective"], figures["error"])
        regret = figures["objective"] - self.lower
        return figures | self._asdict() | {"score": score, "score_error": score_error, "regret": regret}


class LadderSuite(NamedTuple):
    evaluation_effort: float
    scales: dict[str, Scale]


def ladder_suite() -> LadderSuite:
    """Return the definition of suite 1."""
    stored = stored_ladder(1)
    scales = {
        env_id: Scale(env_id, **task | {"scenario": Scenario(**task["scenario"])})
        for env_id, task in stored["tasks"].items()
    }
    return LadderSuite(stored["evaluation_effort"], scales)


def chosen_ids(ids: Collection[str], names: Iterable[str]) -> list[str]:
    """Return those of `ids` that are named, whole or short, in their own order."""
    short = {short_name(env_id): env_id for env_id in ids}
    named = {
        name if isinstance(name, str) and name in ids else short[checks.one_of("id", name, short)] for name in names
    }
    return [env_id for env_id in ids if env_id in named]


def short_name(env_id: str) -> str:
    return env_id.removeprefix("SmartMeterPrivacy").rpartition("-")[0] or "Paper"
