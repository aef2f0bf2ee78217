"""Crowds of tones, which stand for one wide return or a few: the hills of the tapered picture."""

from dataclasses import replace

import numpy as np

from csradar._results import Array
from csradar._tones import Fit, Tones, circular
from csradar.reference.lobes import offset, response

DOMINANT = 0.75  # of the power on its hill and around it: a tone in a crowd that is a point
_PROMINENT, _BESIDE = 12.0, 6  # and its hill is that far over the median of these Doppler bins
_LOWEST_HILL, _REACH = 10**-1.5, 5.0  # of the crowd's highest within so many cells of range
# Hills at one range are one return, and so are all of a crowd that is this wide in Doppler (RMS).
_SAME_RANGE, _WIDE = 0.8, 2.8
_TAPERS = 2.25  # what two Hann tapers take of a ratio to the noise
_STEPS = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)  # to a cell itself and its neighbours


def components(count: int, first: Array, second: Array) -> Array:
    """A label for each node of a graph with these edges, the same for all that are connected."""
    label = np.arange(count)
    first, second = np.append(first, second), np.append(second, first)
    while True:
        lower = label.copy()
        np.minimum.at(lower, first, label[second])
        if np.array_equal(lower, label):
            return label
        label = lower[lower]


def summits(fit: Fit, tones: Tones, crowd: Array, clear: Array) -> tuple[Tones, Array]:
    """The targets that the crowds stand for, and whether each is wide."""
    chirps, samples = fit.shape
    members = np.flatnonzero(crowd >= 0)
    members = members[np.argsort(-tones.ratio[members], kind="stable")]
    parts = tones[members]
    top = _climb(fit.power, parts.cell, wrap=not (fit.gated or fit.real))
    cells, first, hill = np.unique(top, return_index=True, return_inverse=True)
    lead, height = members[first], fit.power.ravel()[cells]
    at, speed = _position(fit, cells)
    # A tone that has most of its hill, and is clear of its surroundings, is a point.
    point = (tones.ratio[lead] > DOMINANT * np.bincount(hill, parts.ratio)) & clear[lead]
    beside = (cells[:, None] + np.arange(-_BESIDE, _BESIDE + 1)) % chirps
    point &= height > _PROMINENT * np.sort(fit.power[cells[:, None] // chirps, beside])[:, _BESIDE]

    together = crowd[lead][:, None] == crowd[lead]
    apart = circular(speed[:, None] - speed, chirps) / fit.widths[1]
    weight = np.where(together, height * ~point, 0) + 1e-300
    mean = (weight * apart).sum(axis=1) / weight.sum(axis=1)
    wide = (weight * apart**2).sum(axis=1) / weight.sum(axis=1) - mean**2 > _WIDE**2
    distance = np.abs(circular(at[:, None] - at, samples)) / fit.widths[0]
    together &= distance < _REACH
    low = height < _LOWEST_HILL * np.where(together, height, 0).max(axis=1)
    joins = (
        together
        & ~point
        & ~point[:, None]
        & ((distance < _SAME_RANGE) | wide[:, None] | low[:, None])
    )
    np.fill_diagonal(joins, True)
    owner = np.where(joins, height, -1).argmax(axis=1)
    while not np.array_equal(owner, owner[owner]):
        owner = owner[owner]
    # A low hill beside a point is that point's fragment.
    chosen = np.flatnonzero((owner == np.arange(len(owner))) & (point | ~low))

    target = owner[hill]
    total = np.bincount(target, parts.ratio, len(cells))
    share = parts.ratio / total[target]
    across, along = (
        circular(parts.range - at[target], samples),
        circular(parts.doppler - speed[target], chirps),
    )
    # The highest of many hills is a speckle, and their centre is steadier.
    shift = np.bincount(target, share * along, len(cells)) * wide
    along -= shift[target]
    tops, speed = speed, circular(speed + shift, chirps)
    found = tones[lead]
    p_values = np.ones(len(cells))
    np.minimum.at(p_values, target, parts.p_value)
    amplitudes = found.amplitudes.copy()
    amplitudes[chosen] = _amplitudes(fit, parts, at[chosen], tops[chosen])
    summit = replace(
        found,
        range=at,
        doppler=speed,
        range_var=found.range_var + np.bincount(target, share * across**2, len(cells)),
        doppler_var=found.doppler_var + np.bincount(target, share * along**2, len(cells)),
        amplitudes=amplitudes,
        ratio=np.minimum(
            total, np.maximum(_TAPERS * height / fit.picture_noise[cells // chirps], 1)
        ),
        p_value=p_values,
        cell=cells - cells % chirps + np.rint(speed).astype(int) % chirps,
    )
    return Tones.join(found, summit)[chosen + len(cells) * ~point[chosen]], ~point[chosen]


def _climb(power: Array, cells: Array, wrap: bool) -> Array:
    """The summit above each flat cell. Doppler wraps, and range if `wrap`."""
    bins, chirps = power.shape
    flat = power.ravel()
    summits, climbing = cells.copy(), np.arange(len(cells))
    while climbing.size:
        here = summits[climbing]
        rows = here // chirps + _STEPS[0]
        rows = rows % bins if wrap else np.clip(rows, 0, bins - 1)
        # In order, so that of equal cells all choose the same one.
        around = np.sort(rows * chirps + (here + _STEPS[1]) % chirps, axis=0)
        best = around[flat[around].argmax(axis=0), np.arange(len(here))]
        summits[climbing] = best
        climbing = climbing[best != here]
    return summits


def _position(fit: Fit, cells: Array) -> tuple[Array, Array]:
    """Range and signed Doppler of the top of the hill at each summit."""
    bins, chirps = fit.power.shape
    row, column = np.divmod(cells, chirps)
    three = np.arange(-1, 2)[:, None]
    speed = circular(column + offset(*np.sqrt(fit.power[row, (column + three) % chirps])), chirps)
    if fit.gated:
        return row.astype(float), speed
    shift = offset(*np.sqrt(fit.power[(row + three) % bins, column]))
    if fit.real:
        shift *= (row > 0) & (row < bins - 1)
    return (row + shift) % fit.shape[1], speed


def _amplitudes(fit: Fit, tones: Tones, at: Array, speed: Array) -> Array:
    """What a tapered filter at each position makes of `tones`: (positions, antennas)."""
    across = tones.range - at[:, None]
    fast = across == 0 if fit.gated else response(across, fit.shape[1])
    return np.asarray(
        (fast * response(tones.doppler - speed[:, None], fit.shape[0])) @ tones.amplitudes
    )
