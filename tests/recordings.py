"""Captures, packets and configurations, written from their makers' descriptions."""

import json
import socket
import struct
import time

import numpy as np

from csradar.cli import main
from support import gaussian

CFG = """\
% Platform:xWR18xx
sensorStop
flushCfg
dfeDataOutputMode 1
channelCfg 15 7 0
adcCfg 2 1
adcbufCfg -1 0 1 1 1
profileCfg 0 77 10 6 40 0 0 50 1 64 2000 0 0 30
chirpCfg 0 0 0 0 0 0 0 1
chirpCfg 1 1 0 0 0 0 0 4
chirpCfg 2 2 0 0 0 0 0 2
frameCfg 0 2 32 2 100 1 0
lvdsStreamCfg -1 0 1 0
sensorStart
"""

OCTAVE = """\
# Created by Octave 7.3.0
# name: x
# type: complex matrix
# rows: 2
# columns: 3
 (1,2) (3,-4) (5,0)
 (NA,0) (-Inf,1) (0.5,7)


# name: note
# type: string
# elements: 1
# length: 27
# name: q
# type: scalar
5



# name: s
# type: scalar struct
# ndims: 2
 1 1
# length: 3
# name: f
# type: function handle
@<anonymous>
@(x) x + k
# length: 1
# name: k
# type: scalar
1


# name: cube
# type: int16 matrix
# ndims: 3
 2 1 2
  1
  2
  3
  4


# name: c
# type: cell
# rows: 1
# columns: 2
# name: <cell-element>
# type: double_range
# base, limit, increment
1 0.25 -0.25


# name: <cell-element>
# type: bool
1



# name: runs
# type: struct
# ndims: 2
 1 1
# length: 1
# name: g
# type: cell
# rows: 1
# columns: 1
# name: <cell-element>
# type: float complex scalar
(1.5,2)



# name: fs
# type: scalar
5000000


"""


def studio():
    """`CFG`, as mmWave Studio exports it."""
    times = {"idleTimeConst_usec": 10, "adcStartTimeConst_usec": 6, "rampEndTime_usec": 40}
    sweep = {"startFreqConst_GHz": 77, "freqSlopeConst_MHz_usec": 50, "profileId": 0}
    chirps = [
        {"chirpStartIdx": i, "chirpEndIdx": i, "startFreqVar_MHz": 0.0, "txEnable": mask}
        for i, mask in enumerate(["0x1", "0x4", "0x2"])
    ]
    frame = {"chirpStartIdx": 0, "chirpEndIdx": 2, "numLoops": 32, "numFrames": 2}
    adc = {"numAdcSamples": 64, "digOutSampleRate": 2000.0}
    rf = {
        "waveformType": "legacyFrameChirp",
        "rlChanCfg_t": {"rxChannelEn": "0xF", "txChannelEn": "0x7", "cascading": 0},
        "rlAdcOutCfg_t": {"fmt": {"b2AdcBits": 2, "b2AdcOutFmt": 1}},
        "rlProfiles": [{"rlProfileCfg_t": times | sweep | adc}],
        "rlChirps": [{"rlChirpCfg_t": chirp} for chirp in chirps],
        "rlFrameCfg_t": frame | {"framePeriodicity_msec": 100.0},
        "rlBpmChirps": [],
    }
    capture = {
        "rlDevDataFmtCfg_t": {"iqSwapSel": 1, "chInterleave": 1},
        "rlDevDataPathCfg_t": {"transferFmtPkt0": "0x1"},
        "rlDevLaneEnable_t": {"laneEn": "0x3"},
    }
    return {"mmWaveDevices": [{"rfConfig": rf, "rawDataCaptureConfig": capture}]}


def infineon(**fields):
    shape = {
        "rx_antennas": [1, 3],
        "tx_antennas": [1],
        "start_frequency_Hz": 60e9,
        "end_frequency_Hz": 61.5e9,
        "num_chirps_per_frame": 16,
        "num_samples_per_chirp": 32,
        "chirp_repetition_time_s": 5e-4,
        "frame_repetition_time_s": 0.1,
        "sample_rate_Hz": 1e6,
        "mimo_mode": "off",
    }
    return {"device_config": {"fmcw_single_shape": shape | fields}}


def scene(frames=2, chirps=32, antennas=4, samples=64, turns=1, at=20.3, speed=5.0):
    """Whole numbers: one target off the boresight, in a little noise."""
    turn = np.arange(antennas) // (antennas // turns) / turns
    slow = (np.arange(chirps)[:, None] + turn) * speed / chirps + 0.2 * np.arange(antennas)
    echo = 200 * np.exp(2j * np.pi * (slow[..., None] + at * np.arange(samples) / samples))
    return np.round(echo + 20 * gaussian(np.random.default_rng(0), frames, *echo.shape))


def two_lanes(frames):
    pairs = frames.reshape(-1, 2)
    return np.c_[pairs.real, pairs.imag].astype("<i2").tobytes()


def four_lanes(frames, lanes=(0, 1, 2, 3)):
    chirps = frames.reshape(-1, len(lanes), frames.shape[-1])
    words = np.zeros((len(chirps), frames.shape[-1], 2, 4), "<i2")
    for receiver, lane in enumerate(lanes):
        words[:, :, 0, lane] = chirps[:, receiver].real
        words[:, :, 1, lane] = chirps[:, receiver].imag
    return words.tobytes()


def swizzled(frames, receivers=3):
    """An xWRL's words: each of a block's four takes every fourth bit, the first sample's on top."""
    codes = frames.reshape(-1, receivers, frames.shape[-1]).swapaxes(1, 2).astype(int) % 4096
    bits = codes.reshape(-1, 4, 1, 1) >> np.arange(12).reshape(3, 4)[::-1] & 1
    return (2 ** np.arange(11, -1, -1) @ bits.reshape(-1, 12, 4)).astype("<u2").tobytes()


def packets(data, lengths=False, size=1456, pause=None):
    """The board's packets. It sends a short one after each `pause` bytes."""
    pause, made = pause or len(data), []
    for burst in range(0, len(data), pause):
        for at in range(burst, min(burst + pause, len(data)), size):
            payload = data[at : min(at + size, burst + pause)]
            length = struct.pack("<I", len(payload)) if lengths else b""
            made.append(
                struct.pack("<I", len(made) + 1) + length + at.to_bytes(6, "little") + payload
            )
    return made


def replay(datagrams, port):
    """Send them on the loopback interface, slowly enough for the smallest socket buffer."""
    with socket.socket(type=socket.SOCK_DGRAM) as board:
        for i, datagram in enumerate(datagrams, 1):
            board.sendto(datagram, ("127.0.0.1", port))
            if i % 32 == 0:
                time.sleep(0.005)


def pcap(datagrams, port=4098, new_format=False):
    """Ethernet frames of these datagrams, after one on the board's command port."""
    if new_format:
        file = struct.pack("<IIIHHqI", 0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0, -1, 28)
        file += struct.pack("<IIHHII", 1, 20, 1, 0, 65535, 20)
    else:
        file = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
    for to, data in [(4096, b"\x5a\xa5" + bytes(20)), *((port, data) for data in datagrams)]:
        ip = struct.pack(">BBHIBBH8x", 0x45, 0, 28 + len(data), 0, 64, 17, 0)
        frame = bytes(12) + b"\x08\0" + ip + struct.pack(">4H", 1024, to, 8 + len(data), 0) + data
        record = struct.pack("<4I", 0, 0, len(frame), len(frame)) + frame
        if new_format:
            record += bytes(-len(frame) % 4)
            size = struct.pack("<I", len(record) + 16)
            record = struct.pack("<I", 6) + size + bytes(4) + record + size
        file += record
    return file


def with_chirp_headers(data, payload, filled=True, on_lanes=False):
    """TI's 64-byte header before each chirp."""
    header = struct.pack("<Q", 0x0CDA0ADC0CDA0ADC)
    if filled:
        total = payload + 48
        header += struct.pack(
            "<HHIHH6B", total & 0xFFF, total >> 12, 0, 0x780, 32, 4, 2, 0, 2, 15, 1
        )
    words = np.frombuffer(header.ljust(64, b"\0"), "<u2").reshape(-1, 4)
    header = words[:, [0, 2, 1, 3] if on_lanes else [0, 1, 2, 3]].tobytes()
    return b"".join(header + data[at : at + payload] for at in range(0, len(data), payload))


def sigmf_meta(datatype="cf32_le", captures=({"sample_start": 0},), **fields):
    def core(entries):
        return {f"core:{key}": value for key, value in entries.items()}

    fields |= {"datatype": datatype, "version": "1.2.0"}
    return json.dumps(
        {"global": core(fields), "captures": [*map(core, captures)], "annotations": []}
    )


def touchstone(frequencies, values, options="# Hz S RI R 50"):
    """`values` has a column for each parameter, in the file's order."""
    rows = np.c_[frequencies, np.array(values, complex).reshape(len(frequencies), -1).view(float)]
    return f"! a sweep\n{options}\n" + "".join(" ".join(map(repr, r)) + "\n" for r in rows.tolist())


def detect(arguments):
    """The JSON report of a run in the current folder, which must succeed."""
    assert main(["detect", "--threads=1", "--pfa=1e-8", "--json=out.json", *arguments.split()]) == 0
    with open("out.json") as stream:
        return json.load(stream)


def places(report):
    """Each frame's targets, in whole bins."""
    return [
        [(round(t["range_bin"]), round(t["doppler_bin"])) for t in frame["targets"]]
        for frame in report["frames"]
    ]
