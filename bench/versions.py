"""Times `weighted_lasso` beside another installed version of csradar, and prints a table.

    python bench/versions.py OTHER [--rounds N]

OTHER is an interpreter that has that version, or a folder filled by `pip install --target`. Each
version runs in its own process, on one thread. They take turns, and the time is the processor's.
"""

import argparse
import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import csradar as cr
from problems import TOL, Array, Problem, paper_problem

CASES = {  # the grid, the snapshots of a call, and the draws
    "One snapshot, N = 512": (512, 1, 5),
    "1,024 snapshots, N = 512, each": (512, 1024, 1),
    "N = 65,536": (65536, 1, 1),
    "256 x 256": ((256, 256), 1, 1),
}
TURN = 0.05
"""Seconds of a turn, at least: long beside the clock's step, short beside the machine's moods."""
TIGHT = 1e-11
"""The optimality of the solution that errors are measured from, which leaves it 1e-5 of theirs."""


@cache
def draws(case: str) -> list[tuple[cr.PartialFourier, Problem]]:
    shape, snapshots, count = CASES[case]
    problems = [paper_problem(shape, snapshots, seed) for seed in range(count)]
    return [(cr.PartialFourier(shape, p.rows), p) for p in problems]


def solve(case: str) -> list[Array]:
    return [
        cr.weighted_lasso(A, p.y if len(p.y) > 1 else p.y[0], p.weights, tol=TOL, threads=1).x
        for A, p in draws(case)
    ]


def turn(case: str) -> float:
    """Seconds a snapshot."""
    _, snapshots, count = CASES[case]
    calls, start = 0, time.process_time()
    while (spent := time.process_time() - start) < TURN:
        solve(case)
        calls += 1
    return spent / (calls * snapshots * count)


def serve() -> None:
    answers = {"solve": solve, "turn": turn, "where": lambda _: cr.__file__}
    for line in sys.stdin:
        request, _, case = line.strip().partition(" ")
        pickle.dump(answers[request](case), sys.stdout.buffer)
        sys.stdout.flush()


def start(stack: ExitStack, other: Path | None) -> Callable[[str], Any]:
    """A process with this version or the other, as a function from a request to its answer."""
    python, environment = sys.executable, {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    if other and other.is_dir():
        environment["PYTHONPATH"] = str(other)
    elif other:
        python, environment["PYTHONPATH"] = str(other), ""
    command, pipe = [python, __file__, "--serve"], subprocess.PIPE
    child = stack.enter_context(subprocess.Popen(command, env=environment, stdin=pipe, stdout=pipe))

    def ask(request: str) -> Any:
        child.stdin.write(f"{request}\n".encode())
        child.stdin.flush()
        return pickle.load(child.stdout)

    return ask


def errors(case: str, *versions: list[Array]) -> list[float]:
    """Checks each version's optimality, and gives its relative distance from the minimiser."""
    exact = [cr.reference.weighted_lasso(A, p.y, p.weights, tol=TIGHT).x for A, p in draws(case)]
    for found in versions:
        for x, (_, p) in zip(found, draws(case), strict=True):
            worst = max(p.optimality(row, i) for i, row in enumerate(x.reshape(len(p.y), -1)))
            if worst > TOL:
                raise RuntimeError(f"{case}: a version reached {worst:.2g}, not {TOL:g}")
    truth = np.ravel(exact)
    return [float(np.linalg.norm(np.ravel(x) - truth) / np.linalg.norm(truth)) for x in versions]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("other", type=Path, help="an interpreter, or a folder of packages")
    parser.add_argument("--rounds", type=int, default=21, help="turns of each version in each case")
    args = parser.parse_args()
    if not args.other.exists():
        parser.error(f"{args.other} does not exist")
    with ExitStack() as stack:
        versions = start(stack, args.other), start(stack, None)
        if len({ask("where") for ask in versions}) == 1:
            parser.error(f"{args.other} gives this same csradar: pass the other's interpreter")
        print("| Case | Other | This | Times as fast (quartiles) | Other's error | This one's |")
        print("|---|---:|---:|---:|---:|---:|")
        for case in CASES:
            old, new = errors(case, *(ask(f"solve {case}") for ask in versions))
            times = np.array(
                [[ask(f"turn {case}") for ask in versions] for _ in range(args.rounds)]
            )
            low, ratio, high = np.percentile(times[:, 0] / times[:, 1], [25, 50, 75])
            before, after = 1e3 * np.median(times, axis=0)
            print(
                f"| {case} | {before:.3g} ms | {after:.3g} ms "
                f"| {ratio:.2f} ({low:.2f} to {high:.2f}) | {old:.1e} | {new:.1e} |",
                flush=True,
            )


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
