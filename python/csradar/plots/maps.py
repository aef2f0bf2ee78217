"""Pictures of one frame's detections."""

from typing import Any

import numpy as np

from csradar._results import Array
from csradar.plots._style import decibels, pyplot
from csradar.radar.result import RangeDopplerMap

_MARK = {"s": 70, "facecolors": "none", "edgecolors": "#ff4d4d", "linewidths": 1.1}
_LEGEND = {"loc": "outside lower center", "ncols": 3, "frameon": False}


def range_doppler(result: RangeDopplerMap, axes: Any = None) -> Any:
    """Draw a range-Doppler map and its targets beside the zero-filled FFT, on one colour scale.

    Parameters
    ----------
    result : RangeDopplerMap
    axes : pair of matplotlib.axes.Axes, optional
        Where to draw; the default is a new figure.

    Returns
    -------
    matplotlib.figure.Figure
    """
    own = axes is None
    if own:
        layout = {"figsize": (10, 4.8), "sharex": True, "sharey": True, "layout": "constrained"}
        axes = pyplot().subplots(1, 2, **layout)[1]
    if np.shape(axes) != (2,):
        raise ValueError("axes must be two Matplotlib axes: pass plt.subplots(1, 2)[1], or None")
    left, right = axes
    floor = float(np.median(result.variance)) or 1.0
    images = [decibels(power / floor) for power in (result.zero_filled, result.power)]
    scale = {"vmin": 0, "vmax": max(float(images[1].max()), 20)}
    step = _steps(result)
    extent = (*_edges(result.velocities, step[1]), *_edges(result.ranges, step[0]))
    units = result.radar is not None
    titles = ("Zero-filled FFT", f"csradar, pfa {result.pfa.mean():.2g}")
    for ax, image, title in zip(axes, images, titles, strict=True):
        drawn = _image(ax, image, extent=extent, **scale)
        ax.set(title=title, xlabel="Velocity (m/s)" if units else "Doppler bin")
        ax.set_xlim(sorted(extent[:2]))
    left.set_ylabel("Range (m)" if units else "Range bin")
    if not units:
        left.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)

    names = ("velocity", "range") if units else ("doppler_bin", "range_bin")
    spots = [result.targets[name] for name in names]
    right.scatter(*spots, label=f"target ({len(result.targets)})", **_MARK)
    if not result.reliable.all():
        doubtful = result.ranges[~result.reliable]
        edge = np.full(len(doubtful), max(extent[:2]))
        label = "range bin where pfa may not hold"
        right.scatter(edge, doubtful, marker=8, s=18, color="orange", label=label)
    figure = right.figure
    figure.colorbar(drawn, ax=list(axes), label="Power over the noise floor (dB)", pad=0.02)
    if own:
        figure.suptitle(f"{result.valid.mean():.0%} of the samples in use")
        figure.legend(**_LEGEND)
    return figure


def detection(result: Any, ax: Any = None) -> Any:
    """Draw one frame of `detect`, `dwld` or `dld`: the estimate and the cells detected.

    A 1-D grid is drawn against its threshold, and a 2-D grid as an image.

    Parameters
    ----------
    result : the result of a detector
    ax : matplotlib.axes.Axes, optional
        Where to draw; the default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    batch = np.shape(getattr(result, "density", 0))
    if np.prod(batch) != 1:
        raise ValueError(f"result holds a batch of shape {batch}: detect one frame to plot it")
    grid = result.detected.shape[len(batch) :]
    if len(grid) > 2:
        raise ValueError(f"result has a grid of shape {grid}: only 1-D and 2-D grids are drawn")
    detected = result.detected.reshape(grid)
    power = decibels(np.abs(result.estimate.astype(complex)) ** 2).reshape(grid)
    threshold = decibels(np.broadcast_to(result.threshold, result.detected.shape)).reshape(grid)
    if ax is None:
        ax = pyplot().subplots(figsize=(8, 4.4), layout="constrained")[1]
    label = "Power of the debiased estimate (dB)"
    usual = float(np.median(threshold))
    top = max(float(power.max()), usual)
    found = f"detected ({np.count_nonzero(detected)})"
    if len(grid) == 1:
        cells = np.arange(len(power))
        ax.plot(cells, power, linewidth=0.7, color="#3b6ea5", label="estimate")
        ax.step(cells, threshold, where="mid", linewidth=1, color="black", label="threshold")
        ax.scatter(cells[detected], power[detected], label=found, zorder=3, **_MARK | {"s": 30})
        ax.set(xlabel="Cell", ylabel=label, ylim=(usual - 25, top + 4))
    else:
        ax.figure.colorbar(_image(ax, power, vmin=usual - 12, vmax=top), ax=ax, label=label)
        ax.scatter(*np.nonzero(detected)[::-1], label=found, **_MARK)
        ax.set(xlabel="Cell along axis 1", ylabel="Cell along axis 0")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False)
    return ax


def _image(ax: Any, values: Array, **options: Any) -> Any:
    return ax.imshow(values, origin="lower", aspect="auto", interpolation="nearest", **options)


def _steps(result: RangeDopplerMap) -> tuple[float, float]:
    if result.radar is None:
        return 1.0, 1.0
    chirps, samples = result.valid.shape
    return result.radar.range_step(samples), result.radar.velocity_step(chirps)


def _edges(centres: Array, step: float) -> tuple[float, float]:
    return centres[0] - step / 2, centres[-1] + step / 2
