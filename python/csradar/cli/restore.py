"""`csradar restore`: a recording with its missing and spoiled samples restored."""

import argparse
import math
import os
import re
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, Any

import numpy as np

import csradar as cr
from csradar._common.results import Array
from csradar.cli import source, stream, sweep, values
from csradar.cli.report import check_output, check_outputs, shares_left_out
from csradar.cli.terminal import counted, say
from csradar.io import output
from csradar.io.framing.layout import open_recording
from csradar.io.framing.recording import CUBE, Recording
from csradar.radar.pictures import before_and_after

_DESCRIPTION = """\
Restore the lost and spoiled samples of a recording, for a chain that needs
whole frames. Reads all that `csradar detect` reads. OUT is a .npy file, or
for a DCA1000 capture a .bin file in the same layout."""

_EXAMPLES = """\
examples:
  csradar restore adc_data.bin clean.bin --config profile.cfg
  csradar restore frame.npy whole.npy --valid 0-31,40-127 --plot maps.png
  csradar restore sweeps.h5 sweeps.npy --gated --filled"""

Write = Callable[[int, Array], int]  # takes a frame and its number; gives the values it clipped


def add_parser(subparsers: Any) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "restore",
        help="restore a recording's lost and spoiled samples",
        usage="%(prog)s FILE [FILE ...] OUT [options]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run)
    stream.add_files(parser)
    parser.add_argument("out", metavar="OUT", help="the file to write: .npy, or .bin")
    add = parser.add_argument_group("restoration").add_argument
    stream.add_masks(add, default="auto")
    add("--prior", metavar="FILE", help="each (range, Doppler) cell's probability of a target")
    add(
        "--filled",
        action="store_true",
        help="keep the valid samples as recorded, for work in time; the default is the debiased "
        "frame, for an FFT and a CFAR",
    )
    add("--threads", type=values.whole(1), metavar="N", help="default: every core")
    add = parser.add_argument_group("output").add_argument
    add("--plot", metavar="FILE", help="draw the last frame's map before and after: png, svg, pdf")
    add(
        "--overwrite",
        action="store_true",
        help="replace OUT, even if it looks like a part of the input",
    )
    add("--quiet", action="store_true", help="print no summary")
    source.add_arguments(parser)


def _npy(file: IO[bytes], recording: Recording, frames: int) -> tuple[Write, str]:
    """The axes are in their usual order, without those of length 1 that the input lacks."""
    sizes = dict(zip(CUBE, (frames, *recording.shape[1:]), strict=True))
    sizes = {name: n for name, n in sizes.items() if n > 1 or name in recording.names}
    stored = recording.stored.dtype
    dtype = np.dtype(complex) if stored.kind == "V" else np.result_type(stored, np.float32)
    dtype = dtype.newbyteorder("=")
    header = {"descr": dtype.str, "fortran_order": False, "shape": tuple(sizes.values())}
    np.lib.format.write_array_header_1_0(file, header)

    def write(_: int, frame: Array) -> int:
        file.write(np.ascontiguousarray(frame, dtype).data)
        return 0

    return write, f"{dtype}, with the axes {','.join(sizes)}"


def _capture(file: IO[bytes], recording: Recording) -> tuple[Write, str]:
    if (encode := recording.stored.encode) is None:
        raise ValueError(
            f"OUT is a DCA1000 capture, but {recording.stored.name} is not read as one, so it has "
            "no layout to keep: end OUT in .npy"
        )

    def write(index: int, frame: Array) -> int:
        data, clipped = encode(index, frame)
        file.write(data)
        return clipped

    return write, "a DCA1000 capture in the layout of the input"


def _check_replaced(out: str, files: list[str]) -> None:
    """With OUT forgotten, the last of the files that a pattern names would take its place."""
    if not os.path.isfile(out):
        return

    def family(path: str) -> str:
        return re.sub(
            r"\d+|(?<![a-z])(i|q|re|im|real|imag)(?![a-z])", "#", os.path.basename(path).lower()
        )

    if family(out) in map(family, files):
        raise ValueError(
            f"OUT is {out}, which exists and looks like another part of the input: name a new file "
            "last, or pass --overwrite"
        )
    say("warning", f"{out} exists, and is replaced once the new file is whole")


def run(args: argparse.Namespace) -> None:
    """Stream the frames through `restore`."""
    args.gated |= "gate" in (args.axes or "").lower()
    check_output("OUT", args.out, stream.inputs(args))
    if (kind := args.out.lower().rpartition(".")[2]) not in ("npy", "bin"):
        raise ValueError(f"OUT is {args.out!r}: end it in .npy, or in .bin for a DCA1000 capture")
    if not args.overwrite:
        _check_replaced(args.out, args.files)
    check_outputs(args, [*stream.inputs(args), args.out])
    with ExitStack() as stack:
        if sweep.is_sweep(args.files):
            recording, args.gated = sweep.as_recording(args), True
        else:
            recording = stack.enter_context(open_recording(args.files, source.layout(args)))
        frames = stream.Frames(args, recording)
        file = stack.enter_context(output.whole_file(args.out, "wb"))
        count = len(frames.wanted)
        write, written = (
            _npy(file, recording, count) if kind == "npy" else _capture(file, recording)
        )

        def work(frame: Array, valid: Any, prior: Array | None) -> Any:
            return cr.restore(frame, valid, prior, gated=args.gated, threads=frames.threads)

        causes: Counter[str] = Counter()
        clipped = doubtful = 0
        for index, frame, result, left_out in frames.results(work, stack, "left as recorded"):
            if isinstance(result, ValueError):
                restored, doubtful = np.nan_to_num(frame, posinf=0, neginf=0), doubtful + 1
            else:
                restored = result.filled if args.filled else result.frame
                doubtful += frames.is_shifted(index) or not result.reliable.all()
                last = index, frame, restored, result
            clipped += write(index, restored)
            causes.update(left_out)
        if clipped:
            say("warning", f"{counted(clipped, 'value')} passed the ADC's range: write a .npy file")
        if args.plot:
            index, frame, restored, result = last
            if args.keep:
                frame = frame * stream.kept(args, index, len(frame))[:, None, None]
            output.write_figure(args.plot, before_and_after(frame, restored, result, args.gated))
    if not args.quiet:
        samples = count * math.prod(recording.shape[1::2])
        print(frames.heading)
        print(f"Samples restored: {shares_left_out(causes, samples) or 'none'}.")
        if doubtful:
            print(f"{counted(doubtful, 'frame')} could not be restored in full: see the warnings.")
        print(f"Wrote {args.out}: {written}.")
