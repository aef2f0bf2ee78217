"""The scripts in examples/, and the simulation behind the demo."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from csradar.experiments.fmcw import cfar, compare, simulate

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)

    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__")

    return run


@pytest.mark.parametrize(
    "name",
    [
        "frequency_agile",
        "sub_nyquist",
        "jittered_pulses",
        "ofdm_sensing",
        "direction_finding",
        "blanked_pulse",
    ],
)
def test_the_true_positions_are_found(run, name):
    names = run(f"{name}.py")
    found, truth = names["found"], np.reshape(list(names["truth"]), (len(names["truth"]), -1))
    order = np.argsort(found.positions[:, 0])
    assert (np.abs(found.positions[order] - truth) < 4 * found.deviations[order]).all()
    cell = 1 / np.ptp(names["A"].times, axis=0) if name != "blanked_pulse" else 1
    assert (found.deviations < 0.15 * cell).all()
    assert Path(f"{name}.png").exists()
    names["plt"].close("all")


def test_fmcw_under_interference(run):
    names = run("fmcw_interference.py")
    assert names["found"] == 3 > names["found_by_cfar"]


def test_ones_own_cfar_finds_all_after_restore(run):
    names = run("own_cfar.py")
    (_, before), (_, after) = names["results"].values()
    assert before.sum() == 1
    found = np.argwhere(after) - [0, 64]
    np.testing.assert_allclose(found, np.array(names["truth"])[:, :2], atol=1)
    assert Path("own_cfar.png").exists()


def test_the_spectrogram_is_restored(run):
    whole, damaged, restored = (level for *_, level in run("micro_doppler.py")["pictures"].values())
    assert np.abs(restored - whole).mean() < 2 < 15 < np.abs(damaged - whole).mean()


def test_the_breathing_phase_is_restored(run):
    errors = run("breathing.py")["errors"]
    assert errors["Restored"] < 0.02 < 0.5 < errors["As recorded"]  # mm


def test_pulse_doppler(run, data_dir):
    sidebands = run("pulse_doppler.py", data_dir / "acconeer" / "vibration.h5")["sidebands"]
    assert sidebands["carried"] > sidebands["alone"] >= 12


def test_the_measured_mover_is_tracked(run, data_dir):
    names = run("track_mover.py", data_dir / "infineon")
    assert len(names["tracks"]) == 1
    assert names["updates"] > 232 / 2
    # The full frames put it between 0.7 and 2.7 m.
    assert (names["ranges"].min(), names["ranges"].max()) == pytest.approx((0.7, 2.7), abs=0.3)


def test_the_tracker_loop_gains(run):
    names = run("tracker_loop.py")
    assert names["pd_loop"] > names["pd_plain"] + 0.3
    assert 0 < names["observed_pfa"] < 1.5 * names["PFA"]


def test_the_simulators_snr_and_cfars_rate():
    frames = [simulate([(5, 9, 20)], chirps=64, samples=64, seed=seed) for seed in range(100)]
    taper = np.outer(*[np.hanning(65)[:64]] * 2)
    power = np.mean(np.abs(np.fft.fft2(np.array(frames) * taper)) ** 2, axis=0)
    assert power[9, 5] / np.median(power) == pytest.approx(101, rel=0.05)
    assert 0.7e-2 < np.mean([cfar(frame, pfa=1e-2)[10:] for frame in frames]) < 1.3e-2


def test_the_demo_tells_the_detectors_apart():
    runs = [compare(seed) for seed in range(8)]
    found = np.mean([[outcome.found.mean() for outcome in c.outcomes] for c in runs], axis=0)
    conventional, uniform, weighted, ours = found
    assert conventional < 0.6 < uniform < weighted - 0.05
    assert ours == 1
    false_alarms = sum(c.outcomes[-1].false_alarms for c in runs)
    assert false_alarms < 2.5 * 8 * runs[0].pfa * runs[0].clear_cells


def test_the_cascade_sees_the_parking_lot(run):
    names = run("imaging_radar.py")
    assert names["found"] >= 0.95 * len(names["truth"])
    assert names["ghosts"] <= 1
    assert np.count_nonzero(names["moving"]) == 1
    assert Path("imaging_radar.png").exists()
    names["plt"].close("all")
