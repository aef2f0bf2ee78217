"""`csradar detect`: the targets in a recording."""

import argparse
import dataclasses
import math
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np
from tqdm import tqdm

import csradar as cr
from csradar import _checks, _codes
from csradar._results import Array
from csradar.cli import source, sweep, values, workers
from csradar.cli.report import Report, check_outputs
from csradar.cli.terminal import counted, say
from csradar.io.formats import format_of
from csradar.io.layout import open_recording
from csradar.io.masks import read_prior, read_valid
from csradar.io.recording import CUBE, Recording
from csradar.radar import points
from csradar.statistics.allocation import ALLOCATIONS

_DESCRIPTION = """\
Find the targets in a recording, also where chirps are missing or spoilt.
Reads NumPy, MATLAB, Octave, HDF5, SigMF, WAV, Touchstone, text, raw I/Q
and TI DCA1000 files, and masks the samples that a file says are lost."""

_EXAMPLES = """\
examples:
  csradar detect adc_data.bin --config profile.cfg --board awr1843 \\
      --csv points.csv --plot scene.png
  csradar detect frame.npy --valid auto --plot map.png
  csradar detect frame.mat --variable data.fp --axes samples,chirps --keep 0.5
  csradar detect sweeps.h5 --gated --carry --json targets.json
  csradar detect adc_data.bin --chirps 128 --samples 256 --receivers 4 \\
      --carrier 77GHz --chirp-interval 160us --slope 30MHz/us \\
      --sample-rate 10Msps --remove-static --csv targets.csv"""


def _limits(text: str) -> tuple[float, float]:
    """`NEAR:FAR`, of which either may be left out."""
    ends = re.split("[:,]", text)
    if len(ends) == 2:
        metres = values.quantity(values.METRES)
        near, far = metres(ends[0]) if ends[0] else -np.inf, metres(ends[1]) if ends[1] else np.inf
        if near < far:
            return near, far
    raise argparse.ArgumentTypeError(f"{text!r} is not a span from near to far, such as 0.5:12")


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "detect",
        help="find the targets in a recording",
        usage="%(prog)s FILE [FILE ...] [options]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="the recording, a capture's parts in order, or the files of I and of Q",
    )
    add = parser.add_argument_group("detection").add_argument
    add("--pfa", type=values.probability, default=1e-4, help="false alarms a cell (default: 1e-4)")
    add(
        "--valid",
        metavar="auto|LIST|FILE",
        help="the chirps to use: auto leaves out interference, lost packets and NaN; or a list "
        "from 0, such as 0-31,40 or 0:64; or a file of such a list or of 0/1 flags",
    )
    add("--keep", type=values.share, metavar="SHARE", help="use this share of chirps, at random")
    add("--seed", type=values.whole(0), default=0, metavar="N", help="for --keep (default: 0)")
    add("--remove-static", action="store_true", help="leave out static clutter")
    add("--no-clutter", action="store_true", help="take the noise for white in Doppler")
    add(
        "--range-limits",
        type=_limits,
        metavar="NEAR:FAR",
        help="report only these ranges: 0.5:12 or 50cm:, in range bins if there is no range scale",
    )
    add(
        "--unfold",
        action="store_true",
        help="extend the span of velocity, by the transmitters' phases and the walk in range",
    )
    add("--prior", metavar="FILE", help="each (range, Doppler) cell's probability of a target")
    add("--carry", action="store_true", help="make each frame's targets the next frame's prior")
    add(
        "--allocation",
        choices=ALLOCATIONS,
        default="uniform",
        help="the same pfa in each cell (default), or more of it where the prior is high",
    )
    add("--threads", type=values.whole(1), metavar="N", help="default: every core")
    add = parser.add_argument_group("output").add_argument
    add("--csv", metavar="FILE", help="write one row a target; - is standard output")
    add("--json", metavar="FILE", help="write the settings, and each frame's targets; or -")
    add(
        "--plot",
        metavar="FILE",
        help="draw the last frame, the view from above, and the targets over time: png, svg, pdf",
    )
    add("--quiet", action="store_true", help="print no table")
    source.add_arguments(parser)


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


def _kept(args: argparse.Namespace, index: int, chirps: int) -> Array:
    """The chirps that --keep leaves in one frame, whichever other frames are read."""
    order = np.random.default_rng([args.seed, index]).permutation(chirps)
    return np.asarray(order < round(args.keep * chirps))


def _detect(
    args: argparse.Namespace,
    detector: Any,
    index: int,
    frame: Array,
    lost: Array | None,
    valid: Any,
    prior: Any,
) -> tuple[Any, dict[str, int]]:
    """One frame's result, and how many samples each cause left out."""
    chirps, _, samples = frame.shape
    auto = isinstance(valid, str)
    out = np.zeros((chirps, samples), bool)
    if args.keep:
        out |= ~_kept(args, index, chirps)[:, None]
    if isinstance(valid, np.ndarray):
        out |= ~valid[index % len(valid)]
    causes = Counter(valid=int(out.sum()))
    if lost is not None:
        causes["lost"] = int((lost & ~out).sum())
        out |= lost
    if not auto:
        valid = ~out if out.any() else None
    elif args.keep:
        # "auto" takes no mask beside it, but leaves out NaN.
        frame = np.where(out[:, None], np.float32("nan"), frame)
    result = detector(frame, valid=valid, prior=prior)
    counted_as = Counter({"not finite" if auto else "valid": causes.total()})
    return result, dict(Counter(result.left_out) - counted_as + causes)


def _frames(
    args: argparse.Namespace, recording: Recording, wanted: range
) -> Iterator[tuple[int, Array, Array | None]]:
    """Each frame with its number, and the samples that the file declares lost."""
    for index, frame in zip(wanted, recording.frames(wanted, bool(args.wrap_int16)), strict=True):
        if args.wrap_int16 is None and _codes.coding(frame) == "wrapped":
            raise ValueError(
                f"{recording.stored.name} looks like signed 16-bit samples saved as unsigned codes "
                "(0 to 65535): pass --wrap-int16 (wrap_int16=True in Python), or --no-wrap-int16 "
                "if they are right as they stand"
            )
        yield index, frame, recording.lost(frame)


def _heading(args: argparse.Namespace, recording: Recording) -> str:
    kind = "gate" if args.gated else "sample" if recording.is_complex else "real sample"
    nouns = ("frame", "chirp", "antenna", kind)
    sizes = ", ".join(counted(n, noun) for n, noun in zip(recording.shape, nouns, strict=True))
    return f"{recording.stored.name}: {sizes}; pfa {args.pfa:g}"


def _settings(args: argparse.Namespace, recording: Recording, radar: Any) -> dict[str, Any]:
    names = ("files", "variable", "gated", "pfa", "valid", "keep", "seed", "remove_static")
    settings = {name: getattr(args, name) for name in (*names, "prior", "carry", "allocation")}
    return settings | {
        "wrap_int16": bool(args.wrap_int16),
        "config": args.config,
        "clutter": not args.no_clutter,
        "range_limits": args.range_limits,
        "unfold": args.unfold,
        "axes": recording.names,
        "shape": dict(zip(CUBE, recording.shape, strict=True)),
        "radar": radar and dataclasses.asdict(radar),
    }


def run(args: argparse.Namespace) -> None:
    """Stream the frames through one detector."""
    args.gated |= "gate" in (args.axes or "").lower()
    side_files = [
        path
        for path in (args.valid, args.prior, args.config, args.antennas, args.antenna_gains)
        if path
    ]
    check_outputs(args, args.files + side_files + [path.rpartition(":")[0] for path in side_files])
    if format_of(args.files[0]) == "touchstone":
        if args.unfold or args.no_clutter or args.range_limits:
            raise ValueError(
                f"{args.files[0]} is one sweep of stated frequencies, with no chirps or Doppler: "
                "leave out --unfold, --no-clutter and --range-limits"
            )
        sweep.run(args)
        return
    layout = source.layout(args)
    with ExitStack() as stack:
        recording = stack.enter_context(open_recording(args.files, layout))
        frames, chirps, _, samples = recording.shape
        wanted = range(frames)[args.frames or slice(None)]
        if not wanted:
            raise ValueError(f"--frames picks no frame: pass a span within 0:{frames}")
        valid, prior = args.valid, None
        if valid not in (None, "auto"):
            valid = read_valid(valid, (frames, chirps, samples), args.decimal)
        if args.prior is not None:
            range_bins = samples if args.gated or recording.is_complex else (samples + 1) // 2
            prior = read_prior(args.prior, (range_bins, chirps), args.decimal)
        radar = source.radar_parameters(args, layout.config, recording)
        if radar is not None:
            points.check(radar, recording.shape[2])
        names = ("pfa", "carry", "allocation", "gated", "remove_static", "range_limits", "unfold")
        options = {name: getattr(args, name) for name in names}
        threads, size = _checks.threads(args.threads), math.prod(recording.shape[1:])
        at_once = 1 if args.carry else workers.count(threads, len(wanted), size)
        detector = cr.RangeDopplerDetector(
            radar=radar, clutter=not args.no_clutter, threads=threads // at_once, **options
        )

        def attempt(item: tuple[int, Array, Array | None]) -> Any:
            try:
                return _detect(args, detector, *item, valid, prior)
            except ValueError as error:
                detector.reset()
                return error

        settings = _settings(args, recording, radar)
        report = Report(args, radar, settings, _heading(args, recording), stack)
        complaints, found_any = _Complaints(len(wanted)), False
        done = workers.in_order(attempt, _frames(args, recording, wanted), at_once)
        stack.callback(done.close)
        hidden = None if len(wanted) > 1 else True  # None: shown on a terminal only
        bar = tqdm(done, total=len(wanted), unit="frame", leave=False, disable=hidden)
        for (index, _, lost), outcome, warned in stack.enter_context(bar):
            if not isinstance(outcome, ValueError):
                for kind, message in warned:
                    complaints.add(index, kind, message)
                report.add(index, *outcome)
                found_any = True
            # A frame that is lost altogether must not end a long capture.
            elif (args.valid == "auto" or lost is not None) and (found_any or index != wanted[-1]):
                complaints.add(index, "skipped", f"skipped, since {outcome}")
                report.skip(index, str(outcome))
            else:
                raise ValueError(f"frame {index}: {outcome}" if frames > 1 else outcome)
        complaints.finish()
        report.finish()
