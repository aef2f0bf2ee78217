"""What a target between an operator's cells puts into its samples. Positions are in cells."""

import math
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from csradar._common.results import Array


class Responses(ABC):
    """In the operator's own unit, a position is ``low + step * cells``."""

    low: Any = 0
    step: Any = 1

    def __init__(self, A: Any) -> None:
        self.A = A
        self._filters: dict[int, Array] = {}

    @abstractmethod
    def at(self, positions: Array) -> tuple[Array, Array]:
        """The samples, (M, targets), and their derivatives by the position, (M, targets, axes)."""

    def scan(self, residual: Array, fine: int) -> Array:
        """The matched filter's power at `fine` points a cell, summed over the antennas."""
        shape = [fine * cells for cells in self.A.grid]
        if fine not in self._filters:
            atoms = self.at(np.indices(shape).reshape(len(shape), -1).T / fine)[0]
            self._filters[fine] = atoms.conj().T / (np.linalg.norm(atoms, axis=0)[:, None] + 1e-150)
        return np.reshape((np.abs(self._filters[fine] @ residual) ** 2).sum(axis=1), shape)


class _Tones(Responses):
    times: Array
    gain: Array

    def at(self, positions: Array) -> tuple[Array, Array]:
        atoms = self.gain[:, None] * np.exp(2j * np.pi * self.times @ positions.T)
        return atoms, 2j * np.pi * atoms[:, :, None] * self.times[:, None]


class _Nonuniform(_Tones):
    def __init__(self, A: Any) -> None:
        super().__init__(A)
        self.low, self.step = A.span[:, 0], np.ptp(A.span, axis=1) / A.grid
        self.times, self.gain = (
            A.times * self.step,
            A.gain * np.exp(2j * np.pi * A.times @ self.low),
        )


class _Lattice(_Tones):
    def __init__(self, A: Any) -> None:
        super().__init__(A)
        sign = 1 if A.inverse else -1
        self.times = sign * np.transpose(np.unravel_index(A.rows, A.grid)) / A.grid
        self.gain = np.full(A.shape[0], 1 / math.sqrt(A.shape[1]))

    def scan(self, residual: Array, fine: int) -> Array:
        A = self.A
        filled = np.zeros((residual.shape[1], A.shape[1]), complex)
        filled[:, A.rows] = residual.T if A.inverse else residual.T.conj()
        axes = range(1, 1 + len(A.grid))
        spectra = np.fft.fftn(filled.reshape(-1, *A.grid), [fine * n for n in A.grid], axes)
        return np.asarray((np.abs(spectra) ** 2).sum(axis=0) / len(residual))


class _Echoes(Responses):
    def at(self, positions: Array) -> tuple[Array, Array]:
        ramp = -2j * np.pi * np.fft.fftfreq(self.A.shape[1])
        spectra = np.fft.fft(self.A.pulse, len(ramp)) * np.exp(positions * ramp)
        atoms, slopes = np.fft.ifft([spectra, spectra * ramp])[..., self.A.valid]
        return atoms.T, slopes.T[..., None]


def responses_of(A: Any) -> Responses:
    """For a `PartialFourier`, a `NonuniformFourier` or `PulseEchoes`."""
    return (_Lattice if hasattr(A, "rows") else _Nonuniform if hasattr(A, "times") else _Echoes)(A)
