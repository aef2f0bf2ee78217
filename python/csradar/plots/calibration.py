"""The plot of a calibration check."""

from typing import Any

import numpy as np

from csradar.plots._style import pyplot


def calibration(result: Any, ax: Any = None) -> Any:
    """Draw observed against requested false-alarm rates from `check_calibration`.

    Bars are 95% intervals; where no false alarm was seen, an arrowhead marks the upper bound.
    Returns the Matplotlib axes, which are new unless `ax` is given.
    """
    if ax is None:
        ax = pyplot().subplots(figsize=(5, 4.5), layout="constrained")[1]
    span = np.array([result.pfa.min() / 3, min(result.pfa.max() * 3, 1)])
    ax.fill_between(span, 0.7 * span, 1.3 * span, color="0.9", label="within 30%")
    ax.plot(span, span, color="0.5", linewidth=0.8)
    rate = result.observed
    for k, kind in enumerate(result.kinds):
        seen = rate.events[k] > 0
        value = rate.value[k][seen]
        bars = ax.errorbar(
            result.pfa[seen],
            value,
            [value - rate.low[k][seen], rate.high[k][seen] - value],
            fmt="os"[k],
            markerfacecolor="none",
            capsize=3,
            label=f"{kind} cells",
        )
        ax.plot(result.pfa[~seen], rate.high[k][~seen], "v", color=bars[0].get_color())
    ax.set(xscale="log", yscale="log", xlim=span)
    ax.set(xlabel="Requested pfa", ylabel="Observed false-alarm rate")
    ax.legend(loc="upper left")
    return ax
