"""`csradar detect --listen`: frames from a DCA1000, in the place of a recording's."""

import argparse
import re
import signal
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NoReturn

from csradar._common.results import Array
from csradar.cli import stream, values
from csradar.cli.terminal import counted, say
from csradar.io.framing.layout import Layout, dca1000_words, flags
from csradar.io.framing.recording import CUBE, Recording
from csradar.io.live import BACKLOG, Listener
from csradar.io.stored import Index, Stored

_LEFT_ALONE = (signal.SIG_IGN, None)  # as under nohup, or where a handler is not Python's


def _address(text: str) -> tuple[str, int]:
    if not (match := re.fullmatch(r"([^\s:]+):([0-9]{1,5})", text)) or int(match[2]) >= 2**16:
        raise argparse.ArgumentTypeError(f"{text!r} is not HOST:PORT, such as 192.168.33.30:4098")
    return match[1], int(match[2])


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the group on live frames."""
    add = parser.add_argument_group(
        "a live DCA1000", "csradar only receives: start the sensor with your own tool."
    ).add_argument
    add(
        "--listen",
        type=_address,
        metavar="HOST:PORT",
        help="in the place of FILE: this computer's address on the board's network; Ctrl-C ends it",
    )
    seconds = values.quantity(values.SECONDS)
    add("--timeout", type=seconds, metavar="S", help="end after so long a silence (default: never)")
    add(
        "--backlog",
        type=values.whole(1),
        metavar="N",
        help=f"frames that may wait before the oldest is dropped (default: {BACKLOG})",
    )


def check(args: argparse.Namespace) -> None:
    """Stop, as for bad usage, unless there is exactly one source of frames."""
    if bool(args.files) == bool(args.listen):
        args.parser.error("pass either FILE or --listen HOST:PORT")
    extra = [name for name in ("timeout", "backlog") if getattr(args, name) is not None]
    if extra and not args.listen:
        args.parser.error(f"{flags(extra)} is for --listen: leave it out")


def _no_way_back(_: Index) -> NoReturn:
    raise TypeError("live frames come only in turn")


class Frames(stream.Frames):
    """The frames that arrive. They are searched one at a time, so that each is reported at once."""

    def __init__(self, args: argparse.Namespace, layout: Layout, stack: ExitStack) -> None:
        words = dca1000_words("the stream", layout)
        listener = Listener(args.listen, words, args.timeout, args.backlog or BACKLOG)
        self._listener = stack.enter_context(listener)
        stored = Stored(listener._name, (1, *words.shape), words.dtype, _no_way_back, gaps=True)
        recording = Recording(stored, CUBE, layout.filled().transmitters or 1, fixed=True)
        super().__init__(args, recording, apart=False, endless=True)
        stack.enter_context(self._until_a_signal())

    @contextmanager
    def _until_a_signal(self) -> Iterator[None]:
        """Let Ctrl-C end the frames and not the command, so that the files are completed."""

        def stop(number: int, _: Any) -> None:
            self._listener._stop()
            signal.signal(number, before[number])  # a second one does not wait for the frame

        names = ("SIGINT", "SIGTERM", "SIGHUP")
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        before = {n: found for n in numbers if (found := signal.getsignal(n)) not in _LEFT_ALONE}
        for number in before:
            signal.signal(number, stop)
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _read(self) -> Iterator[tuple[int, Array, Array | None]]:
        listener, taken = self._listener, 0
        say("listening", f"{listener._name}, until Ctrl-C")
        while listener.number + 1 < self.wanted.stop:
            with warnings.catch_warnings(record=True) as caught:
                frame = listener._frame()
            for found in caught:
                self._complaints.add(listener.number, found.category.__name__, str(found.message))
            if frame is None:
                break
            taken += 1
            if listener.number in self.wanted:
                yield listener.number, frame, self.recording.lost(frame)
        totals = {
            f"{counted(listener.dropped, 'frame')} dropped for lack of time": listener.dropped,
            f"{counted(listener.lost, 'frame')} lost on the way": listener.lost,
            f"{counted(listener.ignored, 'packet')} doubled, late or foreign": listener.ignored,
        }
        if any(totals.values()):
            say("warning", f"in all, {', '.join(text for text, n in totals.items() if n)}")
        if not taken:
            raise ValueError(
                f"no frame came to {listener._name}: start the board and the sensor after this "
                "command, and check the address that the board sends to, and the firewall"
            )
