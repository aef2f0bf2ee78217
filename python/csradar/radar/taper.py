"""The Hann taper, and what it makes of a target that lies between bins."""

import numpy as np

from csradar._results import Array


def hann(length: int) -> Array:
    """Hann's taper at the samples' midpoints: no sample is lost, and a bin spreads over three."""
    return np.asarray(np.sin(np.pi * (np.arange(length) + 0.5) / length) ** 2)


def offset(below: Array, peak: Array, above: Array) -> Array:
    """A tone's distance in bins from its peak cell, given the magnitudes of three cells."""
    return np.asarray(np.clip(2 * (above - below) / (below + 2 * peak + above), -0.5, 0.5))


def envelope(distance: Array) -> Array:
    """A bound on a unit tone's magnitude `distance` bins away, without the nulls."""
    far = np.maximum(distance, 1.5)
    skirt = 1 / (np.pi * far * (far**2 - 1))
    return np.asarray(np.where(distance < 1.5, 1 - distance**2 / 3, skirt))
