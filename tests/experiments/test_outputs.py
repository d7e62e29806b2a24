from smgym.experiments import run_benchmark


def test_only_an_earlier_run_s_files_are_removed(tmp_path):
    (tmp_path / "learning_curves.csv").write_text("mine")
    options = {"agents": ["greedy"], "sweep": "privacy_weight", "quick": True, "jobs": 1, "out": tmp_path}
    assert "frontier.csv" in run_benchmark(values=[0.4, 0.6], **options).files
    files = run_benchmark(values=[0.4], **options).files
    assert not (tmp_path / "frontier.csv").exists()
    assert (tmp_path / "learning_curves.csv").read_text() == "mine"
    assert "learning_curves.csv" not in files
