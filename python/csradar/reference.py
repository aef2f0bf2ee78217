"""The solver and Algorithm 1 in plain NumPy: to read, to check the core and to time it against.

Input is not checked, and everything is in double precision.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csradar._results import Array, Result
from csradar._warnings import ConvergenceWarning

__all__ = ["dwld", "weighted_lasso"]


@dataclass(frozen=True, repr=False, eq=False)
class _Solution(Result):
    x: Array
    iterations: Array
    optimality: Array
    converged: Array


@dataclass(frozen=True, repr=False, eq=False)
class _Detection(Result):
    detected: Array
    estimate: Array
    lasso: Array
    variance: Array
    threshold: Array
    p_values: Array
    coefficient: Array
    density: Array


class _Dense:
    """Products with a stored matrix, on arrays of (frames, length)."""

    def __init__(self, A: Any) -> None:
        matrix = np.asarray(A @ np.eye(A.shape[1]) if hasattr(A, "matvec") else A)
        self.grid, self.matrix, self.conjugate = matrix.shape[1:], matrix, matrix.conj()
        self.lipschitz = float(np.linalg.norm(matrix, 2)) ** 2

    def forward(self, x: Array) -> Array:
        return np.asarray(x @ self.matrix.T)

    def adjoint(self, y: Array) -> Array:
        return np.asarray(y @ self.conjugate)

    def descend(self, x: Array) -> Array:
        """A gradient step for y = 0."""
        return np.asarray(x - self.adjoint(self.forward(x) / self.lipschitz))


class _Fourier:
    """The same for a `PartialFourier`, through numpy.fft."""

    lipschitz = 1.0

    def __init__(self, A: Any) -> None:
        self.grid, self.rows = A.grid, A.rows
        self.there, self.back = (np.fft.ifft, np.fft.fft)[:: 1 if A.inverse else -1]
        self.missing = np.ones(A.shape[1], complex)
        self.missing[A.rows] = 0

    def transform(self, fft: Callable[..., Array], x: Array) -> Array:
        if len(self.grid) == 1:
            return fft(x, norm="ortho")
        scenes = x.reshape(-1, *self.grid)
        for axis in range(1, scenes.ndim):
            scenes = fft(scenes, axis=axis, norm="ortho")
        return scenes.reshape(x.shape)

    def forward(self, x: Array) -> Array:
        return np.asarray(self.transform(self.there, x).take(self.rows, axis=1))

    def adjoint(self, y: Array) -> Array:
        filled = np.zeros((len(y), self.missing.size), complex)
        filled[:, self.rows] = y
        return self.transform(self.back, filled)

    def descend(self, x: Array) -> Array:
        spectrum = self.transform(self.there, x)
        spectrum *= self.missing
        return self.transform(self.back, spectrum)


def _wrap(A: Any) -> _Dense | _Fourier:
    return _Fourier(A) if hasattr(A, "grid") else _Dense(A)


def _violation(x: Array, gradient: Array, weights: Array) -> Array:
    size = np.abs(x)
    pull = np.divide(weights, size, out=np.zeros(x.shape), where=size > 0)
    excess = np.abs(gradient - pull * x) - np.where(size > 0, 0, weights)
    return np.asarray(excess.max(axis=1, initial=0))


def weighted_lasso(
    A: Any,
    y: ArrayLike,
    weights: ArrayLike,
    method: str = "auto",
    tol: float | None = None,
    max_iter: int = 20_000,
    x0: ArrayLike | None = None,
    threads: int | None = None,
) -> _Solution:
    """`csradar.weighted_lasso` by FISTA with gradient restart, whatever `method` and `threads`."""
    tol = 1e-6 if tol is None else tol
    A = _wrap(A)
    forward, adjoint, grid = A.forward, A.adjoint, A.grid
    y = np.asarray(y, complex)
    batch, cells = y.shape[:-1], int(np.prod(grid))
    y = y.reshape(-1, y.shape[-1])
    w = np.broadcast_to(np.asarray(weights, float), batch + grid).reshape(-1, cells)
    x = np.broadcast_to(np.asarray(0 if x0 is None else x0, complex), batch + grid)
    x = x.reshape(-1, cells).copy()
    finite = np.isfinite(w)
    scale = w.sum(axis=1, where=finite) / np.maximum(finite.sum(axis=1), 1)
    if not scale.all():
        scale = np.where(scale > 0, scale, np.abs(adjoint(y)).max(axis=1) + 1e-300)

    # Frames leave these arrays as they converge. `ahead` is the extrapolated point.
    live, pull, cut = np.arange(len(y)), adjoint(y) / A.lipschitz, w / A.lipschitz
    now, ahead, run, small = x, x.copy(), np.zeros(len(y)), tol * scale / A.lipschitz
    iterations = np.full(len(y), max_iter)
    for iteration in range(1, max_iter + 1 if len(y) else 0):
        new = A.descend(ahead)
        new += pull
        size = np.abs(new)
        new *= np.maximum(size - cut, 0) / (size + 1e-300)
        move = np.subtract(new, ahead, out=ahead).view(float)
        ahead = new - now
        # The momentum grows with the run of iterations that have gone downhill.
        run = (run + 1) * (np.einsum("ij,ij->i", move, ahead.view(float)) >= 0)
        ahead *= (run / (run + 3))[:, None]
        ahead += new
        now = new
        # The violation is of the size of the move, so the exact test waits until that is small.
        done = np.abs(move, out=move).max(axis=1) <= small
        if not np.count_nonzero(done):
            continue
        tried, candidates = live[done], now[done]
        gradient = adjoint(y[tried] - forward(candidates))
        done[done] = _violation(candidates, gradient, w[tried]) <= tol * scale[tried]
        x[live[done]], iterations[live[done]] = now[done], iteration
        if done.any():
            state = (live, pull, cut, now, ahead, run, small)
            live, pull, cut, now, ahead, run, small = (part[~done] for part in state)
        if not live.size:
            break
    x[live] = now

    optimality = _violation(x, adjoint(y - forward(x)), w) / scale
    if np.any(optimality > tol):
        warnings.warn("the solver stopped short: raise max_iter", ConvergenceWarning, stacklevel=2)
    per_frame = (part.reshape(batch)[()] for part in (iterations, optimality, optimality <= tol))
    return _Solution(x.reshape(batch + grid), *per_frame)


def dwld(
    A: Any, y: ArrayLike, weights: ArrayLike, pfa: ArrayLike, noise_var: ArrayLike, **options: Any
) -> _Detection:
    """Algorithm 1 for a complex problem with ``A A^H = c I``. `options` go to the solver."""
    lasso = weighted_lasso(A, y, weights, **options).x
    A = _wrap(A)
    forward, adjoint, grid, c = A.forward, A.adjoint, A.grid, A.lipschitz
    batch, cells = np.shape(y)[:-1], int(np.prod(grid))
    y = np.asarray(y, complex).reshape(-1, np.shape(y)[-1])
    probe = np.random.default_rng(0).standard_normal((1, y.shape[1]))
    if np.abs(forward(adjoint(probe)) / c - probe).max() > 1e-4:
        raise ValueError("A is not row-orthogonal, as Algorithm 1 assumes: use csradar.dwld")

    x = lasso.reshape(-1, cells)
    w = np.where(x != 0, np.broadcast_to(weights, lasso.shape).reshape(x.shape) / c, 1.0)
    gamma = y.shape[1] / cells
    low, high = np.zeros((len(y), 1)), np.full((len(y), 1), gamma)
    for _ in range(60):  # bisection on Lambda = (gamma - rho) / (1 - rho)
        coefficient = (low + high) / 2
        terms = (2 - w / (coefficient * np.abs(x) + w)) * (x != 0)
        rho = terms.mean(axis=1, keepdims=True) / 2
        too_low = gamma - rho >= coefficient * (1 - rho)
        low, high = np.where(too_low, coefficient, low), np.where(too_low, high, coefficient)

    residual = y - forward(x)
    estimate = (x + adjoint(residual) / (c * coefficient)).reshape(lasso.shape)
    rss = np.mean(np.abs(residual) ** 2, axis=1, keepdims=True)
    leakage = gamma * (1 - gamma) / (gamma - rho) ** 2 * rss if gamma < 1 else 0 * rss
    variance = (leakage.reshape(batch) + np.asarray(noise_var)) / c
    variance = np.broadcast_to(np.reshape(variance, batch + (1,) * len(grid)), lasso.shape)
    power, threshold = np.abs(estimate) ** 2, -variance * np.log(np.asarray(pfa))
    p_values = np.exp(-power / np.maximum(variance, 1e-300))
    per_frame = (part.reshape(batch)[()] for part in (c * coefficient, rho))
    return _Detection(power > threshold, estimate, lasso, variance, threshold, p_values, *per_frame)
