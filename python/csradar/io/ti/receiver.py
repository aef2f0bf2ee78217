"""A DCA1000's datagrams, sorted into frames as they arrive.

This file runs as a process of its own, so it imports only the standard library. A thread would
wait for the interpreter's lock after each packet, and lose most of them beside a busy program.

The program writes a frame's size in bytes to ask for the next frame. The answer is a `REPLY`, each
packet's byte count and length as int64, and the packets.
"""

import contextlib
import os
import queue
import signal
import socket
import struct
import sys
import threading
import time
from array import array
from collections import deque
from typing import NamedTuple

HEADER = 10  # bytes: the sequence number (4), and the count of bytes sent before (6)
LONGEST = 1462  # the payload that fills an Ethernet frame
REQUEST = struct.Struct("<q")
REPLY = struct.Struct("<7q")

_FIELDS = struct.Struct("<IIH")
_LATE = 64  # packets that may overtake another
_CONVINCING = 8  # packets in a row that show a long gap, or a count that has started again
_PAUSE = 0.1  # s of silence, after which no late packet is expected
_SMALLEST_MEAN = 32  # bytes in a frame's packets; a flood of smaller ones must not fill memory
_QUEUED_BYTES = 2**28

Place = tuple[int, int]  # a packet's sequence number and byte count


class Reply(NamedTuple):
    """A frame's number, or -1 at the end; where its bytes start; and the totals so far."""

    number: int
    start: int
    packets: int
    dropped: int
    lost: int
    ignored: int
    restarts: int


def header(data: bytes, at: int = 0) -> Place:
    """The sequence number and the byte count of a packet."""
    number, low, high = _FIELDS.unpack_from(data, at)
    return number, low | high << 32


def same_count(first: Place, second: Place) -> bool:
    """Whether one run of a board can hold both packets. Its number wraps within a day."""
    steps, ahead = (second[0] - first[0] + 2**31) % 2**32 - 2**31, second[1] - first[1]
    return steps <= ahead <= steps * LONGEST or steps * LONGEST <= ahead <= steps


class Frame:
    """The packets that hold a part of one frame, by their byte counts."""

    def __init__(self, start: int) -> None:
        self.start, self.number = start, 0
        self.packets: dict[int, bytes] = {}
        self.held = 0  # bytes
        self.latest = 0  # how many packets had come when its last did


class Assembler:
    """Cuts a board's bytes into frames of `size`, of which the newest `backlog` are kept.

    A packet that adds nothing to a frame nearby is a stray. Strays are dropped as soon as the
    stream goes on, and are believed only if enough of them agree.
    """

    def __init__(self, size: int, backlog: int) -> None:
        self.size, self.backlog = size, backlog
        self.ready: deque[Frame] = deque(maxlen=max(min(backlog, _QUEUED_BYTES // size), 1))
        self.dropped = self.lost = self.ignored = self.restarts = self.arrived = 0
        self.host: str | None = None
        self._open: dict[int, Frame] = {}
        self._strays: deque[tuple[str, Place, bytes]] = deque(maxlen=2 * _LATE)
        self._reach = max(2 * size, _LATE * LONGEST)
        self._head, self._end = (0, 0), 0  # the furthest packet, and where its bytes end
        self._next = 0  # the first frame of this run that is not closed
        self._number, self._numbered = -1, False  # of the last frame; whether it was of this run

    def add(self, host: str, datagram: bytes) -> None:
        """Take one datagram."""
        if not HEADER < len(datagram) <= HEADER + LONGEST or self.host not in (None, host):
            self.ignored += 1
        elif self.host is not None and self._placed(datagram):
            self._forget_strays()
        else:
            self.ignored += len(self._strays) == self._strays.maxlen
            self._strays.append((host, header(datagram), datagram))
            self._weigh_strays(paused=False)

    def pause(self) -> None:
        """Stop waiting for late packets. The board keeps a frame's tail until a packet is full."""
        if self._strays:
            self._weigh_strays(paused=True)
        while self._open and (min(self._open) + 1) * self.size <= self._end:
            self._close()

    def finish(self) -> None:
        """Stop waiting for anything."""
        self._forget_strays()
        while self._open:
            self._close()

    def recut(self, size: int, taken: Frame) -> "Assembler":
        """An assembler for another size, with the packets held here and in a frame just `taken`."""
        other = Assembler(size, self.backlog)
        for frame in (taken, *self.ready, *(self._open[i] for i in sorted(self._open))):
            for count in sorted(frame.packets):
                other.add(self.host or "", frame.packets[count])
        other.ignored, other.dropped = self.ignored, other.dropped + self.dropped
        return other

    def _placed(self, datagram: bytes) -> bool:
        """Put a packet into its frames, and say whether it added to any."""
        place, size, added = header(datagram), self.size, False
        count, end = place[1], place[1] + len(datagram) - HEADER
        if abs(count - self._head[1]) > self._reach or not same_count(self._head, place):
            return False
        for index in range(max(count // size, self._next), (end - 1) // size + 1):
            frame = self._open.get(index) or self._open.setdefault(index, Frame(index * size))
            # A packet may come again in full after it came cut short.
            known = count + len(frame.packets[count]) - HEADER if count in frame.packets else count
            new = min(end, frame.start + size) - max(known, frame.start)
            if new > 0 and frame.held < size and len(frame.packets) < _LATE + size / _SMALLEST_MEAN:
                frame.packets[count], frame.latest, added = datagram, self.arrived, True
                frame.held += new
        if not added:
            return False
        self.arrived += 1
        if end > self._end:
            self._head, self._end = place, end
        while self._open:
            oldest = self._open[index := min(self._open)]
            whole = index == self._next and oldest.held >= size
            if not whole and self.arrived - oldest.latest <= _LATE:
                break
            self._close()
        return True

    def _close(self) -> None:
        frame = self._open.pop(index := min(self._open))
        absent = index - self._next if self._numbered else 0
        self.lost += absent
        self._number += absent + 1
        self._next, self._numbered, frame.number = index + 1, True, self._number
        self.dropped += len(self.ready) == self.ready.maxlen
        self.ready.append(frame)

    def _forget_strays(self) -> None:
        if self._strays:
            self.ignored += len(self._strays)
            self._strays.clear()

    def _weigh_strays(self, paused: bool) -> None:
        """Follow the strays that agree with the newest, if they are the stream now."""
        host, newest, _ = self._strays[-1]
        agreeing = {
            place: datagram
            for sender, place, datagram in self._strays
            if sender == host and same_count(newest, place)
            if abs(place[1] - newest[1]) <= self._reach
        }
        first = min(agreeing, key=lambda place: place[1])
        ahead = first[1] >= self._end and same_count(self._head, first)
        if self.host is None:
            needed = 1 if first == (1, 0) else 2
        elif not ahead and first[0] > _CONVINCING:  # late and doubled packets look like this too
            needed = _LATE
        else:
            short_run = paused and sum(map(len, agreeing.values())) > self.size
            needed = 2 if short_run and (ahead or first == (1, 0)) else _CONVINCING
        if len(agreeing) < needed:
            return
        self.ignored -= len(agreeing)
        self.finish()
        if self.host is None or not ahead:
            self.restarts += self.host is not None
            self._next, self._numbered = 0, False
        self.host, self._head, self._end = host, first, first[1]
        for datagram in agreeing.values():
            self._placed(datagram)


class _Server:
    """One thread receives, one reads the program's requests, and the first answers them."""

    def __init__(self, board: socket.socket, size: int, backlog: int, timeout: float) -> None:
        self._board, self._timeout = board, timeout
        self._assembler = Assembler(size, backlog)
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._requests: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._heard = time.monotonic()

    def _receive(self) -> None:
        try:
            while True:
                # Windows refuses a datagram that does not fit, so there is room for any.
                datagram, sender = self._board.recvfrom(2**16)
                with self._lock:
                    assembler, before = self._assembler, self._assembler.arrived
                    assembler.add(sender[0], datagram)
                    if assembler.arrived > before:
                        self._heard = time.monotonic()
                    if assembler.ready:
                        self._changed.notify()
        finally:
            os._exit(1)

    def _read_requests(self) -> None:
        while len(data := sys.stdin.buffer.read(REQUEST.size)) == REQUEST.size:
            self._requests.put(REQUEST.unpack(data)[0])
        os._exit(0)  # the program has ended

    def _next_frame(self, since: float) -> Frame | None:
        assembler = self._assembler
        while not assembler.ready:
            self._changed.wait(min(_PAUSE, self._timeout) / 4)
            over = time.monotonic() - max(self._heard, since) >= self._timeout
            if over or time.monotonic() - self._heard >= _PAUSE:
                assembler.pause()
            if over:
                assembler.finish()
                break
        return assembler.ready.popleft() if assembler.ready else None

    def run(self) -> None:
        for job in (self._receive, self._read_requests):
            threading.Thread(target=job, daemon=True).start()
        _write(REQUEST.pack(0))
        frame, since = None, 0.0
        while True:
            size = self._requests.get()
            since = since or time.monotonic()  # silence counts once the program waits
            with self._lock:
                if frame and size != self._assembler.size:
                    self._assembler = self._assembler.recut(size, frame)
                frame, state = self._next_frame(since), self._assembler
                totals = state.dropped, state.lost, state.ignored, state.restarts
            packets = sorted(frame.packets.items()) if frame else []
            place = (frame.number, frame.start) if frame else (-1, 0)
            table = array("q", [n for count, data in packets for n in (count, len(data))])
            reply = REPLY.pack(*place, len(packets), *totals)
            _write(b"".join([reply, table, *(data for _, data in packets)]))


def _write(data: bytes) -> None:
    sys.stdout.buffer.write(data)
    sys.stdout.buffer.flush()


def _main(descriptor: str, size: str, backlog: str, timeout: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the program to handle
    if sys.platform == "win32":  # which hands a socket to a process by its id
        _write(REQUEST.pack(os.getpid()))
        (length,) = REQUEST.unpack(sys.stdin.buffer.read(REQUEST.size))
        board = socket.fromshare(sys.stdin.buffer.read(length))
    else:
        board = socket.socket(fileno=int(descriptor))
    board.settimeout(None)
    with contextlib.suppress(BrokenPipeError):
        _Server(board, int(size), int(backlog), float(timeout)).run()
    os._exit(0)


if __name__ == "__main__":
    _main(*sys.argv[1:])
