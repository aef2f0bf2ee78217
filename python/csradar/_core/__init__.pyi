from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

from csradar._core._detect import *  # noqa: F403
from csradar._core._theory import *  # noqa: F403

_Array: TypeAlias = NDArray[Any]
_Product: TypeAlias = Callable[[_Array], _Array]
_Solution: TypeAlias = tuple[_Array, _Array, _Array, _Array]  # x, iterations, optimality, converged

SIMD: str

class Operator64:
    @staticmethod
    def dense(matrix: _Array, gain: float, /) -> Operator64: ...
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
    def select(self, rows: _Array, /) -> Operator64: ...

# The same in single precision.
Operator32 = Operator64
Plan32 = Plan64

def lasso(
    op: Operator64,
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
    y: _Array,
    weights: _Array,
    x0: _Array | None,
    method: str,
    tol: float | None,
    max_iter: int,
    threads: int,
    spectrum: _Array,
    noise_var: _Array,
    real: bool,
    /,
) -> tuple[_Solution, _Array, _Array]: ...  # estimate; variance, coefficient and density
