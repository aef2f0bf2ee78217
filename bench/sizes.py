"""Time and memory at the usual sizes and at ten times those: python bench/sizes.py (Linux).

Each call runs once, on one thread, in a fresh process, with its input made beforehand.
"""

import multiprocessing
import re
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import csradar as cr
from problems import paper_problem


def _peak() -> int:
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def _measure(call: Callable[..., object]) -> tuple[float, int]:
    Path("/proc/self/clear_refs").write_text("5")  # forget the peak of receiving the input
    before, start = _peak(), time.perf_counter()
    call(threads=1)
    return time.perf_counter() - start, _peak() - before


def cost(call: Callable[..., object]) -> tuple[float, int]:
    """Seconds, and the bytes that plans, workspace and result add to the process."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measure, (call,))


def on_paper_problem(function: Callable, cells: int, snapshots: int = 1) -> Callable[..., object]:
    problem = paper_problem(cells, snapshots)
    arguments = {
        cr.weighted_lasso: {"weights": problem.weights},
        cr.dwld: {"weights": problem.weights, "pfa": 1e-4, "noise_var": 0.01},
        cr.detect: {"prior": 1 - 10 * problem.weights},
    }
    A = cr.PartialFourier(cells, problem.rows)
    return partial(function, A, problem.y, **arguments[function])


def cases(factor: int) -> Iterator[tuple[str, Callable[..., object]]]:
    for function in (cr.dwld, cr.detect):
        name = f"`{function.__name__}`"
        yield (
            f"{name}, 1,024 snapshots of 512 cells",
            on_paper_problem(function, 512, 1024 * factor),
        )
        yield f"{name}, one snapshot of 65,536 cells", on_paper_problem(function, 65536 * factor)


def main() -> None:
    print("| Call | As named | Ten times the first number |\n|---|---|---|")
    for (name, usual), (_, large) in zip(cases(1), cases(10), strict=True):
        costs = (
            f"{time:.2g} s, {size / 2**20:.0f} MiB" for time, size in map(cost, (usual, large))
        )
        print(f"| {name} | {' | '.join(costs)} |")


if __name__ == "__main__":
    main()
