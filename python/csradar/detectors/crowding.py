"""A crowd of like targets looks like noise to a greedy search, but not to the weighted LASSO."""

import math
from dataclasses import dataclass

import numpy as np

from csradar._common.results import Array
from csradar.detectors.calibrated import detect_quietly
from csradar.detectors.geometry import Geometry
from csradar.detectors.responses import responses_of
from csradar.detectors.tones import Fit
from csradar.operators import Measurement

_FEWEST = 16  # samples, and cells: the LASSO gains nothing on fewer
_FINEST = 64  # cells a sample: past that it finds no more than the search, and is slow
_CROWDED = 1 / 12  # targets for each sample, from which a greedy search starts to lose some
# Peaks of noise have p-values under 0.1 in a tenth of the cells. Minus the logarithm of each over
# that is exponential, so their sum has a known mean and deviation. A sure target counts for little.
_TAIL, _SURE, _DEVIATIONS = 0.1, 1e-12, 2.0
_SMALL = 96  # samples: a crowd hardly shows in so few, and the LASSO costs less than the search
_ANTENNAS = 4  # that the LASSO is solved on
_FALSE_SEEDS, _HIGHEST_PFA = 2.5, 0.01  # more would take the samples that the targets need
_MORE = 2  # targets that the LASSO must have over the search
# The search has missed much where the LASSO has this many times its targets and so many more, and
# if those are more than one wide return would make: a share of the samples.
_MANY, _BEYOND, _WIDE = 1.5, 8, 1 / 8
_QUIETER = 0.75  # of the noise: fitting its own peaks lowers it by a tenth or so
_STRONG = 50.0  # times the noise: between cells, such a target would fill many of the LASSO's


@dataclass(frozen=True)
class Crowd:
    """What the LASSO found: the search's positions, the surest first."""

    seeds: Array
    samples: int

    def better(self, first: Fit, seeded: Fit) -> Fit:
        """Of the search's own fit, and the one that started from these seeds."""
        allowed = 1 / _QUIETER if self.outdoes(first) else _QUIETER
        return seeded if seeded.noise_var < allowed * first.noise_var else first

    def outdoes(self, fit: Fit) -> bool:
        """Whether the search has missed much of it."""
        return len(self.seeds) > max(_MANY * _found(fit) + _BEYOND, _WIDE * self.samples)


def crowd_of(
    geometry: Geometry, samples: Array, prior: Array | None, noise_var: float | None, fit: Fit
) -> Crowd | None:
    """The LASSO's targets, if the scene may be crowded and they are more than the `fit`'s."""
    A = geometry.A
    if (
        min(A.shape) < _FEWEST
        or A.shape[1] > _FINEST * A.shape[0]
        or not _may_be_crowded(A, prior, fit)
    ):
        return None
    tones, model = fit.targets, responses_of(A)
    strong = tones[(tones.ratio > _STRONG) & ~tones.spread & geometry.inside(tones)]
    positions, _, x = geometry.results(strong)
    responses = model.at((positions - model.low) / model.step)[0]
    rest = samples[:_ANTENNAS] - x.T[:_ANTENNAS] @ responses.T
    pfa = min(_FALSE_SEEDS / A.shape[1], _HIGHEST_PFA)
    allocation = "uniform" if prior is None else "prior"
    found, _ = detect_quietly(A, rest, pfa, prior, noise_var, allocation, threads=1)
    # Fisher's way to join the antennas' p-values.
    logs = -np.log(np.maximum(found.p_values, 1e-300)).sum(axis=0).ravel()
    terms = sum(logs**k / math.factorial(k) for k in range(len(found.p_values)))
    margins = logs - np.log(terms) + np.log(np.maximum(found.pfa[0].ravel(), 1e-300))
    cells = np.argsort(-margins, kind="stable")[: np.count_nonzero(margins > 0)]
    seeds = np.r_[np.c_[strong.doppler % geometry.shape[0], strong.range], geometry.places(cells)]
    return Crowd(seeds, A.shape[0]) if len(seeds) >= _found(fit) + _MORE else None


def _found(fit: Fit) -> int:
    return int(np.count_nonzero(fit.targets.p_value < _HIGHEST_PFA))


def _may_be_crowded(A: Measurement, prior: Array | None, fit: Fit) -> bool:
    samples, cells = A.shape
    expected = 0 if prior is None else prior.sum()
    if max(len(fit.targets), expected) > _CROWDED * samples or fit.targets.spread.sum() > 1:
        return True
    if fit.targets.amplitudes.shape[1] == 1 and samples <= min(_SMALL, cells / 2):
        return True
    p_values = np.r_[fit.p_values[fit.p_values < _TAIL], fit.targets.p_value]
    excess = -np.log(p_values[p_values > _SURE] / _TAIL).sum() - _TAIL * cells
    return bool(excess > _DEVIATIONS * math.sqrt(2 * _TAIL * cells))
