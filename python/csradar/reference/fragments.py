"""From tones to targets. A return that is no pure tone takes many, and is still one target.

A tone is a fragment if it lies very close to a much stronger one, if it does not stand out from
its surroundings, or if it is part of a crowd. Distances are in resolution cells.
"""

from typing import NamedTuple

import numpy as np

from csradar._results import Array
from csradar._tones import Fit, Tones, circular
from csradar.reference import crowds
from csradar.reference.surroundings import BOX, DIFFUSE, Surroundings

_SURE = 1e-4  # a peak of a higher p-value is too common to make a crowd

# Nothing is a pure tone to better than 25 dB a cell away, and this falls by 12 dB an octave.
_PURITY, _PURITY_REACH = 10**-2.5, 3.5
_CLOSEST = 0.45  # two closer tones are one target whose amplitude changes
_SKIRT_REACH = 40  # where a phase noise that is 25 dB down a cell away is 57 dB down
# Tones that each have another within this distance form a chain. It is one wide return if it has
# four, and if two are weak: a continuum is fitted down to the noise, and points are not.
_LINK, _CROWD, _WEAK, _WEAK_ONES = 2.2, 4, 40.0, 2
# A chain with only two or three tones over this share of its strongest is a close group of points
# that are not quite pure, if they differ in range.
_PEER = 0.03


class _Pairs(NamedTuple):
    """Each tone with the sources near it, and its distance from their tracks on each axis."""

    tone: Array
    source: Array
    across: Array
    along: Array


def targets_of(fit: Fit) -> tuple[Tones, Array]:
    """The targets among a fit's tones, and which of them are wide in Doppler."""
    tones, count = fit.tones, len(fit.tones)
    if not count:
        return tones, np.zeros(0, bool)
    sure = tones.fitted | (tones.p_value < _SURE)
    pairs = _pairs(fit, np.flatnonzero(sure))
    tone, source, across, along = pairs
    own, other = tones.ratio[tone], tones.ratio[source]
    stronger = (other > own) | ((other == own) & (source < tone))
    distance = np.maximum(across, along)
    impure = (own * distance**4 < _PURITY * other) & (distance < _PURITY_REACH)
    twin = (distance < _CLOSEST) | (fit.gated & (across == 1) & (along < 1))
    keep = np.ones(count, bool)
    keep[tone[stronger & (twin | impure)]] = False

    around = Surroundings(fit, tones[sure])
    # Of the much stronger tones in its range bin, the one whose skirt would be highest there.
    in_row = (across < _CLOSEST) & (along > 1)
    over = np.flatnonzero(keep[tone] & in_row & (other > 4 * own))
    if len(over):
        over = over[np.argsort(-other[over] / (1 + along[over] ** 2))]
        over = over[np.unique(tone[over], return_index=True)[1]]
        # One that has shed fragments is known to have a skirt, however faint it looks.
        sheds = np.bincount(source[impure & (across < _CLOSEST)], minlength=count) > 1
        keep[tone[over]] = ~around.in_skirt(
            tones[tone[over]], tones[source[over]], sheds[source[over]]
        )
    clear, level = around.stands_out(tones)
    crowd = _crowd_labels(tones, pairs, sure, keep & ~clear & (level > DIFFUSE))
    keep &= clear
    points = keep & (crowd < 0)
    for label in np.unique(crowd[crowd >= 0]):
        members = np.flatnonzero(crowd == label)
        top = members[tones.ratio[members].argmax()]
        peers = members[tones.ratio[members] > _PEER * tones.ratio[top]]
        apart = np.abs(circular(tones.range[peers] - tones.range[top], fit.shape[1])).max()
        firm = (keep[peers] & (tones.ratio[peers] >= _WEAK)).all()
        if len(peers) < _CROWD and firm and apart >= _CLOSEST * fit.widths[0]:
            points[peers], crowd[members] = True, -1
    beside = np.bincount(tone, other * (distance < _LINK), count)
    keep &= tones.ratio > crowds.DOMINANT * (tones.ratio + beside)
    if (crowd < 0).all():
        return tones[points], np.zeros(np.count_nonzero(points), bool)
    summits, wide = crowds.summits(fit, tones, crowd, keep)
    return Tones.join(tones[points], summits), np.append(
        np.zeros(np.count_nonzero(points), bool), wide
    )


def _pairs(fit: Fit, sources: Array) -> _Pairs:
    """Pairs of a tone of the fit and one of those that `sources` index."""
    (chirps, samples), tones = fit.shape, fit.tones
    walk, bend = np.abs(tones.walk) / 2, np.abs(tones.bend) / 2
    # Neighbours are looked up along range, or along Doppler where there is hardly any.
    key, period, reach = tones.range, samples, _PURITY_REACH * fit.widths[0] + walk.max()
    if samples < 2 * reach:
        key, period = tones.doppler % chirps, chirps
        reach = _SKIRT_REACH * fit.widths[1] + (walk + bend).max()
    reach = min(reach, period / 2)
    order = sources[np.argsort(key[sources])]
    places = (key[order] + period * np.arange(-1, 2)[:, None]).ravel()
    first, end = np.searchsorted(places, key + np.array([[-reach], [reach]]))
    tone = np.repeat(np.arange(len(first)), end - first)
    source = np.tile(order, 3)[np.arange(len(tone)) + (end - np.cumsum(end - first))[tone]]
    tone, source = tone[tone != source], source[tone != source]

    across = tones.range[tone] - tones.range[source]
    across = np.abs(across if fit.gated or fit.real else circular(across, samples)) - walk[source]
    along = (
        np.abs(circular(tones.doppler[tone] - tones.doppler[source], chirps))
        - (walk + bend)[source]
    )
    return _Pairs(
        tone, source, np.maximum(across, 0) / fit.widths[0], np.maximum(along, 0) / fit.widths[1]
    )


def _crowd_labels(tones: Tones, pairs: _Pairs, sure: Array, diffuse: Array) -> Array:
    """A label for each tone's crowd, or -1."""
    count = len(tones)
    near = (pairs.across < _LINK) & (pairs.along < 2 * BOX)
    tone, source = pairs.tone[near], pairs.source[near]
    # A diffuse return has gaps between its tones.
    linked = (pairs.along[near] < _LINK) | diffuse[tone] | diffuse[source]
    tone, source = tone[linked], source[linked]
    label = crowds.components(count, tone[sure[tone]], source[sure[tone]])
    size, weak, wide = (
        np.bincount(label, sure * w)[label] for w in (1, tones.ratio < _WEAK, diffuse)
    )
    label[((size < _CROWD) | (weak < _WEAK_ONES)) & (wide == 0)] = -1
    joins = ~sure[tone] & (label[source] >= 0)
    label[tone[joins]] = label[source[joins]]
    return label
