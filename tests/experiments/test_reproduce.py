"""`csradar reproduce`, on threads and on a Dask cluster of worker processes."""

import csv
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from csradar.cli import main
from csradar.experiments.reproduction import reproduce


def command(folder, trials, *more):
    return ["reproduce", "-o", str(folder), "--trials", str(trials), "--snr", "10", *more]


def table(folder):
    return (folder / "results.csv").read_text()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


def test_the_tables_and_the_five_figures_are_written(tmp_path, capsys):
    pytest.importorskip("matplotlib")
    assert main(command(tmp_path, 12, "20")) == 0
    assert "12/12" in capsys.readouterr().err
    rows = list(csv.DictReader(table(tmp_path).splitlines()))
    assert len(rows) == 2 * 8 * 2
    assert [float(row["pd"]) for row in rows] == [r["pd"] for r in reproduce(12, snr_db=[10, 20])]
    assert [path.read_bytes()[1:4] for path in tmp_path.glob("*.png")] == [b"PNG"] * 5
    assert len((tmp_path / "bayes.csv").read_text().splitlines()) == 1 + 3 * 3 * 2


def test_the_bayes_figure_shows_the_detectors_beside_the_bound():
    pytest.importorskip("matplotlib")
    from csradar.experiments.bound import compare
    from csradar.experiments.figures import bound_figure

    rows = compare(20, snr_db=[25])
    dld, dwld, bayes = rows[-3:]
    assert dld["pd"] < dwld["pd"] < bayes["pd"] == pytest.approx(bayes["pd_theory"], abs=0.02)
    assert all(row["pd_theory"] < row["pd_bound"] for row in rows)
    axes = bound_figure(rows).axes[2]
    assert list(axes.containers[-1][0].get_ydata()) == [1 - bayes["pd"]]
    assert np.interp(25, *axes.lines[-1].get_data()) == pytest.approx(1 - bayes["pd_bound"], 0.01)


def test_the_figures_show_the_numbers_and_theory():
    pytest.importorskip("matplotlib")
    from csradar.experiments.figures import figures

    rows = reproduce(10, snr_db=[5, 15])
    axes = figures(rows)["dwld-dld-prior2"].axes[1]
    shown = [row for row in rows if (row["prior"], row["weights"]) == (2, "uniform 0.2")]
    assert axes.containers[-1].get_label() == "DLD, uniform 0.2"
    assert list(axes.containers[-1][0].get_ydata()) == [row["pd"] for row in shown]
    curve = np.interp([5, 15], *axes.lines[-1].get_data())
    assert curve == pytest.approx([row["pd_theory"] for row in shown], abs=1e-3)


def test_a_missing_extra_is_reported_before_the_run(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(command(tmp_path, 10)) == 1
    assert "pip install matplotlib" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
    assert main(command(tmp_path, 10, "--no-plots")) == 0


@pytest.mark.parametrize(
    ("more", "word"),
    [
        (["--seed", "1"], "another seed"),
        (["--snr", "5"], "other settings"),
        (["--snr", "nan"], "snr"),
        (["--trials", "0"], "--trials"),
        (["--threads", "0"], "threads"),
    ],
)
def test_bad_options_get_one_line_and_lose_nothing(tmp_path, capsys, more, word):
    assert main(command(tmp_path, 10, "--no-plots", "-q")) == 0
    before = table(tmp_path)
    assert main(command(tmp_path, 10, "--no-plots", "-q", *more)) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert word in line
    assert table(tmp_path) == before


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_saves_and_the_same_command_resumes(tmp_path):
    broken, whole = tmp_path / "broken", tmp_path / "whole"
    arguments = [sys.executable, "-m", "csradar", *command(broken, 10**6, "--no-plots")]
    with subprocess.Popen(
        arguments,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        next(line for line in process.stderr if "0/1000000" in line and " 0/" not in line)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == 130
    done = json.loads((broken / "checkpoint.json").read_text())["trials"]
    assert done > 0
    for folder in (broken, whole):
        assert main(command(folder, done + 25, "--no-plots")) == 0
    assert table(broken) == table(whole)


def test_dask_gives_the_same_table_though_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        ThreadPoolExecutor(1) as background,
    ):
        victim, pid = next(iter(client.run(os.getpid).items()))
        arguments = command(tmp_path / "dask", 600, "--no-plots", "--scheduler")
        run = background.submit(main, [*arguments, cluster.scheduler_address])

        def is_working(dask_worker):
            return dask_worker.state.executed_count > 0 and dask_worker.state.executing_count > 0

        wait_for(lambda: client.run(is_working, workers=[victim])[victim])
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        assert not run.done()
        assert run.result(timeout=120) == 0
        assert victim not in client.nthreads()
    assert main(command(tmp_path / "threads", 600, "--no-plots")) == 0
    assert table(tmp_path / "dask") == table(tmp_path / "threads")


def test_a_scheduler_without_workers_gets_one_line(tmp_path, monkeypatch, capsys):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("csradar.cli.reproduce._WAIT_SECONDS", 1)
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster:
        status = main(command(tmp_path, 10, "--no-plots", "--scheduler", cluster.scheduler_address))
    assert status == 1
    assert "has no workers" in capsys.readouterr().err


def test_a_cluster_that_shuts_down_gets_one_line_and_loses_nothing(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, **options) as cluster:
        arguments = command(tmp_path, 10**6, "--no-plots", "-q", "--scheduler")
        process = subprocess.Popen(
            [sys.executable, "-m", "csradar", *arguments, cluster.scheduler_address],
            stderr=subprocess.PIPE,
            text=True,
        )
        saved = tmp_path / "checkpoint.json"
        wait_for(lambda: saved.exists() and json.loads(saved.read_text())["trials"])
    with process:
        (line,) = process.communicate(timeout=120)[1].splitlines()
    assert process.returncode == 1
    assert "shut down" in line
    assert main(command(tmp_path, json.loads(saved.read_text())["trials"], "--no-plots")) == 0
