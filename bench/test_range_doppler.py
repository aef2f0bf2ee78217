"""`range_doppler` beside an FFT and cell-averaging CFAR: pytest bench/test_range_doppler.py."""

import pytest

import csradar as cr
from csradar.experiments.fmcw import cfar
from fmcw_scenes import SCENES, fmcw_scene


@pytest.mark.parametrize("scene", SCENES)
@pytest.mark.parametrize("dtype", ["complex128", "complex64"])
def test_range_doppler(benchmark, scene, dtype):
    benchmark.group = scene
    frame, valid = fmcw_scene(scene)
    result = benchmark(cr.range_doppler, frame.astype(dtype), valid=valid, threads=1)
    assert len(result.targets) >= 10


@pytest.mark.parametrize("scene", SCENES)
def test_fft_and_cfar(benchmark, scene):
    benchmark.group = scene
    frame, valid = fmcw_scene(scene)
    assert benchmark(cfar, frame, valid=valid).any()
