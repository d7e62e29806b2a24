"""Running jobs in worker processes, through joblib's process pool.

Each worker has a pool to itself. In a shared pool, as with `joblib.Parallel`, a worker that dies takes the
others' jobs with it, and nothing tells which job was to blame.
"""

import os
import signal
import threading
import time
import traceback
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import NamedTuple

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from smgym.experiments.jobs import Job, Result, run_job

# One thread each keeps the cores from being oversubscribed, and sums in one order on any machine.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
_SHORT_SECONDS = 10


class Failure(NamedTuple):
    message: str
    traceback: str = ""


Outcomes = Generator[tuple[int, Result | Failure], None, None]


class Worker:
    """One process that runs one job at a time, and is replaced if it dies."""

    def __init__(self, idle_seconds: float | None = None) -> None:
        self._idle_seconds = idle_seconds
        self._pool: ProcessPoolExecutor | None = None
        self._ran_factory = self._is_busy = False

    def start(self, job: Job) -> Future:
        # A user's module may keep state, so what follows it gets a new process.
        if self._ran_factory:
            self.stop()
        self._ran_factory = job.entrant.kind == "factory"
        if self._pool is None:
            self._pool = ProcessPoolExecutor(
                1, timeout=self._idle_seconds, initializer=_prepare_process, initargs=(os.getpid(),), env=_ONE_THREAD
            )
        self._is_busy = True
        try:
            return self._pool.submit(_attempt, job)
        except BrokenProcessPool:  # it died between jobs
            self.stop()
            return self.start(job)

    def finish(self, future: Future) -> Result | Failure:
        try:
            return future.result()
        except BrokenProcessPool as error:
            self.stop()
            return Failure("its process died: it crashed, or was killed, perhaps for lack of memory", str(error))
        finally:
            self._is_busy = not future.done()

    def stop(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(kill_workers=self._is_busy or self._ran_factory)
            self._pool = None


def run_locally(jobs: Sequence[Job], processes: int) -> Outcomes:
    """Start the jobs about in order, and yield each one's index and outcome as it ends."""
    workers = [Worker() for _ in range(processes)]
    idle, waiting = list(workers), list(range(len(jobs)))
    running: dict[Future, tuple[int, Worker]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                index, worker = _choose(jobs, waiting, [index for index, _ in running.values()]), idle.pop()
                waiting.remove(index)
                running[worker.start(jobs[index])] = index, worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                index, worker = running.pop(future)
                idle.append(worker)
                yield index, worker.finish(future)
    finally:
        for worker in workers:
            worker.stop()


def _choose(jobs: Sequence[Job], waiting: list[int], running: list[int]) -> int:
    """The next job. Short ones of a kind stay with one worker, so that no other has to load or compile their code."""

    def code(index: int) -> str:
        return "learner" if jobs[index].entrant.kind == "learner" else jobs[index].entrant.spec

    if jobs[waiting[0]].rough_seconds() > _SHORT_SECONDS:
        return waiting[0]
    busy = set(map(code, running))
    return next((index for index in waiting if code(index) not in busy), waiting[0])


def _attempt(job: Job) -> Result | Failure:
    try:
        return run_job(job)
    except BaseException as error:  # a user's agent may call sys.exit
        kind = "" if type(error) is ValueError else f"{type(error).__name__}: "
        return Failure(f"{kind}{error}", traceback.format_exc())


def _prepare_process(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends its workers
    os.dup2(2, 1)  # what agents print must not mix with the results
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    while os.getppid() == parent or os.name == "nt":  # Windows does not tell
        time.sleep(0.5)
    os._exit(1)
