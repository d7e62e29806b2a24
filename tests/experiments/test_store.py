import dataclasses
import json
from pathlib import Path

import pytest

from smgym import Scenario
from smgym.experiments.factories import Source
from smgym.experiments.jobs import Entrant, Job
from smgym.experiments.store import JobStore

VERSIONS = {"numpy": "2.0.0"}
JOB = Job(Entrant("greedy", "baseline", "greedy"), Scenario(), 0, 1.0)
RESULT = {"objective": 0.125, "leakage": 0.2, "cost": 0.05, "error": 0.0, "seconds": 1.0, "warnings": []}


def from_file(content):
    return dataclasses.replace(JOB, entrant=Entrant("a.npz", "file", "a.npz", policy=content))


def from_factory(folder, helper):
    source = Source(folder, {"mine.py": b"import helper", "helper.py": helper})
    return dataclasses.replace(JOB, entrant=Entrant("mine:make", "factory", "mine:make", source=source))


def test_a_result_is_found_only_under_its_own_settings(tmp_path):
    store = JobStore(tmp_path, VERSIONS)
    for job in (JOB, from_file(b"one"), from_factory("here", b"1")):
        store.save(job, RESULT)
        assert store.load(job) == RESULT
    assert store.load(from_factory("moved", b"1")) == RESULT

    changes = {
        "entrant": Entrant("tp", "baseline", "tp"),
        "scenario": Scenario(price=2),
        "seed": 1,
        "evaluation_effort": 0.5,
        "solver_effort": 2.0,
        "steps": 10,
    }
    assert set(changes) == {field.name for field in dataclasses.fields(Job)}
    for name, value in changes.items():
        assert store.load(dataclasses.replace(JOB, **{name: value})) is None
    assert store.load(from_file(b"two")) is None
    assert store.load(from_factory("here", b"2")) is None
    assert JobStore(tmp_path, {"numpy": "2.0.1"}).load(JOB) is None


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
    store = JobStore(tmp_path, VERSIONS)
    store.save(JOB, RESULT)
    store.path(JOB).write_text(damage(store.path(JOB).read_text()))
    assert store.load(JOB) is None


def test_a_file_under_the_wrong_name_counts_as_missing(tmp_path):
    store, other = JobStore(tmp_path, VERSIONS), dataclasses.replace(JOB, seed=1)
    store.save(JOB, RESULT)
    store.path(JOB).rename(store.path(other))
    assert store.load(other) is None


def test_a_file_of_the_first_format_opens():
    assert JobStore(Path(__file__).parent / "jobs_v1", VERSIONS).load(JOB) == RESULT
