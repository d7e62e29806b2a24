"""This module holds what a sweep and the suite share: running their trials, and keeping the output folder."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from smgym.experiments.trial import Entrant
from smgym.jobs.job import Failure, Job, Result
from smgym.jobs.runner import Runner
from smgym.jobs.store import JobStore
from smgym.jobs.versions import installed_versions
from smgym.support.files import check_readable, check_writable, replacing_files

_RUN_FORMAT_VERSION = 1
_OUTPUTS = (
    *("results.csv", "summary.csv", "learning_curves.csv", "frontier.csv", "leaderboard.md"),
    *("benchmark.png", "learning_curves.png", "frontier.png", "policies.png", "suite.png"),
    *("differences.csv", "bill.png", "battery.png"),
)


class AnyTrial(Protocol):
    """This is what a run needs of a trial, on a scenario or on a real home."""

    @property
    def entrant(self) -> Entrant: ...

    @property
    def seed(self) -> int: ...

    def as_job(self) -> Job: ...


class BenchmarkRun:
    """A BenchmarkRun is one sweep or suite: `complete` it, and write each file to its `output` while `saving`.

    `place_of` gives the fields that tell a user where a trial was run.
    """

    def __init__(
        self, trials: Iterable[AnyTrial], out: Path, place_of: Callable[[Any], dict[str, Any]], notes: list[str]
    ) -> None:
        self.notes, self.computed, self.reused = list(notes), 0, 0
        self.failed: list[dict[str, Any]] = []
        self.files: dict[str, Path] = {}
        self._out, self._place_of = out, place_of
        self._store = JobStore(out / "jobs", installed_versions())
        self._needed = {self._store.path(trial.as_job()): trial for trial in trials}
        self._results: dict[Path, Result] = {}

    def complete(
        self, fresh: bool, processes: int | None, scheduler: str | None, progress: Callable[[float], None] | None
    ) -> None:
        """Get each trial's result, from the store or by running it."""
        for name in (*_OUTPUTS, "run.json"):
            check_writable(self._out / name)
        jobs = [trial.as_job() for trial in self._needed.values()]
        total, done = sum(job.rough_seconds for job in jobs), 0.0

        def advance(job: Job) -> None:
            nonlocal done
            done += job.rough_seconds
            if progress:
                progress(min(done / total, 1.0))

        with Runner(self._store, fresh=fresh, processes=processes, scheduler=scheduler) as runner:
            outcomes = runner.outcomes(jobs, advance)
        self.computed, self.reused = runner.computed, runner.reused
        reused_factories = []
        for (path, trial), outcome in zip(self._needed.items(), outcomes, strict=True):
            fields = {"agent": trial.entrant.label} | self._place_of(trial) | {"seed": trial.seed}
            if isinstance(outcome, Failure):
                self.failed.append(fields | {"error": outcome.message, "traceback": outcome.traceback})
                continue
            self._results[path] = outcome.result
            self.notes += [f"{describe_job(fields)}: {warning}" for warning in outcome.warnings]
            if outcome.reused and trial.entrant.source:
                reused_factories.append(trial.entrant.spec)
        self.notes += [
            f"stored results of {spec} were reused, since its source is the same; if files that it reads have "
            "changed, ask for a fresh run"
            for spec in dict.fromkeys(reused_factories)
        ]

    def result_of(self, trial: AnyTrial) -> Result | None:
        return self._results.get(self._store.path(trial.as_job()))

    @contextmanager
    def saving(self, settings: dict[str, Any]) -> Iterator[None]:
        """Replace the earlier run's files by those of the block and `run.json`, as a set."""
        with replacing_files(self._out) as files:
            files.discard(*self._earlier_outputs())
            self.output, self.files = files.add, files.paths
            yield
            record = {
                "format": "smgym-run",
                "format_version": _RUN_FORMAT_VERSION,
                **settings,
                "versions": self._store.versions,
                "notes": self.notes,
                "failed": self.failed,
                "files": list(files.paths),
                "jobs": [path.name for path in self._results],
            }
            files.add("run.json").write_text(json.dumps(record, indent=1) + "\n", encoding="utf-8")

    def _earlier_outputs(self) -> list[str]:
        """Return the files that the last run listed as its own. Others of the same names are the user's."""
        try:
            listed = json.loads(check_readable(self._out / "run.json", "run record", 1 << 26).read_bytes())["files"]
            return [name for name in _OUTPUTS if name in listed]
        except (ValueError, KeyError, TypeError):
            return []


def describe_job(job: dict[str, Any]) -> str:
    """Return the words that name a job, from the fields that an entry of `failed` has."""
    point = [f"{name} {job[name]:g}" for name in ("recharge_prob", "privacy_weight") if job.get(name) is not None]
    run = [f"{job['steps']:,} steps"] if job.get("steps") else []
    run += [f"{job['battery_kwh']:g} kWh", *point] if "battery_kwh" in job else []
    run += [f"seed {job['seed']}"] if job["seed"] else []
    place = job.get("id") or ", ".join(point)
    return ", ".join([f"{job['agent']} at {place}" if job["agent"] else place, *run])
