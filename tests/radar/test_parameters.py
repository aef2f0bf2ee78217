import dataclasses
import json
import pickle

import numpy as np
import pytest

import csradar as cr
from csradar.experiments._checkpoint import Checkpoint
from csradar.io.output import write_json

GOOD = {"carrier_frequency": 77e9, "chirp_interval": 40e-6, "slope": 15e12, "sample_rate": 5e6}
ARRAY = {
    "antennas": np.array([[0, 0], [1, 0], [2, 1], [3, 1]]),
    "transmitters": np.int64(2),
    "antenna_gains": [1, 1j, -0.5, 2 - 1j],
    "antenna_delays": np.array([0, 1e-10, -2e-10, 0]),
}


def test_an_array_hashes_compares_and_goes_through_json(tmp_path):
    radar = cr.RadarParameters(**GOOD, **ARRAY)
    write_json(tmp_path / "a.json", {"radar": dataclasses.asdict(radar)})
    again = cr.RadarParameters(**json.loads((tmp_path / "a.json").read_text())["radar"])
    assert len({radar, again, pickle.loads(pickle.dumps(radar))}) == 1
    assert radar != dataclasses.replace(radar, antenna_gains=None)
    np.testing.assert_array_equal(again.antennas, ARRAY["antennas"])
    np.testing.assert_array_equal(again.antenna_gains, ARRAY["antenna_gains"])
    assert cr.RadarParameters(**GOOD, antennas=range(3)).antennas == (0, 1, 2)


def test_what_the_first_release_stored_still_fits():
    stored = (
        b"ccopy_reg\n_reconstructor\n(ccsradar.radar.points.parameters\nRadarParameters\nc__builtin__\n"
        b"object\nNtR(dVcarrier_frequency\nF77e9\nsVchirp_interval\nF4e-05\nsVslope\nF15e12\ns"
        b"Vsample_rate\nF5e6\nsVgate_spacing\nNsVfirst_gate\nF0.0\nsVframe_interval\nNs"
        b"Vdoppler_sign\nI1\nsb."
    )
    radar = cr.RadarParameters(**GOOD)
    assert {pickle.loads(stored)} == {radar}

    def digest(**fields):
        return Checkpoint("a", dataclasses.replace(radar, **fields), 0, 1).settings["experiment"]

    assert digest().startswith("89a8056ec1355a8c")
    assert len({digest(), digest(antennas=[1]), digest(antenna_gains=[1])}) == 3


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("antennas", []),
        ("antennas", 4),
        ("antennas", np.zeros((4, 3))),
        ("antennas", [0, 1, 2, np.nan]),
        ("antennas", [0, 1, 2, 3j]),
        ("antennas", "awr1843"),
        ("transmitters", 0),
        ("transmitters", 2.5),
        ("transmitters", 3),
        ("antenna_gains", [1, 1]),
        ("antenna_gains", [1, 1, 0, 1]),
        ("antenna_gains", [1, 1, np.inf, 1]),
        ("antenna_gains", np.ones((4, 3))),
        ("antenna_delays", [0, 0]),
        ("antenna_delays", [0, 0, np.nan, 0]),
        ("antenna_delays", [0, 0, 1j, 0]),
        ("antenna_delays", 1e-9),
    ],
)
def test_a_bad_array_is_refused_by_name(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        cr.RadarParameters(**GOOD | ARRAY | {name: value})


@pytest.mark.parametrize(
    ("slip", "named"),
    [
        ({"slope": 15}, ["slope"]),
        ({"slope": 15e6}, ["slope"]),
        ({"chirp_interval": 40}, ["chirp_interval"]),
        ({"carrier_frequency": 77000, "slope": 60e6}, ["carrier_frequency", "slope"]),
        ({"carrier_frequency": 77e6}, ["more than twice carrier_frequency"]),
        ({"sample_rate": 5000}, ["outlast"]),
        ({"antenna_delays": [0.2, -0.2]}, ["antenna_delays"]),
        ({"transmitters": 2}, ["over 2 transmitters"]),
    ],
)
def test_a_slip_of_units_is_warned_of(slip, named):
    with pytest.warns(cr.DataWarning) as caught:
        cr.RadarParameters(**GOOD | slip)._check_frame(128)
    assert len(caught) == len(named)
    assert all(name in str(found.message) for name, found in zip(named, caught, strict=True))


@pytest.mark.parametrize(
    ("carrier", "interval", "slope", "rate"),
    [(77e9, 26e-6, 15e12, 5e6), (4.5e6, 1.0, 25e3, 2048), (2.4e9, 0.04, 5e9, 44100)],
    ids=["car", "ocean radar on HF", "sound card"],
)
def test_unusual_radars_are_not(carrier, interval, slope, rate, recwarn):
    cr.RadarParameters(
        carrier_frequency=carrier, chirp_interval=interval, slope=slope, sample_rate=rate
    )._check_frame(128)
    assert not recwarn.list


def test_velocities_need_no_range_scale():
    radar = cr.RadarParameters(carrier_frequency=10e9, chirp_interval=1e-3)
    noise = np.random.default_rng(0).normal(size=128).view(complex)
    pulses = 30 * np.exp(4j * np.pi * 3.0 * 1e-3 * np.arange(64) * 10e9 / 299792458) + noise
    target = cr.range_doppler(pulses[:, None], 1e-6, radar=radar, gated=True).targets[0]
    assert target.velocity == pytest.approx(3.0, abs=0.03)
    assert np.isnan(target.range)
    with pytest.raises(ValueError, match="frame_interval"):
        dataclasses.replace(radar, frame_interval=0.1)
