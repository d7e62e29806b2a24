"""One controller's run over the whole trace, with its bound and the attacks on it."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from smgym.meters.controllers.tuning import TrainingScore, training_score
from smgym.meters.home.home import Home
from smgym.meters.home.playing import Played
from smgym.meters.privacy.attacks import Attacker, Losses
from smgym.meters.privacy.bound import LeakageBound, leakage_bound


@dataclasses.dataclass(frozen=True, eq=False)
class Entry:
    """A controller that has been played.

    Attributes:
        kind: `heuristic`, `tuned`, `bound`, `dp`, `learner`, `policy` or `controller`.
        family: The name without a weight or `-units`.
        details: The columns that only some kinds have.
        chances: What predictors of its own gave to the shown readings, each `[slot]`.
        features: What an attacker who knows its policy can work out, `[slot, feature]`.
        saved: What is written beside the results, by its `save`.
    """

    name: str
    kind: str
    family: str
    played: Played
    details: dict[str, Any] = dataclasses.field(default_factory=dict)
    chances: Sequence[np.ndarray] = ()
    features: np.ndarray | None = None
    saved: Any = None


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """Whatever is picked among runs is picked by `training`."""

    entry: Entry
    bound: LeakageBound
    losses: Losses
    training: TrainingScore


def judge(home: Home, attacker: Attacker, entries: Sequence[Entry]) -> list[Run]:
    """Entries that share one `Played` are judged once."""
    judged: dict[Played, tuple[LeakageBound, Losses, TrainingScore]] = {}
    for entry in entries:
        if (played := entry.played) not in judged:
            bound = leakage_bound(home.trace, played.reading_kwh, np.log2(played.probability), entry.chances)
            judged[played] = bound, attacker.losses(played.reading_kwh, entry.features), training_score(home, played)
    return [Run(dataclasses.replace(entry, chances=(), features=None), *judged[entry.played]) for entry in entries]
