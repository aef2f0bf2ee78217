"""Problems and independent answers that several test modules use."""

import numpy as np

import csradar as cr


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def dft_rows(shape, rows, inverse=False):
    """The explicit matrix, from the definition of the DFT."""
    matrix = np.ones((1, 1))
    for n in np.atleast_1d(shape):
        angles = 2 * np.pi * (np.outer(np.arange(n), np.arange(n)) % n) / n
        matrix = np.kron(matrix, np.exp(1j * (angles if inverse else -angles)) / np.sqrt(n))
    return matrix[rows]


def random_fourier(rng, shape, compression=0.5, inverse=False):
    cells = int(np.prod(shape))
    rows = rng.permutation(cells)[: max(1, round(compression * cells))]
    return cr.PartialFourier(shape, rows, inverse)


def sparse_problem(seed, shape=64, batch=(), occupied=0.1, amplitude=1.0):
    """An operator, its explicit matrix, samples with noise_var 0.01, and uneven weights."""
    rng = np.random.default_rng(seed)
    A = random_fourier(rng, shape)
    size = (*batch, *A.grid)
    x = amplitude * gaussian(rng, *size) * (rng.random(size) < occupied)
    y = A @ x + 0.1 * gaussian(rng, *batch, A.shape[0])
    return A, dft_rows(shape, A.rows), y, rng.uniform(0.05, 0.15, A.grid)


def optimality(matrix, y, weights, x):
    """The definition, in double precision, for one frame."""
    x = x.ravel().astype(complex)
    w = np.broadcast_to(np.ravel(weights), x.shape)
    g = matrix.conj().T @ (y - matrix @ x)
    on = x != 0
    violations = np.r_[np.abs(g[on] - w[on] * x[on] / np.abs(x[on])), np.abs(g[~on]) - w[~on], 0]
    return violations.max() / w[np.isfinite(w)].mean()
