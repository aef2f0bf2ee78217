"""`range_doppler` beside an FFT and cell-averaging CFAR: pytest bench/test_range_doppler.py."""

import time
import timeit

import numpy as np
import pytest

import csradar as cr
from csradar.experiments.fmcw import cfar, simulate

CHIRPS, SAMPLES = 128, 256


@pytest.fixture(scope="module", params=["few targets", "clutter in every range bin"])
def scene(request):
    rng = np.random.default_rng(0)
    targets = np.c_[rng.uniform(0, SAMPLES, 12), rng.uniform(-60, 60, 12), rng.uniform(15, 55, 12)]
    if request.param != "few targets":
        clutter = np.c_[np.arange(SAMPLES), np.zeros(SAMPLES), rng.uniform(15, 45, SAMPLES)]
        targets = np.r_[targets, clutter]
    frame = simulate(targets, chirps=CHIRPS, samples=SAMPLES, seed=rng)
    return frame, rng.permutation(CHIRPS) < CHIRPS // 2


@pytest.mark.benchmark(timer=time.process_time)
@pytest.mark.parametrize("dtype", ["complex128", "complex64"])
def test_range_doppler(benchmark, scene, dtype, capsys, request):
    frame, valid = scene[0].astype(dtype), scene[1]
    result = benchmark(cr.range_doppler, frame, valid=valid, threads=1)
    assert len(result.targets) >= 10
    if benchmark.stats is None:
        return
    ours = benchmark.stats.stats.median
    timer = timeit.Timer(lambda: cfar(frame, valid=valid), timer=time.process_time)
    plain = np.median(timer.repeat(repeat=300, number=1))
    benchmark.extra_info.update(times_fft_and_cfar=ours / plain, frames_a_second=1 / ours)
    with capsys.disabled():
        print(
            f"\n{request.node.callspec.id}: {1 / ours:.0f} frames a second, "
            f"{ours / plain:.1f} times FFT + CFAR ({1e3 * plain:.2f} ms)"
        )
