"""Targets on the terminal and in files, a frame at a time."""

import argparse
import math
import os
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np
from tqdm import tqdm

from csradar._common.extras import require
from csradar.cli.terminal import counted, drop_stdout, say
from csradar.io import clouds, output
from csradar.plots import maps, pyplot
from csradar.radar.pictures import Picture, brief

# The records' fields, and their names in files. In CSV `format_version` parts the two groups.
_FIRST = {
    "range_bin": "range_bin",
    "doppler_bin": "doppler_bin",
    "range": "range_m",
    "velocity": "velocity_mps",
    "snr_db": "snr_db",
    "p_value": "p_value",
    "reliable": "reliable",
}
_LATER = {n: n for n in ("range_bin_std", "doppler_bin_std", "spread", "adc_offset", "mirror")}
_BEARINGS = {
    **{n: f"{n}_rad" for n in ("azimuth", "elevation", "azimuth_std", "elevation_std")},
    **{n: f"{n}_m" for n in ("x", "y", "z", "x_std", "y_std", "z_std")},
    "ambiguous": "ambiguous",
}
_UNFOLDED = {n: n for n in ("folds", "velocity_ambiguous")}
_LAST = {n: n for n in ("power_db", "cluster")}

# On the terminal: a field's heading and format, and the word for each flag with its meaning.
_TABLE = {
    "range_bin": ("range bin", ".2f"),
    "doppler_bin": ("Doppler bin", ".2f"),
    "range": ("range (m)", ".3f"),
    "velocity": ("velocity (m/s)", ".3f"),
    "snr_db": ("SNR (dB)", ".1f"),
    "p_value": ("  p-value", ".1e"),
    "azimuth": ("azimuth (deg)", ".1f"),
    "elevation": ("elevation (deg)", ".1f"),
}
_MARKS = {
    "spread": ("spread", "wide in Doppler, not a point"),
    "adc_offset": ("offset", "the ADC's offset, not an echo"),
    "mirror": ("mirror", "the I/Q image of a stronger target"),
    "ambiguous": ("bearing", "another bearing fits about as well"),
    "velocity_ambiguous": ("velocity", "another velocity fits about as well"),
}
_CAUSES = {"valid": "on request"}
_LIVE_HISTORY = 2000  # frames that a plot shows, so that an endless run does not fill memory


def shares_left_out(causes: dict[str, int], samples: int) -> str:
    """The share of the samples for each cause, in words."""
    return ", ".join(
        f"{100 * n / samples:.3g}% ({_CAUSES.get(why, why)})" for why, n in causes.items()
    )


def check_output(name: str, path: str, taken: list[str]) -> None:
    """Refuse a file that cannot be written, or is one of those `taken`."""
    target = os.path.realpath(path)
    if target in map(os.path.realpath, taken):
        raise ValueError(f"{name} would overwrite {path}, which is in use: pass a new name")
    if os.path.isdir(target) or not os.path.isdir(os.path.dirname(target)):
        raise ValueError(f"{name} is {path!r}: pass a file's name, in a folder that exists")


def check_outputs(args: argparse.Namespace, inputs: list[str]) -> None:
    """Refuse at once what would fail after the work, or would overwrite an input."""
    taken = list(inputs)
    piped = [name for name in ("csv", "json") if getattr(args, name, None) == output.STDOUT]
    if len(piped) > 1:
        raise ValueError("--csv and --json are both standard output: give one of them a file")
    if piped:
        args.quiet = True  # the table would spoil it
    for option in ("csv", "json", "points", "plot"):
        if (path := getattr(args, option, None)) is None or option in piped:
            continue
        check_output(f"--{option}", path, taken)
        taken.append(path)
        if option == "points" and not clouds.is_cloud(path):
            raise ValueError(f"--points is {path!r}: end it in .ply or .pcd")
        if option in ("csv", "json") and clouds.is_cloud(path):
            say("warning", f"{path} will hold {option.upper()}: for a point cloud pass --points")
    if args.plot:
        output.figure_format(args.plot)
        require("matplotlib", "plot")


def write_plot(path: str, result: Any) -> None:
    """Save a range-Doppler map's picture."""
    _save(path, result.plot())


def _save(path: str, figure: Any) -> None:
    try:
        output.write_figure(path, figure, dpi=150)
    finally:
        pyplot().close(figure)


def _shown(radar: Any, samples: int) -> list[str]:
    """The fields of the table: those that this radar measures."""
    measured = dict.fromkeys(("range", "velocity", "azimuth", "elevation"), False)
    if radar is not None:
        measured |= {"range": math.isfinite(radar.range_step(samples)), "velocity": True}
        if radar.antennas:
            extent = np.ptp(np.reshape(radar.antennas, (len(radar.antennas), -1)), axis=0)
            measured |= dict(zip(("azimuth", "elevation"), extent > 0, strict=False))
    return [field for field in _TABLE if measured.get(field, True)]


class Report:
    """Receives each frame's result. Its files appear when `stack` closes without an error."""

    def __init__(
        self,
        args: argparse.Namespace,
        radar: Any,
        settings: dict[str, Any],
        heading: str,
        stack: ExitStack,
    ) -> None:
        self._heading, self._quiet, self._plot = heading, args.quiet, args.plot
        self._has_files = bool(
            {args.csv, args.json, args.points, args.plot} - {None, output.STDOUT}
        )
        self._to_stdout = not args.quiet or output.STDOUT in (args.csv, args.json)
        self._live = live = bool(args.listen)
        self._numbered = live or settings["shape"]["frames"] > 1
        self._units = radar is not None
        self._fields = _shown(radar, settings["shape"]["samples"])
        first = {f: name for f, name in _FIRST.items() if radar or f not in ("range", "velocity")}
        later = _LATER | (_BEARINGS if radar and radar.antennas else {})
        later |= _UNFOLDED if args.unfold or (radar and radar.doppler_shifts) else {}
        later |= _LAST
        self._names = first | later
        if args.points and not ("range" in self._fields and radar.antennas):
            raise ValueError(
                "--points needs ranges and bearings: pass the radar's parameters, and --board or "
                "--antennas"
            )
        self._add_points = args.points and stack.enter_context(
            clouds.cloud_frames(args.points, live)
        )
        self._add_row = args.csv and stack.enter_context(
            output.csv_rows(args.csv, ["frame", *first.values()], [*later.values()], live)
        )
        self._add_frame = args.json and stack.enter_context(
            output.json_items(args.json, settings, "frames", live)
        )
        self._marks = {field: mark for field, mark in _MARKS.items() if field in later}
        self._totals: Counter[str] = Counter()
        self._left_out: Counter[str] = Counter()
        self._history: dict[int, Any] = {}
        self._last: Any = None
        self._clutter: list[Any] = []  # the least and the greatest of the frames' spans, in bins

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """For one write that may go to standard output."""
        try:
            yield
            sys.stdout.flush()
        except BrokenPipeError:
            if not (self._has_files and self._to_stdout):
                raise
            drop_stdout()  # `| head` has seen enough, and the files are still wanted
            self._to_stdout = False

    def _print(self, lines: list[str]) -> None:
        if lines and not self._quiet:
            with self._writing():
                tqdm.write("\n".join(lines), file=sys.stdout)

    def _line(self, index: int, target: Any) -> str:
        cells = [f"{index:5d}"] if self._numbered else []
        for field in self._fields:
            heading, style = _TABLE[field]
            value = math.degrees(target[field]) if "(deg)" in heading else target[field]
            text = "" if math.isnan(value) else format(value, style)
            cells.append((text.lstrip("-") if float(text or 1) == 0 else text).rjust(len(heading)))
        marks = [word for field, (word, _) in self._marks.items() if target[field]]
        return "  ".join([*cells, " ".join([" " if target["reliable"] else "?", *marks])]).rstrip()

    def add(self, index: int, result: Any, left_out: dict[str, int], sound: bool = True) -> None:
        """Report one frame. If it is not `sound`, nothing in it is reliable."""
        targets = result.targets.copy()
        targets["reliable"] &= sound
        rows = [dict(zip(targets.dtype.names, row, strict=True)) for row in targets.tolist()]
        if not self._quiet:
            lines = [] if self._totals["frames"] else [self._heading, ""]
            if len(targets) and not self._totals["targets"]:
                headings = [_TABLE[field][0] for field in self._fields]
                lines.append("  ".join(["frame", *headings] if self._numbered else headings))
            self._print(lines + [self._line(index, row) for row in rows])
        records = [{name: row[field] for field, name in self._names.items()} for row in rows]
        if self._add_row:
            with self._writing():
                for record in records:
                    self._add_row({"frame": index, **record})
        if self._add_frame:
            doubtful = (~(result.reliable & sound)).nonzero()[0]
            entry = {"left_out": left_out, "unreliable_range_bins": doubtful, "targets": records}
            with self._writing():
                self._add_frame({"frame": index, **entry})
        if self._add_points:
            self._add_points(index, targets)
        across, along = (np.flatnonzero(result.clutter.any(axis=axis)) for axis in (1, 0))
        if len(across):
            along -= result.clutter.shape[1] // 2
            spans = [*self._clutter, (across[0], across[-1], along[0], along[-1])]
            self._clutter = [np.min(spans, axis=0), np.max(spans, axis=0)]
            self._totals["cluttered"] += 1
        if self._plot:
            self._history[index], self._last = brief(targets), result
            if self._live and len(self._history) > _LIVE_HISTORY:
                del self._history[next(iter(self._history))]
        self._left_out.update(left_out)
        self._totals.update(
            {field: int(targets[field].sum()) for field in self._marks},
            frames=1,
            targets=len(targets),
            doubtful=int((~targets["reliable"]).sum()),
            samples=result.valid.size,
        )

    def _draw(self) -> None:
        """Save the last frame's picture, over all the frames' targets if there were several."""
        last, number = self._last, max(self._history)
        title = f"{last.valid_by_antenna.mean():.0%} of the samples in use"
        picture = Picture(last.radar, last.power.shape, last.valid.shape[1])
        if len(self._history) > 1:
            figure, axes = picture.history(self._history)
        else:
            axes = maps.panels(picture.panels)
            figure = axes[0].figure
        last.plot(axes)
        maps.caption(axes, f"Frame {number}: {title}" if self._numbered else title)
        _save(self._plot, figure)

    def skip(self, index: int, cause: str) -> None:
        """Report a frame that could not be used."""
        if self._add_frame:
            self._add_frame({"frame": index, "error": cause, "targets": []})

    def finish(self) -> None:
        """Print the totals, and draw."""
        totals = self._totals
        lines = [""] if totals["targets"] else []
        lines.append(
            f"{counted(totals['targets'], 'target')} in {counted(totals['frames'], 'frame')}."
        )
        if totals["doubtful"]:
            lines.append(
                "? marks a target in a range bin where pfa may not hold, or in other doubt."
            )
        lines += [f"{word}: {why}." for field, (word, why) in self._marks.items() if totals[field]]
        if self._clutter:
            low, high = self._clutter
            lines.append(
                f"Clutter in {counted(totals['cluttered'], 'frame')}, within range bins {low[0]} "
                f"to {high[1]} and Doppler bins {low[2]} to {high[3]}: a target must stand out of "
                "it."
            )
        if self._left_out:
            shares = shares_left_out(self._left_out, totals["samples"])
            lines.append(f"Samples left out: {shares}.")
        if totals["targets"] and not self._units:
            lines.append("For metres and m/s, give the radar's parameters: see --help.")
        self._print(lines)
        if self._plot and self._history:
            self._draw()
