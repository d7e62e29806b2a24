"""This module does a replay's work as resumable jobs: first it plays every entry, and then it assesses the readings."""

import dataclasses
import functools
import itertools
import math
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import joblib

from smgym.jobs.job import Job, Result
from smgym.jobs.runner import Runner
from smgym.meters.controllers.tuning import TrainingScore, training_score
from smgym.meters.fitting.household import Household, isolated_copy
from smgym.meters.home.home import Home, plain_home
from smgym.meters.home.playing import Played
from smgym.meters.privacy.assessment import Assessment, ShownReadings, assess
from smgym.meters.privacy.attacks import Attacker, Losses
from smgym.meters.privacy.bound import LeakageBound
from smgym.meters.replaying.contenders import COST_ONLY, USERS_KINDS
from smgym.meters.replaying.lineup import LineupEntry
from smgym.meters.replaying.runs import Run, play_contender


class ReplayJobs:
    """This runs one home's jobs, and lists them in `jobs`. With `in_process` it uses no worker."""

    def __init__(
        self, household: Household, runner: Runner, in_process: bool, progress: Callable[[int, int], None] | None
    ) -> None:
        self._household, self._runner, self._in_process = household, runner, in_process
        self._home, self._progress = plain_home(household), progress or (lambda done, total: None)
        self._digest = joblib.hash((dataclasses.astuple(household.trace), household.battery, household.finer_readings))
        self.jobs: list[Job] = []

    def play(self, entries: Sequence[LineupEntry], settings: dict[str, Any]) -> list[Result]:
        """Return each contender's `row`, `played` and `readings`, and the `file` of one that was trained."""
        jobs = []
        for entry in entries:
            work = functools.partial(_play, self._home, entry, settings["seed"])
            # A user's code need not be picklable, nothing tells when it has changed, and a fault should show first.
            if entry.from_user:
                jobs.append(Job(entry.names[0], functools.partial(work, self._household), None, math.inf, "caller"))
            else:
                names = [entry.title] if entry.title else entry.names
                jobs.append(self._job(names[0], work, settings | {"names": names}, entry.rough_seconds))
        to_assess = sum(len(entry.names) for entry in entries) + 1
        return [contender for result in self._run(jobs, to_assess) for contender in result["contenders"]]

    def assess(self, contenders: Sequence[Result], attacker: Attacker) -> tuple[list[Run], Losses]:
        """Return the contenders' runs, and the attacker's losses with no meter. Equal readings are assessed once."""

        def job(name: str, work: Callable[[], Result], digest: str | None) -> Job:
            key = {"readings": digest, "secrets": joblib.hash(attacker.secrets)}
            return self._job(name, work, key if attacker.estimator is None else None)

        digests = [joblib.hash([*each["played"], *each["readings"]]) for each in contenders]
        distinct = dict(zip(digests, contenders, strict=True))
        jobs = [job("assess", functools.partial(_assess, self._home, attacker, distinct[key]), key) for key in distinct]
        *results, no_meter = self._run([*jobs, job("no-meter", functools.partial(attacker.losses, None), None)], 0)
        by_digest = dict(zip(distinct, results, strict=True))
        return [_as_run(each, by_digest[digest]) for each, digest in zip(contenders, digests, strict=True)], no_meter

    def _job(self, name: str, work: Callable[[], Result], key: dict[str, Any] | None, seconds: float = 1) -> Job:
        settings = None if key is None else key | {"home": self._digest}
        return Job(name, work, settings, seconds, "caller" if self._in_process else "shared")

    def _run(self, jobs: list[Job], still_to_come: int) -> list[Result]:
        done, total = itertools.count(len(self.jobs)), len(self.jobs) + len(jobs) + still_to_come
        self.jobs += jobs
        self._progress(next(done), total)
        return self._runner.results(jobs, lambda job: self._progress(next(done), total))


def with_cost_only(home: Home, contenders: Sequence[Result], as_row: bool) -> tuple[list[Result], Played]:
    """Return the contenders that have rows, and the record of the cheapest of ours on the training days."""
    ours = [each for each in contenders if each["row"]["kind"] not in ("bound", *USERS_KINDS)]
    cheapest = min(ours, key=lambda each: Played(*each["played"]).net_cost(home)[home.trace.training].mean())
    row = {"controller": COST_ONLY, "kind": "tuned", "family": COST_ONLY, "setting": cheapest["row"]["controller"]}
    first = next(index for index, each in enumerate(contenders) if each["row"]["kind"] == COST_ONLY)
    kept = [each for each in contenders if each["row"]["kind"] != COST_ONLY]
    return kept[:first] + [cheapest | {"row": row}] * as_row + kept[first:], Played(*cheapest["played"])


def trained_controllers(contenders: Sequence[Result], kind: str, load: Callable[[Path], Any]) -> dict[str, Any]:
    """Read back the controllers of one kind that the jobs trained, by name."""
    trained = {}
    with tempfile.TemporaryDirectory() as folder:
        for each in contenders:
            if each["row"]["kind"] == kind:
                Path(folder, "trained.npz").write_bytes(each["file"])
                trained[each["row"]["controller"]] = load(Path(folder, "trained.npz"))
    return trained


def _file_of(trained: Any) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        trained.save(Path(folder, "trained.npz"))
        return Path(folder, "trained.npz").read_bytes()


def _play(home: Home, entry: LineupEntry, seed: int, household: Household | None = None) -> Result:
    contenders: list[Result] = []
    for contender in entry.make():
        setting = contender.details.get("setting")  # a rival often has one setting for several weights
        if same := next((each for each in contenders if setting and each["row"]["setting"] == setting), None):
            contenders.append(same | {"row": same["row"] | {"controller": contender.name} | contender.details})
            continue
        row, played, readings = play_contender(home, contender, seed, household and isolated_copy(household))
        file = contender.trained and _file_of(contender.trained)
        contenders.append({"row": row, "played": played, "readings": readings, "file": file})
    return {"contenders": contenders}


def _assess(home: Home, attacker: Attacker, contender: Result) -> Result:
    readings, played = ShownReadings(*contender["readings"]), Played(*contender["played"])
    assessment = assess(home.trace, readings, attacker)
    return assessment._asdict() | {"training": training_score(home, played, readings.own_chances)}


def _as_run(contender: Result, assessed: Result) -> Run:
    assessment = Assessment(LeakageBound(*assessed["bound"]), assessed["losses"], assessed["absence"])
    return Run(contender["row"], Played(*contender["played"]), assessment, TrainingScore(*assessed["training"]))
