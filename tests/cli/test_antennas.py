"""The antennas and the transmitters, as the command takes them."""

import csv

import numpy as np
import pytest

import csradar as cr
from csradar.cli import main
from csradar.cli.lists.antennas import read_per_antenna
from radar.divided import SIXTHS, frame_of
from recordings import detect, places, scene

RADAR = "--carrier 77GHz --chirp-interval 400us --slope 20MHz/us --sample-rate 8Msps"
PLACES = [[0, 0], [1, 0], [3, 2]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("z,x\n0,0\n0,1\n2,3\n", PLACES),
        ("Row;Column\n0;0\n0;1\n2;3\n", PLACES),
        ("x y\n0 0\n1 0\n3 2\n", PLACES),
        ("x,y,z\n0,5,0\n1,5,0\n3,5,2\n", PLACES),
        ("tx,rx,elevation,azimuth\n1,1,0,0\n1,2,0,1\n2,1,2,3\n", PLACES),
        ("antenna,x\n3,4\n1,0\n2,1\n", [0, 1, 4]),
        ("z\n0\n1\n", [[0, 0], [0, 1]]),
        ("z (mm),x (mm)\n0,0\n0,2\n4,6\n", PLACES),
        ("x_m,z_m\n0,0\n0.002,0\n0.006,0.004\n", PLACES),
        ("x,z\nlambda,lambda\n0,0\n0.5,0\n1.5,1\n", PLACES),
        ("x [half wavelengths],z [\u03bb/2]\n0,0\n1,0\n3,2\n", PLACES),
        ("z,notes,x\n0,,0\n0,,1\n2,,3\n", PLACES),
        ("x (millimetres),z (Centimeters)\n0,0\n2,0\n6,0.4\n", PLACES),
        ("x_um,z [\u00b5m]\n0,0\n2000,0\n6000,4000\n", PLACES),
        ("x (mm) z (mm)\n0 0\n2 0\n6 4\n", PLACES),
        ("x (in)\n0\n1\n", [0, 12.7]),
        ("Antenna position in mm\n0\n2\n", [0, 1]),
        ("Our array\n0 0\n1 0\n3 2\n", PLACES),
    ],
)
def test_positions_go_by_their_columns_names(put, text, expected):
    found = read_per_antenna("antennas", put("a.csv", text), wavelength=4e-3)
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    "text",
    [
        "imag,real\n0,1\n-0.1,0\n",
        "magnitude,phase_deg\n1,0\n0.1,-90\n",
        "Phase (\u00b0),Gain (dB)\n0,0\n-90,-20\n",
        "channel,abs,angle [rad]\n1,1,0\n2,0.1,-1.5707963\n",
        "gain_dB,phase\n0,0\n-20,270\n",
        "antenna,gain\n1,1\n2,-0.1j\n",
        "gain_dBi,phase (cycles)\n0,0\n-20,0.75\n",
        "Power [dBFS],Phase [degrees]\n0,0\n-20,-90\n",
        "GAIN_DBM,PHASE_DEG\n0,0\n-20,-90\n",
        "gain (decibels),phase_deg\n0,0\n-20,-90\n",
        "gain_re,gain_im\n1,0\n0,-0.1\n",
    ],
)
def test_gains_go_by_their_columns_names(put, text):
    found = read_per_antenna("antenna_gains", put("a.csv", text))
    np.testing.assert_allclose(found, [1, -0.1j], atol=1e-7)


def test_tables_that_leave_a_doubt(put):
    with pytest.raises(ValueError, match="phase_deg or phase_rad"):
        read_per_antenna("antenna_gains", put("a.csv", "gain,phase\n1,0\n1,3\n"))
    with pytest.raises(ValueError, match="several y"):
        read_per_antenna("antennas", put("a.csv", "x,y,z\n0,0,0\n0,1,0\n"))
    with pytest.warns(cr.DataWarning, match="hoch, quer are read as x and z"):
        read_per_antenna("antennas", put("a.csv", "hoch,quer\n0,0\n0,1\n"))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("antennas", "x (furlongs)\n0\n1\n", "'furlongs' is not known.*x in half wavelengths"),
        ("antennas", "x,z\nft,ft\n0,0\n1,2\n", "'ft' is not known"),
        ("antennas", "x [lambda/4]\n0\n1\n", "'4' is not known"),
        ("antennas", "x (deg)\n0\n1\n", "'deg' is not known"),
        ("antennas", "x (mm),z\n0,0\n2,1\n", "only some columns"),
        ("antennas", "Abstand (mm)\n0\n2\n", r"Abstand \(mm\) are read as x in half"),
        ("antennas", "x mm z mm\n0 0\n2 0\n", "x mm z mm are read as x and z in half"),
        ("antenna_gains", "gain (Np),phase_deg\n1,0\n1,9\n", "'np' is not known.*linear"),
        ("antenna_gains", "loss_dB,phase_deg\n1,0\n1,9\n", "'loss' is not known"),
        ("antenna_gains", "gain,phase (mrad)\n1,0\n1,90\n", "'mrad' is not known.*degrees"),
        ("antenna_gains", "power\n1\n2\n", "power are read as linear gains"),
    ],
)
def test_a_word_that_is_not_known_is_named(put, name, text, message):
    with pytest.warns(cr.DataWarning, match=message):
        read_per_antenna(name, put("a.csv", text), wavelength=4e-3)


@pytest.mark.parametrize("shape", [(16, 48, 64), (192, 4, 64)])
def test_a_cascade_is_read_as_its_antennas_say(put, capsys, shape):
    """Its chirps may be sorted into virtual antennas, or be in the order sent."""
    np.save("a.npy", scene(1, 16, 48, turns=12, speed=3).reshape(shape))
    put("x.txt", "\n".join(map(str, range(48))))
    report = detect(f"a.npy {RADAR} --transmitters 12 --antennas x.txt")
    assert places(report) == [[(20, 3)]]
    assert np.sin(report["frames"][0]["targets"][0]["azimuth_rad"]) == pytest.approx(0.4, abs=1e-3)
    assert capsys.readouterr().err == ""


def test_a_cascades_gains_are_measured_without_advice_to_transpose():
    radar = cr.RadarParameters(
        carrier_frequency=77e9, chirp_interval=4e-4, antennas=range(48), transmitters=12
    )
    gains = cr.measure_antenna_gains(scene(1, 16, 48, speed=0)[0], radar, np.arcsin(0.4))
    np.testing.assert_allclose(gains, 1, atol=0.05)


def test_doppler_shifts(put, capsys):
    np.save(
        "a.npy", frame_of(np.random.default_rng(0), SIXTHS, 1, np.ones(96, bool), [(20, -40, 30)])
    )
    assert places(detect(f"a.npy {RADAR} --doppler-shifts 0,1/6,2/6,0.5 --csv a.csv")) == [
        [(20, -40)]
    ]
    with open("a.csv") as file:
        assert [row["velocity_ambiguous"] for row in csv.DictReader(file)] == ["False"]
    assert main(["detect", "a.npy", "--doppler-shifts", "0,half"]) == 2
    assert "not a list of cycles" in capsys.readouterr().err
