"""The paper's four figures: simulated points with their intervals, and theory as lines."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from csradar._extras import require
from csradar.experiments import paper

Rows = Sequence[Mapping[str, Any]]

_AGAINST_NWLD = [pair for pair in paper.DETECTORS if pair[1].endswith(" p")]
_AGAINST_DLD = [pair for pair in paper.DETECTORS if pair not in _AGAINST_NWLD]
_STYLES = (("#0072B2", "o"), ("#56B4E9", "s"), ("#D55E00", "^"), ("#E69F00", "v"))


def figures(rows: Rows) -> dict[str, Any]:
    """Matplotlib figures, by name, from the records of `csradar.experiments.paper.reproduce`."""
    figure = require("matplotlib.figure", "plot").Figure
    drawn = {}
    for prior in paper.PRIORS:
        caption = f"Prior {prior}, {rows[0]['trials']:,} trials. Points: simulation. Lines: theory."
        first = drawn[f"dwld-nwld-prior{prior}"] = figure((5.4, 3.8), layout="constrained")
        axes = first.subplots()
        _draw(axes, rows, prior, _AGAINST_NWLD, "pfa")
        axes.set_yscale("log")
        first.legend(loc="outside lower center", ncols=2, frameon=False)
        first.suptitle(caption, fontsize="medium")

        second = drawn[f"dwld-dld-prior{prior}"] = figure((9, 3.8), layout="constrained")
        left, right = second.subplots(1, 2)
        _draw(left, rows, prior, _AGAINST_DLD, "pfa")
        left.set_ylim(0, max(2 * paper.PFA, left.get_ylim()[1]))
        _draw(right, rows, prior, _AGAINST_DLD, "pd")
        right.set_ylim(0, 1)
        right.legend(loc="lower right", frameon=False)
        second.suptitle(caption, fontsize="medium")
    return drawn


def _draw(axes: Any, rows: Rows, prior: int, pairs: Sequence[tuple[str, str]], rate: str) -> None:
    for (detector, weights), (colour, marker) in zip(pairs, _STYLES, strict=True):
        case = (prior, detector, weights)
        points = [row for row in rows if (row["prior"], row["detector"], row["weights"]) == case]
        snr, value, low, high = (
            np.array([row[name] for row in points])
            for name in ("snr_db", rate, f"{rate}_low", f"{rate}_high")
        )
        axes.errorbar(
            snr,
            value,
            [value - low, high - value],
            fmt=marker,
            color=colour,
            markerfacecolor="none",
            label=f"{detector}, {weights}",
        )
        fine = np.linspace(snr.min() - 1, snr.max() + 1, 80)
        if rate == "pfa" and detector != "NWLD":
            axes.plot(fine, np.full_like(fine, paper.PFA), color="0.3", linewidth=1)
        else:
            axes.plot(fine, paper.theory(*case, fine)[rate], color=colour, linewidth=1)
    axes.set_xlabel("SNR (dB)")
    axes.set_ylabel("Total false-alarm rate" if rate == "pfa" else "Total detection rate")
    axes.grid(alpha=0.3)
