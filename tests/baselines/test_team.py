import numba
import numpy as np
import pytest

from smgym.baselines.solver.team import TASK, Team, next_task, thread_count


@numba.njit(nogil=True)
def relay(board, seat, tasks, scratch, sides):
    """Each task of a phase adds up the whole of the phase before, so one that starts early gets a wrong sum."""
    while next_task(board, seat, tasks):
        side, place = divmod(seat[TASK], sides.shape[1])
        sides[side, place] = (sides[1 - side].sum() + place) % 1009
        scratch[0] += 1


@pytest.mark.parametrize("size", [1, 2, 5])
def test_every_task_is_done_once_and_after_those_that_it_waits_for(size):
    sides, expected = np.zeros((2, 7), np.int64), np.zeros(7, np.int64)
    counts = [np.zeros(1, np.int64) for _ in range(size)]
    with Team(size) as team:
        team.run(relay, np.repeat([0, 7], 7)[:, None], 2000, counts, sides)
    for _ in range(4000):
        expected = (expected.sum() + np.arange(7)) % 1009
    assert sides[1].tolist() == expected.tolist()
    assert sum(counts) == 14 * 2000


def test_the_others_give_up_when_the_caller_is_interrupted():
    def interrupted(board, seat, tasks, scratch, sides):
        if scratch is counts[0]:
            take_one(board, seat, tasks)
            raise KeyboardInterrupt
        relay(board, seat, tasks, scratch, sides)

    take_one, counts = numba.njit(lambda *arguments: next_task(*arguments)), [np.zeros(1, np.int64) for _ in range(2)]
    with pytest.raises(KeyboardInterrupt), Team(2) as team:
        team.run(interrupted, np.repeat([0, 7], 7)[:, None], 10**12, counts, np.zeros((2, 7), np.int64))


def test_the_environment_limits_the_default_number_of_threads(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.delenv("NUMBA_NUM_THREADS", raising=False)
    for limit, expected in (("", 8), ("3", 3), ("99", 8), ("0", 1)):
        monkeypatch.setenv("OMP_NUM_THREADS", limit)
        assert (thread_count(None), thread_count(5)) == (expected, 5)
