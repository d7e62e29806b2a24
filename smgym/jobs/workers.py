"""This module runs jobs in worker processes, through joblib's process pool.

Each worker has a pool to itself. In a shared pool, as with `joblib.Parallel`, a worker that dies takes the
others' jobs with it, and nothing tells which job was to blame.
"""

import os
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from smgym.jobs.job import Failure, Job, Outcome, attempt

# One thread each keeps the cores from being oversubscribed, and sums in one order on any machine.
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")} | {
    "VECLIB_MAXIMUM_THREADS": "1"
}
_SHORT_SECONDS = 10


class Worker:
    """A Worker is one process that runs one job at a time, and is replaced if it dies."""

    def __init__(self, idle_seconds: float | None = None) -> None:
        self._idle_seconds = idle_seconds
        self._pool: ProcessPoolExecutor | None = None
        self._is_spent = self._is_busy = False

    def start(self, job: Job) -> Future:
        if self._is_spent:
            self.stop()
        self._is_spent = job.process == "own"
        if self._pool is None:
            self._pool = ProcessPoolExecutor(
                1, timeout=self._idle_seconds, initializer=_prepare_process, initargs=(os.getpid(),), env=_ONE_THREAD
            )
        self._is_busy = True
        try:
            return self._pool.submit(attempt, job.work)
        except BrokenProcessPool:  # it died between jobs
            self.stop()
            return self.start(job)

    def finish(self, future: Future) -> Outcome:
        try:
            return future.result()
        except BrokenProcessPool as error:
            self.stop()
            return Failure("a job's process died: it crashed, or was killed, perhaps for lack of memory", str(error))
        except Exception as error:  # as when the work or its result cannot be pickled
            return Failure(f"{type(error).__name__}: {error}", str(error.__cause__), RuntimeError)
        finally:
            self._is_busy = not future.done()

    def stop(self) -> None:
        pool, self._pool = self._pool, None
        if pool is not None:
            pool.shutdown(kill_workers=self._is_busy or self._is_spent)


class LocalWorkers:
    """LocalWorkers are processes of this machine, each started when it is first needed."""

    def __init__(self, processes: int) -> None:
        self._workers = [Worker() for _ in range(processes)]

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        """Start the jobs about in order, and yield each one with its outcome as it ends."""
        idle, waiting = list(self._workers), list(jobs)
        running: dict[Future, tuple[Job, Worker]] = {}
        while waiting or running:
            while waiting and idle:
                job, worker = _next_job(waiting, {job.name for job, _ in running.values()}), idle.pop()
                waiting.remove(job)
                running[worker.start(job)] = job, worker
            # A signal that another thread receives is handled only when this one wakes.
            for future in wait(running, timeout=0.5, return_when=FIRST_COMPLETED).done:
                job, worker = running.pop(future)
                idle.append(worker)
                yield job, worker.finish(future)

    def close(self) -> None:
        for worker in self._workers:
            worker.stop()


def _next_job(waiting: list[Job], running_names: set[str]) -> Job:
    """Keep short jobs of one name with one worker, so that no other has to load or compile their code."""
    if waiting[0].rough_seconds > _SHORT_SECONDS:
        return waiting[0]
    return next((job for job in waiting if job.name not in running_names), waiting[0])


def _prepare_process(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which ends its workers
    os.dup2(2, 1)  # what agents print must not mix with the results
    threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _exit_with(parent: int) -> None:
    while os.getppid() == parent or os.name == "nt":  # Windows does not tell
        time.sleep(0.5)
    os._exit(1)
