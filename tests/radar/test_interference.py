"""valid="auto" under the crossing chirps of other FMCW radars."""

import numpy as np
import pytest

import csradar as cr
from csradar.experiments.fmcw import simulate
from interference import SAMPLE_RATE, SLOPE, beat, crossing_chirps
from radar.helpers import reports
from radar_scenes import scatter, scene

SCENE = [(20.3, 5.5, 55), (50.0, -10.2, 45), (40.5, 0.0, 50), (33.2, -33.4, 28)]
RECEIVERS = pytest.mark.parametrize(
    ("real", "antennas"), [(False, 1), (False, 4), (True, 1), (True, 4)]
)


def interfered(real, antennas, cover, power_db, radars, dither=True):
    """A frame in noise of unit power, and the interference's mean power in each sample."""
    rng = np.random.default_rng(0)
    frame = simulate(SCENE, antennas=antennas, seed=rng)
    frame = np.sqrt(2) * frame.real if real else frame
    bursts = crossing_chirps(rng, frame.shape, cover, power_db, radars, real=real, dither=dither)
    return frame + bursts, np.mean(np.abs(bursts) ** 2, axis=1)


def test_a_crossing_lasts_while_the_beat_is_in_the_band():
    length, middle = 40, 60  # samples
    slope = SLOPE + SAMPLE_RATE**2 / length
    delay = (SAMPLE_RATE / 2 + (slope - SLOPE) * middle / SAMPLE_RATE) / slope
    inside = np.flatnonzero(np.abs(beat(slope, [delay], 128)[0]) ** 2 > 0.5)
    assert len(inside) == pytest.approx(length, abs=2)
    assert 0 < inside.mean() - middle < 4  # the filter's delay


@RECEIVERS
@pytest.mark.parametrize(
    ("cover", "power_db", "radars", "dither"),
    [
        (0.05, 15, 1, True),
        (0.05, 45, 1, False),
        (0.3, 8, 2, True),
        (0.3, 45, 3, False),
        (0.55, 20, 3, True),
        (0.7, 12, 1, True),
        (0.7, 45, 1, False),
        (0.7, 30, 2, True),
    ],
)
def test_crossing_chirps_are_left_out(real, antennas, cover, power_db, radars, dither):
    frame, spoil = interfered(real, antennas, cover, power_db, radars, dither)
    result = cr.range_doppler(frame, 1e-8, "auto")
    assert len(result.targets) == len(SCENE)
    assert all(reports(result, r, d, 0.4) for r, d, _ in SCENE)
    # A target's SNR goes with the samples kept, over the noise and interference in them.
    kept = np.count_nonzero(result.valid) / (1 + spoil[result.valid].mean())
    truly_clean = np.count_nonzero(spoil < 1) / (1 + spoil[spoil < 1].mean())
    assert 10 * np.log10(truly_clean / kept) < 2


@RECEIVERS
@pytest.mark.parametrize(("power_db", "radars"), [(20, 3), (45, 1)])
def test_more_cover_is_warned_of(real, antennas, power_db, radars):
    frame, _ = interfered(real, antennas, 0.85, power_db, radars)
    with pytest.warns(cr.CalibrationWarning, match="interference covers over 70%"):
        assert not cr.range_doppler(frame, 1e-8, "auto").reliable.any()


def test_crossing_chirps_on_a_measured_frame(one_antenna):
    whole = np.median(cr.range_doppler(one_antenna).variance)
    bursts = crossing_chirps(np.random.default_rng(0), one_antenna.shape, 0.6, 30, 2)
    result = cr.range_doppler(one_antenna + 7 * bursts, valid="auto")  # 7 is the noise's deviation
    assert result.valid.any(axis=0).all()  # also where its static echoes add up
    assert np.median(result.variance) < 2 * whole / np.mean(np.abs(bursts) < 1)
    assert reports(result, 41, -8)


@pytest.mark.parametrize("seed", range(4))
def test_bursts_that_repeat_in_phase_are_not_taken_for_targets(seed):
    """Tones fit them, and they are no stronger than the echoes."""
    rng = np.random.default_rng(seed)
    truth = np.r_[scatter(rng, 3, 54, 58), scatter(rng, 8, 22, 28)]
    bursts = crossing_chirps(rng, (21, 1, 128), 0.3, 15, dither=False)[np.arange(128) % 21]
    bursts *= np.exp(2j * np.pi * rng.random() * np.arange(128))[:, None, None]
    frame = (scene(rng, truth, np.ones(128, bool)) + bursts).astype(np.complex64)
    result = cr.range_doppler(frame, 1e-6, "auto")
    assert len(result.targets) <= len(truth) + 1
    assert all(reports(result, r, d, 0.4) for r, d, _ in truth)


@pytest.mark.parametrize("cover", [0, 0.3])
def test_many_real_targets_are_not_taken_for_bursts(cover):
    rng = np.random.default_rng(0)
    frame = scene(rng, scatter(rng, 150, 20, 45), np.ones(128, bool))
    bursts = crossing_chirps(rng, frame.shape, cover, 40) if cover else 0
    result = cr.range_doppler((frame + bursts).astype(np.complex64), 1e-6, "auto")
    assert result.reliable.all()
    assert len(result.targets) == pytest.approx(150, abs=4)
    assert result.valid.mean() >= 1 - 1.2 * cover


def test_long_bursts_in_one_gate_are_named_and_their_cure_works():
    rng, time = np.random.default_rng(0), np.arange(4096)
    speeds, hit = [398.2, 1091.6], (time % 1300 > 700)
    frame = simulate([(0, at, 45) for at in speeds], chirps=4096, samples=1, seed=rng)
    frame[:, 0] += 30 * hit * np.exp(1j * np.pi * time**2 / 600)
    # A scatterer that passes a SAR gives its gate just such a sweep.
    with pytest.warns(cr.CalibrationWarning, match="comes in bursts, and is kept"):
        assert cr.range_doppler(frame, 1e-8, "auto", gated=True).valid.all()
    valid = cr.restore(frame.T).valid.T
    result = cr.range_doppler(frame, 1e-8, valid, gated=True)
    assert not result.valid[hit].any()
    assert result.left_out["valid"] < 1.05 * hit.sum()
    np.testing.assert_allclose(np.sort(result.targets.doppler_bin), speeds, atol=0.1)


@pytest.mark.parametrize("window", [np.hanning, np.hamming])
def test_a_taper_is_not_taken_for_interference(window):
    with pytest.warns(cr.DataWarning, match="looks windowed"):
        result = cr.range_doppler(simulate([], seed=0) * window(130)[1:-1], valid="auto")
    assert result.left_out == {}
