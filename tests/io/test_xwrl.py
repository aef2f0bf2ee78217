"""The words and the geometry of TI's low-power devices."""

import io
import struct

import numpy as np
import pytest

import csradar as cr
from csradar.cli import main
from recordings import detect, packets, swizzled
from sensors import IWRL6432, LIGHT, place, record

CFG = """\
channelCfg 7 3 0
chirpComnCfg 25 0 0 64 1 23 0
chirpTimingCfg 7 20 0 60 60
frameCfg 2 0 200 32 100 0
"""
CELLS = "antGeometryCfg 0 0 1 1 0 2 0 1 1 2 0 3"
LAYOUT = {"chirps": 32, "samples": 64, "receivers": 3, "transmitters": 2}
SPOT = place(2, 20, 15)


@pytest.fixture(scope="module")
def frames():
    times = 1e-6 * np.add.outer(200 * np.arange(32), [0, 30]).ravel()
    sweep, turns = (60.3e9, 60e12, 4e6, 64), np.tile(np.eye(2), (32, 1))
    chirps = record(IWRL6432, sweep, times, turns, [(SPOT, 0.5, 10)], real=True)
    return np.round(10 * chirps).reshape(1, 32, 6, 64)


def test_a_block_bit_by_bit():
    """The lowest bit of sample 0 is bit 9 of word 0; the sign of sample 3 is bit 2 of word 3."""
    block = struct.pack("<4H", 1 << 9, 1 << 7, 1 << 3, 1 << 2)
    read = cr.read_dca1000(block, chirps=1, samples=4, receivers=1, swizzled=True)
    assert read.ravel().tolist() == [1, 32, 4, -2048]


def test_one_target_is_one_point_where_it_is(put, capsys, frames):
    put("a.cfg", CFG + "adcLogging 1")
    put("a.bin", swizzled(frames * np.array([1, -1, 1, -1, 1, -1])[:, None]))
    (target,) = detect("a.bin --config a.cfg --board iwrl6432")["frames"][0]["targets"]
    np.testing.assert_allclose([target[f"{axis}_m"] for axis in "xyz"], SPOT, atol=0.02)
    assert capsys.readouterr().err == ""


def test_a_lost_packet_and_a_restored_capture(put, frames):
    sent = packets(swizzled(frames))
    with pytest.warns(cr.DataWarning, match="lacks 1 packets"):
        read = cr.read_dca1000(b"".join(sent[:5] + sent[6:]), **LAYOUT, swizzled=True)
    assert read.mask.sum() == 728
    np.testing.assert_array_equal(read.compressed(), frames[~read.mask])
    put("a.cfg", CFG)
    assert (
        main(["restore", put("a.bin", swizzled(frames)), "b.bin", "--config=a.cfg", "--filled"])
        == 0
    )
    with open("b.bin", "rb") as file:
        assert file.read() == swizzled(frames)


def test_words_that_belie_the_option(frames):
    with pytest.warns(cr.DataWarning) as caught:
        cr.read_dca1000(swizzled(frames), **LAYOUT, real=True, bits=12)
    assert "swizzled words of an xWRL" in str(caught[0].message)
    with pytest.warns(cr.DataWarning, match="looks like plain samples"):
        cr.read_dca1000(io.BytesIO(frames.astype("<i2").tobytes()), **LAYOUT, swizzled=True)
    with pytest.raises(ValueError, match=r"receivers is 6.*transmitters"):
        cr.read_dca1000(swizzled(frames), 32, 64, 6, swizzled=True)


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        ("1 0 2", None),
        ("1 0 2 0 1", None),
        ("0 1 1", None),
        ("1 0", "swizzling mode 0"),
        ("1 0 3", "swizzling mode 3"),
        ("1 1 2", "sideband data"),
        ("1 0 2 1", "scrambling"),
    ],
)
def test_other_streams_are_refused_by_name(put, frames, values, fault):
    config = cr.read_config(put("a.cfg", f"{CFG}adcLogging {values}"))
    np.save("a.npy", frames)
    np.testing.assert_array_equal(cr.load("a.npy", config=config), frames)
    put("a.bin", swizzled(frames))
    if fault:
        with pytest.raises(ValueError, match=fault):
            cr.load("a.bin", config=config)
    else:
        np.testing.assert_array_equal(cr.load("a.bin", config=config), frames)


@pytest.mark.parametrize(
    ("tail", "mm"), [("", (0, 0)), ("0 0", (0, 0)), ("2.6", (2.6, 0)), ("0 2.2", (0, 2.2))]
)
def test_a_pitch_that_is_absent_is_half_a_wavelength(put, tail, mm):
    radar = cr.read_config(put("a.cfg", f"{CFG}{CELLS} {tail}")).radar
    steps = [2e-3 * pitch * radar.carrier_frequency / LIGHT or 1 for pitch in mm]
    cells = [(0, 0), (1, -1), (2, 0), (1, 0), (2, -1), (3, 0)]
    np.testing.assert_allclose(radar.antennas, np.multiply(cells, steps))


@pytest.mark.parametrize("line", [CELLS[:-4], f"{CELLS} 1 1 1", f"{CELLS} -2"])
def test_a_geometry_of_another_length(put, line):
    with pytest.raises(ValueError, match="6 virtual antennas"):
        cr.read_config(put("a.cfg", CFG + line))
