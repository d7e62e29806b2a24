"""Output in an encoding that cannot hold users' names, as where Windows redirects it."""

import io
import sys

import pandas as pd
import pytest

from smgym.cli import main
from smgym.cli.program import COMMANDS

NAME = "Zużycie 電力"


def run(monkeypatch, *arguments):
    streams = [io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True) for _ in range(2)]
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", streams[0])
        patch.setattr(sys, "stderr", streams[1])
        try:
            status = main([*map(str, arguments)])
        except SystemExit as stop:
            status = stop.code
    return status, "".join(stream.buffer.getvalue().decode("cp1252") for stream in streams)


def test_a_column_s_name_is_escaped(tmp_path, monkeypatch):
    times = pd.date_range("2024-01-01", periods=72, freq="h")
    pd.DataFrame({"time": times, f"{NAME} (kWh)": 0.2 + times.hour * 7 % 5 / 9}).to_csv(
        tmp_path / "meter.csv", index=False
    )
    status, text = run(monkeypatch, "inspect", tmp_path / "meter.csv")
    assert status == 0
    assert r"Zu\u017cycie" in text


def test_tables_and_file_names_are_printed(tmp_path, monkeypatch):
    status, text = run(monkeypatch, "solve", "--tolerance", "0.1", "--out", tmp_path / f"{NAME}.npz")
    assert status == 0
    assert "lower bound" in text
    assert r"Zu\u017cycie" in text


@pytest.mark.parametrize("command", COMMANDS)
def test_help_and_errors_are_printed(command, monkeypatch):
    assert run(monkeypatch, command, "--help")[0] == 0
    assert run(monkeypatch, command, f"--{NAME}")[0] == 2
