import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator
from scipy.stats import kstest

from csradar.experiments import draw_scenes, matched_filter_snr, paper_prior, random_fourier

SETTING = {"snr_db": 10, "noise_var": 0.5}


def test_the_papers_priors():
    assert paper_prior(1).tolist() == [0.01] * 384 + [0.8] * 128
    assert paper_prior(2, 8).tolist() == [0.05] * 6 + [0.6] * 2


def test_scenes_follow_their_laws():
    A, prior = random_fourier((2, 32), 16, seed=3), np.array([[0.1], [0.7]])
    s = draw_scenes(A, prior, **SETTING, trials=500)
    assert s.occupied.mean((0, 2)) == pytest.approx([0.1, 0.7], abs=4 * np.sqrt(0.21 / 16_000))
    noise = s.y - np.fft.fft2(s.x, norm="ortho").reshape(500, 64)[:, A.rows]
    for values, power in ((s.x[s.occupied], 20), (noise.ravel(), 0.5)):
        assert kstest(np.abs(values) ** 2 / power, "expon").pvalue > 1e-3
        assert kstest(np.angle(values), "uniform", (-np.pi, 2 * np.pi)).pvalue > 1e-3
    assert matched_filter_snr(20, compression=0.25, noise_var=0.5) == pytest.approx(10)


def test_priors_of_zero_and_one_and_no_trials():
    A = random_fourier(4, 2)
    assert (draw_scenes(A, [0, 1, 1, 0], **SETTING, trials=99).occupied == [0, 1, 1, 0]).all()
    assert draw_scenes(A, 0.5, **SETTING, trials=0).y.shape == (0, 2)


def test_a_seed_gives_the_same_samples_for_any_kind_and_scale_of_matrix():
    A = random_fourier(32, 12)
    dense = np.fft.fft(np.eye(32), norm="ortho")[A.rows]
    plain = draw_scenes(A, 0.2, **SETTING, trials=3, seed=5)
    for other in (dense, 1e3 * dense, aslinearoperator(dense)):
        np.testing.assert_allclose(draw_scenes(other, 0.2, **SETTING, trials=3, seed=5).y, plain.y)
    assert not np.allclose(draw_scenes(A, 0.2, **SETTING, trials=3, seed=6).y, plain.y)


def test_masks_keep_every_row_equally_often():
    rng = np.random.default_rng(0)
    kept = np.bincount(np.ravel([random_fourier(16, 4, seed=rng).rows for _ in range(1000)]))
    assert kept == pytest.approx([250] * 16, abs=4 * np.sqrt(1000 * 0.25 * 0.75))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("A", None),
        ("prior", 1.5),
        ("prior", [0.1, 0.2]),
        ("snr_db", np.nan),
        ("noise_var", 0),
        ("trials", -1),
        ("trials", 10**9),
        ("seed", None),
    ],
)
def test_bad_input_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        draw_scenes(**{"A": random_fourier(8, 4), "prior": 0.1, **SETTING, name: value})


def test_other_bad_input_is_named():
    with pytest.raises(ValueError, match="samples"):
        random_fourier(8, 9)
    with pytest.raises(ValueError, match="number"):
        paper_prior(3)
