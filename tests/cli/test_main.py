import os
import subprocess
import sys

import numpy as np
import pytest

from csradar.cli import main
from csradar.experiments.fmcw import compare, simulate


@pytest.mark.parametrize("command", ["--help", "--version", "detect --help", "demo --help"])
def test_help(capsys, command):
    assert main(command.split()) == 0
    assert "csradar" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["", "nonsense", "detect", "demo --seed -1"])
def test_bad_usage(capsys, command):
    assert main(command.split()) == 2
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.parametrize(
    ("error", "status"), [(KeyboardInterrupt(), 130), (MemoryError(), 1), (ValueError("a\nb"), 1)]
)
def test_errors_are_one_line(capsys, monkeypatch, error, status):
    def fail(_):
        raise error

    monkeypatch.setattr("csradar.cli.demo.run", fail)
    assert main(["demo"]) == status
    assert capsys.readouterr().err.count("\n") == 1


def test_a_missing_extra_names_its_install_command(capsys, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["demo", "--plot", str(tmp_path / "a.png")]) == 1
    printed = capsys.readouterr()
    assert "pip install matplotlib" in printed.err
    assert printed.out == ""


def test_demo_prints_the_comparison(capsys, tmp_path):
    assert main(["demo", "--seed", "3", "--plot", str(tmp_path / "a.png")]) == 0
    printed = capsys.readouterr().out
    outcomes = compare(seed=3).outcomes
    assert all(outcome.name in printed for outcome in outcomes)
    (totals,) = (line for line in printed.splitlines() if line.startswith("targets found"))
    assert totals.split()[-len(outcomes) :] == [str(outcome.found.sum()) for outcome in outcomes]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.skipif(os.name != "posix", reason="Windows reports a closed pipe otherwise")
@pytest.mark.parametrize(("options", "status"), [([], 141), (["--csv", "a.csv"], 0)])
def test_a_closed_pipe_is_quiet_and_loses_no_file(tmp_path, options, status):
    np.save(tmp_path / "a.npy", simulate([(5, 3, 40)], chirps=32, samples=16, seed=0))
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "csradar", "detect", "a.npy", *options]
    done = subprocess.run(command, cwd=tmp_path, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (status, b"")
    assert (tmp_path / "a.csv").exists() == bool(options)
