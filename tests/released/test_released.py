"""What each release promised, and what it stored. `surface.py` recorded the folders."""

import csv
import gzip
import json
import operator
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import csradar as cr
from csradar import cli
from released import surface
from support import dft_rows, gaussian

FIRST = surface.HERE / "0.1"
RELEASES = {
    path.parent.name: json.loads(path.read_text("utf-8"))
    for path in sorted(surface.HERE.glob("*/surface.json"))
}
# The first release recorded less, and in another form.
STORED = {
    path.parent.name: pickle.loads(gzip.decompress(path.read_bytes()))
    for path in sorted(surface.HERE.glob("*/objects.pickle.gz"))
}
each_release = pytest.mark.parametrize("version", STORED)


def loaded(version, name):
    return pickle.loads(STORED[version][name][0])


@pytest.mark.parametrize(
    ("version", "name"), [(v, name) for v in RELEASES for name in RELEASES[v]["parameters"]]
)
def test_a_call_keeps_its_parameters_and_needs_no_new_one(version, name):
    before, now = RELEASES[version]["parameters"][name], surface.parameters(name)
    placed = [p[0] for p in before if p[1] == "POSITIONAL_OR_KEYWORD"]
    assert [p[0] for p in now if p[1] == "POSITIONAL_OR_KEYWORD"][: len(placed)] == placed
    old, new = ({p[0]: p[2] for p in listed} for listed in (before, now))
    for parameter in old | new:
        if "_empty" not in old.get(parameter, "_empty"):
            assert new[parameter] == old[parameter]
        assert "_empty" not in new[parameter] or parameter in old


@pytest.mark.parametrize("version", RELEASES)
def test_names_fields_options_and_columns_stay(version, tmp_path):
    released = RELEASES[version]
    assert set(released["names"]) <= set(cr.__all__)
    for kind, now in (("fields", surface.fields()), ("options", surface.options())):
        for name, before in released[kind].items():
            assert set(before) <= set(now[name])
    assert surface.columns(tmp_path)[: len(released["columns"])] == released["columns"]


@each_release
def test_a_point_cloud_keeps_its_columns_and_keys(version, tmp_path):
    before, now = RELEASES[version]["outputs"], surface.outputs(tmp_path)
    assert now["columns"][: len(before["columns"])] == before["columns"]
    for level, keys in before["keys"].items():
        assert set(keys) <= set(now["keys"][level])


def test_results_keep_their_attributes(tmp_path):
    now = surface.objects(tmp_path)
    for version in STORED:
        for name, attributes in RELEASES[version]["attributes"].items():
            assert set(attributes) <= set(surface.public(now[name])), (version, name)


@pytest.mark.parametrize(
    "stored", sorted(surface.HERE.glob("*/checkpoint*")), ids=lambda p: f"{p.parent.name}-{p.stem}"
)
def test_a_checkpoint_is_resumed(stored, tmp_path):
    path, calls = shutil.copy(stored, tmp_path), []
    experiment = surface.experiments()[stored.name]

    class Counting(ThreadPoolExecutor):
        def submit(self, function, *arguments):
            calls.append(function)
            return super().submit(function, *arguments)

    with Counting(1) as pool:
        resumed = cr.experiments.run_campaign(experiment, 300, checkpoint=path, executor=pool)
    assert len(calls) == 1
    assert resumed["sum"] == cr.experiments.run_campaign(experiment, 300)["sum"]


@each_release
def test_a_run_of_the_papers_figures_is_resumed(version, tmp_path):
    shutil.copy(surface.HERE / version / "reproduce.json", tmp_path / "checkpoint.json")
    assert cli.main([*surface.REPRODUCE, "--trials", "10", "--out", str(tmp_path)]) == 0
    before, now = (
        list(csv.reader((folder / "results.csv").read_text("utf-8").splitlines()))
        for folder in (surface.HERE / version, tmp_path)
    )
    assert now[0][: len(before[0])] == before[0]
    column = before[0].index("pd")
    assert [row[column] for row in now] == [row[column] for row in before]
    assert cli.main([*surface.REPRODUCE, "--trials", "20", "--out", str(tmp_path)]) == 0


def test_the_first_releases_pickles_load_and_work():
    A, detector, result, zero_filled = pickle.loads((FIRST / "objects.pickle").read_bytes())
    np.testing.assert_allclose(
        A @ np.arange(12), dft_rows((4, 3), [7, 0, 5], True) @ np.arange(12), atol=1e-12
    )
    np.testing.assert_allclose(result.zero_filled, zero_filled, rtol=1e-9)
    assert result.plot().axes
    assert detector(surface.frame()).targets[0].range_bin == pytest.approx(5.2, abs=0.05)


def assert_holds(now, before, name):
    """`now` has all that `before` had. Computed attributes may differ by rounding."""
    if isinstance(before, dict) or getattr(getattr(before, "dtype", None), "names", None):
        for key in before if isinstance(before, dict) else before.dtype.names:
            assert_holds(now[key], before[key], f"{name}.{key}")
    elif np.asarray(before).dtype.kind in "fc":
        np.testing.assert_allclose(now, before, rtol=1e-9, err_msg=name)
    else:
        np.testing.assert_equal(now, before, err_msg=name)


@pytest.mark.parametrize(("version", "name"), [(v, name) for v in STORED for name in STORED[v]])
def test_a_pickle_loads_with_its_values(version, name):
    value, kind = loaded(version, name), name.partition(",")[0]
    if kind != "PartialFourier.H":  # whose type has no public name
        assert type(value) is operator.attrgetter(kind)(cr)
    for copy in (value, pickle.loads(pickle.dumps(value))):
        assert_holds(surface.public(copy), STORED[version][name][1], name)
    assert repr(value)
    if hasattr(value, "plot"):
        assert value.plot().get_children()


@each_release
def test_every_type_that_was_exported_has_a_pickle(version):
    names = {name for name in RELEASES[version]["names"] if name[0].isupper()}
    assert {name for name in names if not name.endswith("Warning")} <= set(STORED[version])


@each_release
def test_stored_operators_and_settings_work(version):
    matrix, x = dft_rows(16, surface.VALID, True), np.arange(16)
    np.testing.assert_allclose(loaded(version, "PartialFourier") @ x, matrix @ x, atol=1e-12)
    adjoint = loaded(version, "PartialFourier.H")
    np.testing.assert_allclose(adjoint @ x[:12], matrix.conj().T @ x[:12], atol=1e-12)
    assert loaded(version, "RadarParameters") == surface.radar()
    found = cr.range_doppler(surface.frame(4), radar=loaded(version, "Config").radar).targets[0]
    assert found.range == pytest.approx(5.2 * 0.5, rel=0.01)  # a bin is 0.5 m
    assert loaded(version, "Sweep").ranges(-2) == pytest.approx(2 * 3e8 / (2 * 8e9), rel=1e-3)


def test_stored_waveforms_and_schemes_work():
    A, B = (loaded("0.3", name) for name in ("NonuniformFourier", "PulseEchoes"))
    fresh = cr.NonuniformFourier(surface.TIMES, (-0.5, 0.5))
    for stored, now in ((A, fresh), (B, cr.PulseEchoes(surface.PULSE, surface.VALID))):
        x = np.arange(stored.shape[1])
        np.testing.assert_allclose(stored @ x, now @ x, atol=1e-9)
    stored = tuple(loaded("0.3", f"RadarParameters, {name}") for name in ("shifts", "codes"))
    assert stored == surface.schemes()
    echo = np.convolve(np.eye(40)[9], surface.PULSE) * surface.frame()[:, :1]
    echo += 1e-2 * gaussian(np.random.default_rng(0), *echo.shape)
    found = loaded("0.3", "RangeDopplerDetector, pulse")(echo).targets[0]
    assert (found.range_bin, found.doppler_bin) == pytest.approx((9, 3.4), abs=0.1)


@each_release
def test_a_stored_stream_goes_on_with_its_settings_and_its_prior(version):
    stored, fresh = loaded(version, "RangeDopplerDetector"), surface.stream()
    fresh.prior = stored.prior.copy()
    found, expected = (detector(surface.frame(4), surface.VALID) for detector in (stored, fresh))
    assert found.pfa.max() > 10 * found.pfa.min()
    assert found.targets[0].range_bin == pytest.approx(5.2, abs=0.05)
    assert_holds(surface.public(found), surface.public(expected), "map")
