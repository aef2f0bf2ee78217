from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

_Array: TypeAlias = NDArray[Any]
_Product: TypeAlias = Callable[[_Array], _Array]
_Solution: TypeAlias = tuple[_Array, _Array, _Array, _Array]  # x, iterations, optimality, converged

HAS_AVX2: bool
SIMD: str
BUILDS: list[str]

class Operator64:
    @staticmethod
    def dense(matrix: _Array, gain: float, /) -> Operator64: ...
    @staticmethod
    def nonuniform(
        times: _Array, gains: _Array, shape: Sequence[int], gain: float, /
    ) -> Operator64: ...
    @staticmethod
    def echoes(
        spectrum: _Array, rows: _Array, delays: _Array, scales: _Array, gain: float, /
    ) -> Operator64: ...
    @staticmethod
    def callback(
        samples: int,
        cells: int,
        gain: float,
        row_orthogonal: bool,
        forward: _Product,
        adjoint: _Product,
        /,
    ) -> Operator64: ...
    def apply(self, vectors: _Array, adjoint: bool, threads: int, /) -> _Array: ...

class Plan64:
    def __init__(self, shape: Sequence[int], /) -> None: ...
    @staticmethod
    def cost(shape: Sequence[int], /) -> int: ...
    def select(self, rows: _Array, /) -> Operator64: ...

# The same in single precision.
Operator32 = Operator64
Plan32 = Plan64

def lasso(
    op: Operator64,
    rough: Operator32 | None,
    y: _Array,
    weights: _Array,
    x0: _Array | None,
    method: str,
    tol: float | None,
    max_iter: int,
    threads: int,
    /,
) -> _Solution: ...
def debias(
    op: Operator64,
    rough: Operator32 | None,
    y: _Array,
    weights: _Array,
    x0: _Array | None,
    method: str,
    tol: float | None,
    max_iter: int,
    threads: int,
    spectrum: _Array,
    noise_var: _Array,
    real: _Array,
    /,
) -> tuple[_Solution, _Array, _Array]: ...  # estimate; variance, coefficient and density
def evolve(
    prior: _Array,
    share: _Array,
    weights: _Array,
    compression: float,
    noise_var: float,
    target_power: float,
    /,
) -> tuple[float, float, float]: ...  # variance, coefficient, density
def optimal_weights(
    prior: _Array, compression: float, noise_var: float, target_power: float, /
) -> _Array: ...

# Gives estimate, lasso, variance, weights; coefficient, density, noise_var, dof; sparse, converged.
def detect(
    op: Operator64,
    single: Operator32,
    diagonal: float,
    spill: float,
    sidelobe: float,
    aliased: bool,
    y: _Array,
    real: _Array,
    prior: _Array | None,
    noise_var: _Array | None,
    taper_loss: float | None,
    max_iter: int,
    threads: int,
) -> tuple[_Array, ...]: ...
def detect_bayes(
    op: Operator64,
    single: Operator32,
    diagonal: float,
    spill: float,
    sidelobe: float,
    aliased: bool,
    y: _Array,
    real: _Array,
    prior: _Array | None,
    noise_var: _Array | None,
    taper_loss: float | None,
    rounding: float,
    max_iter: int,
    threads: int,
) -> tuple[_Array, ...]: ...
def off_grid(grid: tuple[int, ...], estimate: _Array, variance: _Array) -> _Array: ...

class Waveform:
    @staticmethod
    def scattered(
        times: _Array, gains: _Array, cells: Sequence[int], margins: Sequence[int], /
    ) -> Waveform: ...
    @staticmethod
    def echoes(
        spectrum: _Array, mask: _Array, energies: _Array, density: _Array, /
    ) -> Waveform: ...

# The names of the doubts about a range bin, in the order of their bits.
DOUBTS: list[str]

# Why each sample was left out, the windowed axes, and whether the frame looks transformed.
_Screening: TypeAlias = tuple[_Array, int, bool]
_Laps: TypeAlias = list[tuple[str, float]]  # the stages, and their seconds

# Gives the fields of detectors.tones.Fit.
def locate(
    frame: _Array,
    valid: _Array,
    *,
    unit: float,
    gated: bool,
    waveform: Waveform | None,
    seeds: Sequence[Sequence[float]],
    noise_var: float | None,
    pfa: _Array,
    admit: _Array,
    strictest: float,
    threads: int,
) -> tuple[Any, ...]: ...

# Its arrays are the debiased frame, the filled one, the noise and the doubts.
def restore(
    frame: _Array,
    valid: _Array,
    *,
    unit: float,
    gated: bool,
    automatic: bool,
    weights: _Array | None,
    threads: int,
) -> tuple[_Screening, _Array, _Array, _Array, _Array, _Laps]: ...

# Gives the screening, the samples if they have changed, the laps, and the fields of a Scene.
def search(
    frame: _Array,
    valid: _Array,
    *,
    unit: float,
    gated: bool,
    automatic: bool,
    pfa: _Array,
    admit: _Array,
    strictest: float,
    weights: _Array | None,
    remove_static: bool,
    clutter: bool,
    pulse: tuple[Any, ...] | None,
    shifts: Sequence[float],
    beats: Sequence[float],
    coherent: tuple[Any, ...] | None,
    threads: int,
) -> tuple[Any, ...]: ...

SURE: float

class Grid: ...

# Gives the fields of radar.points.bearings.Beams.
def beams(
    positions: _Array, gains: _Array, times: _Array, transmitters: int, codes: _Array, sweep: float
) -> dict[str, Any]: ...

# Gives the costs of the lags, and the fields of radar.points.bearings.Sources.
def bearings(
    grid: object,
    channels: _Array,
    cycles: _Array,
    prior: _Array,
    ratio: _Array,
    clean: _Array,
    threads: int,
) -> tuple[_Array, dict[str, Any]]: ...
def scatterers(
    grid: object,
    frame: _Array,
    gated: bool,
    searched: _Array,
    variance: _Array,
    quiet: _Array,
    folds: _Array,
    prior: _Array,
    threads: int,
) -> dict[str, Any]: ...
