"""Interference: what valid="auto" leaves out, and the warnings without it."""

import numpy as np
import pytest

import csradar as cr
import restoration_scenes as scenes
import roads
from interference import crossing_chirps
from radar_scenes import match, noise, scatter, scene

ALL = np.ones(128, bool)
CALLS = pytest.mark.parametrize("call", [cr.restore, cr.range_doppler])
TARGET = [(40.3, 5.2, 25)]


@pytest.mark.parametrize("kind", ["crossing", "real", "repeating", "steady"])
def test_the_mask_is_that_of_the_bursts(kind):
    rng, shape = np.random.default_rng(0), (64, 64)
    frame = scene(rng, scatter(rng, 5, 20, 50, shape), ALL[:64], shape, 2)
    period = {"repeating": 9, "steady": 1}.get(kind, 64)
    spoil = crossing_chirps(rng, (period, 2, 64), 0.2, 25, dither=period == 64)
    if kind == "steady":
        spoil = 40 * np.exp(1j * np.arange(-32, 32) ** 2 / 9) * (np.abs(np.arange(64) - 30) < 5)
        spoil = spoil[None, None]
    spoil = spoil[np.arange(64) % period]
    valid = cr.restore((frame + spoil).real if kind == "real" else frame + spoil).valid
    power = np.mean(np.abs(spoil) ** 2, axis=1)
    assert valid[power > 10].mean() < 0.01
    assert valid[power < 0.1].mean() > 0.9


def test_both_calls_use_one_mask():
    rng = np.random.default_rng(0)
    frame = scene(rng, scatter(rng, 9, 20, 55), ALL) + crossing_chirps(rng, (128, 1, 128), 0.3, 20)
    restored, searched = cr.restore(frame), cr.range_doppler(frame, valid="auto")
    np.testing.assert_array_equal(restored.valid, searched.valid)
    assert restored.left_out == searched.left_out


def test_measured_interference(data_dir):
    frame = scenes.alternating(data_dir / "interference" / "20180608-195044.bin")
    power = scenes.hann_power(cr.restore(frame).frame).mean(axis=1)
    power /= np.median(power)
    assert 10 * np.log10(power[-22, 73]) > 44
    power[-25:-18, 65:95] = power[:4] = power[-3:] = 0  # the mover with its multipath, and statics
    power[21:24, -76:-71] = 0  # the mover's I/Q image, 36 dB under it
    # Four antennas' noise passes 8 dB over its median in one cell of 3 million.
    assert 10 * np.log10(power.max()) < 9


def test_clean_frames_lose_little(data_dir):
    for frame in scenes.recordings(data_dir).values():
        assert cr.restore(frame).valid.mean() > 0.99
        assert cr.restore(frame, None).reliable.all()


def test_clean_roads_and_rooms_stay_whole():
    rng, outdoors = np.random.default_rng(0), roads.Sensor(chirps=64)
    frames = [outdoors.frame(roads.road(rng, speed), rng) for speed in (0, 3, 20)]
    frames += [roads.INDOORS.frame(roads.room(rng, (0.3, 1.5, v)), rng) for v in (0.02, 0.2, 1)]
    for frame in frames:
        for part in (frame, frame[:, 0]):
            assert cr.restore(part).valid.mean() > 0.98
            assert cr.restore(part, None).reliable.all()


@pytest.mark.statistical
@pytest.mark.filterwarnings("ignore::csradar.CalibrationWarning")  # some are jammed
def test_the_phase_in_single_chirps():
    rng, errors = np.random.default_rng(0), []
    for n in range(3000):
        spoiled, clean, cells = scenes.arim_chirp(rng, 1 + n % 3)
        errors.append(scenes.phase_errors(cr.restore(spoiled[None]).frame[0], clean, cells).mean())
    assert np.mean(errors) < 6  # its standard error is 0.2


def parallel_sweep(rng, chirps):
    chirp, sample = np.ogrid[:128, :128]
    cycles = (33 + 0.01 * chirp) * sample / 128 + 0.38 * chirp + 2e-4 * chirp**2
    return scene(rng, TARGET, ALL)[:, 0] + 30 * (chirp < chirps) * np.exp(2j * np.pi * cycles)


def glitch(rng):
    frame = scene(rng, TARGET, ALL)[:, 0]
    frame[:, 60:63] += 8 * np.outer(np.exp(0.9j * np.arange(128)), [0.5, 1, 0.5])
    return frame


def locked(rng):
    burst = 20 * np.exp(1j * np.pi * np.arange(-10, 11) ** 2 / 21) * np.hanning(21)
    return scene(rng, TARGET, ALL)[:, 0] + np.pad(burst, (50, 57))


SPOILED = {
    "crossing": lambda rng: scene(rng, TARGET, ALL) + crossing_chirps(rng, (128, 1, 128), 0.2, 25),
    "glitch": glitch,
    "locked": locked,
}


@CALLS
@pytest.mark.parametrize("kind", SPOILED)
def test_gross_interference_is_named_with_its_cure(call, kind):
    with pytest.warns(cr.CalibrationWarning, match='bursts .*valid="auto"') as caught:
        assert not call(SPOILED[kind](np.random.default_rng(0)), valid=None).reliable.any()
    assert len(caught) == 1


@pytest.mark.parametrize("kind", SPOILED)
def test_the_cure_works(kind):
    frame = SPOILED[kind](np.random.default_rng(0))
    found, false = match(cr.range_doppler(frame, 1e-7, "auto"), TARGET)
    assert found.all()
    assert not false.any()
    power = scenes.hann_power(cr.restore(frame).frame.reshape(128, 1, 128))[:, 0]
    assert np.unravel_index(power.argmax(), power.shape) == (5, 40)


@CALLS
def test_jamming_is_flagged(call):
    rng = np.random.default_rng(0)
    frame = scene(rng, TARGET, ALL) + 30 * (np.arange(128) < 100)[:, None, None] * noise(
        rng, 128, 1, 128
    )
    with pytest.warns(cr.CalibrationWarning, match="interference covers over 70%"):
        assert not call(frame, valid="auto").reliable.any()


@CALLS
@pytest.mark.parametrize("valid", [None, "auto"])
@pytest.mark.parametrize("chirps", [70, 100])
def test_a_parallel_sweep_is_kept_and_named(call, valid, chirps):
    """It is as narrow in range as an echo that ends."""
    with pytest.warns(cr.CalibrationWarning, match="comes in bursts, and is kept") as caught:
        result = call(parallel_sweep(np.random.default_rng(0), chirps), valid=valid)
    assert len(caught) == 1
    assert result.valid[:chirps].all()
    assert not result.reliable[33:35].any()
    assert result.reliable[40]


@pytest.mark.parametrize("period", [3, 5, 9, 21])
def test_bursts_that_repeat_in_phase_leave_no_ghosts(period):
    rng = np.random.default_rng(period)
    spoil = crossing_chirps(rng, (period, 1, 128), 0.3, 15, dither=False)[np.arange(128) % period]
    spoil *= np.exp(0.7j * np.arange(128))[:, None, None]
    frame = scene(rng, [(40.3, 5.2, 56)], ALL) + spoil
    assert np.mean(np.abs(spoil[:, 0][cr.restore(frame).valid]) ** 2) < 0.05


def test_noise_alone_stays_whole():
    rng = np.random.default_rng(0)
    for shape in [(1, 1, 64), (1, 4, 1024), (16, 1, 16), (64, 1, 256), (32, 12, 64)] * 6:
        frame = noise(rng, *shape)
        assert cr.restore(frame).valid.all()
        assert cr.restore(frame.real).valid.all()
