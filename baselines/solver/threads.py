"""This module lets threads share a list of tasks inside one compiled call.

A task starts only when a given number of earlier ones are done, and tasks that may run together write to different
places. So the result does not depend on the number of threads, or on which does what. The threads are Python's and
end with their block, so unlike OpenMP's they are safe in a process that forks.

A compiled function takes part like this:

    while next_task(counters, thread_state, tasks):
        ...  # do tasks[thread_state[TASK]]
"""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from smgym.support import checks
from smgym.support.jit import compiled_inline

MAX_THREADS = 1024
READY_AFTER = 0  # the column of `tasks` that says how many must be done first

# Each counter has a cache line of its own.
_TAKEN, _DONE, _TOTAL, _COUNTERS_SIZE = range(8, 40, 8)
TASK, _IS_WORKING, _AWAITED = range(3)
_SPINS = 200_000  # about a tenth of a millisecond, after which a waiting thread sleeps
_FIRST_PAUSE, _LONGEST_PAUSE = 5e-5, 2e-3


def thread_count(threads: int | None) -> int:
    """Return `threads`, or else what the usual environment variables allow, but no more than the usable cores."""
    if threads is None:
        limits = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
        threads = max(min([MAX_THREADS, *(int(limit) for limit in limits if limit.isdecimal())]), 1)
    threads = checks.integer("threads", threads, 1, MAX_THREADS)
    if threads == 1:
        return 1
    from joblib import cpu_count  # it knows this process's affinity, and its container's quota of CPU time

    return min(threads, cpu_count())


class WorkerThreads:
    """WorkerThreads last for a `with` block. The caller's thread is the first of them."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._executor = ThreadPoolExecutor(max(size - 1, 1), "smgym")

    def __enter__(self) -> "WorkerThreads":
        return self

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown(cancel_futures=True)

    def run(
        self, function: Callable[..., None], tasks: np.ndarray, rounds: int, scratches: list[np.ndarray], *shared: Any
    ) -> None:
        """Go `rounds` times through `tasks`, with a thread for each of `scratches`.

        Each calls `function(counters, thread_state, tasks, scratch, *shared)`, which must release the GIL.
        """
        counters = np.zeros(_COUNTERS_SIZE, np.int64)
        counters[_TOTAL] = rounds * len(tasks)
        has_ended = threading.Event()

        def take_part(scratch: np.ndarray) -> None:
            thread_state = np.zeros(_COUNTERS_SIZE, np.int64)
            while not has_ended.is_set():
                function(counters, thread_state, tasks, scratch, *shared)
                if counters[_DONE] == counters[_TOTAL]:
                    has_ended.set()
                pause = _FIRST_PAUSE
                while counters[_DONE] < thread_state[_AWAITED] and not has_ended.wait(pause):
                    pause = min(2 * pause, _LONGEST_PAUSE)

        try:
            for scratch in scratches[1:]:
                self._executor.submit(take_part, scratch)
            take_part(scratches[0])
        finally:
            has_ended.set()


@compiled_inline
def next_task(counters: np.ndarray, thread_state: np.ndarray, tasks: np.ndarray) -> bool:
    """Mark the last task done and take another. Return False when all are done, or if the wait is long.

    A task is taken only once it can start, so a thread that sleeps, or has lost its core while waiting, holds up none.
    """
    if thread_state[_IS_WORKING]:
        _count(counters, _DONE)
    thread_state[_IS_WORKING], spins = False, 0
    while True:
        ticket = _read(counters, _TAKEN)
        thread_state[TASK] = ticket % len(tasks)
        is_task = ticket < counters[_TOTAL]
        thread_state[_AWAITED] = awaited = (
            ticket - thread_state[TASK] + tasks[thread_state[TASK], READY_AFTER] if is_task else ticket
        )
        while _read(counters, _DONE) < awaited:
            spins += 1
            if spins > _SPINS:
                return False
        if not is_task or _count_if(counters, _TAKEN, ticket):
            thread_state[_IS_WORKING] = is_task
            return is_task


def _counter(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])


@intrinsic
def _count(_: Any, counters: Any, index: Any) -> Any:
    """Add 1, atomically, and return what was there."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one = context.get_constant(types.int64, 1)
        return builder.atomic_rmw("add", _counter(context, builder, signature, values), one, "seq_cst")

    return types.int64(counters, types.intp), emit


@intrinsic
def _count_if(_: Any, counters: Any, index: Any, expected: Any) -> Any:
    """Add one to a counter if it still holds `expected`, and return whether it did."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        counter, following = _counter(context, builder, signature, values), builder.add(values[2], values[2].type(1))
        return builder.extract_value(builder.cmpxchg(counter, values[2], following, "seq_cst", "seq_cst"), 1)

    return types.boolean(counters, types.intp, types.int64), emit


@intrinsic
def _read(_: Any, counters: Any, index: Any) -> Any:
    """Read a counter, and make visible whatever other threads wrote before they counted."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_counter(context, builder, signature, values), "acquire", 8)

    return types.int64(counters, types.intp), emit
