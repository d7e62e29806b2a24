"""This module runs jobs on a Dask cluster.

A Dask worker hands each job to a process of its own, as a local run does. Threads would share PyTorch's random
generator, and a job that crashes would take the Dask worker and its other jobs with it.
"""

import multiprocessing
import secrets
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from functools import partial

from smgym.jobs.job import Failure, Job, Outcome
from smgym.jobs.versions import check_same_versions, installed_versions
from smgym.jobs.workers import Worker
from smgym.support import checks
from smgym.support.warn import warn

_CONNECT_SECONDS = 10
_IDLE_SECONDS = 20
# Within a Dask worker: our processes by run and thread, and the runs that have ended.
_workers: dict[tuple[str, int], Worker] = {}
_ended_runs: set[str] = set()
_lock = threading.Lock()


class Cluster:
    """A Cluster is a connection to a Dask scheduler, whose workers must have our packages."""

    def __init__(self, address: str) -> None:
        if not isinstance(address, str) or not address.strip():
            raise ValueError(f"scheduler must be an address such as tcp://HOST:8786, not {checks.shown(address)}")
        try:
            from distributed import Client
        except ImportError:
            raise ValueError("a scheduler needs Dask: pip install 'dask[distributed]'") from None
        self._run, self._versions = secrets.token_hex(8), installed_versions()
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except Exception as error:  # Dask raises many kinds for a malformed address
            raise ValueError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        try:
            self._check_workers()
        except BaseException:
            self._client.close()
            raise

    def run(self, jobs: Sequence[Job]) -> Iterator[tuple[Job, Outcome]]:
        """Start the jobs in order, and yield each one with its outcome as it ends."""
        from distributed import as_completed

        # Dask would look for tasks of its own inside an argument that it can see into.
        futures = {
            self._client.submit(partial(_delegate, job, self._run, self._versions), pure=False, priority=-index): job
            for index, job in enumerate(jobs)
        }
        for future in as_completed(futures, loop=self._client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = Failure(f"{type(error).__name__}: {error}")
            yield futures[future], outcome

    def close(self) -> None:
        """End our processes on the cluster, since Dask cannot stop a task that has started."""
        with closing(self._client), suppress(OSError):
            self._client.run(_end_run, self._run, on_error="ignore")

    def _check_workers(self) -> None:
        try:
            found = self._client.run(installed_versions)
        except Exception as error:
            raise ValueError(f"the cluster's workers cannot run smgym: {type(error).__name__}: {error}") from None
        for theirs in found.values():
            check_same_versions(self._versions, theirs)
        if not found:
            warn("the cluster has no workers yet; waiting for them")


def _delegate(job: Job, run: str, versions: dict[str, str]) -> Outcome:
    key = run, threading.get_ident()
    with _lock:
        if run in _ended_runs:
            return Failure("its run has ended")
        if key not in _workers:
            check_same_versions(versions, installed_versions())  # this Dask worker may have joined late
        worker = _workers.setdefault(key, Worker(_IDLE_SECONDS))
        # Dask's workers are daemons, which may not have children lest they be orphaned. Ours exit with their parent.
        process = multiprocessing.current_process()
        was_daemon, process.daemon = process.daemon, False
        try:
            future = worker.start(job)
        finally:
            process.daemon = was_daemon
    return worker.finish(future)


def _end_run(run: str) -> None:
    with _lock:
        _ended_runs.add(run)
        for key in [key for key in _workers if key[0] == run]:
            _workers.pop(key).stop()
