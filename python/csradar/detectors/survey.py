"""What `detect` must know of a matrix before it sees data: its columns' norms and aliases."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from csradar._results import Array
from csradar.operators import Measurement, PartialFourier, as_measurement
from csradar.operators.adapters import Dense

# Columns that correlate this much trade weak targets too often for any false-alarm rate to hold.
_ALIAS = 0.9

# Products that are spent on an operator whose entries cannot be read.
_EXACT_ROWS, _PROBES, _COLUMNS = 1024, 256, 16

# Multiplications that are spent on A^H A of a stored matrix.
_GRAM_WORK = 2**30


@dataclass(frozen=True)
class Survey:
    """Facts about G = A^H A, once the columns of A have one norm."""

    diagonal: float
    """G_ii."""

    spill: float
    """The sum of |G_ij|^2 / G_ii over j != i, for an average i."""

    aliases: str
    """Words for the cells that cannot be told apart; empty if there are none."""


_masks: "WeakKeyDictionary[PartialFourier, Survey]" = WeakKeyDictionary()


def level_columns(A: Measurement) -> tuple[Measurement, Array | None]:
    """`A` with columns of one norm, and the factor taken out of each; None if none was."""
    if isinstance(A, PartialFourier):
        return A, None
    power, scatter = _column_powers(A)
    power = power / power.mean()
    if power.min() < 1e-24:
        raise ValueError(
            f"A has a column of zeros, so cell {power.argmin()} is not measured: leave it out"
        )
    if power.std() < 0.01 + 1.1 * scatter and np.abs(power - 1).max() < 0.05 + 7 * scatter:
        return A, None
    norms = np.sqrt(power)
    return as_measurement(A._matrix() / norms if isinstance(A, Dense) else _Scaled(A, norms)), norms


def survey(A: Measurement) -> Survey:
    """Examine a matrix whose columns have one norm."""
    if not isinstance(A, PartialFourier):
        return _survey_matrix(A)
    if A not in _masks:
        _masks[A] = _survey_mask(A)
    return _masks[A]


class _Scaled:
    dtype = np.dtype(np.complex128)

    def __init__(self, A: Measurement, norms: Array) -> None:
        self.shape, self._native, self._norms = A.shape, A._native(False), norms

    def matvec(self, x: Array) -> Array:
        return self._native.apply((x / self._norms)[None], False, 1)

    def rmatvec(self, y: Array) -> Array:
        return np.asarray(self._native.apply(y[None], True, 1) / self._norms)


def _column_powers(A: Measurement) -> tuple[Array, float]:
    """The squared norms of the columns, in any unit, and the relative error of each."""
    if isinstance(A, Dense):
        return np.square(np.abs(A._matrix() / A._gain)).sum(axis=0), 0.0
    samples, native, rng = A.shape[0], A._native(False), np.random.default_rng(0)
    exact = samples <= _EXACT_ROWS
    power = np.zeros(A.shape[1])
    for k in range(samples if exact else _PROBES):
        y = np.eye(1, samples, k, complex) if exact else 1j ** rng.integers(4, size=(1, samples))
        power += np.abs(native.apply(y, True, 1)[0] / A._gain) ** 2
    return power, 0.0 if exact else _PROBES**-0.5


def _survey_mask(A: PartialFourier) -> Survey:
    samples, cells = A.shape
    kernel = np.abs(A._native(True).apply(np.ones((1, samples), np.complex64), True, 1)[0])
    tied = np.flatnonzero(kernel >= _ALIAS * kernel[0])
    words = ""
    if tied.size > 1:
        words = f"{_names(tied, A.grid)}, and likewise any cells that far apart"
    return Survey(samples / cells, 1 - samples / cells, words)


def _survey_matrix(A: Measurement) -> Survey:
    samples, cells = A.shape
    count = max(_GRAM_WORK // (samples * cells), _COLUMNS) if isinstance(A, Dense) else _COLUMNS
    chosen = np.unique(np.linspace(0, cells - 1, min(count, cells)).astype(int))
    own, spill, words = 0.0, 0.0, ""
    for block in np.array_split(chosen, min(-(-chosen.size * cells // 2**20), chosen.size)):
        gram = np.abs(_gram_rows(A, block))
        diagonal = gram[np.arange(block.size), block]
        own += float(diagonal.sum())
        spill += float((np.square(gram).sum(axis=1) / diagonal - diagonal).sum())
        tied = gram >= _ALIAS * diagonal[:, None]
        groups = np.flatnonzero(tied.sum(axis=1) > 1)
        if groups.size and not words:
            words = _names(np.flatnonzero(tied[groups[0]]), A.grid)
            words += ", among others" if groups.size > tied[groups[0]].sum() else ""
    own, spill = own / chosen.size, max(spill / chosen.size, 0)
    if A._row_orthogonal:
        own, spill = samples / cells, 1 - samples / cells
    return Survey(own * A._gain**2, spill * A._gain**2, words)


def _gram_rows(A: Measurement, cells: Array) -> Array:
    """These rows of A^H A, over the gain squared, up to conjugation."""
    if isinstance(A, Dense):
        matrix = A._matrix() / A._gain
        return np.asarray(matrix[:, cells].conj().T @ matrix)
    units = np.zeros((cells.size, A.shape[1]), complex)
    units[np.arange(cells.size), cells] = A._gain**-2
    native = A._native(False)
    return native.apply(native.apply(units, False, 1), True, 1)


def _names(cells: Array, grid: tuple[int, ...], most: int = 6) -> str:
    places = np.transpose(np.unravel_index(cells[:most], grid)).tolist()
    names = [str(tuple(place) if len(grid) > 1 else place[0]) for place in places]
    if cells.size > most:
        names.append(f"{cells.size - most} more")
    return f"cells {', '.join(names[:-1])} and {names[-1]}"
