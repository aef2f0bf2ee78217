"""From a capture to a point cloud: the table, the files and the picture."""

import csv
import io
import json
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import theilslopes

from csradar.cli import main, report
from radar.arrays import LINE, echo, radar_of
from radar.helpers import noise

RADAR = radar_of(LINE, 2)
OPTIONS = (
    f"--carrier 77GHz --chirp-interval 120us --slope {RADAR.slope} --sample-rate 5e6 --pfa 1e-8 "
    "--threads 1 --transmitters 2 --antennas 0,1,2,3,4,5,6,7"
)


@pytest.fixture(autouse=True)
def _capture(tmp_path, monkeypatch):
    """Three frames with their chirps in the order sent: a fast target, a slow one, an offset."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    frames = [
        echo(rng, RADAR, 40, 11, 0.4, range_bin=20 + i)
        + echo(rng, RADAR, 30, -2, -0.2, range_bin=40)
        + noise(rng, 64, 8, 64)
        + 1
        for i in range(3)
    ]
    np.save("sent.npy", np.reshape(frames, (3, 128, 4, 64)))


def run(arguments):
    return main(["detect", *arguments.split()])


def test_csv_on_standard_output_keeps_the_old_columns_in_their_places(capsys, tmp_path):
    assert run(f"sent.npy {OPTIONS} --unfold --csv - --json out.json") == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    old = "frame range_bin doppler_bin range_m velocity_mps snr_db p_value reliable format_version"
    assert list(rows[0])[:9] == old.split()
    assert [row["adc_offset"] for row in rows] == ["False", "False", "True"] * 3
    metres = 20 * RADAR.range_step(64)
    found = [float(rows[0][name]) for name in ("velocity_mps", "azimuth_rad", "x_m", "y_m")]
    assert found == pytest.approx([11, 0.4, metres * np.sin(0.4), metres * np.cos(0.4)], abs=0.05)
    first = json.loads((tmp_path / "out.json").read_text())["frames"][0]["targets"][0]
    assert set(first) == set(rows[0]) - {"frame", "format_version"}
    assert (first["folds"], first["elevation_std_rad"]) == (1, None)
    assert not (tmp_path / "-").exists()


def test_the_table_gives_degrees_and_marks(capsys):
    assert run(f"sent.npy {OPTIONS} --frames 0") == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[2].endswith("azimuth (deg)")
    assert float(lines[3].split()[-1]) == pytest.approx(np.degrees(0.4), abs=0.3)
    assert "? offset" in lines[5]
    assert any(line.startswith("offset: ") for line in lines)


def test_range_limits_and_no_clutter(capsys):
    assert run(f"sent.npy {OPTIONS} --range-limits 1800cm: --no-clutter --json -") == 0
    found = json.loads(capsys.readouterr().out)
    assert [round(t["range_bin"]) for t in found["frames"][0]["targets"]] == [40]
    assert (found["clutter"], found["range_limits"]) == (False, [18, None])


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("--csv - --json -", 1, "both standard output"),
        ("--range-limits 9:3", 2, "near to far"),
        ("--unfold", 1, "unfold needs"),
        (OPTIONS + ",8,9", 1, "10 antennas"),
    ],
)
def test_refusals(capsys, arguments, status, words):
    assert run(f"sent.npy {arguments}") == status
    assert words in capsys.readouterr().err


def test_files_are_finished_after_the_reader_of_the_csv_leaves(tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    command = f"-m csradar detect sent.npy {OPTIONS} --csv - --json out.json".split()
    with subprocess.Popen([sys.executable, *command], stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert len(json.loads((tmp_path / "out.json").read_text())["frames"]) == 3


def drawn(monkeypatch, arguments):
    figures = []
    monkeypatch.setattr(report.output, "write_figure", lambda _, f, **__: figures.append(f))
    assert run(f"{arguments} --plot a.png") == 0
    return figures[0]


def test_many_frames_are_drawn_over_time(monkeypatch):
    figure = drawn(monkeypatch, f"sent.npy {OPTIONS} --unfold --frame-interval 50ms")
    assert figure.subfigs[0].get_suptitle().startswith("Frame 2")
    over_time = {ax.get_ylabel(): ax for ax in figure.axes if ax.get_xlabel() == "Time (s)"}
    points = over_time["Velocity (m/s)"].collections[0].get_offsets()
    fast = np.sort(points[points[:, 1] > 0], axis=0)
    np.testing.assert_allclose(fast, [(0, 11), (0.05, 11), (0.1, 11)], atol=0.02)
    assert len(over_time["Range (m)"].collections[0].get_offsets()) == 6


def test_velocities_with_no_range_scale(monkeypatch, capsys):
    np.save("gates.npy", np.fft.fft(np.load("sent.npy")[:, ::2, 0])[..., 38:43])
    figure = drawn(monkeypatch, "gates.npy --gated --carrier 77GHz --chirp-interval 120us")
    assert "Range bin" in [ax.get_ylabel() for ax in figure.axes]
    table = capsys.readouterr().out
    assert "velocity (m/s)" in table
    assert "range (m)" not in table


def test_infineons_mover_goes_where_its_velocity_says(data_dir):
    folder = data_dir / "infineon"
    command = ["detect", folder / "radar.npy", "--config", folder / "config.json", "--csv", "-"]
    text = subprocess.check_output([sys.executable, "-m", "csradar", *command], text=True)
    rows = np.genfromtxt(io.StringIO(text), delimiter=",", names=True)
    rows = rows[(abs(rows["doppler_bin"]) > 1.5) & (rows["snr_db"] > 30)]
    frames, strongest = np.unique(rows["frame"], return_index=True)
    for first, last in ((130, 160), (180, 210)):  # it walks out, and back
        walk = rows[strongest[(frames >= first) & (frames <= last)]]
        # Medians, since an echo from a wall is the strongest in some frames.
        change = theilslopes(walk["range_m"], 0.1 * walk["frame"]).slope
        assert abs(change) > 0.4
        assert np.median(walk["velocity_mps"]) == pytest.approx(change, abs=0.1)  # a Doppler bin


def cloud_in(path):
    """By other libraries' readers."""
    if path.endswith(".pcd"):
        return pytest.importorskip("pypcd4").PointCloud.from_path(path).pc_data
    cloud = pytest.importorskip("trimesh").load(path)
    points = cloud.metadata["_ply_raw"]["vertex"]["data"]
    np.testing.assert_array_equal(cloud.vertices[:, 1], points["y"])
    return points


@pytest.mark.parametrize("name", ["a.ply", "a.pcd"])
def test_a_cloud_holds_the_rows_that_have_a_position(name):
    assert run(f"sent.npy {OPTIONS} --quiet --csv a.csv --points {name}") == 0
    with open("a.csv") as file:
        every = list(csv.DictReader(file))
    rows, points = [row for row in every if row["x_m"]], cloud_in(name)
    assert (len(every), len(rows), len(points)) == (9, 6, 6)
    columns = {"x": "x_m", "y": "y_m", "z": "z_m", "velocity": "velocity_mps"}
    for field in (*columns, "power_db", "snr_db", "frame", "cluster"):
        expected = [float(row[columns.get(field, field)]) for row in rows]
        np.testing.assert_allclose(points[field], expected, rtol=1e-6, err_msg=field)
    assert points["reliable"].tolist() == [row["reliable"] == "True" for row in rows]
    with open(name, "rb") as file:
        assert b"format_version 1" in file.read(200)


def test_a_cloud_of_no_points_and_one_whose_count_grows_in_digits():
    assert run(f"sent.npy {OPTIONS} --quiet --range-limits 30: --points a.pcd") == 0
    assert len(cloud_in("a.pcd")) == 0
    for name in ("a.ply", "a.pcd"):
        assert run(f"sent.npy {OPTIONS} --quiet --pfa 1e-2 --points {name}") == 0
    ply, pcd = cloud_in("a.ply"), cloud_in("a.pcd")
    assert len(ply) > 50
    assert ply.tolist() == pcd.tolist()


def test_names_and_radars_that_give_no_cloud(capsys):
    assert run(f"sent.npy {OPTIONS} --quiet --csv p.ply") == 0
    assert "p.ply will hold CSV: for a point cloud pass --points" in capsys.readouterr().err
    for options, message in (
        (f"{OPTIONS} --points a.csv", "end it in .ply or .pcd"),
        (f"{OPTIONS} --points a.ply --json a.ply", "would overwrite"),
        ("--points a.ply", "needs ranges and bearings"),
    ):
        assert run(f"sent.npy {options}") == 1
        assert message in capsys.readouterr().err
    assert not os.path.exists("a.ply")
