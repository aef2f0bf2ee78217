"""`detect` says when a target lies between cells, and only then."""

import numpy as np
import pytest
from scipy.signal import get_window

import csradar as cr
from csradar.experiments import draw_scenes, paper_prior, random_fourier
from csradar.reference.offgrid import off_grid
from support import gaussian


def tones(A, positions, snr_db, rng, signed=False):
    """A snapshot for each row of `positions`, which has a column an axis, in unit noise."""
    times = np.array(np.unravel_index(A.rows, A.grid)).T / A.grid
    times -= signed * (times >= 0.5)
    phases = positions @ times.T * (1 if A.inverse else -1) + rng.random((len(positions), 1))
    return np.sqrt(10 ** (snr_db / 10) / A.shape[0]) * np.exp(2j * np.pi * phases)


def test_the_readmes_target_moved_off_its_cell():
    rng = np.random.default_rng(0)
    A = cr.PartialFourier(256, np.sort(rng.permutation(256)[:128]), inverse=True)
    y = tones(A, np.array([[40], [40.3]]), 54, rng) + gaussian(rng, 2, 128)
    with pytest.warns(cr.CalibrationWarning, match=r"1 of 2 snapshots.*csradar\.locate") as caught:
        assert cr.detect(A, y).reliable.tolist() == [True, False]
    assert caught[0].filename == __file__
    with pytest.warns(cr.CalibrationWarning, match="locate"):
        assert not cr.detect(A, y[1]).reliable


@pytest.mark.filterwarnings("ignore::csradar.CalibrationWarning")
@pytest.mark.parametrize(("snr_db", "offset"), [(32, 0.5), (35, -0.3), (60, 0.02), (80, 0.3)])
@pytest.mark.parametrize(
    ("grid", "inverse", "signed"),
    [(256, True, False), (255, False, True), ((24, 32), False, False)],
)
def test_targets_between_cells_are_flagged(grid, inverse, signed, snr_db, offset):
    rng = np.random.default_rng(1)
    A = cr.PartialFourier(grid, rng.random(grid) < 0.5, inverse)
    positions = rng.integers(A.grid, size=(20, len(A.grid))).astype(float)
    positions[np.arange(20), rng.integers(len(A.grid), size=20)] += offset
    y = tones(A, positions, snr_db, rng, signed) + gaussian(rng, 20, A.shape[0])
    assert cr.detect(A, y).reliable.sum() <= 1


@pytest.mark.parametrize("snr_db", [15, 25, 60])
def test_neighbours_and_blocks_on_the_grid_pass(snr_db):
    A, rng = random_fourier(128, 64), np.random.default_rng(2)
    prior = paper_prior(1, 128) / 2
    assert cr.detect(
        A, draw_scenes(A, prior, snr_db=snr_db, noise_var=1, trials=60).y, 1e-4, prior
    ).reliable.all()
    shapes = [1, 1], [1, -1], [-0.3, 1, 0.3], [0.3, 1, -0.3], [1] * 8, [1, -1] * 4, [1, 0.5, 0.3]
    scenes = np.array([np.pad(shape, (40, 88 - len(shape))) for shape in shapes * 10])
    assert cr.detect(A, A @ scenes * 10 ** (snr_db / 20) + gaussian(rng, 70, 64)).reliable.all()


@pytest.mark.parametrize("window", ["hann", "hamming", "blackman"])
@pytest.mark.parametrize("declared", [True, False])
def test_tapered_targets_pass(window, declared):
    A, rng = random_fourier(256, 128), np.random.default_rng(3)
    taper = get_window(window, 256)[A.rows]
    y = tones(A, 256 * rng.random((60, 1)), rng.uniform(20, 50, (60, 1)), rng)
    y = (y + gaussian(rng, 60, 128)) * taper
    assert cr.detect(A, y, taper=taper if declared else None).reliable.all()


@pytest.mark.filterwarnings("ignore::csradar.CalibrationWarning")
@pytest.mark.parametrize(("method", "looks"), [("lasso", 1), ("bayes", 1), ("bayes", 3)])
def test_moderate_targets_off_the_grid_are_flagged_together(method, looks):
    A, rng = random_fourier(512, 256), np.random.default_rng(4)
    cells = np.array([rng.permutation(512)[:15] for _ in range(20)])
    for offset, flagged in ((0.2, True), (0, False)):
        positions = cells + offset * rng.choice([-1, 1], cells.shape)
        echoes = tones(A, positions.reshape(-1, 1), 20, rng).reshape(20, 15, -1)
        y = gaussian(rng, 20, looks, 15) @ echoes + gaussian(rng, 20, looks, 256)
        found = cr.detect(A, y, method=method, joint=looks > 1)
        assert (found.reliable != flagged).all()


@pytest.mark.filterwarnings("ignore::csradar.CalibrationWarning")
@pytest.mark.parametrize(("grid", "signed", "looks"), [(255, True, 1), ((7, 36), False, 2)])
def test_the_core_agrees_with_the_reference_where_the_evidence_is_marginal(grid, signed, looks):
    rng = np.random.default_rng(5)
    A = cr.PartialFourier(grid, rng.random(grid) < 0.6)
    positions = rng.integers(A.grid, size=(800, len(A.grid))) + rng.normal(0, 0.15, (800, 1))
    echoes = tones(A, positions, 17, rng, signed).reshape(100, 8, -1)
    y = gaussian(rng, 100, looks, 8) @ echoes + gaussian(rng, 100, looks, A.shape[0])
    found = cr.detect(A, y, method="bayes", joint=True)
    flags = off_grid(A, found.estimate.reshape(100, looks, -1), found.variance.reshape(100, -1))
    assert 0.1 < flags.mean() < 0.9
    np.testing.assert_array_equal(found.reliable, ~flags & found.sparse & found.converged)
