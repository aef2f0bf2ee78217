import json

import numpy as np
import pytest

import csradar as cr
from csradar.cli import main
from recordings import CFG, detect, four_lanes, infineon, places, scene, studio, two_lanes
from sensors import assert_steps

LIGHT = 299_792_458
FRAMES = scene(antennas=12, turns=3)


def changed(*lines):
    """`CFG` with these lines last, so that they hold."""
    return CFG + "\n".join(lines)


def capture(metres, speed):
    """Two frames under `CFG`, from the phase of an echo at each sample's time and frequency."""
    fast = 6e-6 + np.arange(64) / 2e6
    distance = metres + speed * (50e-6 * np.arange(96)[:, None, None] + fast)
    echo = 200 * np.exp(4j * np.pi * (77e9 + 50e12 * fast) * distance / LIGHT)
    frames = echo + 20 * np.random.default_rng(0).normal(size=(2, 96, 4, 128)).view(complex)
    return two_lanes(1j * np.round(frames).conj())


@pytest.mark.parametrize(
    "text", [CFG, "// lab\n" + json.dumps(studio()), "\ufeff" + CFG.replace("\n", " % x\r\n")]
)
def test_a_capture_and_its_configuration_give_metres(put, text, capsys):
    put("adc_data.raw", capture(2.0, -3.0))
    report = detect(f"adc_data.raw --config {put('radar.txt', text)} --board AWR1843BOOST")
    assert report["shape"] == {"frames": 2, "chirps": 32, "antennas": 12, "samples": 64}
    target = report["frames"][1]["targets"][0]
    assert target["range_m"] == pytest.approx(2.0, abs=0.02)
    assert target["velocity_mps"] == pytest.approx(-3.0, rel=0.004)
    steps = [[x, 0] for x in range(8)] + [[x, -1] for x in range(2, 6)]
    assert_steps(report["radar"], steps)
    assert (report["radar"]["transmitters"], report["radar"]["frame_interval"]) == (3, 0.1)
    assert capsys.readouterr().err == ""


def test_the_same_in_python(put):
    config = cr.read_config(put("a.cfg", CFG))
    np.testing.assert_array_equal(
        cr.load(put("a.bin", two_lanes(1j * FRAMES.conj())), config=config), FRAMES
    )
    for stored in (FRAMES, FRAMES.reshape(2, 96, 4, 64), FRAMES.ravel()):
        np.save("a.npy", stored)
        np.testing.assert_array_equal(cr.load("a.npy", config=config), FRAMES)
    with pytest.raises(TypeError, match="read_config"):
        cr.load("a.npy", config="a.cfg")


def test_options_override_the_file(put):
    put("a.cfg", CFG)
    put("a.bin", two_lanes(scene(antennas=8, turns=2)))
    report = detect("a.bin --config a.cfg --no-q-first --transmitters 2 --slope 10MHz/us")
    assert places(report) == [[(20, 5)]] * 2
    assert report["radar"]["slope"] == 10e12
    assert report["radar"]["chirp_interval"] == pytest.approx(100e-6)


def test_some_receivers_on_four_lanes(put):
    text = changed("channelCfg 12 7 0", "adcbufCfg 0 0 0 1").replace("18xx", "14xx")
    frames = scene(antennas=6, turns=3)
    values = cr.load(
        put("a.bin", four_lanes(frames, (2, 3))), config=cr.read_config(put("a.cfg", text))
    )
    np.testing.assert_array_equal(values, frames)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["adcCfg 0 0", "adcbufCfg -1 1 0 1 1"], {"real": True, "bits": 12, "q_first": False}),
        (["adcCfg 1 2"], {"real": False, "bits": 14, "q_first": True}),
        (["frameCfg 1 1 8 0 50 1 0"], {"transmitters": 1, "chirps": 8, "frames": None}),
        (
            ["chirpCfg 0 3 0 0 0 0 0 5", "frameCfg 0 3 8 0 50 1 0"],
            {"transmitters": 1, "chirps": 32},
        ),
        (
            ["chirpCfg 2 2 0 0 0 0 0 1", "chirpCfg 3 3 0 0 0 0 0 4", "frameCfg 0 3 8 0 50 1 0"],
            {"transmitters": 2, "chirps": 16},
        ),
        (["bpmCfg -1 0 0 1", "lvdsStreamCfg -1 1 1 1", "channelCfg 5 7 0"], {"receivers": 2}),
    ],
)
def test_layouts(put, lines, expected):
    config = cr.read_config(put("a.cfg", changed(*lines)))
    assert {name: getattr(config, name) for name in expected} == expected


def test_calibration_follows_the_order_of_sending(put):
    factors = " ".join(f"0 {1 / n}" for n in range(1, 13))
    text = changed("channelCfg 9 7 0", f"compRangeBiasAndRxChanPhase 0.07 {factors}")
    radar = cr.read_config(put("a.cfg", text), "iwr1843").radar
    np.testing.assert_allclose(radar.antenna_gains, -1j * np.array([1, 4, 9, 12, 5, 8]))
    assert_steps(vars(radar), ((0, 0), (3, 0), (4, 0), (7, 0), (2, -1), (5, -1)))
    assert radar.first_gate == -0.07


@pytest.mark.parametrize(
    ("board", "across", "down", "signs", "pitch"),
    [  # antGeometry0, antGeometry1 and antPhaseRot of TI's people-counting configurations
        ("iwr6843aop", "110033221100", "101032323232", [1, -1, 1, -1], 2.5e-3),
        ("IWR6843ISK-ODS", "001122332233", "011001102332", [1, -1, -1, 1], 2.426e-3),
    ],
)
def test_planar_boards(put, board, across, down, signs, pitch):
    text = changed("chirpCfg 1 1 0 0 0 0 0 2", "chirpCfg 2 2 0 0 0 0 0 4")
    radar = cr.read_config(put("a.cfg", text.replace(" 77 ", " 61 ")), board).radar
    steps = [(int(x), int(z)) for x, z in zip(across, down, strict=True)]
    metres = np.multiply(radar.antennas, LIGHT / radar.carrier_frequency / 2)
    np.testing.assert_allclose(metres, pitch * np.array(steps))
    assert list(radar.antenna_gains) == signs * 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("dfeDataOutputMode 3", "subframes"),
        ("advFrameCfg 2 0 0 1 0", "subframes"),
        ("dfeDataOutputMode 2", "continuous"),
        (
            "profileCfg 1 77 10 6 40 0 0 20 1 64 2000 0 0 30\nchirpCfg 1 1 1 0 0 0 0 4",
            "several profiles",
        ),
        ("ddmPhaseShiftAntOrder 0 2 3 1", "Doppler division"),
        ("chirpCfg 0 2 0 0 0 0 0 7\nbpmCfg -1 1 0 1", "binary phase"),
        ("chirpCfg 1 1 0 0 0 0 0 5", "several transmitters"),
        ("chirpCfg 1 1 0 10 0 0 0 4", "vary"),
        ("chirpCfg 1 1 1 0 0 0 0 4", "no profileCfg 1"),
        ("channelCfg 15 7 1", "cascaded"),
        ("channelCfg 15 5 0", "does not enable"),
        ("channelCfg 0 7 0", "receiver mask"),
        ("lvdsStreamCfg -1 1 4 0", "quality data"),
        ("adcbufCfg -1 0 1 0 1", "interleaved receivers on 2 lanes"),
        ("profileCfg 0 77 10 6 40 0 0 -20 1 64 2000 0 0 30", "falling"),
        ("profileCfg 0 77 10 6 40 0 0 20 1 64", "line 15: profileCfg has 10 values"),
        ("profileCfg 0 77,5 10 6 40 0 0 20 1 64 2000 0 0 30", "line 15 is '77,5'"),
        ("frameCfg 0 3 32 2 100 1 0", "chirp 3"),
        ("chirpCfg 0 1e9 0 0 0 0 0 1", "index"),
        ("flushCfg", "no profileCfg"),
        ("chirpComnCfg 8 0 0 256 4 28 0", "xWRL6844"),
    ],
)
def test_refusals_name_the_mode(put, line, message):
    with pytest.raises(ValueError, match=rf"a\.cfg.*{message}"):
        cr.read_config(put("a.cfg", changed(line)))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"waveformType": "advancedFrameChirp"}, "subframes"),
        (
            {"rlProfiles": studio()["mmWaveDevices"][0]["rfConfig"]["rlProfiles"] * 2},
            "several profiles",
        ),
        (
            {"rlRfPhaseShiftCfgs": [{"rlRfPhaseShiftCfg_t": {"tx1PhaseShift": 32}}]},
            "Doppler division",
        ),
        ({"MIMOScheme": "BPM"}, "binary phase"),
        ({"rlFrameCfg_t": {}}, "has no chirpStartIdx"),
        ({"rlChirps": 3}, "not a sound configuration"),
    ],
)
def test_refusals_of_studio(put, fields, message):
    content = studio()
    content["mmWaveDevices"][0]["rfConfig"] |= fields
    with pytest.raises(ValueError, match=message):
        cr.read_config(put("a.json", json.dumps(content)))


def test_other_refusals(put):
    for content, board, message in (
        ({"mmWaveDevices": studio()["mmWaveDevices"] * 4}, None, "cascaded"),
        (studio(), "awr1642", "2 transmitters"),
        (studio(), "awr9999", "board is 'awr9999': pass one of awr1642"),
        ({"captureHardware": "DCA1000"}, None, r"setup\.json"),
        (infineon(mimo_mode="tdm"), None, "mimo_mode"),
        (infineon(), "awr1843", "is Infineon's"),
        (studio(), "bgt60tr13c", "is TI's"),
        ({"device_config": {"fmcw_scene": {}}}, None, "fmcw_scene"),
    ):
        with pytest.raises(ValueError, match=message):
            cr.read_config(put("a.json", json.dumps(content)), board)


def test_a_capture_that_does_not_fit_says_so(put, capsys):
    put("a.cfg", CFG)
    data = capture(2.0, 1.0)
    np.save("chirps.npy", FRAMES[0].reshape(96, 4, 64).repeat(2, axis=0))
    np.save("samples.npy", FRAMES[..., :32])
    np.save("real.npy", FRAMES.real)
    for name, status, message in (
        (put("short.bin", data[:9000]), 1, "configuration"),
        (put("odd.bin", data + data[:9000]), 0, "mid-frame"),
        (put("long.bin", data * 2), 0, "holds 4 frames, and a.cfg asks for 2"),
        ("chirps.npy", 1, "a.cfg has 32 chirps"),
        ("samples.npy", 1, "a.cfg has 64 samples"),
        ("real.npy", 0, "real samples, and a.cfg asks for complex"),
    ):
        assert main(["detect", name, "--config", "a.cfg", "--quiet", "--frames", "0"]) == status
        assert message in capsys.readouterr().err.splitlines()[0]


@pytest.mark.parametrize("ends", [(60e9, 61.5e9), (61.5e9, 60e9)])
def test_infineon_sweeps_either_way(put, ends):
    put("config.json", json.dumps(infineon(start_frequency_Hz=ends[0], end_frequency_Hz=ends[1])))
    distance = 0.8 + 0.9 * 5e-4 * np.arange(16)[:, None]
    hertz = np.interp(3.1125 + np.arange(32), [0, 35.1125], ends)  # after the ADC's delay, in us
    echo = 300 * np.cos(4 * np.pi * hertz * distance / LIGHT)
    np.save("radar.npy", echo + np.random.default_rng(0).normal(size=(3, 2, 16, 32)) * 30)
    target = detect("radar.npy --config config.json")["frames"][2]["targets"][0]
    assert (target["range_m"], target["velocity_mps"]) == pytest.approx((0.8, 0.9), abs=0.02)


def test_the_resolutions_in_tis_comments(data_dir):
    config = cr.read_config(data_dir / "dca1000" / "xwr18xx.cfg", "awr1843")
    assert config.radar.range_step(config.samples) == pytest.approx(0.044, abs=0.0005)
    # TI's tool takes the wavelength at 77 GHz, the start of the sweep, and not at its middle.
    at_start = config.radar.velocity_step(config.chirps) * config.radar.carrier_frequency / 77e9
    assert at_start == pytest.approx(0.13, abs=0.005)
    assert_steps(vars(config.radar), [(x, 0) for x in range(8)])


def test_the_measured_movers_velocity_is_its_change_of_range(put, data_dir):
    folder = data_dir / "infineon"
    report = detect(
        f"{folder}/radar.npy --config {folder}/config.json --remove-static --frames 170:210"
    )
    track = [next((t for t in f["targets"] if t["range_m"] > 0.5), None) for f in report["frames"]]
    ranges, speeds = np.array(
        [(t["range_m"], t["velocity_mps"]) if t else (np.nan,) * 2 for t in track]
    ).T
    moved, expected = ranges[8:] - ranges[:-8], np.convolve(speeds, np.full(8, 0.1), "valid")[:-1]
    fast = np.abs(expected) > 0.25
    assert fast.sum() > 8
    assert np.nanmedian(moved[fast] / expected[fast]) == pytest.approx(1, abs=0.2)
