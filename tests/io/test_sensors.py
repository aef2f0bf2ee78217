"""From a maker's configuration and a recording of real paths, to true coordinates."""

import json
import re
import warnings

import numpy as np
import pytest
import scipy.io

import csradar as cr
from recordings import detect, four_lanes, infineon, studio, swizzled
from sensors import AWR2944, BOARDS, IWRL6432, LIGHT, Antennas, place, position, record

SPOT = place(3.0, 40, 15)
IN_TURN = ((1, 0, 0), (0, 1, 0), (0, 0, 1))
ONES = "compRangeBiasAndRxChanPhase 0" + " 1 0" * 12


def cfg(start, *lines, masks=(1, 2, 4)):
    """Chirps of 80 us, sampled from 6 us into the ramp."""
    chirps = [f"chirpCfg {i} {i} 0 0 0 0 0 {mask}" for i, mask in enumerate(masks)]
    head = [
        "channelCfg 15 7 0",
        "adcCfg 2 1",
        f"profileCfg 0 {start} 40 6 40 0 0 45.5 1 64 2000 0 0 30",
    ]
    return "\n".join([*head, *chirps, f"frameCfg 0 {len(masks) - 1} 16 0 100 1 0", *lines])


def sent(board, start, loop=IN_TURN, speed=1.0, times=None, spot=SPOT):
    """16 loops under `cfg`, in the order sent."""
    times = 80e-6 * np.arange(16 * len(loop)) if times is None else times
    sweep = (start * 1e9 + 45.5e12 * 6e-6, 45.5e12, 2e6, 64)
    return record(BOARDS[board], sweep, times, np.tile(loop, (16, 1)), [(spot, speed, 5)])


def only_target(config, chirps, **options):
    np.save("a.npy", chirps)
    frame = cr.load("a.npy", config=config)[0]
    (target,) = cr.range_doppler(frame, 1e-9, radar=config.radar, **options).targets
    return target


def check(target, speed=1.0, spot=SPOT):
    """To 2 cm, since the antennas spread over a centimetre."""
    np.testing.assert_allclose(position(target), spot, atol=0.02)
    assert target.velocity == pytest.approx(speed, abs=0.02)
    assert target.reliable


def start_of(board):
    return 62 if "68" in board else 77


@pytest.mark.parametrize("board", BOARDS)
def test_boards(put, board):
    config = cr.read_config(put("a.cfg", cfg(start_of(board))), board)
    check(only_target(config, sent(board, start_of(board))))


@pytest.mark.parametrize(
    ("board", "start"), [("iwr6843aop", 60), ("iwr6843aop", 62.5), ("awr1843", 76), ("awr1843", 79)]
)
def test_the_pitch_is_fixed_in_millimetres(put, board, start):
    config = cr.read_config(put("a.cfg", cfg(start)), f"{board.upper()}EVM")
    target = only_target(config, sent(board, start, spot=place(3, 60)))
    assert np.degrees(target.azimuth) == pytest.approx(60, abs=0.4)


def test_a_board_by_its_options_alone(put):
    put("a.bin", four_lanes(np.round(20 * sent("xwr1443", 77))))
    np.save("a.npy", sent("iwr6843ods", 62))
    options = "--chirp-interval 240us --slope 45.5MHz/us --sample-rate 2Msps --transmitters 3"
    for arguments in (
        "a.bin --chirps 16 --samples 64 --carrier 78GHz --board iwr1443",
        "a.npy --carrier 63GHz --board iwr6843ods",
    ):
        target = detect(f"{arguments} {options}")["frames"][0]["targets"][0]
        np.testing.assert_allclose([target[f"{axis}_m"] for axis in "xyz"], SPOT, atol=0.02)


@pytest.mark.parametrize("board", ["iwr6843aop", "iwr6843ods"])
@pytest.mark.parametrize("measured", [True, False])
def test_the_receivers_signs_count_once(put, board, measured):
    signs = np.tile(BOARDS[board].signs, 3)
    errors = np.exp(1j * measured * np.random.default_rng(1).normal(0, 0.3, 12))
    factors = " ".join(f"{c.real} {c.imag}" for c in 1 / (signs * errors))
    lines = "antPhaseRot " + " ".join(map(str, signs)), f"compRangeBiasAndRxChanPhase 0 {factors}"
    chirps = sent(board, 62).reshape(16, 12, 64) * errors[:, None]
    for text in (cfg(62, *lines), *([] if measured else [cfg(62, lines[0], ONES)])):
        check(only_target(cr.read_config(put("a.cfg", text), board), chirps))


ODS = (
    "antGeometry0 0 0 -1 -1 -2 -2 -3 -3 -2 -2 -3 -3",
    "antGeometry1 0 -1 -1 0 0 -1 -1 0 -2 -3 -3 -2",
    "antPhaseRot 1 -1 -1 1 1 -1 -1 1 1 -1 -1 1",
)


def test_the_files_own_geometry(put):
    check(only_target(cr.read_config(put("a.cfg", cfg(62, *ODS))), sent("iwr6843ods", 62)))
    with pytest.warns(cr.DataWarning, match="a.cfg states other positions"):
        cr.read_config("a.cfg", "iwr6843isk")
    with pytest.warns(cr.DataWarning, match="not made for a carrier of 63.0 GHz"):
        cr.read_config(put("a.cfg", cfg(62)), "awr1843")


@pytest.mark.parametrize(("board", "start"), [("iwr6843isk", 62), ("awr1843", 77)])
def test_a_geometry_in_steps_takes_the_pitch_of_its_band(put, board, start):
    steps = (
        "antGeometry0 0 -1 -2 -3 -2 -3 -4 -5 -4 -5 -6 -7",
        "antGeometry1 0 0 0 0 1 1 1 1 0 0 0 0",
    )
    check(only_target(cr.read_config(put("a.cfg", cfg(start, *steps))), sent(board, start)))


@pytest.mark.parametrize("speed", [1.0, -7.0])
@pytest.mark.parametrize(
    ("board", "masks", "line", "loop"),
    [
        ("iwr6843isk", (5, 2, 5), "bpmCfg -1 1 0 2", ((1, 0, 1), (0, 1, 0), (1, 0, -1))),
        ("iwr6843aop", (1, 6, 6), "bpmCfg -1 1 1 2", ((1, 0, 0), (0, 1, 1), (0, 1, -1))),
        ("iwr6843ods", (3, 3, 4), "bpmCfg 1 0 1", ((1, 1, 0), (1, -1, 0), (0, 0, 1))),
    ],
)
def test_binary_phase_beside_a_third_transmitter(put, board, masks, line, loop, speed):
    config = cr.read_config(put("a.cfg", cfg(62, line, masks=masks)), board)
    check(only_target(config, sent(board, 62, loop, speed), unfold=speed < 0), speed)


def test_binary_phase_alone_is_two_doppler_shifts(put):
    content = studio()
    rf = content["mmWaveDevices"][0]["rfConfig"]
    rf["rlChirps"] = [{"rlChirpCfg_t": {"chirpStartIdx": 0, "chirpEndIdx": 1, "txEnable": "0x5"}}]
    rf["rlBpmChirps"] = {
        "rlBpmChirpCfg_t": {"chirpStartIdx": 1, "chirpEndIdx": 1, "constBpmVal": "0x30"}
    }
    rf["rlFrameCfg_t"]["chirpEndIdx"] = 1
    assert cr.read_config(put("a.json", json.dumps(content))).radar.doppler_shifts == (0, 0.5)
    config = cr.read_config(put("a.cfg", cfg(77, "bpmCfg -1 1 0 1", masks=(5, 5))), "awr1843")
    assert (config.radar.doppler_shifts, config.chirps, config.transmitters) == ((0, 0.5), 32, 1)
    spot = place(3, 22)
    check(only_target(config, sent("awr1843", 77, ((1, 0, 1), (1, 0, -1)), 9, spot=spot)), 9, spot)


def test_profiles_that_differ_in_their_idle_time_or_are_not_used(put):
    text = cfg(
        62,
        "profileCfg 1 62 500 6 40 0 0 45.5 1 64 2000 0 0 30",
        "profileCfg 2 60 10 6 40 0 0 20 1 128 4000 0 0 30",
        "chirpCfg 0 0 1 0 0 0 0 1",
    )
    times = np.add.outer(700e-6 * np.arange(16), [0, 80e-6, 160e-6]).ravel()
    config = cr.read_config(put("a.cfg", text), "iwr6843isk")
    check(only_target(config, sent("iwr6843isk", 62, speed=1.4, times=times)), 1.4)
    check(only_target(config, sent("iwr6843isk", 62, speed=4, times=times), unfold=True), 4)


LOW_POWER = """\
channelCfg 7 3 0
chirpComnCfg 25 0 0 64 {pattern} 23 0
chirpTimingCfg 7 20 0 60 60
frameCfg {frame} 100 0
antGeometryCfg 0 0 1 1 0 2 0 1 1 2 0 3 2.418 2.418
"""


@pytest.mark.parametrize(
    ("pattern", "frame", "times"),
    [
        (4, "2 0 200 32", np.add.outer(200 * np.arange(32), [0, 30])),
        (4, "2 4 400 32", np.add.outer(400 * np.arange(32), [0, 120])),
        (4, "64 0 2000 1", 30 * np.arange(64)),
        (1, "2 0 200 32", np.add.outer(200 * np.arange(32), [0, 30])),
    ],
)
def test_low_power_devices(put, pattern, frame, times):
    config = cr.read_config(put("a.cfg", LOW_POWER.format(pattern=pattern, frame=frame)))
    weights = np.tile([[1, 1], [1, -1]] if pattern == 4 else np.eye(2), (32, 1))
    sweep = (60e9 + 60e12 * 20 / 4e6, 60e12, 4e6, 64)
    chirps = record(IWRL6432, sweep, 1e-6 * times.ravel(), weights, [(SPOT, 2, 5)], real=True)
    check(only_target(config, chirps), 2)
    with pytest.warns(cr.DataWarning, match="order of a DCA1000's words is not confirmed"):
        read = cr.load(put("a.raw", np.round(20 * chirps).astype("<i2").tobytes()), config=config)
    np.testing.assert_array_equal(read.ravel(), np.round(20 * chirps).ravel())
    np.testing.assert_array_equal(cr.load(put("a.bin", swizzled(read)), config=config), read)


DIVIDED = (
    """\
channelCfg 15 15 0
adcCfg 2 0
profileCfg 0 77 40 6 40 0 0 45.5 1 128 4000 0 0 30
chirpCfg 0 5 0 0 0 0 0 15
frameCfg 0 5 8 0 128 250 1 0
antGeometryCfg 1 0 1 1 1 2 1 3 0 2 0 3 0 4 0 5 1 4 1 5 1 6 1 7 1 8 1 9 1 10 1 11 0.5 0.8
antennaCalibParams"""
    + " 0 1" * 4
    + " 1 0" * 4
    + " 0 1" * 8
)


def test_tis_doppler_division(put):
    with pytest.raises(ValueError, match=r"Doppler division.*ddmPhaseShiftAntOrder"):
        cr.read_config(put("a.cfg", DIVIDED))
    with pytest.warns(cr.DataWarning, match="sign is not confirmed"):
        config = cr.read_config(put("a.cfg", DIVIDED + "\nddmPhaseShiftAntOrder 0 2 3 1"))
    weights = np.exp(2j * np.pi * np.outer(np.arange(48), [0, 3, 1, 2]) / 6) * [1, 1, -1j, 1]
    sweep = (77e9 + 45.5e12 * 6e-6, 45.5e12, 4e6, 128)
    chirps = record(AWR2944, sweep, 80e-6 * np.arange(48), weights, [(SPOT, -9, 1)], real=True)
    check(only_target(config, chirps), -9)


@pytest.mark.parametrize("sweep", [(77e9, 15e12), (79e9, -15e12)])
def test_range_is_free_of_the_doppler_shift(sweep):
    """It is 8 cm here. Real samples of a falling sweep have every phase turned."""
    radar = cr.RadarParameters(
        carrier_frequency=sweep[0] + sweep[1] * 16e-6,
        chirp_interval=50e-6,
        slope=15e12,
        sample_rate=4e6,
        doppler_sign=int(np.sign(sweep[1])),
    )
    one = Antennas(0, ((0, 0),), ((0, 0),))
    targets = [(place(7.0, 0), 15, 1)]
    frame = record(one, (*sweep, 4e6, 128), 50e-6 * np.arange(32), np.ones((32, 1)), targets, True)
    (target,) = cr.range_doppler(frame, 1e-9, radar=radar).targets
    assert (target.range, target.velocity) == pytest.approx((7, 15), abs=0.02)
    assert target.range == pytest.approx(7, abs=4 * target.range_bin_std * radar.range_step(128))
    prior = cr.prior_from_tracks(
        [7, 15], np.zeros((2, 2)), shape=(64, 32), radar=radar, samples=128, floor=0
    )
    assert np.average(np.arange(64), weights=prior.sum(axis=1)) == pytest.approx(
        target.range_bin, abs=0.03
    )


def test_the_image_band_holds_no_targets(put):
    chirps = sent("awr1843", 77, ((1, 0, 0),))
    chirps += 0.3 * np.exp(
        -2j * np.pi * (15 * np.arange(64) / 64 + np.arange(16)[:, None, None] / 4)
    )
    for kind, count in ((1, 2), (2, 1)):
        config = cr.read_config(put("a.cfg", cfg(77, f"adcCfg 2 {kind}", masks=(1,))))
        result = cr.range_doppler(chirps, 1e-9, radar=config.radar)
        assert len(result.targets) == count
        assert result.detected[33:].any() == (kind == 1)
        assert result.targets[0].range == pytest.approx(3, abs=0.01)


@pytest.mark.parametrize(
    ("start", "end", "samples", "rate", "step"),
    [  # with the PLL's step register that Infineon's tools wrote for these settings
        (58.5e9, 62.5e9, 64, 2e6, 0x91D),
        (58e9, 63.5e9, 64, 2e6, 0xC88),
        (61020098000, 61479902000, 128, 2330000, 0xA4),
    ],
)
def test_infineons_slope_is_that_of_its_registers(put, start, end, samples, rate, step):
    ends = {"start_frequency_Hz": start, "end_frequency_Hz": end}
    content = infineon(**ends, num_samples_per_chirp=samples, sample_rate_Hz=rate)
    radar = cr.read_config(put("a.json", json.dumps(content))).radar
    one_step = 640e6 / 2**20 * 80e6
    assert radar.slope == pytest.approx(step * one_step, abs=one_step / 2)
    assert (80e6 / radar.sample_rate) % 1 == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("ends", [(60e9, 61.5e9), (61.5e9, 60e9)])
def test_infineons_sequence_and_board(put, ends):
    chirp = {"type": "chirp", "num_samples": 64, "rx_mask": 7}
    chirp |= {"start_frequency_Hz": ends[0], "end_frequency_Hz": ends[1]}
    chirps = {"type": "loop", "num_repetitions": 16, "repetition_time_s": 5e-4, "sequence": [chirp]}
    frames = {"type": "loop", "num_repetitions": 0, "repetition_time_s": 0.1, "sequence": [chirps]}
    with pytest.warns(cr.DataWarning, match="directions of x and z are not confirmed"):
        config = cr.read_config(put("a.json", json.dumps({"sequence": [frames]})), "BGT60TR13C")
    slope, spot = (ends[1] - ends[0]) / 67.1125e-6, place(2, 30, -20)
    board = Antennas(2.5e-3, ((0, 0),), ((-1, 0), (0, -1), (0, 0)))
    sweep = (ends[0] + slope * 3.1125e-6, slope, 1e6, 64)
    frame = record(board, sweep, 5e-4 * np.arange(16), np.ones((16, 1)), [(spot, 1, 10)], True)
    check(only_target(config, frame.swapaxes(0, 1)), spot=spot)
    chirps["sequence"] *= 2
    with pytest.raises(ValueError, match="a sequence of 2 chirps"):
        cr.read_config(put("a.json", json.dumps({"sequence": [frames]})))


def test_the_forms_of_a_sequence_in_infineons_manual(put):
    def read(period, *more):
        chirp = {"type": "chirp", "num_samples_per_chirp": 64, "rx_mask": 7, "sample_rate_Hz": 2e6}
        chirp |= {"start_frequency_Hz": 58e9, "end_frequency_Hz": 63e9}
        inner = {"num_repetitions": 32, "repetition_time_s": period, "sequence": [chirp, *more]}
        outer = {"type": "loop", "repetition_time_s": 0, "sequence": [{"type": "loop", **inner}]}
        return cr.read_config(put("a.json", json.dumps({"sequence": [outer]})))

    delay = {"type": "delay", "time_s": 4e-4}
    config = read(5e-4, delay)
    assert (config.chirps, config.samples, config.radar.chirp_interval) == (32, 64, 5e-4)
    with pytest.warns(cr.DataWarning, match="as fast as it can.*435.1 us"):
        assert read(0, delay).radar.chirp_interval == pytest.approx(400e-6 + 32e-6, abs=5e-6)


def test_receivers_that_alternate(put):
    chirps = np.round(20 * sent("xwr1443", 77, ((1, 0, 0),)))
    put("a.raw", chirps.swapaxes(1, 2).copy().view(float).astype("<i2").tobytes())
    config = cr.read_config(put("a.cfg", cfg(77, "adcbufCfg 0 0 0 1", masks=(1,))), "awr1843")
    assert config.lanes == 4
    np.testing.assert_array_equal(cr.load("a.raw", sample_type="ci16", config=config)[0], chirps)
    with pytest.warns(cr.DataWarning, match="chirps,samples,antennas"):
        cr.load("a.raw", sample_type="ci16", samples=64, receivers=4)
    put("a.raw", chirps.view(float).astype("<i2").tobytes())
    with pytest.warns(cr.DataWarning, match="chirps,antennas,samples"):
        cr.load("a.raw", sample_type="ci16", config=config)


@pytest.mark.parametrize("name", ["20180608-195044.bin", "20180613-190347.bin"])
def test_the_advice_on_measured_receivers_that_alternate(data_dir, name):
    path, sizes = data_dir / "interference" / name, {"chirps": 128, "samples": 512, "receivers": 4}
    with pytest.warns(cr.DataWarning) as caught:
        cr.load(path, **sizes)
    assert re.search("cu16.*chirps,samples,antennas", str(caught[-1].message))
    with pytest.warns(cr.DataWarning, match="chirps,samples,antennas"):
        cr.load(path, sample_type="cu16", **sizes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("-- set up\nar1.ProfileConfig(0, 77, 100, 6, 60)\n", "a Lua script"),
        ("[12:01:07]  [RadarAPI]: ar1.ProfileConfig(0, 77, 100)\n", "a log"),
        ("24-Jan-2020 12:01:07: API:ProfileConfig,0,1435384036,10000,600,\n", "a log"),
        ("<Configuration><apiname_profile_cfg>\n", "XML"),
    ],
)
def test_scripts_and_logs_are_refused_by_name(put, text, message):
    with pytest.raises(ValueError, match=rf"{message}.*export.*\.mmwave\.json"):
        cr.read_config(put("a.txt", text))


@pytest.mark.parametrize("degrees", [10, 50])
def test_measured_reflectors_at_stated_angles(data_dir, degrees):
    folder = data_dir / "bearings"
    words = np.fromfile(folder / f"{degrees}.raw", "<i2").astype(float)
    frame = words.view(complex).reshape(16, 2, 240, 4).swapaxes(2, 3).reshape(16, 8, 240)
    factors = scipy.io.loadmat(folder / "CorrectionCoefficients_colours.mat")["CorCoef_Yellow"]
    radar = cr.RadarParameters(
        carrier_frequency=77e9,
        chirp_interval=1e-3,  # not stated, and of no account for a still reflector
        slope=70e12,
        sample_rate=4.884e6,
        antennas=np.arange(8),
        transmitters=2,
        antenna_gains=1 / factors.ravel(),
    )
    target = cr.range_doppler(frame, 1e-6, radar=radar, range_limits=(1, 3)).targets[0]
    assert np.degrees(target.azimuth) == pytest.approx(degrees, abs=1)
    assert target.range == pytest.approx(2.05, abs=0.1)


def test_public_configurations(data_dir):
    read, refused, agree = 0, [], []
    paths = [p for p in sorted((data_dir / "configs").iterdir()) if p.suffix != ".tsv"]
    for path in paths:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*not confirmed")
                config = cr.read_config(path)
        except ValueError as error:
            refused.append((path.name, str(error)))
            continue
        radar, read = config.radar, read + (not path.name.startswith("ifx"))
        assert 57e9 < radar.carrier_frequency < 64e9 or 76e9 < radar.carrier_frequency < 81e9, path
        assert config.chirps * radar.chirp_interval <= radar.frame_interval * 1.001, path
        # TI's visualiser writes what it has worked out into the comments.
        text = path.read_text("utf-8", "replace")
        step = re.search(r"% Range Resolution\(m\):([\d.]+)", text)
        speed = re.search(r"% Maximum Radial Velocity\(m/s\):([\d.]+)", text)
        if step and speed:
            own = (
                radar.range_step(config.samples),
                LIGHT / (4 * radar.carrier_frequency * radar.chirp_interval),
            )
            agree.append(np.allclose(own, [float(step[1]), float(speed[1])], rtol=0.06))
    # The others have been edited since: their comments do not fit their own commands.
    assert sum(agree) >= 82
    assert read >= 0.93 * sum(not path.name.startswith("ifx") for path in paths)
    assert all("fmcw_scene" in why for name, why in refused if name.startswith("ifx"))
