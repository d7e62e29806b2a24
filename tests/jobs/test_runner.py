import os
import signal
import subprocess
import sys
import threading
import time
import warnings

import numpy as np
import psutil
import pytest

from smgym.jobs.job import Failure, Job
from smgym.jobs.runner import Runner
from smgym.jobs.store import JobStore

VERSIONS = {"smgym": "1"}


def here(work, **settings):
    return Job("here", work, settings, process="caller")


def test_arrays_and_bytes_come_back_as_they_were(tmp_path):
    arrays = [
        np.array([[np.nan, -0.0], [np.inf, 1 / 3]]).T,
        np.array(["2024-03-31T02:00"], "datetime64[s]"),
        np.zeros((0, 3), np.int8),
        np.array(True),
        np.array(["é", "word"]),
    ]
    job = here(lambda: {"arrays": arrays, "file": b"\0\xff", "pair": (np.int64(1), None)}, demand=np.arange(3))
    for reused in (0, 1):
        with Runner(JobStore(tmp_path, VERSIONS)) as runner:
            (result,) = runner.results([job])
        assert (runner.reused, runner.computed) == (reused, 1 - reused)
        assert (result["file"], result["pair"]) == (b"\0\xff", [1, None])
        for found, array in zip(result["arrays"], arrays, strict=True):
            np.testing.assert_array_equal(found, array, strict=True)
            assert found.flags.writeable
    assert JobStore(tmp_path, VERSIONS).load(here(dict, demand=np.arange(1, 4))) is None


def test_nothing_is_pickled(tmp_path):
    with Runner(JobStore(tmp_path, VERSIONS)) as runner, pytest.raises(TypeError, match="cannot hold"):
        runner.results([here(lambda: {"objects": np.array([{}])})])


def test_a_private_store_is_pruned_and_spares_other_files(tmp_path):
    store = JobStore(tmp_path / "jobs", VERSIONS, private=True)
    first, second, unstored = here(dict, seed=0), here(dict, seed=1), Job("closure", dict, process="caller")
    for fresh in (False, True):
        with Runner(store, fresh=fresh) as runner:
            runner.results([first, second, unstored])
        assert runner.computed == 3
    assert [path.stat().st_mode & 0o777 for path in (store.folder, *store.folder.iterdir())] == [0o700, 0o600, 0o600]
    (store.folder / "mine.json").touch()
    store.prune([second])
    assert set(store.folder.iterdir()) == {store.path(second), store.folder / "mine.json"}
    store.prune()
    assert list(store.folder.iterdir()) == [store.folder / "mine.json"]


def test_batches_share_workers_and_warnings_and_failures_reach_the_caller(tmp_path):
    def identify():
        warnings.warn("from afar", stacklevel=1)
        return {"process": os.getpid()}

    def refuse():
        raise ValueError("bad input")

    lock, finished = threading.Lock(), []
    with Runner(JobStore(tmp_path, VERSIONS), processes=1) as runner:
        with pytest.warns(RuntimeWarning, match="from afar"):
            (first,) = runner.results([Job("a", identify, {})], finished.append)
        jobs = [Job("a", identify, {}), Job("b", identify), Job("c", refuse), Job("d", lambda: {"held": lock.locked()})]
        stored, again, refused, unpicklable = runner.outcomes(jobs, finished.append)
        with pytest.raises(ValueError, match="bad input"):
            runner.results([Job("c", refuse)])
    assert first == stored.result == again.result != {"process": os.getpid()}
    assert (stored.reused, stored.warnings, again.reused) == (True, ["from afar"], False)
    assert (refused.message, type(unpicklable)) == ("bad input", Failure)
    assert len(finished) == 5
    assert not psutil.pid_exists(first["process"])


STUCK = """
import os, pathlib, re, signal, sys
from smgym.jobs.job import Job
from smgym.jobs.runner import Runner

def hold_the_interpreter():
    pathlib.Path(f"worker-{os.getpid()}").touch()
    re.match("(a*)*b", "a" * 60)

signal.signal(signal.SIGINT, signal.default_int_handler)
with Runner(processes=1) as runner:
    runner.results([Job("stuck", hold_the_interpreter)])
"""


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_leaves_no_worker_running(tmp_path, number):
    with subprocess.Popen([sys.executable, "-c", STUCK], cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while not (started := list(tmp_path.glob("worker-*"))):
            assert process.poll() is None
            time.sleep(0.05)
        worker = psutil.Process(int(started[0].name.removeprefix("worker-")))
        process.send_signal(number)
        assert process.wait(60) == -number
        if worker.is_running():
            worker.kill()
            pytest.fail("the worker outlived its run")
        assert "leaked" not in process.stderr.read()


def test_leaving_the_block_ends_a_running_job_on_a_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}

    def wait_for_ever():
        (tmp_path / f"worker-{os.getpid()}").touch()
        time.sleep(1000)

    def fail_meanwhile():
        while not any(tmp_path.glob("worker-*")):
            time.sleep(0.05)
        raise ValueError("bad input")

    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, local_directory=tmp_path / "dask", **options
    ) as cluster:
        with pytest.raises(ValueError, match="bad input"), Runner(scheduler=cluster.scheduler_address) as runner:
            runner.results([Job("long", wait_for_ever), Job("faulty", fail_meanwhile)])
        assert not psutil.pid_exists(int(next(tmp_path.glob("worker-*")).name.removeprefix("worker-")))


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
def test_sigterm_ends_a_run_that_swallows_the_interrupt():
    program = """
import contextlib, signal, time
from smgym.jobs import runner

runner._SECONDS_TO_UNWIND = 0.1
with runner.Runner():
    with contextlib.suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGTERM)
    time.sleep(600)
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == -signal.SIGTERM


@pytest.mark.skipif(os.name == "nt", reason="needs signals")
def test_sigterm_that_another_thread_receives_ends_the_run():
    program = """
import functools, signal, threading, time
from smgym.jobs.job import Job
from smgym.jobs.runner import Runner

with Runner(processes=1) as runner:
    threading.Timer(1, lambda: signal.pthread_kill(threading.get_ident(), signal.SIGTERM)).start()
    runner.results([Job(name="sleep", work=functools.partial(time.sleep, 600))])
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=60).returncode == -signal.SIGTERM
