"""By default, `restore` keeps clean echoes, finds real damage, and says what it cannot mend."""

import numpy as np
import pytest

import csradar as cr
import harm
from harm import turn
from radar_scenes import clutter, echoes, match, noise, scene, some

ALL = np.ones(128, bool)
CHIRP = np.arange(128)[:, None, None]
SCENE = [(20.3, 0, 60), (45.6, 0, 55), (30.2, 8.5, 45), (70.7, 33.3, 22)]


@pytest.mark.statistical
@pytest.mark.parametrize("first", range(0, 2000, 500))
def test_no_frame_gets_worse_without_a_warning(first):
    outcomes = [harm.trial(seed)[1:] for seed in range(first, first + 500)]
    assert [outcome for outcome in outcomes if harm.is_harm(*outcome)] == []
    assert np.mean([warned for _, warned, _ in outcomes]) < 0.2  # most of them are flashes


@pytest.mark.filterwarnings("ignore:.*comes in bursts")
@pytest.mark.parametrize("gated", [False, True])
@pytest.mark.parametrize("width", [1.5, 3, 12])
def test_a_beam_that_sweeps_over_the_ground_is_kept(width, gated):
    rng = np.random.default_rng(0)
    ground = clutter(rng, (128, 128), 45, 0.3, 10, gated=gated)
    frame = ground * np.exp(-0.5 * ((CHIRP - 60) / width) ** 2) + noise(rng, 128, 1, 128)
    restored = cr.restore(frame, gated=gated).frame
    assert abs(10 * np.log10(np.sum(np.abs(restored) ** 2) / np.sum(np.abs(frame) ** 2))) < 0.2
    assert width < 2 or np.array_equal(restored, frame)


@pytest.mark.filterwarnings("ignore:.*comes in bursts")
def test_ships_in_the_gates_of_a_sar_are_kept():
    rng, pulse = np.random.default_rng(1), np.arange(1024)[:, None]
    frame = noise(rng, 1024, 48)
    for middle, gate in rng.uniform([200, 4], [800, 44], (5, 2)):
        along = np.sinc((pulse - middle) / 250) ** 2 * turn((pulse - middle) ** 2 / 700)
        frame += 40 * along * np.sinc(np.arange(48) - gate)
    np.testing.assert_array_equal(cr.restore(frame, gated=True).frame, frame)


@pytest.mark.parametrize("chirps", [1, 20, 128])
@pytest.mark.parametrize("fall_db", [-30, 12, 30])
def test_noise_that_changes_along_the_chirp_is_kept(chirps, fall_db):
    rng, time = np.random.default_rng(2), np.arange(2048) / 2048
    frame = 30 * np.cos(200 * time) + 10 ** (-fall_db * time / 20) * rng.normal(size=(chirps, 2048))
    assert cr.restore(frame).valid.mean() > 0.99
    assert cr.restore(frame, None).reliable.all()


@pytest.mark.parametrize(
    ("pulses", "spoiled", "level_db"), [(64, 4, 15), (64, 12, 40), (32, 6, 25)]
)
def test_spoiled_pulses_are_left_out_of_gated_data(pulses, spoiled, level_db):
    rng = np.random.default_rng(level_db)
    for gates in 16, 200:
        truth, hit = [(9, 7.3, 22)], some(rng, pulses, spoiled)
        frame = scene(rng, truth, ALL[:pulses], (pulses, gates), gated=True)
        frame[hit] += 10 ** (level_db / 20) * noise(rng, spoiled, 1, gates)
        result = cr.range_doppler(frame, 1e-6, "auto", gated=True)
        assert (result.valid == ~hit[:, None]).all()
        assert match(result, truth)[0].all()


def gain_step(frame, rng):
    frame[rng.integers(20, 108) :] *= 1.2 * turn(rng.uniform(-0.05, 0.05))


def slipped_sample(frame, rng):
    stream, at = frame.swapaxes(0, 1).reshape(4, -1), rng.integers(3000, 13000)
    stream[:, at:-1] = stream[:, at + 1 :].copy()
    frame[:] = stream.reshape(4, 128, 128).swapaxes(0, 1)


def flipped_signs(frame, rng):
    frame[rng.random(128) < 0.1, 2] *= -1


@pytest.mark.parametrize("call", [cr.restore, cr.range_doppler])
@pytest.mark.parametrize("valid", [None, "auto", "most"])
@pytest.mark.parametrize("fault", [gain_step, slipped_sample, flipped_signs])
def test_a_frame_that_is_not_coherent_is_named(call, valid, fault):
    rng = np.random.default_rng(3)
    for _ in range(3):
        frame, mask = scene(rng, SCENE, ALL, antennas=4), some(rng, 128, 110)
        assert call(frame, valid=mask if valid == "most" else valid).reliable.all()
        fault(frame, rng)
        with pytest.warns(cr.CalibrationWarning, match="not coherent"):
            assert not call(frame, valid=mask if valid == "most" else valid).reliable.any()


@pytest.mark.parametrize("phases", [0, 0.13, "random"])
def test_a_tone_in_raw_pulses_is_removed_or_named(phases):
    rng, pulse = np.random.default_rng(4), turn(0.4 * np.arange(-32, 32) ** 2 / 64)
    truth = [(100.4, 9.3, 60), (250.2, -15.6, 22), (330.7, 24.2, 22)]
    # The conjugate of a range tone is the spectrum of a delay.
    delays = np.fft.ifftshift(echoes(rng, np.multiply(truth, [-1, 1, 1]), ALL[:64], (64, 512)), 2)
    frame = np.fft.ifft(delays * np.fft.fft(pulse, 512) / 8, norm="ortho") + noise(rng, 64, 1, 512)
    start = rng.random((64, 1, 1)) if phases == "random" else phases * CHIRP[:64]
    frame += 2 * turn(start + 0.213 * np.arange(512))
    found, false = match(cr.range_doppler(frame, 1e-7, "auto", pulse=pulse), truth)
    assert found.all()
    assert not false.any()
    with pytest.warns(cr.CalibrationWarning, match="narrowband tone"):
        assert not cr.range_doppler(frame, 1e-7, pulse=pulse).reliable.any()
