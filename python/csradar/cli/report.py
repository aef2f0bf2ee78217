"""Targets on the terminal and in files, a frame at a time."""

import argparse
import os
import sys
from collections import Counter
from contextlib import ExitStack
from typing import Any

from tqdm import tqdm

from csradar._extras import require
from csradar.cli.terminal import counted, drop_stdout
from csradar.io import output

# A field of the target records: its name in files, its heading, and its format on the terminal.
_FIELDS = {
    "range_bin": ("range_bin", "range bin", ".2f"),
    "doppler_bin": ("doppler_bin", "Doppler bin", ".2f"),
    "range": ("range_m", "range (m)", ".3f"),
    "velocity": ("velocity_mps", "velocity (m/s)", ".3f"),
    "snr_db": ("snr_db", "SNR (dB)", ".1f"),
    "p_value": ("p_value", "  p-value", ".1e"),
}
_CAUSES = {"valid": "on request"}


def check_outputs(args: argparse.Namespace, inputs: list[str]) -> None:
    """Refuse at once what would fail after the work, or would overwrite an input."""
    taken = {os.path.realpath(path) for path in inputs}
    for option in ("csv", "json", "plot"):
        if (path := getattr(args, option, None)) is None:
            continue
        target = os.path.realpath(path)
        if target in taken:
            raise ValueError(f"--{option} would overwrite {path}, which is in use: pass a new name")
        if os.path.isdir(target) or not os.path.isdir(os.path.dirname(target)):
            raise ValueError(f"--{option} is {path!r}: pass a file's name, in a folder that exists")
        taken.add(target)
    if args.plot:
        output.figure_format(args.plot)
        require("matplotlib", "plot")


def write_plot(path: str, result: Any) -> None:
    """Save a range-Doppler map's picture."""
    figure = result.plot()
    try:
        output.write_figure(path, figure, dpi=150)
    finally:
        require("matplotlib.pyplot", "plot").close(figure)


class Report:
    """Receives each frame's result. Its files appear when `stack` closes without an error."""

    def __init__(
        self, args: argparse.Namespace, settings: dict[str, Any], heading: str, stack: ExitStack
    ) -> None:
        self._heading, self._quiet = heading, args.quiet
        self._has_files = bool(args.csv or args.json or args.plot)
        self._numbered = settings["shape"]["frames"] > 1
        self._units = settings["radar"] is not None
        self._fields = [f for f in _FIELDS if self._units or f not in ("range", "velocity")]
        columns = ["frame", *(_FIELDS[field][0] for field in self._fields), "reliable"]
        self._add_row = args.csv and stack.enter_context(output.csv_rows(args.csv, columns))
        self._add_frame = args.json and stack.enter_context(
            output.json_items(args.json, settings, "frames")
        )
        self._totals: Counter[str] = Counter()
        self._left_out: Counter[str] = Counter()

    def _print(self, lines: list[str]) -> None:
        try:
            if lines and not self._quiet:
                tqdm.write("\n".join(lines), file=sys.stdout)
                sys.stdout.flush()
        except BrokenPipeError:
            if not self._has_files:
                raise
            drop_stdout()  # `| head` has seen enough, and the files are still wanted

    def _line(self, index: int, target: Any) -> str:
        cells = [f"{index:5d}"] if self._numbered else []
        for field in self._fields:
            _, heading, style = _FIELDS[field]
            text = format(target[field], style)
            cells.append((text.lstrip("-") if float(text) == 0 else text).rjust(len(heading)))
        return "  ".join(cells) + ("" if target["reliable"] else "  ?")

    def add(self, index: int, result: Any, left_out: dict[str, int]) -> None:
        """Report one frame."""
        targets = result.targets
        lines = [] if self._totals["frames"] else [self._heading, ""]
        if len(targets) and not self._totals["targets"]:
            headings = [_FIELDS[field][1] for field in self._fields]
            lines.append("  ".join(["frame", *headings] if self._numbered else headings))
        self._print(lines + [self._line(index, target) for target in targets])
        records = [
            {_FIELDS[field][0]: target[field] for field in self._fields}
            | {"reliable": target["reliable"]}
            for target in targets
        ]
        if self._add_row:
            for record in records:
                self._add_row({"frame": index, **record})
        if self._add_frame:
            doubtful = (~result.reliable).nonzero()[0]
            entry = {"left_out": left_out, "unreliable_range_bins": doubtful, "targets": records}
            self._add_frame({"frame": index, **entry})
        self._left_out.update(left_out)
        self._totals.update(
            frames=1,
            targets=len(targets),
            doubtful=int((~targets["reliable"]).sum()),
            samples=result.valid.size,
        )

    def skip(self, index: int, cause: str) -> None:
        """Report a frame that could not be used."""
        if self._add_frame:
            self._add_frame({"frame": index, "error": cause, "targets": []})

    def finish(self) -> None:
        """Print the totals."""
        totals = self._totals
        lines = [""] if totals["targets"] else []
        lines.append(
            f"{counted(totals['targets'], 'target')} in {counted(totals['frames'], 'frame')}."
        )
        if totals["doubtful"]:
            lines.append("? marks a target in a range bin where pfa may not hold.")
        if self._left_out:
            shares = (
                f"{100 * n / totals['samples']:.3g}% ({_CAUSES.get(why, why)})"
                for why, n in self._left_out.items()
            )
            lines.append(f"Samples left out: {', '.join(shares)}.")
        if totals["targets"] and not self._units:
            lines.append("For metres and m/s, give the radar's parameters: see --help.")
        self._print(lines)
