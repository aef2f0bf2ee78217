"""Rates against SNR: simulated points with their intervals, and theory as lines."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from csradar._common.extras import require
from csradar._common.results import Array

_STYLES = (("#0072B2", "o"), ("#56B4E9", "s"), ("#D55E00", "^"), ("#E69F00", "v"))
_PFA = "Total false-alarm rate"


class Curve(NamedTuple):
    """One detector's rate."""

    label: str
    points: Array  # (4, points): SNR in dB, the rate, and the two ends of its interval
    line: Array  # (2, points): SNR in dB, and the rate in theory
    shared: bool  # the line is the requested rate, and so not this detector's alone


def false_alarms(curves: Sequence[Curve], caption: str) -> Any:
    """A figure of false-alarm rates on a logarithmic scale."""
    figure = _figure(5.4, caption)
    axes = figure.subplots()
    _draw(axes, curves, _PFA)
    axes.set_yscale("log")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def both_rates(pfa: Sequence[Curve], pd: Sequence[Curve], requested: float, caption: str) -> Any:
    """A figure of false-alarm rates beside detection rates."""
    figure = _figure(9, caption)
    left, right = figure.subplots(1, 2)
    _draw(left, pfa, _PFA)
    left.set_ylim(0, max(2 * requested, left.get_ylim()[1]))
    _draw(right, pd, "Total detection rate")
    right.set_ylim(0, 1)
    right.legend(loc="lower right", frameon=False)
    return figure


def against_bound(
    panels: Mapping[str, tuple[Sequence[Curve], Sequence[Curve], Array]],
    requested: float,
    caption: str,
) -> Any:
    """A column for each title: its missed targets beside a bound, over its false alarms."""
    figure = _figure(11, caption, height=5.6)
    grid = figure.subplots(2, len(panels), sharex=True, sharey="row", height_ratios=[3, 1])
    for (top, bottom), (title, (pd, pfa, best)) in zip(grid.T, panels.items(), strict=True):
        _draw(top, [_misses(curve) for curve in pd], "Missed targets, 1 - Pd")
        top.plot(best[0], 1 - best[1], "k--", linewidth=1, label="Bound")
        top.set(title=title, yscale="log")
        _draw(bottom, pfa, "False-alarm rate")
        bottom.set_ylim(0, 2 * requested)
        top.label_outer()
        bottom.label_outer()
    grid[0, 0].legend(loc="lower left", frameon=False)
    return figure


def _misses(curve: Curve) -> Curve:
    points, line = curve.points[[0, 1, 3, 2]], curve.line.copy()
    points[1:], line[1] = 1 - points[1:], 1 - line[1]
    return curve._replace(points=points, line=line)


def _figure(width: float, caption: str, height: float = 3.8) -> Any:
    figure = require("matplotlib.figure", "plot").Figure((width, height), layout="constrained")
    figure.suptitle(caption, fontsize="medium")
    return figure


def _draw(axes: Any, curves: Sequence[Curve], label: str) -> None:
    for curve, (colour, marker) in zip(curves, _STYLES[: len(curves)], strict=True):
        snr, value, low, high = curve.points
        bars = [value - low, high - value]
        axes.errorbar(
            snr, value, bars, fmt=marker, color=colour, markerfacecolor="none", label=curve.label
        )
        axes.plot(*curve.line, color="0.3" if curve.shared else colour, linewidth=1)
    axes.set(xlabel="SNR (dB)", ylabel=label)
    axes.grid(alpha=0.3)
