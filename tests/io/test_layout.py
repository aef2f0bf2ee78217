"""Frames out of any file: transmitters, dwells, and I and Q apart."""

import h5py
import numpy as np
import pytest
import scipy.io

import csradar as cr
from csradar.cli import main
from csradar.cli.lists.masks import read_valid
from recordings import detect, places, scene, sigmf_meta, two_lanes
from sensors import assert_steps

FRAMES = scene(antennas=8, turns=2)
SENT = FRAMES.reshape(2, 64, 4, 64)
PULSES = scene(1, 1024, 1, 3, at=0, speed=80.0)[0, :, 0] * [0.05, 1, 0.05]
RADAR = "--carrier 77GHz --chirp-interval 100us --slope 30MHz/us --sample-rate 5Msps"


def options(arguments):
    return " ".join(f"--{name} {value}" for name, value in arguments.items())


@pytest.mark.parametrize(
    ("name", "arguments"),
    [
        ("sent.npy", {"transmitters": 2}),
        ("sent.npy", {"chirps": 32, "receivers": 8}),
        ("sent.mat", {"transmitters": 2, "axes": "samples,antennas,chirps,frames"}),
        ("long.npy", {"transmitters": 2, "chirps": 32}),
        ("sorted.npy", {"transmitters": 2, "receivers": 4}),
        ("apart.h5", {"axes": "samples,chirps,rx,tx,frames"}),
        ("run.cf32", {"transmitters": 2, "chirps": 32, "samples": 64, "receivers": 4}),
        ("run.sigmf-meta", {"transmitters": 2, "chirps": 32, "samples": 64}),
        ("adc.bin", {"transmitters": 2, "chirps": 32, "samples": 64, "receivers": 4}),
        ("adc.bin", {"transmitters": 2, "chirps": 32, "samples": 64, "receivers": 8}),
    ],
)
def test_transmitters(put, name, arguments, monkeypatch):
    monkeypatch.setattr("csradar.io.framing.recording._BLOCK_VALUES", 1)
    np.save("sent.npy", SENT)
    np.save("long.npy", SENT.reshape(-1, 4, 64))
    np.save("sorted.npy", FRAMES)
    scipy.io.savemat("sent.mat", {"x": SENT.T})
    with h5py.File("apart.h5", "w") as file:
        file["x"] = FRAMES.reshape(2, 32, 2, 4, 64).transpose(4, 1, 3, 2, 0)
    put("run.cf32", SENT.astype("<c8"))
    put("run.sigmf-data", SENT.swapaxes(2, 3).astype("<c8").tobytes())
    put("run.sigmf-meta", sigmf_meta(num_channels=4))
    put("adc.bin", two_lanes(SENT))
    np.testing.assert_array_equal(cr.load(name, **arguments), FRAMES)
    report = detect(f"{name} {options(arguments)} {RADAR}")
    assert places(report) == [[(20, 5)]] * 2
    assert report["radar"]["transmitters"] == 2


def test_one_frame_stays_one_frame(put):
    np.save("a.npy", SENT[0])
    np.testing.assert_array_equal(cr.load("a.npy", transmitters=2), FRAMES[0])
    with pytest.warns(cr.DataWarning, match="1 chirps after"):
        assert cr.load("a.npy", transmitters=3).shape == (21, 12, 64)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"transmitters": 0}, "transmitters"),
        ({"transmitters": 2, "chirps": 64}, "--chirps is 64"),
        ({"chirps": 24}, "--chirps is 24"),
        ({"transmitters": 2, "receivers": 3}, "--receivers is 3"),
        ({"transmitters": 3, "axes": "tx,chirps,rx,samples"}, "an axis of 2"),
    ],
)
def test_layouts_that_do_not_fit(put, arguments, message):
    np.save("a.npy", SENT)
    with pytest.raises(ValueError, match=message):
        cr.load("a.npy", **arguments)


def test_a_long_record_is_cut_into_dwells(put):
    np.save("gates.npy", PULSES)
    np.save("gate.npy", PULSES[:, 1])
    np.save("turned.npy", PULSES.T)
    np.save("frames.npy", PULSES.reshape(2, 512, 3))
    dwells = PULSES.reshape(4, 256, 1, 3)
    for name in ("gates.npy", "frames.npy"):
        np.testing.assert_array_equal(cr.load(name, chirps=256, gated=True), dwells)
    np.testing.assert_array_equal(cr.load("turned.npy", chirps=256, axes="gates,pulses"), dwells)
    assert places(detect("gate.npy --gated --chirps 256 --frames 1:")) == [[(0, 20)]] * 3
    with pytest.warns(cr.DataWarning, match="124 chirps after frame 2"):
        np.testing.assert_array_equal(
            cr.load("gate.npy", chirps=300, gated=True).ravel(), PULSES[:900, 1]
        )


def test_velocities_with_no_gate_spacing(put, capsys):
    np.save("gate.npy", PULSES[:, 1])
    arguments = "gate.npy --gated --carrier 10GHz --chirp-interval 1ms"
    (target,) = detect(arguments)["frames"][0]["targets"]
    assert target["velocity_mps"] == pytest.approx(80 / 1.024 * 299792458 / 10e9 / 2, rel=1e-3)
    assert target.get("range_m") is None


@pytest.mark.parametrize("names", [("I", "Q"), ("adc_re", "adc_im"), ("dataReal", "dataImag")])
def test_i_and_q_in_two_variables_or_files(put, names):
    parts = dict(zip(names, (FRAMES.real, FRAMES.imag), strict=True))
    scipy.io.savemat("a.mat", parts | {"fs": 1e6})
    np.savez("a.npz", **parts, other=np.eye(3))
    for name, part in parts.items():
        np.save(f"{name}.npy", part)
    np.testing.assert_array_equal(cr.load("a.mat"), FRAMES)
    np.testing.assert_array_equal(cr.load("a.npz", ",".join(names)), FRAMES)
    files = [f"{name}.npy" for name in names[::-1]]
    np.testing.assert_array_equal(cr.load(files), FRAMES)
    assert places(detect(" ".join(files))) == [[(20, 5)]] * 2
    with pytest.raises(ValueError, match="have shapes"):
        cr.load("a.npz", f"{names[0]},other")


def test_two_files_that_do_not_say_so(put):
    np.save("a.npy", FRAMES.real)
    np.save("b.npy", FRAMES.imag)
    with pytest.warns(cr.DataWarning, match="as I and Q"):
        np.testing.assert_array_equal(cr.load(["a.npy", "b.npy"]), FRAMES)


@pytest.mark.parametrize("text", ["0:1,2:4,5:", ":1 2-3 5", "0,2 : 4,5:6"])
def test_spans_of_valid_chirps(put, text):
    put("a.txt", "Chirps to use\n# from the log\n" + text.replace(",", "\r\n"))
    put("b.csv", f'\ufeff"{text}";\n'.replace("-", "\u2013"))
    for source in (text, "a.txt", "b.csv"):
        assert read_valid(source, (1, 6, 4)).ravel().tolist() == [1, 0, 1, 1, 0, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0:7", "0 to 5"),
        ("3:3", "rising"),
        ("0:3\n2-4", "twice"),
        ("lost\n0-2", "leave out"),
        ("0:2:6", "a.txt"),
    ],
)
def test_bad_spans(put, text, message):
    with pytest.raises(ValueError, match=message):
        read_valid(put("a.txt", text), (1, 6, 4))


def test_the_array_on_the_command_line(put, capsys):
    np.save("a.npy", FRAMES[:, :, :4])
    put("gains.csv", "gain\n1\n1j\n-1\n0.5+0.5j\n")
    radar = detect(f"a.npy {RADAR} --antennas 0:0,1:0,0:1,1:1 --antenna-gains gains.csv")["radar"]
    assert radar["antennas"] == [[0, 0], [1, 0], [0, 1], [1, 1]]
    assert radar["antenna_gains"] == [[1, 0], [0, 1], [-1, 0], [0.5, 0.5]]
    np.save("b.npy", FRAMES)
    radar = detect(f"b.npy {RADAR} --board awr1642 --transmitters 2")["radar"]
    assert_steps(radar, [[x, 0] for x in range(8)])
    capsys.readouterr()
    assert main(f"detect a.npy {RADAR} --antennas 0,1,x".split()) == 1
    assert "antennas is '0,1,x'" in capsys.readouterr().err


def test_slips_of_units_in_the_command(put, capsys):
    np.save("a.npy", FRAMES)
    detect(f"a.npy {RADAR} --carrier 77000 --slope 60e6")
    said = capsys.readouterr().err
    assert said.count("--carrier 77GHz") == said.count("--slope 60MHz/us") == 1
