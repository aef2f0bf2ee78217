"""The benchmark's problems and its own check of accuracy. NumPy only, so any peer can load it."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
TOL = 1e-6


@dataclass(frozen=True)
class Problem:
    """One mask, with samples of shape (snapshots, M) and weights in the shape of the grid."""

    rows: Array
    y: Array
    weights: Array
    stored: Array | None = None
    """The matrix of a dense problem, in place of the rows of the DFT."""

    @cached_property
    def matrix(self) -> Array:
        if self.stored is not None:
            return self.stored
        return np.fft.fft(np.eye(self.weights.size), norm="ortho")[self.rows]

    def forward(self, x: Array) -> Array:
        if self.stored is not None:
            return self.stored @ x
        transform = np.fft.fft if self.weights.ndim == 1 else np.fft.fft2
        return transform(x.reshape(self.weights.shape), norm="ortho").ravel()[self.rows]

    def adjoint(self, y: Array) -> Array:
        if self.stored is not None:
            return (y.conj() @ self.stored).conj()
        filled = np.zeros(self.weights.size, complex)
        filled[self.rows] = y
        transform = np.fft.ifft if self.weights.ndim == 1 else np.fft.ifft2
        return transform(filled.reshape(self.weights.shape), norm="ortho").ravel()

    def optimality(self, x: Array, snapshot: int = 0) -> float:
        x, w = x.ravel().astype(complex), self.weights.ravel()
        g, size = self.adjoint(self.y[snapshot] - self.forward(x)), np.abs(x)
        pull = w * x / np.where(size > 0, size, 1)
        return float(np.where(size > 0, np.abs(g - pull), np.abs(g) - w).max() / w.mean())


def paper_problem(
    shape: int | tuple[int, int], snapshots: int = 1, seed: int = 0, gaussian: bool = False
) -> Problem:
    """The paper's prior 1 with weights 0.1 - 0.1 p, at 15 dB, from half the rows."""
    rng, cells = np.random.default_rng(seed), int(np.prod(shape))

    def normal(*size: int) -> Array:
        return rng.standard_normal((*size, 2)).view(complex)[..., 0] / np.sqrt(2)

    prior = np.where(np.arange(cells) < 0.75 * cells, 0.01, 0.8)
    rows = rng.permutation(cells)[: cells // 2]
    stored = normal(cells // 2, cells) / np.sqrt(cells) if gaussian else None
    y = 0.1 * normal(snapshots, cells // 2)
    problem = Problem(rows, y, (0.1 - 0.1 * prior).reshape(shape), stored)
    for samples in y:
        samples += problem.forward(
            (rng.random(cells) < prior) * normal(cells) * 0.02**0.5 * 10**0.75
        )
    return problem


def seconds(call: Callable[[], object], budget: float = 0.05, least: int = 2) -> float:
    """The best of repeated runs, after one to warm up."""
    call()
    times: list[float] = []
    while len(times) < least or sum(times) < budget:
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)
