import errno

import pytest

from smgym.experiments import run_benchmark


def test_only_an_earlier_run_s_files_are_removed(tmp_path):
    (tmp_path / "learning_curves.csv").write_text("mine")
    options = {"agents": ["greedy"], "sweep": "privacy_weight", "quick": True, "jobs": 1, "out": tmp_path}
    assert "frontier.csv" in run_benchmark(values=[0.4, 0.6], **options).files
    files = run_benchmark(values=[0.4], **options).files
    assert not (tmp_path / "frontier.csv").exists()
    assert (tmp_path / "learning_curves.csv").read_text() == "mine"
    assert "learning_curves.csv" not in files


def test_a_full_disk_leaves_the_earlier_run_whole(tmp_path, monkeypatch):
    def files():
        return {path.name: path.read_bytes() for path in tmp_path.iterdir() if path.is_file()}

    def no_space(*arguments, **keywords):
        raise OSError(errno.ENOSPC, "No space left on device")

    options = {"agents": ["greedy"], "quick": True, "jobs": 1, "out": tmp_path}
    run_benchmark(values=[0.9], **options)
    before = files()
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", no_space)
    with pytest.raises(OSError, match=r"benchmark\.png"):
        run_benchmark(values=[1], **options)
    assert files() == before
