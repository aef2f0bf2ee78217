"""Which records are one object."""

from collections.abc import Mapping

import numpy as np

from csradar._common.results import Array
from csradar._common.tones import circular

_GAP = 5.0  # bins between two peaks whose tapered lobes still touch
_DEVIATIONS = 3  # by which two places must differ, beyond that gap


def pairs(line: Array, reach: float) -> tuple[Array, Array]:
    """The indices of all pairs of values that are under `reach` apart."""
    order = np.argsort(line)
    count = np.searchsorted(line[order], line[order] + reach) - np.arange(1, len(line) + 1)
    first = np.repeat(np.arange(len(line)), count)
    second = first + 1 + np.arange(len(first)) - (np.cumsum(count) - count)[first]
    return order[first], order[second]


def clusters(
    columns: Mapping[str, Array], region: Array, shape: tuple[int, int], metres: float
) -> Array:
    """Number the objects in the order that they come.

    An object is a chain of records of one `region` of the map, each near the next in range, in
    Doppler and sideways. `metres` is the size of a range bin.
    """
    at, doppler, spread = columns["range_bin"], columns["doppler_bin"], columns["spread"]
    line = at + region * (shape[0] + 2 * _GAP)
    i, j = pairs(line, _GAP)
    if not len(i):
        return np.arange(len(at))
    # A static ridge touches every slow mover, so there what stands, comes and goes is kept apart.
    # Elsewhere, a return that is wide in Doppler may do all three.
    way = np.sign(np.rint(doppler))
    still = np.flatnonzero(way == 0)
    still = still[np.argsort(line[still])]
    first, last = (np.searchsorted(region[still], region[i], side) for side in ("left", "right"))
    ends = np.r_[at[still], 0]
    ridge = (last > first) & (ends[last - 1] - ends[first] > _GAP)
    wide = spread[i] | spread[j]
    near = np.abs(circular(doppler[i] - doppler[j], shape[1])) < _GAP
    alike = (way[i] == way[j]) | (near & (np.abs(doppler[i]) > _GAP))  # the ends of the axis meet
    linked = np.where(alike, near | wide, wide & ~ridge)
    i, j = i[linked], j[linked]
    if "azimuth" in columns:
        distance = np.abs(columns["range"] / metres) if np.isfinite(metres) else at
        for name in ("azimuth", "elevation"):
            angle, deviation = columns[name], columns[f"{name}_std"]
            beyond = np.abs(angle[i] - angle[j]) - _DEVIATIONS * np.hypot(
                deviation[i], deviation[j]
            )
            linked = ~(beyond * distance[i] > _GAP)
            i, j = i[linked], j[linked]

    # Each record takes the lowest index in its chain.
    root = np.arange(len(at))
    while (root[i] != root[j]).any():
        np.minimum.at(root, np.maximum(root[i], root[j]), np.minimum(root[i], root[j]))
        while (root[root] != root).any():
            root = root[root]
    return np.asarray(np.cumsum(root == np.arange(len(at)))[root] - 1)
