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
    i, j = pairs(at + region * (shape[0] + 2 * _GAP), _GAP)
    if not len(i):
        return np.arange(len(at))
    # The static ridge touches every slow mover, so what stands, comes and goes is kept apart. A
    # return that is wide in Doppler may do all three.
    way = np.sign(np.rint(doppler))
    apart = np.abs(circular(doppler[i] - doppler[j], shape[1]))
    near = (apart < _GAP) & ((way[i] == way[j]) | (np.abs(doppler[i]) > _GAP))
    moves = (way[i] != 0) & (way[j] != 0)
    linked = near | (spread[i] & spread[j]) | ((spread[i] | spread[j]) & moves & (way[i] == way[j]))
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
