"""The call into the core for ``detect(method="bayes")``, and the layout of joint snapshots."""

import copy
from typing import Any

import numpy as np

from csradar import _core
from csradar._common.results import Array
from csradar.detectors.caveats import Caveat
from csradar.operators import Snapshots

# The relative error of a sample that is assumed at the least. In single
# precision it is a few roundings; nor are data exact past 12 digits.
_ROUNDING = {True: 1e-7, False: 1e-12}


def as_scenes(snapshots: Snapshots) -> tuple[Snapshots, int]:
    """The batch without its last axis, whose snapshots are looks at one scene, and their number."""
    if not snapshots.batch:
        return snapshots, 1
    looks = snapshots.batch[-1]
    if not looks:
        raise ValueError("y holds no snapshot to join: pass one or more, as (snapshots, samples)")
    scenes = copy.copy(snapshots)
    scenes.batch = snapshots.batch[:-1]
    scenes.shape = scenes.batch + snapshots.A.grid
    if len(snapshots.real) == len(snapshots.y):
        scenes.real = np.asarray(snapshots.real.reshape(-1, looks).all(axis=1, keepdims=True))
    return scenes, looks


def fit(scenes: Snapshots, looks: int, **arguments: Any) -> tuple[Array, ...]:
    """What `_core.detect` returns, with the posterior mean for the LASSO, and a third flag."""
    y = scenes.y.astype(np.complex128, copy=False).reshape(-1, looks, scenes.y.shape[1])
    estimate, mean, variance, numbers, flags = _core.detect_bayes(
        y=y, rounding=_ROUNDING[scenes.single], **arguments
    )
    estimate, mean = (values.astype(scenes.y.dtype, copy=False) for values in (estimate, mean))
    return estimate, mean, variance, np.zeros(variance.shape, scenes.y.real.dtype), numbers, flags


def too_large(flags: Array) -> Caveat:
    """For the scenes that the third flag marks."""
    cause = "there are hundreds of targets under high sidelobes, too many to fit together"
    return Caveat(flags, cause, "Pass method='lasso', or split the grid")
