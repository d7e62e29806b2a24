import dataclasses
import json
from pathlib import Path

import pytest

from smgym import Scenario
from smgym.experiments.factories import FactorySource
from smgym.experiments.trial import Entrant, Trial
from smgym.jobs.job import Success
from smgym.jobs.store import JobStore

VERSIONS = {"numpy": "2.0.0"}
JOB = Trial(Entrant("greedy", "baseline", "greedy"), Scenario(), 0, 1.0)
RESULT = {"objective": 0.125, "leakage": 0.2, "cost": 0.05, "error": 0.0, "seconds": 1.0}


class TrialStore(JobStore):
    """The store, taking trials and plain results."""

    def file(self, trial):
        return self.path(trial.as_job())

    def put(self, trial, result):
        self.save(trial.as_job(), Success(result, []))

    def get(self, trial):
        found = self.load(trial.as_job())
        return found and found.result


def from_file(content):
    return dataclasses.replace(JOB, entrant=Entrant("a.npz", "file", "a.npz", policy=content))


def from_factory(folder, helper):
    source = FactorySource(folder, {"mine.py": b"import helper", "helper.py": helper})
    return dataclasses.replace(JOB, entrant=Entrant("mine:make", "factory", "mine:make", source=source))


def test_a_result_is_found_only_under_its_own_settings(tmp_path):
    store = TrialStore(tmp_path, VERSIONS)
    for job in (JOB, from_file(b"one"), from_factory("here", b"1")):
        store.put(job, RESULT)
        assert store.get(job) == RESULT
    assert store.get(from_factory("moved", b"1")) == RESULT

    changes = {
        "entrant": Entrant("tp", "baseline", "tp"),
        "scenario": Scenario(price=2),
        "seed": 1,
        "evaluation_effort": 0.5,
        "solver_effort": 2.0,
        "steps": 10,
    }
    assert set(changes) == {field.name for field in dataclasses.fields(Trial)}
    for name, value in changes.items():
        assert store.get(dataclasses.replace(JOB, **{name: value})) is None
    assert store.get(from_file(b"two")) is None
    assert store.get(from_factory("here", b"2")) is None
    assert TrialStore(tmp_path, {"numpy": "2.0.1"}).get(JOB) is None


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: "",
        lambda text: text[: len(text) // 2],
        lambda text: text.replace("0.125", "0.126"),
        lambda text: "[]",
        lambda text: "null",
        lambda text: json.dumps({"result": RESULT}),
        lambda text: "[" * 100_000,
    ],
)
def test_a_damaged_file_counts_as_missing(tmp_path, damage):
    store = TrialStore(tmp_path, VERSIONS)
    store.put(JOB, RESULT)
    store.file(JOB).write_text(damage(store.file(JOB).read_text()))
    assert store.get(JOB) is None


def test_a_file_under_the_wrong_name_counts_as_missing(tmp_path):
    store, other = TrialStore(tmp_path, VERSIONS), dataclasses.replace(JOB, seed=1)
    store.put(JOB, RESULT)
    store.file(JOB).rename(store.file(other))
    assert store.get(other) is None


def test_a_file_of_the_first_format_opens():
    assert TrialStore(Path(__file__).parent / "jobs_v1", VERSIONS).get(JOB) == RESULT
