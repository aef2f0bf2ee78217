"""The kernels under pytest-benchmark: pytest bench/test_kernels.py. Each group shows its ratios."""

import numpy as np
import pytest

import csradar as cr
from problems import TOL, paper_problem


def setting(shape):
    problem = paper_problem(shape)
    return problem, cr.PartialFourier(shape, problem.rows), problem.y[0], problem.weights


@pytest.mark.parametrize("solver", ["auto", "fista", "cd", "reference"])
def test_one_solve(benchmark, solver):
    benchmark.group = "one solve to 1e-6, N = 512"
    problem, A, y, weights = setting(512)
    if solver == "reference":
        found = benchmark(cr.reference.weighted_lasso, A, y, weights)
    else:
        found = benchmark(cr.weighted_lasso, A, y, weights, solver, threads=1)
    assert problem.optimality(found.x) <= TOL


@pytest.mark.parametrize("library", ["csradar", "numpy"])
@pytest.mark.parametrize("shape", [500, 509, 512, 65536, (256, 256)], ids=str)
def test_adjoint(benchmark, shape, library):
    benchmark.group = f"A.H @ y, {shape}"
    problem, A, y, _ = setting(shape)
    found = benchmark(A.H.__matmul__ if library == "csradar" else problem.adjoint, y)
    np.testing.assert_allclose(found.ravel(), problem.adjoint(y), atol=1e-12)


@pytest.mark.parametrize("detector", ["dwld", "reference"])
def test_algorithm_1(benchmark, detector):
    benchmark.group = "Algorithm 1, N = 512"
    _, A, y, weights = setting(512)
    call = cr.dwld if detector == "dwld" else cr.reference.dwld
    assert benchmark(call, A, y, weights, 0.01, 0.01).detected.any()
