import io
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csradar as cr
from csradar.io.ti import dca1000
from recordings import packets, pcap

LAYOUT = {"chirps": 3, "samples": 6, "receivers": 4}
FRAMES = (
    np.random.default_rng(0).integers(-(2**15), 2**15, (5, 3, 4, 12)).astype(float).view(complex)
)


def encode(frames, lanes):
    """The words, one at a time, in the order of TI's description."""
    words = []
    for chirp in frames.reshape(-1, *frames.shape[2:]):
        for group in chirp.reshape(-1, 2) if lanes == 2 else chirp.T:
            words += [*group.real, *group.imag]
    return np.array(words).astype("<i2").tobytes()


@pytest.fixture
def write(tmp_path):
    def write(data, name="adc.bin"):
        path = tmp_path / name
        path.write_bytes(data if isinstance(data, bytes) else np.array(data, "<i2").tobytes())
        return path

    return write


def test_word_order(write):
    two = cr.read_dca1000(write(range(8)), chirps=1, samples=4, receivers=1)
    assert two.tolist() == [[[[2j, 1 + 3j, 4 + 6j, 5 + 7j]]]]
    assert two.dtype == np.complex64
    four = cr.read_dca1000(write(range(16)), chirps=1, samples=2, receivers=4, lanes=4)
    assert four[0, 0, 0].tolist() == [4j, 8 + 12j]
    assert four[0, 0, 3].tolist() == [3 + 7j, 11 + 15j]


def test_real_samples(write):
    path = write(range(8))
    two = cr.read_dca1000(path, chirps=1, samples=2, receivers=4, real=True)
    four = cr.read_dca1000(path, chirps=1, samples=2, receivers=4, real=True, lanes=4)
    assert two[0, 0].tolist() == [[0, 1], [2, 3], [4, 5], [6, 7]]
    assert four[0, 0].tolist() == [[0, 4], [1, 5], [2, 6], [3, 7]]


@given(
    st.lists(st.integers(0, FRAMES.size * 4), max_size=4), st.sampled_from([2, 4]), st.booleans()
)
def test_files_split_anywhere(tmp_path_factory, cuts, lanes, q_first):
    data = encode(1j * FRAMES.conj() if q_first else FRAMES, lanes)
    ends = [0, *sorted(cuts), len(data)]
    paths = [tmp_path_factory.getbasetemp() / f"adc_Raw_{i}.bin" for i in range(len(ends) - 1)]
    for i, path in enumerate(paths):
        path.write_bytes(data[ends[i] : ends[i + 1]])
    options = LAYOUT | {"lanes": lanes, "q_first": q_first}
    np.testing.assert_array_equal(cr.read_dca1000(paths, **options), FRAMES)
    np.testing.assert_array_equal(
        cr.read_dca1000(paths, **options, frames=slice(2, -1)), FRAMES[2:-1]
    )


def test_read_in_blocks(write, monkeypatch):
    monkeypatch.setattr(dca1000, "_BLOCK_BYTES", 600)
    np.testing.assert_array_equal(cr.read_dca1000(write(encode(FRAMES, 2)), **LAYOUT), FRAMES)


@pytest.mark.parametrize("lost", [1, 2, 287])
def test_end_in_mid_frame(write, lost):
    with pytest.warns(cr.DataWarning, match="mid-frame"):
        frames = cr.read_dca1000(write(encode(FRAMES, 2)[:-lost]), **LAYOUT)
    np.testing.assert_array_equal(frames, FRAMES[:-1])


def test_four_lanes_with_other_than_four_receivers(write):
    fewer = LAYOUT | {"receivers": 2, "lanes": 4}
    path = write(encode(FRAMES * np.array([1, 1, 0, 0])[:, None], 4))
    np.testing.assert_array_equal(cr.read_dca1000(path, **fewer), FRAMES[:, :, :2])
    path = write(encode(FRAMES, 4))
    with pytest.raises(ValueError, match="receivers"):
        cr.read_dca1000(path, **fewer)
    virtual = cr.read_dca1000(path, chirps=1, samples=6, receivers=12, lanes=4)
    np.testing.assert_array_equal(virtual, FRAMES.reshape(5, 1, 12, 6))


@pytest.mark.parametrize("bits", [12, 14])
def test_narrow_codes(write, bits):
    signed = np.arange(-8, 8)
    path = write(signed % 2**bits)
    layout = {"chirps": 1, "samples": 16, "receivers": 1, "real": True}
    assert cr.read_dca1000(path, **layout, bits=bits).ravel().tolist() == signed.tolist()
    with pytest.warns(cr.DataWarning, match=f"{bits}-bit"):
        cr.read_dca1000(path, **layout)
    with pytest.raises(ValueError, match="more than"):
        cr.read_dca1000(write(signed * 4000), **layout, bits=bits)


@pytest.mark.parametrize("numbers", [(0, 10), (1, 0), (0, 0)])
def test_parts_out_of_order(write, numbers):
    paths = [write(encode(FRAMES, 2), f"adc_Raw_{i}.bin") for i in numbers]
    with pytest.warns(cr.DataWarning, match="numerical order"):
        cr.read_dca1000(paths, **LAYOUT)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"", {}, "empty"),
        (bytes(287), {}, "truncated"),
        (b"\x93NUMPY" + bytes(999), {}, "not a raw capture"),
        (b"1.5,2.5\n" * 99, {}, "text"),
        (struct.pack("<II6x", 1, 1456) + bytes(999), {}, "packet headers"),
        (bytes(288), {"lanes": 3}, "lanes"),
        (bytes(288), {"bits": 8}, "bits"),
        (bytes(288), {"chirps": 0}, "chirps"),
        (bytes(288), {"samples": 5, "receivers": 1}, "samples"),
        (bytes(288), {"lanes": 4, "receivers": 6}, "receivers"),
        (bytes(288), {"chirps": 10**9}, "over the limit"),
    ],
)
def test_refusals(write, data, options, message):
    with pytest.raises(ValueError, match=message):
        cr.read_dca1000(write(data), **LAYOUT | options)


def test_bad_arguments(write):
    with pytest.raises(ValueError, match="paths"):
        cr.read_dca1000([], **LAYOUT)
    with pytest.raises(TypeError, match="paths"):
        cr.read_dca1000(3, **LAYOUT)
    with pytest.raises(TypeError, match="frames"):
        cr.read_dca1000(write(bytes(288)), **LAYOUT, frames=slice(0, 4, 2))


def test_a_capture_past_the_limit_is_read_in_parts(write, monkeypatch):
    monkeypatch.setattr("csradar._common.checks.MAX_VALUES", 200)
    path = write(encode(FRAMES, 2))
    with pytest.raises(ValueError, match="frames=slice"):
        cr.read_dca1000(path, **LAYOUT)
    np.testing.assert_array_equal(cr.read_dca1000(path, **LAYOUT, frames=slice(3, 9)), FRAMES[3:])


class Pipe(io.RawIOBase):
    """It cannot seek, and gives a little at a time."""

    def __init__(self, data):
        self.rest = io.BytesIO(data)

    def readinto(self, buffer):
        return self.rest.readinto(memoryview(buffer)[:100])


@pytest.mark.parametrize("kind", [bytes, bytearray, memoryview, io.BytesIO, Pipe])
@pytest.mark.parametrize(
    "wrap", [bytes, lambda data: b"".join(packets(data, size=96)), lambda data: pcap(packets(data))]
)
def test_bytes_and_open_files(kind, wrap):
    read = cr.read_dca1000(kind(wrap(encode(FRAMES, 2))), **LAYOUT, frames=slice(1, None))
    np.testing.assert_array_equal(read, FRAMES[1:])


def test_an_open_file_is_read_from_its_position_and_left_open(write):
    path = write(b"preamble" + encode(FRAMES, 2))
    with open(path, "rb") as file:
        file.seek(8)
        np.testing.assert_array_equal(cr.read_dca1000(file, **LAYOUT), FRAMES)
        assert not file.closed
    with open(path) as file, pytest.raises(TypeError, match="'rb'"):
        cr.read_dca1000(file, **LAYOUT)


def test_a_list_of_packets():
    sent = packets(encode(FRAMES, 2), size=96)
    np.testing.assert_array_equal(cr.read_dca1000(sent, **LAYOUT), FRAMES)


def test_bytes_may_still_be_a_name(write):
    path = bytes(write(encode(FRAMES, 2)))
    np.testing.assert_array_equal(cr.read_dca1000(path, **LAYOUT), FRAMES)
    with pytest.raises(FileNotFoundError):
        cr.read_dca1000(path + b".bin", **LAYOUT)
    for data, message in ((b"", "the data is empty"), (b"\x93NUMPY" + bytes(999), "npy file")):
        with pytest.raises(ValueError, match=message):
            cr.read_dca1000(data, **LAYOUT)
