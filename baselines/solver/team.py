"""Threads that share a list of tasks inside one compiled call.

A task starts only when a given number of earlier ones are done, and tasks that may run together write to different
places. So the result does not depend on the number of threads, or on which does what. The threads are Python's and
end with the team, so unlike OpenMP's they are safe in a process that forks.

A compiled function takes part like this:

    while next_task(board, seat, tasks):
        ...  # do tasks[seat[TASK]]
"""

import os
import time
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

# The board's counters each have a cache line.
_TAKEN, _DONE, _TOTAL, _ABANDONED, _BOARD_SIZE = range(8, 48, 8)
TASK, _TICKET, _STATE = range(3)
_IDLE, _WAITING, _WORKING = range(3)
_SPINS = 200_000  # about a tenth of a millisecond, after which a waiting thread gives up its core
_FIRST_PAUSE, _LONGEST_PAUSE = 1e-4, 1e-3


def thread_count(threads: int | None) -> int:
    """By default all the cores that this process may use, or fewer if the usual variables of the environment say so."""
    if threads is not None:
        return checks.integer("threads", threads, 1, MAX_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limits = (os.environ.get(name, "") for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"))
    return max(min([cores, *(int(limit) for limit in limits if limit.isdecimal())]), 1)


class Team:
    """Use it in a `with` block. The caller's thread is member 0."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._helpers = ThreadPoolExecutor(max(size - 1, 1), "smgym")

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, *_: object) -> None:
        self._helpers.shutdown(cancel_futures=True)

    def run(
        self, function: Callable[..., None], tasks: np.ndarray, rounds: int, scratches: list[np.ndarray], *shared: Any
    ) -> None:
        """Go `rounds` times through `tasks`, with a member for each of `scratches`.

        Each calls `function(board, seat, tasks, scratch, *shared)`, which must release the GIL.
        """
        board = np.zeros(_BOARD_SIZE, np.int64)
        board[_TOTAL] = rounds * len(tasks)

        def take_part(scratch: np.ndarray) -> None:
            seat, pause = np.zeros(_BOARD_SIZE, np.int64), 0.0
            while not board[_ABANDONED]:
                ticket = seat[_TICKET]
                function(board, seat, tasks, scratch, *shared)
                if seat[_STATE] != _WAITING:
                    return
                # On a busy machine, the thread that is waited for may itself be waiting for a core.
                pause = min(2 * pause + _FIRST_PAUSE, _LONGEST_PAUSE) if seat[_TICKET] == ticket else 0.0
                time.sleep(pause)

        try:
            for scratch in scratches[1:]:
                self._helpers.submit(take_part, scratch)
            take_part(scratches[0])
        finally:
            board[_ABANDONED] = 1


@compiled_inline
def next_task(board: np.ndarray, seat: np.ndarray, tasks: np.ndarray) -> bool:
    """Mark the last task done and wait for another. Returns False when all are done, or if the wait is long."""
    if seat[_STATE] == _WORKING:
        _count(board, _DONE)
    if seat[_STATE] != _WAITING:
        seat[_TICKET] = _count(board, _TAKEN)
    ticket, needed = seat[_TICKET], board[_TOTAL]
    is_task = ticket < needed
    if is_task:
        seat[TASK] = ticket % len(tasks)
        needed = ticket - seat[TASK] + tasks[seat[TASK], READY_AFTER]
    for _ in range(_SPINS):
        if _read(board, _DONE) >= needed:
            seat[_STATE] = _WORKING if is_task else _IDLE
            return is_task
    seat[_STATE] = _WAITING
    return False


def _counter(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.gep(context.make_array(signature.args[0])(context, builder, values[0]).data, [values[1]])


@intrinsic
def _count(_: Any, board: Any, index: Any) -> Any:
    """Add 1, atomically, and return what was there."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        one = context.get_constant(types.int64, 1)
        return builder.atomic_rmw("add", _counter(context, builder, signature, values), one, "seq_cst")

    return types.int64(board, types.intp), emit


@intrinsic
def _read(_: Any, board: Any, index: Any) -> Any:
    """Also makes visible whatever other threads wrote before they counted."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(_counter(context, builder, signature, values), "acquire", 8)

    return types.int64(board, types.intp), emit
