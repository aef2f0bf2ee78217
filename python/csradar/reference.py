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

_Product = Callable[[Array], Array]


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


def _products(A: Any) -> tuple[_Product, _Product, tuple[int, ...], float]:
    """A and A^H on arrays of (frames, length), the grid, and the largest eigenvalue of A^H A."""
    if not hasattr(A, "grid"):
        matrix = np.asarray(A @ np.eye(A.shape[1]) if hasattr(A, "matvec") else A)
        conjugate, top = matrix.conj(), float(np.linalg.norm(matrix, 2)) ** 2
        return lambda x: x @ matrix.T, lambda y: y @ conjugate, matrix.shape[1:], top

    def transform(x: Array, inverse: bool) -> Array:
        x = x.reshape(-1, *A.grid)
        for axis in range(1, x.ndim):
            x = (np.fft.ifft if inverse else np.fft.fft)(x, axis=axis, norm="ortho")
        return x.reshape(-1, A.shape[1])

    def adjoint(y: Array) -> Array:
        filled = np.zeros((len(y), A.shape[1]), complex)
        filled[:, A.rows] = y
        return transform(filled, not A.inverse)

    return lambda x: transform(x, A.inverse).take(A.rows, axis=1), adjoint, A.grid, 1.0


def _violation(x: Array, gradient: Array, weights: Array) -> Array:
    size = np.abs(x)
    pull = np.divide(weights, size, out=np.zeros(x.shape), where=size > 0)
    excess = np.abs(gradient - pull * x) - np.where(size > 0, 0, weights)
    return np.asarray(excess.max(axis=1, initial=0))


def weighted_lasso(
    A: Any,
    y: ArrayLike,
    weights: ArrayLike,
    tol: float = 1e-6,
    max_iter: int = 20_000,
    x0: ArrayLike | None = None,
) -> _Solution:
    """FISTA with gradient restart, with the arguments and results of `csradar.weighted_lasso`."""
    forward, adjoint, grid, lipschitz = _products(A)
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
    live, samples, cut, goal = np.arange(len(y)), y, w / lipschitz, tol * scale
    now, ahead, t = x, x, np.ones((len(y), 1))
    iterations = np.full(len(y), max_iter)
    for iteration in range(1, max_iter + 1):
        if not live.size:
            break
        z = ahead + adjoint((samples - forward(ahead)) / lipschitz)
        new = z * np.maximum(1 - cut / np.maximum(np.abs(z), 1e-150), 0)
        move, step = (new - ahead).view(float), new - now
        t[np.einsum("ij,ij->i", move, step.view(float)) < 0] = 1
        t_next = 0.5 + np.sqrt(0.25 + t * t)
        now, ahead, t = new, new + step * ((t - 1) / t_next), t_next
        # The violation is of the size of the move, so the exact test waits until that is small.
        done = lipschitz * np.abs(move).max(axis=1) <= 2 * goal
        if done.any():
            gradient = adjoint(samples[done] - forward(now[done]))
            done[done] = _violation(now[done], gradient, w[live[done]]) <= goal[done]
            x[live[done]], iterations[live[done]] = now[done], iteration
            state = (live, samples, cut, goal, now, ahead, t)
            live, samples, cut, goal, now, ahead, t = (part[~done] for part in state)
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
    forward, adjoint, grid, c = _products(A)
    lasso = weighted_lasso(A, y, weights, **options).x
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
