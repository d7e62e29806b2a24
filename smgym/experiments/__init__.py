"""This package scores one agent against the certified optimum, or compares many over a sweep, a suite or homes."""

from smgym.agents.encoding import Sizes
from smgym.agents.task import Task
from smgym.evaluation.certificates import StoredCertificate, stored_certificate
from smgym.experiments.benchmark import Benchmark, run_benchmark
from smgym.experiments.homes.study import Study, run_study
from smgym.experiments.homes.task import HomeTask
from smgym.experiments.scoring import Score, score
from smgym.experiments.suites import Suite, run_suite
from smgym.experiments.tracks.definition import make_task
from smgym.experiments.tracks.published import published_results
from smgym.support.exports import expose

__all__ = [
    "Benchmark",
    "HomeTask",
    "Score",
    "Sizes",
    "StoredCertificate",
    "Study",
    "Suite",
    "Task",
    "make_task",
    "published_results",
    "run_benchmark",
    "run_study",
    "run_suite",
    "score",
    "stored_certificate",
]

expose(__name__)
