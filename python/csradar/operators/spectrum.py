"""The eigenvalues of A^H A, from which the debiasing coefficient follows."""

import numpy as np

from csradar import _checks
from csradar._results import Array
from csradar._warnings import CalibrationWarning, warn
from csradar.operators.adapters import Dense
from csradar.operators.base import Measurement

DESIGNS = ("auto", "row-orthogonal", "gaussian")

# The eigenvalues of a larger matrix take minutes.
_LARGEST_MATRIX = 2**24


def spectrum(A: Measurement, design: str = "auto") -> Array:
    """Two rows: the non-zero eigenvalues over the gain squared, and the share of cells of each."""
    _checks.choice("design", design, DESIGNS)
    samples, cells = A.shape
    matrix = A._matrix() if isinstance(A, Dense) else None
    if design == "gaussian":
        law = _marchenko_pastur(samples / cells)
    elif A._row_orthogonal:
        law = np.array([[1.0], [samples / cells]])
    elif design == "row-orthogonal":
        raise ValueError(
            "design is 'row-orthogonal', but A A^H is no multiple of the identity: "
            "pass design='auto' to use the spectrum of A"
        )
    elif samples * cells > _LARGEST_MATRIX:
        raise ValueError(
            f"A is not row-orthogonal, and with over {_LARGEST_MATRIX:,} entries it is too large "
            "to take its spectrum: pass design='gaussian' if its entries are independent, "
            "or make its rows orthogonal"
        )
    else:
        matrix = A._matrix()
        law = _eigenvalues(matrix / A._gain)
    if matrix is not None:
        _check_invariance(matrix / A._gain, law, A._row_orthogonal, A._real)
    return law


def _eigenvalues(matrix: Array) -> Array:
    wide = matrix if matrix.shape[0] <= matrix.shape[1] else matrix.T
    values = np.linalg.eigvalsh(wide @ wide.conj().T)
    values = values[values > 1e-12 * values[-1]]
    return np.array([values, np.full(values.size, 1 / matrix.shape[1])])


def _marchenko_pastur(compression: float, nodes: int = 256) -> Array:
    """Gauss quadrature for the spectrum of independent entries: it gives Lambda = gamma - rho."""
    angles = np.pi * (np.arange(nodes) + 0.5) / nodes
    values = 1 + compression + 2 * np.sqrt(compression) * np.cos(angles)
    density = np.sin(angles) ** 2 / values
    return np.array([values, density * (min(compression, 1) / density.sum())])


def _check_invariance(matrix: Array, law: Array, row_orthogonal: bool, real: bool) -> None:
    """Warn where A^H A has entries that no random rotation of its spectrum would give."""
    cells = matrix.shape[1]
    mean = law[0] @ law[1]
    scatter = np.sqrt(max(law[0] ** 2 @ law[1] - mean**2, 0) / cells)
    # Chance reaches this in one entry of 1e10; a real diagonal scatters most.
    limit = (7 if real else 5) * scatter + 0.05 * mean
    norms = np.einsum("ij,ij->j", matrix.conj(), matrix).real
    if np.abs(norms - mean).max() > np.sqrt(2) * limit:
        cause = "its columns differ in norm: scale them alike"
    elif not row_orthogonal and _coherence(matrix) > limit:
        cause = "some of its columns are strongly correlated: use a coarser grid"
    else:
        return
    warn(f"the false-alarm rate may not hold for this A, because {cause}", CalibrationWarning)


def _coherence(matrix: Array, columns: int = 64) -> float:
    """The largest inner product that some evenly spaced columns have with any other."""
    chosen = np.arange(0, matrix.shape[1], max(1, matrix.shape[1] // columns))
    products = np.abs(matrix[:, chosen].conj().T @ matrix)
    products[np.arange(chosen.size), chosen] = 0
    return float(products.max())
