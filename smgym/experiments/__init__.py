"""Experiments: score one agent against the certified optimum, or compare many over a sweep."""

from smgym.experiments.benchmark import Benchmark, run_benchmark
from smgym.experiments.scoring import Score, score

__all__ = ["Benchmark", "Score", "run_benchmark", "score"]
