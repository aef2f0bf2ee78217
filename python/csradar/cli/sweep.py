"""Touchstone files on the command line: stepped-frequency sweeps, and the ranges in them."""

import argparse
import os
from typing import Any

import numpy as np

import csradar as cr
from csradar.cli import source
from csradar.cli.lists.masks import read_valid
from csradar.cli.terminal import counted
from csradar.io import output
from csradar.io.formats.kinds import format_of
from csradar.io.formats.touchstone import read_sweep
from csradar.io.framing.layout import flags
from csradar.io.framing.recording import Recording
from csradar.io.stored import in_memory

_NO_MEANING = (
    "axes chirps samples receivers transmitters config sample_type dca1000 lanes q_first real bits "
    "swizzled calibration points wrap_int16 keep prior carry remove_static frames plot"
)
_COLUMNS = {
    "frame": ("frame", "d"),
    "range_bin": ("range bin", ".2f"),
    "range_m": ("range (m)", ".3f"),
    "snr_db": ("SNR (dB)", ".1f"),
    "p_value": ("  p-value", ".1e"),
}


def is_sweep(files: list[str]) -> bool:
    """Whether the files are Touchstone's, and not a recording, a folder or none."""
    return bool(files) and not os.path.isdir(files[0]) and format_of(files[0]) == "touchstone"


def _targets(args: argparse.Namespace, path: str) -> tuple[str, list[dict[str, Any]]]:
    """How one file was read, and its targets."""
    sweep = read_sweep(path, args.variable)
    valid, steps = sweep.valid, len(sweep.valid)
    if args.valid is not None:
        valid = valid & read_valid(args.valid, (1, steps, 1), args.decimal).ravel()
    found = cr.range_doppler(sweep.frame, args.pfa, valid, gated=True, threads=args.threads).targets
    low, high = sweep.frequencies[[0, -1]] / 1e9
    heading = (
        f"{path}: {valid.sum():,} of {counted(steps, 'step')} from {low:g} to {high:g} GHz, for "
        f"ranges up to {steps * sweep.range_step:.4g} m; pfa {args.pfa:g}"
    )
    return heading, [
        {"range_bin": metres / sweep.range_step, "range_m": metres + (args.first_gate or 0)}
        | {name: target[name] for name in ("snr_db", "p_value", "reliable")}
        for target, metres in zip(found, sweep.ranges(found.doppler_bin), strict=True)
    ]


def _check(args: argparse.Namespace, allowed: tuple[str, ...] = ()) -> None:
    given = [name for name in _NO_MEANING.split() if getattr(args, name, None)]
    extra = [name for name in given + source.radar_options(args) if name not in allowed]
    if extra or (args.valid == "auto" and "auto" not in allowed):
        raise ValueError(
            f"{args.files[0]} is one sweep of stated frequencies, with no chirps or Doppler: leave "
            f"out {flags(extra) or '--valid auto'}"
        )


def as_recording(args: argparse.Namespace) -> Recording:
    """Each file as a frame of one gate, with its frequencies as the pulses."""
    _check(args, ("auto", "keep", "prior", "frames", "plot"))
    sweeps = [read_sweep(path, args.variable) for path in args.files]
    if len({len(sweep.valid) for sweep in sweeps}) > 1:
        raise ValueError("the sweeps differ in their number of steps: pass one file at a time")
    values = np.array([np.where(sweep.valid, sweep.frame.ravel(), np.nan) for sweep in sweeps])
    return Recording(in_memory(args.files[0], values[..., None, None], gaps=True), ("chirps",))


def run(args: argparse.Namespace) -> None:
    """Report each file as a frame."""
    _check(args, ("first_gate",))
    headings, frames = zip(*(_targets(args, path) for path in args.files), strict=True)
    rows = [{"frame": i, **target} for i, targets in enumerate(frames) for target in targets]
    if args.csv:
        output.write_csv(args.csv, rows, [*_COLUMNS, "reliable"])
    if args.json:
        settings = {name: getattr(args, name) for name in ("files", "variable", "pfa", "valid")}
        listed = [{"frame": i, "targets": targets} for i, targets in enumerate(frames)]
        output.write_json(args.json, settings | {"frames": listed})
    if args.quiet:
        return
    shown = {name: style for name, style in _COLUMNS.items() if name != "frame" or len(frames) > 1}
    lines = ["  ".join(heading for heading, _ in shown.values())]
    for row in rows:
        cells = (format(row[name], style).rjust(len(head)) for name, (head, style) in shown.items())
        lines.append("  ".join(cells) + ("" if row["reliable"] else "  ?"))
    totals = [f"{counted(len(rows), 'target')} in {counted(len(frames), 'sweep')}."]
    if not all(row["reliable"] for row in rows):
        totals.append("? marks a target in a sweep where pfa may not hold.")
    print(*headings, "", *([*lines, ""] if rows else []), *totals, sep="\n")
