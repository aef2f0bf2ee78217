"""What `detect` and `restore` share: a recording's frames and masks, worked on in order."""

import argparse
import math
import os
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from itertools import repeat
from typing import Any

import numpy as np
from tqdm import tqdm

from csradar._common import adc_codes, checks
from csradar._common.results import Array
from csradar.cli import values, workers
from csradar.cli.lists.masks import read_prior, read_valid
from csradar.cli.terminal import counted, say
from csradar.io.configs import in_folder
from csradar.io.framing.recording import Recording
from csradar.io.framing.slips import with_slips
from csradar.io.ti import cascade

Work = Callable[..., Any]  # takes a frame, `valid` and `prior`


def add_files(parser: argparse.ArgumentParser, count: str = "+") -> None:
    """Add the recording's files."""
    parser.add_argument(
        "files",
        nargs=count,
        metavar="FILE",
        help="the recording, a capture's parts in order, the files of I and of Q, or a cascade's "
        "folder",
    )


def add_masks(add: Callable[..., Any], default: str | None = None) -> None:
    """Add the options that choose samples."""
    add(
        "--valid",
        default=default,
        metavar="auto|LIST|FILE",
        help="the chirps to use: auto leaves out interference, lost packets and NaN; or a list "
        "from 0, such as 0-31,40 or 0:64; or a file of such a list or of 0/1 flags"
        + (f" (default: {default})" if default else ""),
    )
    add("--keep", type=values.share, metavar="SHARE", help="use this share of chirps, at random")
    add("--seed", type=values.whole(0), default=0, metavar="N", help="for --keep (default: 0)")


def inputs(args: argparse.Namespace) -> list[str]:
    """Every file that the command may read."""
    named = (
        args.valid,
        args.prior,
        args.config,
        args.antennas,
        args.antenna_gains,
        args.calibration,
    )
    side_files = [path for path in named if path]
    folders = [path for path in args.files if os.path.isdir(path)]
    inside = [file for path in folders for file in (*in_folder(path), *cascade.all_files(path))]
    return [*args.files, *inside, *side_files, *(path.rpartition(":")[0] for path in side_files)]


def kept(args: argparse.Namespace, index: int, chirps: int) -> Array:
    """The chirps that --keep leaves in one frame, whichever other frames are read."""
    order = np.random.default_rng([args.seed, index]).permutation(chirps)
    return np.asarray(order < round(args.keep * chirps))


class _Complaints:
    """Shows each kind of warning once, however many frames raise it."""

    def __init__(self, frames: int) -> None:
        self._frames = frames
        self._counts: Counter[tuple[str, str]] = Counter()

    def add(self, index: int, kind: str, message: str) -> None:
        # Messages of one kind differ in their numbers; a calibration warning, in its details too.
        key = (kind, re.sub(r"[^a-z]+", "", message)[:20] if kind == "DataWarning" else "")
        if not self._counts[key]:
            say("warning", f"frame {index}: {message}" if self._frames > 1 else message)
        self._counts[key] += 1

    def finish(self) -> None:
        if self._frames > 1 and (repeats := self._counts.total() - len(self._counts)):
            say("warning", f"{counted(repeats, 'more warning')} like that in later frames")


class Frames:
    """The frames that the arguments pick, with their masks and the prior."""

    def __init__(
        self,
        args: argparse.Namespace,
        recording: Recording,
        apart: bool = True,
        endless: bool = False,
    ) -> None:
        """`apart`: no frame depends on the last, so several can be worked on at once.

        `endless`: the frames are live, and the recording only gives the shape of one.
        """
        self._args, self.recording = args, recording
        frames, chirps, _, samples = recording.shape
        self._endless, self._slipped = endless, sys.maxsize
        self.wanted = range(sys.maxsize if endless else frames)[args.frames or slice(None)]
        if not self.wanted:
            raise ValueError(f"--frames picks no frame: pass a span within 0:{frames}")
        self._valid, self._prior = args.valid, None
        if args.valid not in (None, "auto"):
            self._valid = read_valid(args.valid, (frames, chirps, samples), args.decimal)
        if args.prior is not None:
            range_bins = samples if args.gated or recording.is_complex else (samples + 1) // 2
            self._prior = read_prior(args.prior, (range_bins, chirps), args.decimal)
        threads, size = checks.threads(args.threads), math.prod(recording.shape[1:])
        self._at_once = workers.count(threads, len(self.wanted), size) if apart else 1
        self.threads = threads // self._at_once  # for each frame
        self._complaints = _Complaints(len(self.wanted))

    def is_shifted(self, index: int) -> bool:
        """Whether bytes seem to be absent from the capture in or before that frame."""
        return index >= self._slipped

    @property
    def heading(self) -> str:
        """The recording's name and size."""
        real = "sample" if self.recording.is_complex else "real sample"
        nouns = ("frame", "chirp", "antenna", "gate" if self._args.gated else real)
        sizes = [counted(n, noun) for n, noun in zip(self.recording.shape, nouns, strict=True)]
        return f"{self.recording.stored.name}: {', '.join(sizes[self._endless :])}"

    def results(
        self, work: Work, stack: ExitStack, fate: str
    ) -> Iterator[tuple[int, Array, Any, dict[str, int]]]:
        """Each frame's number and samples, its result, and how many samples each cause left out.

        A frame that is lost altogether must not end a long capture. Its result is the error, and
        the user is told of its `fate`.
        """

        def attempt(item: tuple[int, Array, Array | None]) -> tuple[Any, dict[str, int]]:
            try:
                return self._masked(work, *item)
            except ValueError as error:
                return error, {}

        complaints, any_done = self._complaints, False
        done = workers.in_order(attempt, self._read(), self._at_once)
        stack.callback(done.close)
        hidden = None if len(self.wanted) > 1 else True  # None: shown on a terminal only
        total = None if self._endless else len(self.wanted)
        bar = tqdm(done, total=total, unit="frame", leave=False, disable=hidden)
        for (index, frame, lost), (result, left_out), warned in stack.enter_context(bar):
            may_be_lost = self._args.valid == "auto" or lost is not None
            if not isinstance(result, ValueError):
                for kind, message in warned:
                    if not (self.recording.fixed and "--axes" in message):
                        complaints.add(index, kind, message)
                any_done = True
            elif may_be_lost and (any_done or index != self.wanted[-1]):
                complaints.add(index, fate, f"{fate}, since {result}")
            else:
                several = self._endless or self.recording.shape[0] > 1
                raise ValueError(f"frame {index}: {result}" if several else result)
            yield index, frame, result, left_out
        complaints.finish()

    def _read(self) -> Iterator[tuple[int, Array, Array | None]]:
        """Each frame with its number, and the samples that the file declares lost."""
        recording, wrap = self.recording, self._args.wrap_int16
        frames, alternating = recording.frames(self.wanted, bool(wrap)), recording.stored.unmarked
        checked = with_slips(frames, alternating) if alternating else zip(frames, repeat(False))
        for index, (frame, slipped) in zip(self.wanted, checked, strict=True):
            if slipped and not self.is_shifted(index):
                self._slipped = index
                say(
                    "warning",
                    f"the static scene jumps along the chirp in frame {index}, or just after it, "
                    f"as when a packet is absent from {recording.stored.name}: from there on the "
                    "frames are shifted, and not reliable; record with the packets' headers, or "
                    "with lost packets filled by zeros",
                )
            if wrap is None and adc_codes.coding(frame) == "wrapped":
                raise ValueError(
                    f"{recording.stored.name} looks like signed 16-bit samples saved as unsigned "
                    "codes (0 to 65535): pass --wrap-int16 (wrap_int16=True in Python), or "
                    "--no-wrap-int16 if they are right as they stand"
                )
            yield index, frame, recording.lost(frame)

    def _masked(
        self, work: Work, index: int, frame: Array, lost: Array | None
    ) -> tuple[Any, dict[str, int]]:
        chirps, _, samples = frame.shape
        valid, auto = self._valid, isinstance(self._valid, str)
        out = np.zeros((chirps, samples), bool)
        if self._args.keep:
            out |= ~kept(self._args, index, chirps)[:, None]
        if isinstance(valid, np.ndarray):
            out |= ~valid[index % len(valid)]
        causes = Counter(valid=int(out.sum()))
        if lost is not None:
            causes["lost"] = int((lost.any(axis=1) & ~out).sum())
        if not auto:
            valid = ~out if lost is None else ~(out[:, None] | lost)
            valid = None if valid.all() else valid
        elif self._args.keep:
            # "auto" takes no mask beside it, but leaves out NaN.
            frame = np.where(out[:, None], np.float32("nan"), frame)
        result = work(frame, valid=valid, prior=self._prior)
        counted_as = Counter({"not finite" if auto else "valid": causes.total()})
        return result, dict(Counter(result.left_out) - counted_as + causes)
