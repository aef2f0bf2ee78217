"""`listen`, with captures replayed on the loopback interface, and its assembler with no socket."""

import errno
import socket
import struct
import threading
import time
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import csradar as cr
from csradar.io.ti.receiver import Assembler
from recordings import (
    CFG,
    four_lanes,
    packets,
    pcap,
    replay,
    scene,
    swizzled,
    two_lanes,
    with_chirp_headers,
)

FRAMES = scene(frames=6, chirps=8, antennas=4, samples=64)
LAYOUT = {"chirps": 8, "samples": 64, "receivers": 4}
SIZE = 8192  # bytes in a frame, which is 5.6 packets
SENT = packets(two_lanes(FRAMES))
HERE = ("127.0.0.1", 0)


def heard(datagrams, *config, **options):
    """The frames, their numbers, the listener and its warnings."""
    options = options if config else LAYOUT | options
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with cr.listen(HERE, *config, timeout=0.15, **options) as live:
            replay(datagrams, live.address[1])
            pairs = [(live.number, frame) for frame in live]
    frames = dict(pairs)
    said = " | ".join(str(found.message) for found in caught)
    return np.ma.stack([*frames.values()]) if frames else None, [n for n, _ in pairs], live, said


def packet(number, count, payload=bytes(1456)):
    return struct.pack("<I", number % 2**32) + count.to_bytes(6, "little") + payload


def test_whole_frames():
    frames, numbers, live, said = heard(SENT)
    np.testing.assert_array_equal(frames.data, FRAMES)
    assert (numbers, said, frames.dtype, frames.mask.any()) == ([*range(6)], "", "c8", False)
    assert (live.dropped, live.lost, live.ignored) == (0, 0, 0)


def test_lost_late_doubled_short_and_foreign_packets():
    foreign = [b"", b"\x5a\xa5" + bytes(6), np.random.default_rng(0).bytes(900), bytes(9000)]
    forged = [packet(5, 2**48 - 1), packet(2**31, 2**31 * 1456)]
    sent = [*foreign, *SENT[:3], *SENT[4:9], *forged, *SENT[10:15], SENT[9], SENT[12], *foreign]
    sent += [SENT[15][:410], *SENT[16:20], SENT[20][:50], *SENT[20:], SENT[2]]
    frames, numbers, live, said = heard(sent)
    lost = np.zeros(FRAMES.size, bool)
    lost[3 * 364 : 4 * 364] = lost[15 * 364 + 100 : 16 * 364] = True
    np.testing.assert_array_equal(frames.mask.ravel(), lost)
    np.testing.assert_array_equal(frames.data.ravel(), np.where(lost, np.nan, FRAMES.ravel()))
    assert (numbers, live.ignored) == ([*range(6)], 12)
    assert said.count("are missing") == 1


def test_it_agrees_with_a_capture_of_the_same_packets():
    sent = [SENT[i] for i in (2, 3, 5, 4, 6, 6, *range(8, 21), *range(23, 34))]
    with pytest.warns(cr.DataWarning):
        stored = cr.read_dca1000(pcap(sent), **LAYOUT)
    np.testing.assert_array_equal(heard(sent)[0].data, stored.data)


@pytest.mark.parametrize("again", [FRAMES, -FRAMES[:1]], ids=["the same", "one other frame"])
def test_a_restart_of_the_count(again):
    frames, numbers, _, said = heard(SENT[:14] + packets(two_lanes(again)))
    np.testing.assert_array_equal(frames[:2], FRAMES[:2])
    assert frames[2].count() == 14 * 364 - 2 * 2048
    np.testing.assert_array_equal(frames[3:].data, again)
    assert numbers == [*range(3 + len(again))]
    assert "started again" in said


def test_frames_that_never_came_are_counted():
    frames, numbers, live, said = heard(SENT[:6] + SENT[22:])
    assert (numbers, live.lost) == ([0, 1, 3, 4, 5], 1)
    np.testing.assert_array_equal(frames[-2:].data, FRAMES[-2:])
    assert "took 1 whole" in said


def test_a_slow_consumer_loses_whole_frames_and_is_told():
    with cr.listen(HERE, timeout=0.15, backlog=2, **LAYOUT) as live:
        replay(SENT, live.address[1])
        time.sleep(0.3)
        with pytest.warns(cr.DataWarning, match="4 whole ones were dropped"):
            frames = list(live)
    np.testing.assert_array_equal(np.array(frames), FRAMES[4:])
    assert (live.dropped, live.lost, live.number) == (4, 0, 5)


@pytest.mark.parametrize(
    ("data", "options", "expected"),
    [
        (with_chirp_headers(two_lanes(FRAMES), 1024), {}, FRAMES),
        (four_lanes(FRAMES[:, :, :2], (0, 3)), {"lanes": 4, "receivers": 2}, FRAMES[:, :, :2]),
        (
            swizzled(FRAMES.real, 2),
            {"swizzled": True, "receivers": 2, "transmitters": 2},
            FRAMES.real,
        ),
    ],
    ids=["chirp headers", "four lanes", "swizzled"],
)
def test_other_layouts(data, options, expected):
    frames, numbers, _, said = heard(packets(data), **options)
    np.testing.assert_array_equal(frames.data, expected)
    assert (numbers, said) == ([*range(6)], "")


def test_a_configuration_gives_the_layout(put):
    frames = scene(frames=1, chirps=4, antennas=12, turns=3)
    sent = packets(two_lanes(1j * frames.conj()))
    np.testing.assert_array_equal(
        heard(sent, cr.read_config(put("a.cfg", CFG)), chirps=4)[0], frames
    )


def test_measured_packets(data_dir):
    from dpkt import ethernet, pcap

    with open(data_dir / "dca1000" / "one_frame.pcap", "rb") as file:
        sent = [
            getattr(ethernet.Ethernet(frame).data, "data", None) for _, frame in pcap.Reader(file)
        ]
    sent = [bytes(udp.data) for udp in sent if getattr(udp, "dport", 0) == 4098]
    frames = heard(sent, chirps=4, samples=256, receivers=4, q_first=True)[0]
    assert frames.ravel()[[415, 671, 4065]].tolist() == [-88 + 193j, -55 + 205j, 223 + 120j]


def test_it_binds_at_once_sends_nothing_and_frees_its_address():
    with cr.listen(HERE, **LAYOUT) as live, socket.socket(type=socket.SOCK_DGRAM) as board:
        with pytest.raises(OSError, match=r"stop the program.*127\.0\.0\.1"):
            cr.listen(live.address, **LAYOUT)
        board.bind(HERE)
        for datagram in SENT[:6]:
            board.sendto(datagram, live.address)
        guard = threading.Timer(20, live.close)
        guard.start()
        np.testing.assert_array_equal(next(live), FRAMES[0])
        guard.cancel()
        board.setblocking(False)
        with pytest.raises(BlockingIOError):
            board.recv(1)
        threading.Timer(0.05, live.close).start()
        assert list(live) == []
    assert list(cr.listen(live.address, timeout=0.01, **LAYOUT)) == []


def test_an_address_of_another_computer(monkeypatch):
    class Refusing(socket.socket):
        def bind(self, address):
            raise OSError(errno.EADDRNOTAVAIL, "Cannot assign requested address")

    monkeypatch.setattr(socket, "socket", Refusing)
    with pytest.raises(OSError, match="this computer's own address"):
        cr.listen(HERE, **LAYOUT)


def test_a_receiver_that_dies_is_an_error():
    with cr.listen(HERE, timeout=5, **LAYOUT) as live:
        live._process.kill()
        with pytest.raises(OSError, match="receiving process ended"):
            next(live)


@pytest.mark.parametrize(
    ("address", "options", "message"),
    [
        ("127.0.0.1:4098", LAYOUT, r"\(host, port\)"),
        (("", 4098), LAYOUT, "no host"),
        (("127.0.0.1", 2**16), LAYOUT, "port"),
        (HERE, {"chirps": 8}, "samples, receivers, or config"),
        (HERE, LAYOUT | {"frames": 3}, "takes no frames"),
        (HERE, LAYOUT | {"timeout": 0}, "timeout"),
        (HERE, LAYOUT | {"backlog": 0}, "backlog"),
        (HERE, LAYOUT | {"lanes": 3}, "lanes"),
        (HERE, LAYOUT | {"chirps": 10**9}, "over the limit"),
    ],
)
def test_bad_arguments_open_no_socket(monkeypatch, address, options, message):
    monkeypatch.setattr(socket, "socket", None)
    with pytest.raises((TypeError, ValueError), match=message):
        cr.listen(address, **options)


def assembled(datagrams, size=SIZE):
    """The assembler, and the byte counts of each frame's packets."""
    assembler = Assembler(size, 10**6)
    for datagram in datagrams:
        assembler.add("board", datagram)
    assembler.pause()
    assembler.finish()
    return assembler, {frame.number: sorted(frame.packets) for frame in assembler.ready}


def run(first, stop):
    return [packet(i + 1, 1456 * i) for i in range(first, stop)]


@given(
    st.integers(0, 2**32), st.sampled_from([500, SIZE, 100_000]), st.sampled_from([0, 2**32 - 99])
)
def test_every_packet_that_comes_reaches_its_frames(seed, size, first):
    """Packets are lost, doubled and up to 20 places late, also where the sequence number wraps."""
    rng = np.random.default_rng(seed)
    sent = np.repeat(first + np.arange(300), rng.choice(3, 300, p=[0.1, 0.8, 0.1]))
    sent = sent[np.argsort(sent - first + 20 * rng.random(len(sent)))].tolist()
    expected = {}
    for i in sorted(set(sent)):
        for frame in range(1456 * i // size, (1456 * i + 1455) // size + 1):
            expected.setdefault(frame, []).append(1456 * i)
    assembler, frames = assembled([packet(i + 1, 1456 * i) for i in sent], size)
    assert frames == {frame - min(expected): counts for frame, counts in expected.items()}
    assert (assembler.restarts, assembler.ignored) == (0, len(sent) - len(set(sent)))


def test_a_long_gap_keeps_the_count_and_a_late_restart_is_found():
    assembler, frames = assembled(run(0, 10) + run(10**7, 10**7 + 10))
    assert (max(frames), assembler.restarts) == (1456 * (10**7 + 10) // SIZE, 0)
    assert assembler.lost == max(frames) + 1 - len(frames)
    assembler, frames = assembled(run(5000, 5010) + run(50, 150))
    assert (assembler.restarts, assembler.ignored) == (1, 0)


def test_a_burst_that_is_far_too_late_is_no_restart():
    assembler, _ = assembled(run(0, 20) + run(40, 200) + run(20, 40) + run(200, 220))
    assert (assembler.restarts, assembler.ignored) == (0, 20)


def test_a_pause_does_not_cut_off_a_tail_that_the_board_still_holds():
    assembler = Assembler(SIZE, 9)
    for datagram in run(0, 2) + run(3, 11):
        assembler.add("board", datagram)
    assembler.add("another", run(11, 12)[0])
    assert not assembler.ready
    assembler.pause()
    assert [len(frame.packets) for frame in assembler.ready] == [5]
    assembler.add("board", run(11, 12)[0])
    assert assembler.ready[1].held == SIZE


@pytest.mark.parametrize(
    "claim",
    [
        lambda i, rng: packet(int(rng.integers(2**32)), int(rng.integers(2**48))),
        lambda i, rng: packet(i + 1, 1456 * i),
        lambda i, rng: packet(60 * i + 1, 60 * 1456 * i),
        lambda i, rng: packet(i // 9 * 10**6 + i % 9, 1456 * (i // 9 * 10**6 + i % 9)),
        lambda i, rng: packet(i + 1, i),
        lambda i, rng: packet(i + 1, i, b"\0"),
    ],
    ids=["random", "steady", "sparse", "leaping", "overlapping", "tiny"],
)
def test_memory_is_bounded_whatever_the_packets_claim(claim):
    assembler, rng = Assembler(SIZE, 4), np.random.default_rng(0)
    tracemalloc.start()
    for i in range(1000):
        assembler.add("board", claim(i, rng))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 400_000  # 1.5 MB were sent
