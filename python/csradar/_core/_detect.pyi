from typing import Any

from numpy.typing import NDArray

from csradar._core import Operator32, Operator64

# Gives estimate, lasso, variance, weights; coefficient, density, noise_var, dof; sparse, converged.
def detect(
    op: Operator64,
    single: Operator32,
    diagonal: float,
    spill: float,
    real: bool,
    aliased: bool,
    y: NDArray[Any],
    prior: NDArray[Any] | None,
    noise_var: NDArray[Any],
    taper_loss: float,
    max_iter: int,
    threads: int,
    /,
) -> tuple[NDArray[Any], ...]: ...
