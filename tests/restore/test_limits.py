"""What `restore` cannot do, and bad input."""

import numpy as np
import pytest

import csradar as cr
from radar_scenes import clutter, noise, scatter, scene, some

ALL = np.ones(64, bool)
CHIRP, SAMPLE = np.ogrid[:64, :64]
FRAME = scene(np.random.default_rng(0), [(20.3, 5.4, 45)], ALL, (64, 64))[:, 0]


def flagged(category, words, *arguments, **options):
    with pytest.warns(category, match=words) as caught:
        result = cr.restore(*arguments, **options)
    assert len(caught) == 1
    return np.flatnonzero(~result.reliable)


@pytest.mark.parametrize(
    "valid",
    [CHIRP % 2 == 0, CHIRP % 3 == 0, (CHIRP + SAMPLE) % 2 == 0, (SAMPLE % 2 == 0) | (CHIRP < 0)],
    ids=["every second", "every third", "checkers", "comb"],
)
def test_a_regular_mask(valid):
    assert len(flagged(cr.AliasWarning, "may be wrong", FRAME, valid)) == 64


def test_a_range_bin_with_no_room():
    rng = np.random.default_rng(0)
    full = np.fft.ifft(100 * noise(rng, 64, 1) * (SAMPLE == 40), norm="ortho")
    assert flagged(cr.NotSparseWarning, "not sparse", FRAME + full, some(rng, 64)).tolist() == [40]


def test_a_run_lost_in_every_chirp_of_a_static_scene():
    rng = np.random.default_rng(0)
    frame = scene(rng, scatter(rng, 200, 30, 50, (64, 64)) * [1, 0, 1], ALL, (64, 64))
    valid = (np.abs(SAMPLE - 30) > 5) | (CHIRP < 0)
    assert len(flagged(cr.NotSparseWarning, "lack the same samples", frame, valid)) == 64


def test_a_gap_that_is_too_long():
    rng = np.random.default_rng(0)
    frame = clutter(rng, (64, 64), 45, 2, 10, np.arange(64) < 20) + noise(rng, 64, 1, 64)
    bins = flagged(cr.NotSparseWarning, "gap is too long", frame, np.abs(CHIRP - 32) > 14)
    assert len(bins) >= 15
    assert bins.max() <= 20


def test_a_gate_with_hardly_any_pulses():
    valid = (SAMPLE != 7) | (CHIRP == 3)
    with pytest.warns(cr.CalibrationWarning, match="fewer than 4"):
        result = cr.restore(np.fft.fft(FRAME), valid, gated=True)
    assert np.flatnonzero(~result.reliable).tolist() == [7]


def test_a_dead_antenna_keeps_its_place():
    frame, valid = (
        np.stack([FRAME, 0 * FRAME + 5, FRAME], axis=1),
        some(np.random.default_rng(0), 64),
    )
    frame[~valid] = np.nan
    with pytest.warns(cr.DataWarning, match=r"antennas \[1\]"):
        result = cr.restore(frame)
    assert (result.frame[:, 1] == 5).all()
    np.testing.assert_array_equal(result.frame[:, ::2], cr.restore(frame[:, ::2]).frame)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("frame", FRAME[:, :0]),
        ("frame", FRAME * 1e200),
        ("frame", "frame.npy"),
        ("frame", np.broadcast_to(1j, (2**14, 2**13))),
        ("frame", np.where(np.eye(64), np.nan, FRAME)),
        ("valid", "all"),
        ("valid", ALL[1:]),
        ("valid", np.arange(5)),
        ("valid", np.arange(64) < 3),
        ("prior", 1.1),
        ("prior", np.zeros((5, 7))),
        ("threads", 0),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_gets_the_errors_of_range_doppler(name, value):
    messages = []
    for call in (cr.restore, cr.range_doppler):
        with pytest.raises((ValueError, TypeError), match=name) as caught:
            call(**{"frame": FRAME, "valid": None, name: value})
        messages.append(str(caught.value).removesuffix(", of at least 4 chirps"))
    assert messages[0] == messages[1]


@pytest.mark.parametrize(
    ("words", "frame"),
    [("windowed", FRAME * np.hamming(64)), ("gated=True", np.fft.fft(FRAME)), ("zeros", 0 * FRAME)],
)
def test_mistakes_get_the_warnings_of_range_doppler(words, frame):
    with pytest.warns(cr.DataWarning, match=words):
        cr.restore(frame, None)
