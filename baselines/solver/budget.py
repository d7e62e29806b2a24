"""This module limits the solver: its threads, and when it must stop, by the clock, by its work or at Ctrl-C."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from smgym.baselines.solver.problem import Problem
from smgym.baselines.solver.threads import WorkerThreads, thread_count

# Work is counted in steps of the inner loops and not in seconds, so that it is the same on every machine.
_WORK_PER_EFFORT = 4e10
_WORK_PER_CALL = 50_000
_WORK_PER_NODE = 20
_WORK_BETWEEN_CHECKS = 1e8  # a few hundredths of a second


class BudgetExhausted(Exception):
    """The budget has run out. The argument says which part."""


class SolverBudget:
    """A SolverBudget counts work and time. `effort` and `seconds` are unlimited if `None`."""

    def __init__(
        self, problem: Problem, effort: float | None = None, seconds: float | None = None, threads: int | None = 1
    ) -> None:
        self.threads = WorkerThreads(thread_count(threads))
        self._work_per_node = _WORK_PER_NODE + problem.n_moves + problem.n_cells * problem.n_levels / 4
        self._work = math.inf if effort is None else effort * _WORK_PER_EFFORT
        self._deadline = math.inf if seconds is None else time.monotonic() + seconds
        self._least_work, self._interrupted = 0.0, False

    def work(self, nodes: int, passes: float) -> float:
        """Return the work of `passes` over `nodes`, where each pass is as costly as a sweep."""
        return nodes * passes * self._work_per_node

    def rounds_at_once(self, work: float) -> int:
        """Return how many rounds of `work` may go by before the budget is looked at again."""
        return max(int(_WORK_BETWEEN_CHECKS / work), 1)

    def spend(self, work: float, calls: int = 1) -> None:
        self._work -= work + calls * _WORK_PER_CALL
        if self._interrupted:
            raise BudgetExhausted("interrupt")
        if self._work < self._least_work:
            raise BudgetExhausted("effort")
        if time.monotonic() > self._deadline:
            raise BudgetExhausted("time limit")

    def run(self, search: Callable[[], None]) -> str:
        """Call `search` with the threads at hand, and return what stopped it."""
        try:
            with self.threads, self._stopping_on_interrupt():
                search()
        except BudgetExhausted as stop:
            return str(stop)
        except KeyboardInterrupt:
            return "interrupt"
        return "tolerance"

    @contextmanager
    def portion(self, share: float) -> Iterator[None]:
        """End the block quietly once it has spent this share of what is left."""
        kept_work, deadline, now = (1 - share) * self._work, self._deadline, time.monotonic()
        self._least_work, self._deadline = kept_work, now + share * (deadline - now)
        with suppress(BudgetExhausted):
            yield
        self._least_work, self._deadline = 0.0, deadline
        self.spend(0)

    @contextmanager
    def _stopping_on_interrupt(self) -> Iterator[None]:
        """Let Ctrl-C end the budget. A second one interrupts as usual, and a user's own handler is left alone."""
        in_main_thread = threading.current_thread() is threading.main_thread()
        if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return

        def note(*_: object) -> None:
            self._interrupted = True
            signal.signal(signal.SIGINT, signal.default_int_handler)

        signal.signal(signal.SIGINT, note)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)
