"""`listen`: a DCA1000's frames as they arrive."""

import contextlib
import errno
import math
import socket
import subprocess
import sys
import weakref
from dataclasses import replace
from typing import Any

import numpy as np

from csradar._common import checks
from csradar._common.results import Array
from csradar._common.warnings import DataWarning, warn
from csradar.io import streams
from csradar.io.configs import Config
from csradar.io.framing.layout import DCA1000_OPTIONS, Layout, dca1000_words
from csradar.io.streams import Stream
from csradar.io.ti import chirp_headers, receiver, words
from csradar.io.ti.receiver import HEADER, REPLY, REQUEST, Reply

BACKLOG = 32

_SOCKET_BUFFERS = [2**power for power in range(25, 17, -1)]  # bytes; macOS refuses the larger
_SNIFFED_LOOPS = 4  # enough to hold several chirp headers
_CURES = {
    errno.EADDRINUSE: "stop the program that records from it, and let that only start the sensor",
    errno.EADDRNOTAVAIL: "pass this computer's own address on the board's network",
}


def _bound(address: Any) -> socket.socket:
    pair = isinstance(address, tuple | list) and len(address) == 2
    if not pair or not isinstance(address[0], str):
        raise TypeError(f"address is {address!r}: pass (host, port), as in ('192.168.33.30', 4098)")
    host, port = address
    if not host.strip():
        raise ValueError("address has no host: pass this computer's address on the board's network")
    if isinstance(port, bool) or not isinstance(port, int | np.integer) or not 0 <= port < 2**16:
        raise ValueError(f"address has the port {port!r}: pass a whole number up to 65535")
    board = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    for size in _SOCKET_BUFFERS:
        with contextlib.suppress(OSError):
            board.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, size)
            break
    try:
        board.bind((host, int(port)))
    except OSError as error:
        board.close()
        cure = _CURES.get(error.errno or 0, "check the address")
        raise OSError(error.errno, f"{error.strerror}; {cure}", f"{host}:{port}") from None
    return board


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()


class Listener:
    """What `listen` returns."""

    def __init__(
        self, address: Any, layout: words.Stated, timeout: float | None, backlog: int
    ) -> None:
        wait = math.inf if timeout is None else checks.scalar("timeout", timeout, 0, math.inf, "(]")
        backlog = checks.integer("backlog", backlog)
        self.number = -1
        self.dropped = self.lost = self.ignored = self._restarts = self._passed_over = 0
        self._layout, self._size = layout, layout.chirps * layout.loop_bytes
        self._headers: chirp_headers.Headers | None = None
        self._words: words.Words | None = None
        self._stopped = self._told_of_losses = False
        with _bound(address) as board:
            self.address: tuple[str, int] = board.getsockname()
            settings = board.fileno(), self._size, backlog, wait
            self._process = subprocess.Popen(
                [sys.executable, "-I", "-S", receiver.__file__, *map(str, settings)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                pass_fds=() if sys.platform == "win32" else (board.fileno(),),
                start_new_session=True,
            )
            self._end = weakref.finalize(self, _end, self._process)
            if sys.platform == "win32":
                shared = board.share(*REQUEST.unpack(self._read(REQUEST.size)))
                self._write(REQUEST.pack(len(shared)) + shared)
            self._read(REQUEST.size)  # it is receiving

    def __repr__(self) -> str:
        return f"<frames from {self._name}, {'closed' if self._stopped else 'open'}>"

    def __iter__(self) -> "Listener":
        return self

    def __next__(self) -> Array:
        if (frame := self._frame()) is None:
            raise StopIteration
        return np.ma.masked_array(frame, np.isnan(frame), fill_value=np.nan)

    def __enter__(self) -> "Listener":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Free the address. A loop over the frames ends, also in another thread."""
        self._stopped = True
        self._end()

    def _stop(self) -> None:
        """End the frames, from a signal handler, which must not touch a pipe that is being read."""
        self._stopped = True
        self._process.kill()

    @property
    def _name(self) -> str:
        return "{}:{}".format(*self.address)

    def _write(self, data: bytes) -> None:
        assert self._process.stdin is not None
        with contextlib.suppress(OSError):  # the answer shows that the process has gone
            self._process.stdin.write(data)
            self._process.stdin.flush()

    def _read(self, count: int) -> bytes:
        assert self._process.stdout is not None
        if len(data := self._process.stdout.read(count)) < count:
            cause = f"the receiving process ended with status {self._process.wait()}; listen again"
            raise OSError(errno.EIO, cause, self._name)
        return data

    def _packets(self) -> tuple[Reply, Stream] | None:
        """The next frame's packets, each at its byte count."""
        try:
            self._write(REQUEST.pack(self._size))
            reply = Reply(*REPLY.unpack(self._read(REPLY.size)))
            counts, sizes = np.frombuffer(self._read(16 * reply.packets), np.int64).reshape(-1, 2).T
            data = streams.given("packets", self._read(int(sizes.sum())))
        except BaseException as error:
            stopped = self._stopped
            self.close()  # an answer that is half read cannot be resumed
            if stopped and isinstance(error, OSError | ValueError):
                return None
            raise
        self.ignored = reply.ignored
        if reply.number < 0:
            self.close()
            return None
        lengths = np.minimum(sizes - HEADER, np.diff(counts, append=counts[-1] + sizes[-1]))
        offsets = np.cumsum(sizes) - sizes + HEADER
        return reply, streams.pieced(replace(data, name=self._name), counts, offsets, lengths)

    def _settle(self, sent: Stream, start: int) -> bool:
        """Learn the layout from the first frame, and say whether that frame can be used as cut."""
        layout, lost = self._layout, sent.read(start, self._size)[1]
        held = self._size - (0 if lost is None else np.count_nonzero(lost))
        if held < min(self._size / 2, _SNIFFED_LOOPS * layout.loop_bytes):
            self._passed_over += 1
            return False
        self._headers = headers = chirp_headers.find(sent, layout.loop_bytes)
        stream = headers.without(sent) if headers else sent
        self._words = words.Words(stream, layout, bool(headers and headers.reordered))
        size, self._size = self._size, self._words.frame_bytes
        if headers:
            self._size = self._size // headers.payload * headers.period
        if size != self._size:  # the frames are cut and counted anew
            self._passed_over = 0
        return size == self._size

    def _frame(self) -> Array | None:
        """The next frame with NaN for its lost samples, or None at the end."""
        while True:
            if self._stopped or not (found := self._packets()):
                return None
            reply, sent = found
            if self._words or self._settle(sent, reply.start):
                break
        assert self._words is not None
        size, frame = self._words.frame_bytes, np.empty(self._layout.shape, self._layout.dtype)
        stream = self._headers.without(sent) if self._headers else sent
        data, lost = stream.read(reply.start // self._size * size, size)
        self._words.decode(data, lost, frame)
        self._report(reply, lost)
        return frame

    def _report(self, reply: Reply, missing: Array | None) -> None:
        dropped, lost = reply.dropped - self.dropped, reply.lost + self._passed_over - self.lost
        restarted, self._restarts = reply.restarts > self._restarts, reply.restarts
        self.number, self.dropped, self.lost = reply.number, reply.dropped, self.lost + lost
        if dropped:
            warn(
                f"frames come faster than they are taken, so {dropped:,} whole ones were dropped: "
                "do less for each frame, or lower the frame rate",
                DataWarning,
            )
        if lost:
            warn(f"a gap in the packets took {lost:,} whole frames: check the link", DataWarning)
        if restarted:
            warn(
                "the board's count of bytes has started again, and frames are cut from there: that "
                "is right if the sensor was restarted too",
                DataWarning,
            )
        if missing is not None and not self._told_of_losses:
            self._told_of_losses = True
            warn(
                f"packets of frame {self.number:,} are missing, and their samples are masked, as "
                "later ones will be: if that is frequent, raise the system's limit on socket "
                "buffers (net.core.rmem_max on Linux)",
                DataWarning,
            )


def listen(
    address: tuple[str, int],
    config: Config | None = None,
    *,
    timeout: float | None = None,
    backlog: int = BACKLOG,
    **layout: Any,
) -> Listener:
    """Receive a DCA1000's frames over UDP. It binds at once, and never sends.

    Start the board and the sensor afterwards, with your own tool. This has been tested with
    replayed captures, and not with hardware.

    Parameters
    ----------
    address : (str, int)
        This computer's IPv4 address on the board's network, and the board's data port. As the
        board is delivered, that is ``("192.168.33.30", 4098)``.
    config : Config, optional
        From `read_config`: the layout, for whatever is not given.
    timeout : float, optional
        End after so many seconds of silence. The default is to wait for ever.
    backlog : int
        How many frames may wait for you, within 256 MiB. Past that the oldest is dropped, so 1
        always gives the newest frame.
    **layout
        `chirps`, `samples`, `receivers`, `transmitters`, `lanes`, `q_first`, `real`, `bits` and
        `swizzled`, as for `read_dca1000`.

    Returns
    -------
    iterator of masked arrays
        Each is (chirps, antennas, samples), with NaN under the mask where packets were lost. End
        it with `close()`, or use it in a ``with`` block. Its attributes are the bound `address`,
        the last frame's `number` from 0, which also counts the frames that you did not get, and
        three totals: frames `dropped` from the backlog, frames `lost` on the way, and packets
        `ignored` as doubled, too late or foreign.

    Raises
    ------
    OSError
        If the address is in use, or is not this computer's.

    Warns
    -----
    DataWarning
        For whole frames that are missing, at the first lost packet, if the board's count starts
        again, or if the data belie the layout.
    """
    if unknown := [name for name in layout if name not in DCA1000_OPTIONS]:
        raise TypeError(f"listen takes no {unknown[0]}: pass some of {', '.join(DCA1000_OPTIONS)}")
    if config is None and (absent := [name for name in DCA1000_OPTIONS[:3] if name not in layout]):
        raise TypeError(f"listen needs the size of a frame: pass {', '.join(absent)}, or config")
    stated = dca1000_words("the stream", Layout(config=config, **layout))
    return Listener(address, stated, timeout, backlog)
