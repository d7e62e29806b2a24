"""This module does the jobs whose results are not stored yet."""

import multiprocessing.util
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import chain

from joblib import cpu_count

from smgym.jobs.cluster import Cluster
from smgym.jobs.job import Failure, Job, Outcome, Result, Success, attempt, perform
from smgym.jobs.store import JobStore
from smgym.jobs.workers import LocalWorkers
from smgym.support import checks
from smgym.support.files import check_writable
from smgym.support.warn import warn

MAX_PROCESSES = 1024
_SECONDS_TO_UNWIND = 10

Progress = Callable[[Job], None]


class Runner:
    """A Runner does batches of jobs on the same workers. Use it in a `with` block, which no worker outlives.

    Args:
        store: Where each result is kept as its job ends, and looked for unless `fresh`.
        processes: The number of local workers; by default one for each core.
        scheduler: The address of a Dask scheduler, whose workers then do the jobs.
    """

    def __init__(
        self,
        store: JobStore | None = None,
        *,
        fresh: bool = False,
        processes: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        if processes is not None and scheduler is not None:
            raise ValueError("give either jobs or scheduler, not both: a cluster has its own number of workers")
        self._processes = cpu_count() if processes is None else checks.integer("jobs", processes, 1, MAX_PROCESSES)
        self._store, self._fresh, self._scheduler = store, fresh, scheduler
        self.computed = self.reused = 0

    def __enter__(self) -> "Runner":
        self._workers = LocalWorkers(self._processes) if self._scheduler is None else Cluster(self._scheduler)
        self._exits = ExitStack()
        self._exits.enter_context(_unwinding_on_sigterm())
        self._exits.enter_context(closing(self._workers))
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    def results(self, jobs: Sequence[Job], progress: Progress | None = None) -> list[Result]:
        """Return the jobs' results in order, and repeat their warnings here. The first failure is raised."""
        found: dict[Job, Success] = {}
        for job, outcome in self._finish(jobs, perform, progress):
            if isinstance(outcome, Failure):
                raise outcome.exception()
            found[job] = outcome
        for message in dict.fromkeys(message for job in jobs for message in found[job].warnings):
            warn(message)
        return [found[job].result for job in jobs]

    def outcomes(self, jobs: Sequence[Job], progress: Progress | None = None) -> list[Outcome]:
        """Return the jobs' outcomes in order. A failure stops no other job."""
        found = dict(self._finish(jobs, attempt, progress))
        return [found[job] for job in jobs]

    def _finish(
        self, jobs: Sequence[Job], do_here: Callable[[Callable[[], Result]], Outcome], progress: Progress | None
    ) -> Iterator[tuple[Job, Outcome]]:
        """Yield each job as it ends: first the stored ones, and then the caller's, so that a faulty one fails early."""
        stores = {job: self._store for job in jobs if self._store and job.settings is not None}
        for job, store in stores.items():
            check_writable(store.path(job))
        stored = {job: found for job, store in stores.items() if not self._fresh and (found := store.load(job))}
        missing = sorted((job for job in jobs if job not in stored), key=lambda job: -job.rough_seconds)
        here = ((job, do_here(job.work)) for job in missing if job.process == "caller")
        elsewhere = self._workers.run([job for job in missing if job.process != "caller"])
        for job, outcome in chain(stored.items(), here, elsewhere):
            if job in stored:
                self.reused += 1
            elif isinstance(outcome, Success):
                outcome = stores[job].save(job, outcome) if job in stores else outcome
                self.computed += 1
            if progress:
                progress(job)
            yield job, outcome


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Let SIGTERM end the process only when the block has been left, unless the program handles that signal itself."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    received = []

    def unwind(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)
        # The interrupt lands anywhere, so it may be swallowed or leave a pool stuck. Workers end with this process.
        deadline = threading.Timer(_SECONDS_TO_UNWIND, os.kill, (os.getpid(), number))
        deadline.daemon = True
        deadline.start()
        raise KeyboardInterrupt

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received:
            # The signal skips Python's own exit, where the pools' semaphores are freed. There is no public call for it.
            multiprocessing.util._run_finalizers(0)  # type: ignore[attr-defined]  # noqa: SLF001
            signal.raise_signal(signal.SIGTERM)
