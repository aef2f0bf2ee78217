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

class Waveform:
    @staticmethod
    def scattered(
        times: _Array, gains: _Array, cells: Sequence[int], margins: Sequence[int], /
    ) -> Waveform: ...
    @staticmethod
    def echoes(
        spectrum: _Array, mask: _Array, energies: _Array, density: _Array, /
    ) -> Waveform: ...

# Gives the fields of detectors.tones.Fit.
def locate(
    frame: _Array,
    valid: _Array,
    *,
    unit: float,
    gated: bool,
    waveform: Waveform | None,
    seeds: Sequence[Sequence[float]],
    by_range: bool,
    noise_var: float | None,
    removed: Sequence[tuple[Any, ...]],
    spent: _Array,
    pfa: _Array,
    admit: _Array,
    excess: _Array | None,
    strictest: float,
    threads: int,
) -> dict[str, Any]: ...

# Gives the fields of radar.restoration.fit.Fitted, or what they are made from.
def restore(
    frame: _Array,
    valid: _Array,
    *,
    unit: float,
    gated: bool,
    turned: bool,
    levelled: bool,
    task: str,
    tones: bool,
    whole: bool,
    fill: bool,
    over_median: _Array,
    weights: _Array | None,
    threads: int,
) -> dict[str, Any]: ...
def jumps(
    frame: _Array, usable: _Array, unit: float, gated: bool, filled: bool
) -> tuple[bool, list[int]]: ...
def restore_grid(chirps: int, samples: int, gated: bool, real: bool) -> tuple[int, int]: ...

# Gives the fields of radar.targets.picture.Picture.
def survey(
    frame: _Array, unit: float, gated: bool, origin: int, with_clutter: bool, threads: int
) -> dict[str, Any]: ...

# Gives the fields of Tones.
def list_targets(
    handle: object,
    tones: Any,
    dense: _Array,
    clear: _Array | None,
    explained: _Array | None,
    pfa: _Array,
    unit: float,
    p_values: _Array,
) -> dict[str, Any]: ...

# Gives the fields of radar.points.bearings.Beams.
def beams(
    positions: _Array, gains: _Array, times: _Array, transmitters: int, codes: _Array
) -> dict[str, Any]: ...

# Gives the costs of the lags, and the fields of radar.points.bearings.Sources.
def bearings(
    handle: object, channels: _Array, cycles: _Array, prior: _Array, ratio: _Array, threads: int
) -> tuple[_Array, dict[str, Any]]: ...
def scatterers(
    handle: object,
    frame: _Array,
    gated: bool,
    searched: _Array,
    variance: _Array,
    quiet: _Array,
    folds: _Array,
    prior: _Array,
    threads: int,
) -> dict[str, Any]: ...
