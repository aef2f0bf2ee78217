"""Other libraries on the same problems, each with the settings that serve it best.

Peers get every advantage: set-up is left out, each tries several of its own algorithms, and each
is stopped at the least effort that reaches the accuracy, which is found before the timed run.
Run as a script, this file times one peer in another environment.
"""

import json
import sys
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from problems import Array, Problem, paper_problem, seconds

Watch = Callable[[Array], None] | None
Attempts = Iterator[tuple[float, Callable[[], Array]]]
"""For rising effort, the optimality reached and a call that reaches it."""


def by_iterations(problem: Problem, solve: Callable[[int, Watch], Array], most: int) -> Attempts:
    reached: list[float] = []
    solve(most, lambda x: reached.append(problem.optimality(x)))
    for count, optimality in enumerate(reached, 1):
        yield optimality, partial(solve, count, None)


def by_tolerance(problem: Problem, solve: Callable[[float], Array], tols: Array) -> Attempts:
    for tol in tols:
        yield problem.optimality(solve(tol)), partial(solve, tol)


def gradient_runs(problem: Problem, solve: Callable[..., Array]) -> dict[str, Attempts]:
    """Proximal gradient with the textbook step, and with steps near the limits of stability."""
    steps = {"fista": (1.0, True), "fista, long step": (1.3, True), "ista": (1.9, False)}
    return {name: by_iterations(problem, partial(solve, *s), 700) for name, s in steps.items()}


def pyproximal_runs(problem: Problem) -> dict[str, Attempts]:
    import pylops
    import pyproximal
    from pyproximal.optimization.primal import ProximalGradient

    y, w = problem.y[0], problem.weights.ravel()
    A = pylops.FunctionOperator(
        problem.forward, problem.adjoint, y.size, w.size, dtype="complex128"
    )
    data, penalty, start = (
        pyproximal.L2(Op=A, b=y),
        pyproximal.L1(sigma=w),
        np.zeros(w.size, complex),
    )

    def solve(step: float, accelerate: bool, count: int, watch: Watch) -> Array:
        kind = "fista" if accelerate else None
        return ProximalGradient(
            data, penalty, start, tau=step, acceleration=kind, niter=count, callback=watch
        )

    return gradient_runs(problem, solve)


def sigpy_runs(problem: Problem) -> dict[str, Attempts]:
    import sigpy

    y, w = problem.y[0], problem.weights.ravel()

    def gradient(x: Array) -> Array:
        return problem.adjoint(problem.forward(x) - y)

    def solve(step: float, accelerate: bool, count: int, watch: Watch) -> Array:
        x, penalty = np.zeros(w.size, complex), sigpy.prox.L1Reg(w.shape, w)
        method = sigpy.alg.GradientMethod(gradient, x, step, penalty, accelerate, count)
        while not method.done():
            method.update()
            if watch:
                watch(x)
        return x

    return gradient_runs(problem, solve)


def as_groups(problem: Problem) -> tuple[Array, Array]:
    """The real problem whose groups of two columns are the cells."""
    A, y = problem.matrix, problem.y[0]
    pairs = np.stack([np.vstack([A.real, A.imag]), np.vstack([-A.imag, A.real])], axis=-1)
    return np.asfortranarray(pairs.reshape(2 * len(A), -1)), np.r_[y.real, y.imag]


def skglm_runs(problem: Problem) -> dict[str, Attempts]:
    from skglm.datafits import QuadraticGroup
    from skglm.penalties import WeightedGroupL2
    from skglm.solvers import GroupBCD
    from skglm.utils.data import grp_converter

    X, y = as_groups(problem)
    members, bounds = grp_converter(2, X.shape[1])
    # skglm divides the squared error by the number of rows.
    penalty = WeightedGroupL2(1 / len(y), problem.weights, bounds, members)
    datafit = QuadraticGroup(bounds, members)

    def solve(first_set: int, tol: float) -> Array:
        solver = GroupBCD(p0=first_set, tol=tol * problem.weights.mean() / len(y))
        return solver.solve(X, y, datafit, penalty)[0].view(complex)

    tols = np.geomspace(1e-1, 1e-9, 25)
    return {f"p0={n}": by_tolerance(problem, partial(solve, n), tols) for n in (10, 200, 512)}


def adelie_runs(problem: Problem) -> dict[str, Attempts]:
    import adelie

    X, y = as_groups(problem)
    matrix, groups = adelie.matrix.dense(X, method="naive"), np.arange(0, X.shape[1], 2)

    def solve(path: list[float], tol: float) -> Array:
        state = adelie.grpnet(
            matrix,
            adelie.glm.gaussian(y),
            groups=groups,
            penalty=problem.weights,
            lmda_path=np.array(path) / len(y),  # adelie takes the mean squared error too
            tol=tol,
            intercept=False,
            early_exit=False,
            progress_bar=False,
        )
        return state.betas[-1].toarray().ravel().view(complex)

    tols = np.geomspace(1e-5, 1e-22, 35)
    paths = {"direct": [1.0], "short path": [4.0, 2.0, 1.0]}
    return {name: by_tolerance(problem, partial(solve, p), tols) for name, p in paths.items()}


PEERS = {
    "PyProximal": pyproximal_runs,
    "SigPy": sigpy_runs,
    "skglm": skglm_runs,
    "adelie": adelie_runs,
}


def time_peer(name: str, problem: Problem, goals: list[float]) -> dict[str, list[float]]:
    """For each setting, seconds to each of the falling goals; infinite where it is not reached."""
    times: dict[str, list[float]] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # short runs warn that they are short
        for setting, attempts in PEERS[name](problem).items():
            found: list[float] = []
            for optimality, call in attempts:
                reached = sum(optimality <= goal for goal in goals[len(found) :])
                if reached and problem.optimality(call()) <= goals[len(found) + reached - 1]:
                    found += [seconds(call, least=1)] * reached
                if len(found) == len(goals):
                    break
            times[setting] = found + [np.inf] * (len(goals) - len(found))
    return times


def build(shape: int, seed: int, kind: str) -> Problem:
    """One snapshot of the paper's problem, as "fourier", "dense" or "gaussian"."""
    problem = paper_problem(shape, seed=seed, gaussian=kind == "gaussian")
    return replace(problem, stored=problem.matrix) if kind == "dense" else problem


if __name__ == "__main__":
    peer, specification, targets = json.loads(sys.argv[1])
    print(json.dumps(time_peer(peer, build(*specification), targets)))
