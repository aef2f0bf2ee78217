"""`locate` in NumPy: a greedy search for targets between cells, and a least-squares test of each.

The model is ``y[k] = sum_t x[t, k] a(theta_t) + noise`` on each antenna k. The highest peak of
``|a^H residual| / |a|`` joins the fit while it passes a weight, which a prior lowers as in the
weighted LASSO. All positions and amplitudes are then fitted by least squares, with no shrinkage.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csradar._common.results import Array, Result
from csradar.detectors.responses import Responses, responses_of

_ADMIT = 1e-5  # noise passes the weight this often in a cell whose prior is _NEUTRAL or less
_NEUTRAL, _MOST_ADMITTED = 1e-3, 0.02
_KEEP = 10  # an active tone stays until its p-value is this many times its cell's share
_FINE = 4  # search points a cell


@dataclass(frozen=True, repr=False, eq=False)
class _Located(Result):
    positions: Array
    deviations: Array
    amplitudes: Array
    p_values: Array
    noise_var: float


def peak_chance(ratio: float, antennas: float, dof: float, spread: Array) -> float:
    """The chance that a cell of noise holds a peak whose power over the noise passes `ratio`.

    It is the density of the Euler characteristic of an F field (Worsley, 1994). `dof` counts the
    complex samples behind the noise estimate, and `spread` is the covariance of the sample times,
    in units of the grid's length.
    """
    k, n = antennas, min(dof, 1e7)
    if ratio < k + 0.5:
        return 1.0
    t = ratio / n
    shape = (k - 1) * math.log(t) - (n + k - 1) * math.log1p(t) - math.lgamma(n) - math.lgamma(k)
    volume = math.sqrt(np.linalg.det(spread))
    if len(spread) == 1:
        return 2 * volume * math.sqrt(math.pi * t) * math.exp(shape + math.lgamma(n + k - 0.5))
    slope = (2 * n - 1) * t - (2 * k - 1)
    return 2 * math.pi * volume * slope * math.exp(shape + math.lgamma(n + k - 1))


class _Fit:
    """Tones at `positions`, moved by Gauss-Newton steps to the least-squares fit of `y`."""

    def __init__(self, model: Responses, y: Array, positions: Array) -> None:
        axes = positions.shape[1]
        for _ in range(30):
            self.positions = positions
            atoms, slopes = model.at(positions)
            inverse = np.linalg.inv(atoms.conj().T @ atoms)
            self.x = inverse @ (atoms.conj().T @ y)
            self.residual = y - atoms @ self.x
            # The derivatives by each position, less what a change of the amplitudes can mimic.
            slopes = slopes.reshape(len(y), -1)
            mimic = inverse @ (atoms.conj().T @ slopes)
            slopes -= atoms @ mimic
            owner = np.repeat(self.x, axes, axis=0)
            self.information = ((slopes.conj().T @ slopes) * (owner.conj() @ owner.T)).real
            pull = (owner.conj() * (slopes.conj().T @ self.residual)).sum(axis=1).real
            step = np.linalg.solve(self.information, pull).reshape(-1, axes)
            if np.abs(step).max(initial=0) < 1e-7:
                break
            positions = positions + np.clip(step, -0.25, 0.25)

        # What the fit would lose without each tone, the others free to move.
        power = (np.abs(self.x) ** 2).sum(axis=1)
        self.gains = np.empty(len(power))
        for t in range(len(power)):
            others = np.arange(len(owner)) // axes != t
            lean = (mimic[t] * (owner @ self.x[t].conj())).real[others] / math.sqrt(power[t])
            moved = lean @ np.linalg.solve(self.information[others][:, others], lean)
            self.gains[t] = power[t] / (inverse[t, t].real + moved)
        self.energy = float(np.vdot(self.residual, self.residual).real)
        self.dof = y.size - len(power) * (y.shape[1] + axes / 2)


def _spread(model: Responses, position: Array) -> Array:
    """The covariance of the times, as a target at this position sees them."""
    atom, slopes = (values[:, 0] for values in model.at(position[None]))
    energy = np.vdot(atom, atom).real
    slopes = slopes - np.outer(atom, atom.conj() @ slopes) / energy
    return np.asarray((slopes.conj().T @ slopes).real / (4 * np.pi**2 * energy))


def _peaks(model: Responses, residual: Array, least: float) -> Array:
    """The local maxima of the residual's matched filter that pass `least`, highest first."""
    around = power = model.scan(residual, _FINE)
    axes = range(power.ndim)
    for axis in axes:
        around = np.max([np.roll(around, shift, axis) for shift in (-1, 0, 1)], axis=0)
    peak = (power == around) & (power >= min(least, power.max()))
    return np.asarray(np.argwhere(peak)[np.argsort(-power[peak])] / _FINE)


def locate(
    A: Any,
    y: ArrayLike,
    pfa: ArrayLike = 1e-4,
    prior: ArrayLike | None = None,
    noise_var: float | None = None,
    allocation: str = "uniform",
) -> _Located:
    """`csradar.locate` for a few points, in white noise of one power on all antennas."""
    samples = np.atleast_2d(np.asarray(y, complex)).T
    antennas = samples.shape[1]
    cells, axes = math.prod(A.grid), len(A.grid)
    model = responses_of(A)
    likely = np.broadcast_to(np.clip(_NEUTRAL if prior is None else prior, 1e-9, 1 - 1e-9), A.grid)
    merit = (likely / (1 - likely)) ** 1.1
    admit = np.clip(_ADMIT * merit / _NEUTRAL**1.1, _ADMIT, _MOST_ADMITTED)
    rate = np.broadcast_to(pfa, A.grid)
    if allocation == "prior":
        rate = merit * ((1 - likely) * rate).sum() / ((1 - likely) * merit).sum()

    def cell(position: Array) -> tuple[int, ...]:
        return tuple(np.rint(position).astype(int) % A.grid)

    def level(fit: _Fit) -> float:
        return fit.energy / fit.dof if noise_var is None else noise_var

    def chance(fit: _Fit, t: int) -> float:
        dof = fit.dof if noise_var is None else math.inf
        return peak_chance(
            fit.gains[t] / level(fit), antennas, dof, _spread(model, fit.positions[t])
        )

    # Forward, further than the weights ask: the tones that are still out inflate the noise.
    fit = _Fit(model, samples, np.zeros((0, axes)))
    while fit.dof > samples.size / 4 + 2 * antennas:
        best = _peaks(model, fit.residual, math.inf)[0]
        more = _Fit(model, samples, np.vstack([fit.positions, best]))
        if chance(more, -1) > max(admit[cell(best)], 1 / cells):
            break
        fit = more
    while len(fit.gains):
        excess = [chance(fit, t) / admit[cell(at)] for t, at in enumerate(fit.positions)]
        if max(excess) < _KEEP:
            break
        fit = _Fit(model, samples, np.delete(fit.positions, np.argmax(excess), axis=0))

    # The active tones, and each weaker peak as if it alone were added.
    tested = [(fit, t) for t in range(len(fit.gains))]
    for peak in _peaks(model, fit.residual, -0.8 * math.log(rate.max()) * level(fit)):
        alone = _Fit(model, fit.residual, peak[None])
        alone.dof += fit.dof - samples.size
        if chance(alone, 0) < 3 * rate.max():
            tested.append((_Fit(model, samples, np.vstack([fit.positions, peak])), -1))
    found = [(f, t) for f, t in tested if chance(f, t) < rate[cell(f.positions[t])]]
    found.sort(key=lambda target: -target[0].gains[target[1]])
    variances = [
        level(f) / 2 * np.diag(np.linalg.inv(f.information)).reshape(-1, axes)[t] for f, t in found
    ]
    places = np.reshape([f.positions[t] for f, t in found], (-1, axes))
    return _Located(
        model.low + model.step * (places % A.grid),
        model.step * np.sqrt(np.reshape(variances, (-1, axes))),
        np.reshape([f.x[t] for f, t in found], (len(found), *np.shape(y)[:-1])),
        np.array([chance(f, t) for f, t in found]),
        level(fit),
    )
