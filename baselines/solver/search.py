"""The schedule: grow the graph, tighten each bound on it, and repeat until the gap is closed."""

import numpy as np

from smgym.baselines.solver.budget import Budget
from smgym.baselines.solver.certificate import Certificate
from smgym.baselines.solver.controller import Controller
from smgym.baselines.solver.problem import Problem
from smgym.baselines.solver.relaxation import K, Relaxation

K.update(
    mom=0.85, stage=2.5, grow=8, adopt=0, gmom=0.0, floor=0.1, share=0.4, verbose=0, gits=12, sw=6, usteps=12, chunk=30
)
MAX_BYTES = 1 << 30


def most_nodes(problem: Problem) -> int:
    """How many nodes fit in `MAX_BYTES`, with the working arrays of both bounds and of a split."""
    period, levels, _ = problem.renewable.shape
    edges = problem.n_draws * levels
    numbers = 14 * len(problem.move_state) + 16 * problem.start.shape[1] + edges * (6 + 5 * problem.n_afters / period)
    return int(MAX_BYTES / (8 * numbers))


class Search:
    def __init__(
        self, problem: Problem, reachable: np.ndarray, budget: Budget, certificate: Certificate, tolerance: float
    ) -> None:
        self.reachable, self.certificate, self.tolerance = reachable, certificate, tolerance
        self.period, self.most_nodes = len(problem.price), most_nodes(problem)
        self.sweeps = 1 + int((1.5 + problem.n_batteries / K["sw"]) / self.period)
        self.seedling = Relaxation.smallest(problem, budget, reachable)

    def run(self) -> None:
        self.seedling.improve(10, self.sweeps, 0.0, self._floor())
        patience = 600
        while True:
            polished = self._polish(patience)
            if self._done():
                return
            if polished is None:
                patience *= 2
            elif K["adopt"]:
                self.seedling = polished
            if not self._grow():
                patience *= 4

    def _done(self) -> bool:
        return self.certificate.gap <= self.tolerance

    def _floor(self) -> float:
        return float(np.clip(K["floor"] * self.certificate.gap / self.seedling.problem.privacy_weight, 1e-12, 1e-4))

    def _precision(self) -> float:
        return max(self.certificate.gap / 100, self.tolerance / 20)

    def _grow(self) -> bool:
        start = self.seedling.nodes
        target = min(int(start * K["stage"]) + 8, self.most_nodes)
        while (nodes := self.seedling.nodes) < target:
            self.seedling = self.seedling.split(min(max(nodes // K["grow"], 2), target - nodes))
            self.seedling.improve(3 + K["gits"] // self.period, self.sweeps, K["gmom"], self._floor())
            if self.seedling.nodes == nodes:
                break
        return self.seedling.nodes > start

    def _polish(self, patience: int) -> Relaxation | None:
        relaxation, certificate = self.seedling.copy(), self.certificate
        steps, steps_at_upper, previous = 0, 0, -np.inf
        while steps < patience:
            more = max(K["chunk"], steps // 4)
            relaxation.improve(more, self.sweeps, K["mom"], self._floor())
            steps += more
            lower = relaxation.certify(self._precision(), more // 3)
            certificate.offer_lower(lower)
            if lower < previous - self._precision():
                self.sweeps = min(self.sweeps + 1 + self.sweeps // 3, 200)
            previous, estimate = lower, relaxation.estimate()

            def settled() -> bool:
                merging = certificate.upper - estimate
                return abs(estimate - lower) < K["share"] * merging and merging > 0.8 * self.tolerance

            if not self._done() and (settled() or steps >= 4 * steps_at_upper + 150) and steps >= 2 * steps_at_upper:
                self._tighten_upper(relaxation, steps)
                steps_at_upper = steps
            if K["verbose"]:
                import time

                print(
                    f"{time.process_time() - K['t0']:6.2f} N={relaxation.nodes} steps={steps} sw={self.sweeps} est={estimate:.8f} slack={estimate - lower:.1e} merge={certificate.upper - estimate:.1e} gap={certificate.gap:.1e}"
                )
            if self._done() or settled():
                return relaxation
        return None

    def _tighten_upper(self, relaxation: Relaxation, steps: int) -> None:
        controller, best = Controller(relaxation, self.reachable), np.inf
        while not self._done():
            controller.improve(max(K["usteps"], steps // 12), self.sweeps, K["mom"], 1e-12)
            policy = controller.certify(self._precision(), 20 + steps // 2)
            self.certificate.offer_policy(policy)
            if policy.upper > best - 0.04 * self.certificate.gap:
                return
            best = policy.upper
            controller.rewire()
