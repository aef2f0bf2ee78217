from typing import Any

from numpy.typing import NDArray

def evolve(
    prior: NDArray[Any],
    share: NDArray[Any],
    weights: NDArray[Any],
    compression: float,
    noise_var: float,
    target_power: float,
    /,
) -> tuple[float, float, float]: ...  # variance, coefficient, density
def optimal_weights(
    prior: NDArray[Any], compression: float, noise_var: float, target_power: float, /
) -> NDArray[Any]: ...
