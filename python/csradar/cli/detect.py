"""`csradar detect`: the targets in a recording."""

import argparse
import dataclasses
import re
from contextlib import ExitStack
from typing import Any

import numpy as np

import csradar as cr
from csradar.cli import live, source, stream, sweep, values
from csradar.cli.report import Report, check_outputs
from csradar.io.framing.layout import open_recording
from csradar.io.framing.recording import CUBE, Recording
from csradar.radar.points import cloud
from csradar.statistics.allocation import ALLOCATIONS

_DESCRIPTION = """\
Find the targets in a recording, also where chirps are missing or spoilt.
Reads NumPy, MATLAB, Octave, HDF5, SigMF, WAV, Touchstone, text, raw I/Q
and TI DCA1000 files, a TI cascade's folder, or a live DCA1000, and masks the
samples that are known to be lost."""

_EXAMPLES = """\
examples:
  csradar detect adc_data.bin --config profile.cfg --board awr1843 \\
      --csv points.csv --plot scene.png
  csradar detect --listen 192.168.33.30:4098 --config profile.cfg \\
      --board awr1843 --points cloud.ply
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
        usage="%(prog)s FILE [FILE ...] [options]\n       %(prog)s --listen HOST:PORT [options]",
        description=_DESCRIPTION,
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.set_defaults(run=run, check=live.check, parser=parser)
    stream.add_files(parser, "*")
    add = parser.add_argument_group("detection").add_argument
    add("--pfa", type=values.probability, default=1e-4, help="false alarms a cell (default: 1e-4)")
    stream.add_masks(add)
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
    add("--points", metavar="FILE", help="write the targets' positions as a cloud: ply or pcd")
    add(
        "--plot",
        metavar="FILE",
        help="draw the last frame, the view from above, and the targets over time: png, svg, pdf",
    )
    add("--quiet", action="store_true", help="print no table")
    live.add_arguments(parser)
    source.add_arguments(parser)


def _settings(args: argparse.Namespace, recording: Recording, radar: Any) -> dict[str, Any]:
    names = ("files", "variable", "gated", "pfa", "valid", "keep", "seed", "remove_static")
    settings = {name: getattr(args, name) for name in (*names, "prior", "carry", "allocation")}
    shape = (None, *recording.shape[1:]) if args.listen else recording.shape
    return settings | {
        "listen": args.listen,
        "calibration": args.calibration,
        "wrap_int16": bool(args.wrap_int16),
        "config": args.config,
        "clutter": not args.no_clutter,
        "range_limits": args.range_limits,
        "unfold": args.unfold,
        "axes": recording.names,
        "shape": dict(zip(CUBE, shape, strict=True)),
        "radar": radar and dataclasses.asdict(radar),
    }


def run(args: argparse.Namespace) -> None:
    """Stream the frames through one detector."""
    args.gated |= "gate" in (args.axes or "").lower()
    check_outputs(args, stream.inputs(args))
    if sweep.is_sweep(args.files):
        if args.unfold or args.no_clutter or args.range_limits:
            raise ValueError(
                f"{args.files[0]} is one sweep of stated frequencies, with no chirps or Doppler: "
                "leave out --unfold, --no-clutter and --range-limits"
            )
        sweep.run(args)
        return
    layout = source.layout(args)
    with ExitStack() as stack:
        if args.listen:
            frames: stream.Frames = live.Frames(args, layout, stack)
        else:
            opened = stack.enter_context(open_recording(args.files, layout))
            frames = stream.Frames(args, opened, apart=not args.carry)
        recording = frames.recording
        radar = source.radar_parameters(args, layout.config, recording)
        if radar is not None:
            cloud.check(radar, recording.shape[2])
        names = ("pfa", "carry", "allocation", "gated", "remove_static", "range_limits", "unfold")
        options = {name: getattr(args, name) for name in names}
        detector = cr.RangeDopplerDetector(
            radar=radar, clutter=not args.no_clutter, threads=frames.threads, **options
        )
        heading = f"{frames.heading}; pfa {args.pfa:g}"
        report = Report(args, radar, _settings(args, recording, radar), heading, stack)
        for index, _, result, left_out in frames.results(detector, stack, "skipped"):
            if isinstance(result, ValueError):
                detector.reset()
                report.skip(index, str(result))
            else:
                report.add(index, result, left_out, not frames.is_shifted(index))
        report.finish()
