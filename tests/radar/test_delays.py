"""Feed lines of unequal length, simulated from the delay of each path."""

import dataclasses
import pickle

import numpy as np
import pytest

import csradar as cr
from csradar.radar import measure_antenna_delays
from radar.arrays import LIGHT, radar_of
from radar.helpers import half, noise

RADAR = radar_of(np.arange(24), 3, sweep=2e9)
BIN = 1 / 2e9  # seconds of delay


def scene(rng, radar, delays, range_bin, azimuth, size):
    fast = (np.arange(64) - 31.5) / radar.sample_rate
    paths = 2 * range_bin * radar.range_step(64) / LIGHT + delays
    paths = paths + np.array(radar.antennas) * np.sin(azimuth) / (2 * radar.carrier_frequency)
    echo = size * np.exp(2j * np.pi * np.outer(paths, radar.carrier_frequency + radar.slope * fast))
    shifts = np.array(radar.doppler_shifts or [0])
    codes = np.exp(2j * np.pi * np.outer(np.arange(32), shifts))
    frame = np.tensordot(codes, echo.reshape(len(shifts), -1, 64), 1)
    return frame + noise(rng, *frame.shape)


@pytest.mark.parametrize("shifts", [None, (0, 0.25, 0.5)], ids=["turns", "division"])
def test_delays_from_a_reflector_make_a_target_one_record(shifts):
    rng = np.random.default_rng(0)
    radar = dataclasses.replace(RADAR, transmitters=1, doppler_shifts=shifts) if shifts else RADAR
    delays = rng.uniform(-0.5, 0.5, 24) * BIN
    delays -= delays.mean()
    reflector = scene(rng, radar, delays, 30.1, 0.4, 3)
    measured = measure_antenna_delays(reflector, radar, azimuth=0.4, valid=np.arange(32) != 3)
    np.testing.assert_allclose(measured, delays, atol=0.03 * BIN)
    radar = dataclasses.replace(radar, antenna_delays=measured)
    np.testing.assert_allclose(
        measure_antenna_delays(reflector, radar, azimuth=0.4), measured, atol=0.02 * BIN
    )
    gains = cr.measure_antenna_gains(reflector, radar, 0.4)
    radar = dataclasses.replace(radar, antenna_gains=gains)
    frame = scene(rng, radar, delays, 40.3, 0.1, 0.5)
    (t,) = cr.range_doppler(frame, 1e-8, half(0, 32), radar=radar).targets
    assert (t.range_bin, t.azimuth) == pytest.approx((40.3, 0.1), abs=0.03)
    assert t.reliable


def test_what_has_no_delays_to_take_out():
    rng, delays = np.random.default_rng(0), np.linspace(-0.1, 0.1, 24) * BIN
    radar = dataclasses.replace(RADAR, antenna_delays=delays)
    frame = scene(rng, radar, delays, 20, 0, 1)
    with pytest.warns(cr.DataWarning, match="antenna_delays are ignored"):
        cr.range_doppler(frame.real, radar=radar)
    with pytest.raises(ValueError, match="24 antenna_delays"):
        cr.range_doppler(frame[:, :12], radar=dataclasses.replace(radar, antennas=None))
    with pytest.raises(ValueError, match="no slope"):
        dataclasses.replace(radar, slope=None, sample_rate=None)
    with pytest.raises(ValueError, match="frame is real"):
        measure_antenna_delays(frame.real, radar)
    with pytest.raises(ValueError, match="no steady target"):
        measure_antenna_delays(noise(rng, 32, 24, 64), radar)
    assert b"antenna_delays" not in pickle.dumps(RADAR)
