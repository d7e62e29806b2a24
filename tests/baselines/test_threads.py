import io
import os
import sys
import threading
import time

import numba
import numpy as np
import pytest

from smgym.baselines.solver.threads import TASK, WorkerThreads, next_task, thread_count


@numba.njit(nogil=True)
def relay(counters, thread_state, tasks, scratch, sides):
    """Each task of a phase adds up the whole of the phase before, so one that starts early gets a wrong sum."""
    while next_task(counters, thread_state, tasks):
        side, place = divmod(thread_state[TASK], sides.shape[1])
        sides[side, place] = (sides[1 - side].sum() + place) % 1009
        scratch[0] += 1


@pytest.mark.parametrize("size", [1, 2, 5])
def test_every_task_is_done_once_and_after_those_that_it_waits_for(size):
    sides, expected = np.zeros((2, 7), np.int64), np.zeros(7, np.int64)
    counts = [np.zeros(1, np.int64) for _ in range(size)]
    with WorkerThreads(size) as threads:
        threads.run(relay, np.repeat([0, 7], 7)[:, None], 2000, counts, sides)
    for _ in range(4000):
        expected = (expected.sum() + np.arange(7)) % 1009
    assert sides[1].tolist() == expected.tolist()
    assert sum(counts) == 14 * 2000


def test_the_others_give_up_when_the_caller_is_interrupted():
    def interrupted(counters, thread_state, tasks, scratch, sides):
        if scratch is counts[0]:
            while not take_one(counters, thread_state, tasks):  # on a busy machine its wait may run out
                pass
            raise KeyboardInterrupt
        relay(counters, thread_state, tasks, scratch, sides)

    take_one, counts = numba.njit(lambda *arguments: next_task(*arguments)), [np.zeros(1, np.int64) for _ in range(2)]
    with pytest.raises(KeyboardInterrupt), WorkerThreads(2) as threads:
        threads.run(interrupted, np.repeat([0, 7], 7)[:, None], 10**12, counts, np.zeros((2, 7), np.int64))


def test_a_waiting_thread_sleeps():
    """The caller takes the first task and is slow over it. The other thread cannot start the second before that."""
    take_one, taken, calls = numba.njit(lambda *arguments: next_task(*arguments)), threading.Event(), []

    def take_part(counters, thread_state, tasks, is_caller):
        if is_caller and not taken.is_set():
            take_one(counters, thread_state, tasks)
            taken.set()
            time.sleep(0.2)
            calls.append("slow")
        taken.wait()
        calls.append("spin")
        while take_one(counters, thread_state, tasks):
            pass

    with WorkerThreads(2) as threads:
        threads.run(take_part, np.array([[0], [1]]), 1, [True, False])
    assert calls.index("slow") <= 1


@pytest.mark.skipif(sys.platform != "linux", reason="containers' quotas are Linux's")
def test_the_quota_and_the_environment_limit_the_threads(monkeypatch):
    """The machine has 64 cores, and the container may use the time of 8."""
    quota = {"/sys/fs/cgroup/cpu.max": "800000 100000"}
    exists, real_open = os.path.exists, open
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64))
    monkeypatch.setattr("os.path.exists", lambda path: path in quota or exists(path))
    monkeypatch.setattr(
        "builtins.open", lambda path, *a, **k: io.StringIO(quota[path]) if path in quota else real_open(path, *a, **k)
    )
    for name in ("NUMBA_NUM_THREADS", "LOKY_MAX_CPU_COUNT"):
        monkeypatch.delenv(name, raising=False)
    for limit, expected in (("", 8), ("3", 3), ("99", 8), ("0", 1)):
        monkeypatch.setenv("OMP_NUM_THREADS", limit)
        assert (thread_count(None), thread_count(5), thread_count(64)) == (expected, 5, 8)
