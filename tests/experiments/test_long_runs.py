"""A run that is killed, or moved to a cluster, gives what an unbroken local one gives."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import psutil
import pytest

from smgym.baselines import solve
from smgym.experiments import run_benchmark
from smgym.jobs.cluster import Cluster
from smgym.jobs.versions import check_same_versions, installed_versions
from tests.experiments import user_agents

AGENTS = ["dp", "ppo", "greedy", "bound-foresight", "mine:random", "saved.npz"]
COMMAND = [
    *(sys.executable, "-m", "smgym", "benchmark", "--agents", ",".join(AGENTS), "--values", "0.5"),
    *("--steps", "4096", "--quick", "--no-frontier", "--json"),
]
JOBS = len(AGENTS)


def untimed(out):
    tables = (pd.read_csv(out / name, dtype=str) for name in ("results.csv", "learning_curves.csv"))
    return [table.drop(columns="seconds", errors="ignore").to_csv() for table in tables]


def run(folder, *flags):
    done = subprocess.run([*COMMAND, *flags], cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "mine.py").write_text(user_agents.SOURCE)
    solve(tolerance=1e-2).agent.save(folder / "saved.npz")
    assert run(folder, "--jobs", "1")["computed"] == JOBS
    return folder


@pytest.fixture
def folder(unbroken, tmp_path):
    for name in ("mine.py", "saved.npz"):
        shutil.copy(unbroken / name, tmp_path)
    return tmp_path


def start_and_hold(folder, *flags):
    """A run in which one job waits for ever, and the process id of that job."""
    (folder / "gate").touch()
    # Tests that run as a background job ignore Ctrl-C, and the command would inherit that.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = subprocess.Popen([*COMMAND, *flags], cwd=folder, stderr=subprocess.PIPE, start_new_session=True)
    signal.signal(signal.SIGINT, before)
    try:
        wait_until(lambda: any(folder.glob("waiting-*")))
    except BaseException:
        process.kill()
        raise
    return process, int(next(folder.glob("waiting-*")).name.removeprefix("waiting-"))


def test_a_killed_run_resumes_to_the_same_results(unbroken, folder):
    process, worker = start_and_hold(folder, "--jobs", "2")
    with process:
        try:
            wait_until(lambda: len(list(folder.glob("results/jobs/[a-z]*.json"))) >= JOBS // 2)
        finally:
            process.kill()
    wait_until(lambda: not is_running(worker))
    assert not (folder / "results/results.csv").exists()

    (folder / "gate").unlink()
    resumed = run(folder)
    assert JOBS // 2 <= resumed["reused"] < JOBS
    assert resumed["reused"] + resumed["computed"] == JOBS
    assert untimed(folder / "results") == untimed(unbroken / "results")


@pytest.mark.skipif(os.name == "nt", reason="needs process groups")
def test_ctrl_c_ends_the_workers_quietly(folder):
    process, worker = start_and_hold(folder, "--jobs", "1")
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=120)[1].decode() == "smgym benchmark: interrupted\n"
    assert process.returncode == 130
    assert not is_running(worker)


def test_a_dask_cluster_gives_the_same_results_and_survives_a_crash(unbroken, folder, tmp_path_factory, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path_factory.mktemp("dask")}
    options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    options["worker_dashboard_address"] = "127.0.0.1:0"  # or older versions serve status pages on every interface
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        processes = [psutil.Process(), *(psutil.Process(nanny.pid) for nanny in cluster.workers.values())]
        assert {c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
        user_agents.enter(folder, monkeypatch)

        def connect_with_no_shared_files(*arguments):
            for name in ("mine.py", "saved.npz"):
                (folder / name).unlink()
            return Cluster(*arguments)

        monkeypatch.setattr("smgym.jobs.runner.Cluster", connect_with_no_shared_files)
        benchmark = run_benchmark(
            agents=[*AGENTS, "mine:dies"],
            values=[0.5],
            steps=4096,
            quick=True,
            frontier=False,
            scheduler=cluster.scheduler_address,
        )
    assert [failure["agent"] for failure in benchmark.failed] == ["mine:dies"]
    assert "died" in benchmark.failed[0]["error"]
    assert untimed(folder / "results") == untimed(unbroken / "results")


def test_workers_with_other_versions_are_refused():
    ours = installed_versions()
    check_same_versions(ours, dict(ours))
    with pytest.raises(ValueError, match=r"numpy 1\.0, not"):
        check_same_versions(ours, ours | {"numpy": "1.0"})
