"""What state evolution needs of a matrix: its compression, its gain and its spectrum.

Let s be the eigenvalues of A^H A over the gain squared, zeros included, and P = c / (s + c). A fit
of density rho = 1 - mean(P) has the coefficient Lambda = mean(s P) / mean(P), and the variance

    t = (noise_var mean(s P^2) + v var(s P)) / mean(s P)^2,

where v is the error that the other cells pass on. Orthonormal rows give the same t at the
compression mean(s P)^2 / mean((s P)^2), with another noise. So their solver serves every matrix,
inside a search for c.
"""

import math
from dataclasses import dataclass
from typing import Any

from scipy.optimize import brentq, minimize_scalar

from csradar import _core
from csradar._common import checks
from csradar._common.results import Array
from csradar.operators import Measurement, as_measurement, draws
from csradar.operators.survey import spectrum
from csradar.theory.evolution import Levels, best_weights

# The range of log c, over which the density goes from all but the rank to all but nothing.
_LOG_C = 25.0


@dataclass(frozen=True, eq=False)
class Sampling:
    """Weights and variances are in units of the noise, for the matrix over its gain."""

    compression: float
    gain: float = 1.0
    law: Array | None = None  # non-zero eigenvalues and their shares, unless all are 1

    @classmethod
    def of(cls, A: Measurement) -> "Sampling":
        """From a matrix, whose spectrum is taken unless its rows are orthogonal."""
        compression = min(A.shape[0] / A.shape[1], 1)
        try:
            law = spectrum(A)
        except ValueError:
            raise ValueError(
                f"A of shape {A.shape} has rows that are not orthogonal, and is too large to take "
                "its spectrum: pass a smaller matrix of the same kind, gain and compression"
            ) from None
        return cls(compression, A._gain, None if A._row_orthogonal else law)

    def power(self, snr_db: Any) -> Any:
        """E|x|^2 of a target."""
        column = self.compression if self.law is None else float(self.law[0] @ self.law[1])
        return draws.target_power(snr_db, column, 1.0)

    def coefficient(self, density: float) -> float:
        """Lambda, which is 0 once the fit has used up the samples."""
        if self.law is None:
            return max(self.compression - density, 0) / (1 - density) if self.compression < 1 else 1
        if density >= self._at(-_LOG_C)[0]:
            return self._at(-_LOG_C)[1]
        if density <= self._at(_LOG_C)[0]:
            return self._at(_LOG_C)[1]
        return self._at(brentq(lambda x: self._at(x)[0] - density, -_LOG_C, _LOG_C))[1]

    def evolve(self, levels: Levels, snr_db: float) -> tuple[float, float, float]:
        """The LASSO's variance, coefficient and density."""
        if self.law is None:
            return levels.evolve(self.compression, snr_db)

        def state(log_c: float) -> tuple[float, float, float]:
            density, coefficient, compression, noise = self._at(log_c)
            scale = max(compression - density, 1e-15) / max(1 - density, 1e-15) / coefficient
            variance, _, found = _core.evolve(
                levels.prior,
                levels.share,
                levels.weights * scale,
                compression,
                noise,
                self.power(snr_db),
            )
            return variance, coefficient, found

        def excess(log_c: float) -> float:
            return state(log_c)[2] - self._at(log_c)[0]

        # Lower values of c leave too few digits in the compression less the density.
        low, high = -_LOG_C / 2, _LOG_C
        if excess(high) <= 0 or excess(low) >= 0:
            return state(high if excess(high) <= 0 else low)
        return state(brentq(excess, low, high, xtol=1e-8))

    def best_weights(self, prior: Array, snr_db: float) -> Array:
        """One a cell. An uneven spectrum takes those of an even one, scaled to suit it best."""
        weights = best_weights(prior, self.compression, snr_db)
        if self.law is None:
            return weights
        even = Levels.of(prior, weights)

        def log_variance(log_scale: float) -> float:
            scaled = Levels(even.prior, even.share, even.weights * math.exp(log_scale))
            return math.log(min(self.evolve(scaled, snr_db)[0], 1e300))

        found = minimize_scalar(log_variance, bounds=(-4, 4), method="bounded")
        return weights * math.exp(found.x)

    def _at(self, log_c: float) -> tuple[float, float, float, float]:
        """rho and Lambda, and the compression and noise of the orthonormal rows that act alike."""
        assert self.law is not None
        values, shares = self.law
        passed = 1 / (1 + values * math.exp(-log_c))
        gains = values * passed
        mean, square = float(shares @ gains), float(shares @ gains**2)
        kept = float(shares @ passed) + max(1 - float(shares.sum()), 0)
        noise = float(shares @ (gains * passed)) / square
        return float(shares @ (1 - passed)), mean / kept, min(mean**2 / square, 1), noise


def check_sampling(A: Any, compression: float | None) -> tuple[Measurement | None, float]:
    """The matrix, if there is one, and the compression that it has or that is stated."""
    if A is None:
        if compression is None:
            raise TypeError(
                "compression is missing: pass the number of samples over that of cells, or A"
            )
        return None, compression
    matrix = as_measurement(A)
    samples, cells = matrix.shape
    if compression is not None:
        stated = checks.scalar("compression", compression, 0, math.inf, "()")
        if abs(stated * cells - samples) > 1:
            raise ValueError(
                f"compression is {stated:g}, but A has {samples} rows for {cells} cells: "
                "leave compression out"
            )
    return matrix, min(samples / cells, 1)
