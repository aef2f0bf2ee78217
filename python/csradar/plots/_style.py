"""What the figures share."""

from typing import Any

import numpy as np

from csradar._extras import require
from csradar._results import Array


def pyplot() -> Any:
    """`matplotlib.pyplot`, or an error that says how to install it."""
    return require("matplotlib.pyplot", "plot")


def decibels(power: Array) -> Array:
    """10 log10 of a power; zero becomes very small instead of minus infinity."""
    return np.asarray(10 * np.log10(np.maximum(power, 1e-300, dtype=np.float64)))
