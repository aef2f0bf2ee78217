import numpy as np
import pytest
import scipy.io

import csradar as cr
from csradar.cli.lists.masks import read_prior, read_valid

SHAPE = (3, 6, 4)
KEPT = np.array([1, 0, 1, 1, 0, 1], bool)
PRIOR = np.array([[0.5, 0.25, 0], [1, 0.125, 0.01]])


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8-sig")
        return str(tmp_path / "a.csv")

    return write


@pytest.mark.parametrize(
    "text",
    [
        "0\n2\n3\n5\n",
        "5,3,2,0",
        "0 2 3\n5\n",
        "0,2,\n3,5\n",
        "[0, 2, 3, 5]",
        "0.0e+00\n2.0e+00\n3.0e+00\n5.0e+00\n",
        "chirp\n0,0\n2,0\n3,0\n5,0\n",
        "Valid chirps\n0;2;3;5\n",
        "chirp,time\n0,0.1\n2,0.3\n3,0.4\n5,0.6\n",
        ",chirp\n0,0\n1,2\n2,3\n3,5\n",
        "1\n0\n1\n1\n0\n1\n",
        "1,0\n0,0\n1,0\n1,0\n0,0\n1,0\n",
        "TRUE,FALSE,TRUE,TRUE,FALSE,TRUE",
        "valid\nyes\nno\nyes\nyes\nno\nyes\n",
        str(KEPT),
        "0,1\n1,0\n2,1\n3,1\n4,0\n5,1\n",
        "valid;chirp\n1;6\n0;5\n1;4\n1;3\n0;2\n1;1\n",
        "chirp,valid\n0,1\n2,1\n3,1\n4,0\n5,1\n",
    ],
)
def test_valid_chirps_in_text(write, text):
    np.testing.assert_array_equal(read_valid(write(text), SHAPE), KEPT[None, :, None])


def flags_under(heading, flags, form):
    if form == "alone":
        return "\n".join([heading, *map(str, flags)])
    rows = [("chirp", heading), *enumerate(flags)]
    return "\n".join(f"{a}{form}{b}" for a, b in rows)


@pytest.mark.parametrize("form", ["alone", ",", " "])
@pytest.mark.parametrize(
    ("heading", "keeps"),
    [
        *((word, False) for word in ("corrupt", "drop", "not valid", "isBad", "interference_mask")),
        *((word, True) for word in ("ok", "mask", "not_lost", "interference-free", "no clipping")),
    ],
)
def test_flags_mean_what_their_heading_says(write, heading, keeps, form):
    text = flags_under(heading, (keeps == KEPT).astype(int), form)
    np.testing.assert_array_equal(read_valid(write(text), SHAPE).ravel(), KEPT)


@pytest.mark.parametrize(
    ("text", "word"),
    [
        (flags_under("kaputt", KEPT.astype(int), ","), "kaputt"),
        (flags_under("never used", KEPT.astype(int), "alone"), "never used"),
        (flags_under("good/bad", KEPT.astype(int), "alone"), "good/bad"),
        ("Interference trial\n0\n2\n3\n5\n", "Interference trial"),
        ("# gestoert\n0,2,3,5\n", "gestoert"),
        ("gestoert\n0,2-3,5\n", "gestoert"),
    ],
)
def test_a_heading_that_is_not_plain_is_named(write, text, word):
    with pytest.warns(cr.DataWarning, match=f"headed '{word}'"):
        np.testing.assert_array_equal(read_valid(write(text), SHAPE).ravel(), KEPT)


def test_a_first_flag_of_no_is_not_a_header(write):
    assert read_valid(write("no\nyes\nyes\n"), (1, 3, 4)).ravel().tolist() == [False, True, True]


@pytest.mark.parametrize("text", ["0,2-3,5", "5 0 2 3", "0, 2 - 3, 5", "1,0,1,1,0,1"])
def test_valid_chirps_in_a_list(text):
    np.testing.assert_array_equal(read_valid(text, SHAPE).ravel(), KEPT)


@pytest.mark.parametrize("shape", [(1, 6, 4), (3, 6, 1), (3, 6, 4)])
def test_flags_for_samples_and_frames(tmp_path, shape):
    mask = np.random.default_rng(0).random(shape) < 0.5
    np.savez(tmp_path / "a.npz", valid=mask.squeeze(), other=np.eye(3))
    np.testing.assert_array_equal(read_valid(f"{tmp_path}/a.npz:valid", SHAPE), mask)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 3 4 6", "from 1 to 6: subtract 1"),
        ("0 2 9", "holds 9"),
        ("0 -1 2", "holds -1"),
        ("0 2.5", "holds 2.5"),
        ("0 2 nan", "holds nan"),
        ("0 2 2", "chirp 2 twice"),
        ("1 0 1 1", "flags of shape"),
        ("missing chirps\n1\n4\n", "leave out"),
        ("corrupt chirps\n1-2\n4\n", "leave out"),
        ("chirp,corrupt\n1,1\n4,1\n5,0\n", "leave out"),
        ("chirp,corrupt\nnan,0\n1,1\n2,0\n", "holds nan"),
        ("chirp\nabout 0\n2\n3\n", "line 2"),
        ("chirp,valid\n0,\n1,\n2,\n", "empty"),
        ("", "no rows"),
    ],
)
def test_bad_valid_files(write, text, message):
    with pytest.raises(ValueError, match=message):
        read_valid(write(text), SHAPE)


@pytest.mark.parametrize("text", ["0-6", "3-1", "0-3,2", "999999999"])
def test_bad_lists(text):
    with pytest.raises(ValueError, match="valid"):
        read_valid(text, SHAPE)


def test_matlab_may_count_from_one(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"kept": [1, 3, 4]})
    with pytest.warns(cr.DataWarning, match="from 0"):
        read_valid(str(tmp_path / "a.mat"), SHAPE)


@pytest.mark.parametrize(
    "text",
    [
        "0.5,0.25,0\n1,0.125,0.01\n",
        "0,5;0,25;0\n1;0,125;0,01\n",
        "0,5 0,25 0\n1 0,125 0,01\n",
        "50%\t25%\t0%\n100%\t12,5 %\t1%\n",
        "Prior for lap 2\n\n0.5 0.25 0\n1 0.125 0.01\n",
        ",0,1,2\n0,0.5,0.25,0\n1,1,0.125,0.01\n",
    ],
)
def test_priors_in_text(write, text):
    np.testing.assert_array_equal(read_prior(write(text), (2, 3)), PRIOR)


def test_priors_along_one_axis(write):
    path = write("0,5\n0,25\n0,1\n")
    assert read_prior(path, (2, 3)).tolist() == [[0.5, 0.25, 0.1]]
    assert read_prior(path, (3, 2)).tolist() == [[0.5], [0.25], [0.1]]
    with pytest.raises(ValueError, match="ambiguous"):
        read_prior(path, (3, 3))
    with pytest.raises(ValueError, match=r"\(4, 5\)"):
        read_prior(path, (4, 5))
    with pytest.raises(ValueError, match=r"prior.*holds 50"):
        read_prior(write("50 25 0"), (2, 3))
