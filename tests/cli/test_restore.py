"""`csradar restore`."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import csradar as cr
import recordings
from csradar.cli import main

FRAMES = recordings.scene(frames=3)
LAYOUT = "--chirps 32 --samples 64 --receivers 4"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def restore(arguments):
    return main(["restore", *arguments.split()])


def spoiled(frames):
    frames = frames.copy()
    frames[1, 9, :, 20:30] += 1500
    return frames


@pytest.mark.parametrize("part", [(), (1,), (1, slice(None), 0)], ids=["4-D", "3-D", "2-D"])
@pytest.mark.parametrize("field", ["frame", "filled"])
def test_an_array_keeps_its_shape(part, field):
    np.save("in.npy", spoiled(FRAMES)[part])
    assert restore("in.npy out.npy" + " --filled" * (field == "filled")) == 0
    frames = spoiled(FRAMES)[part][None] if part else spoiled(FRAMES)
    expected = [getattr(cr.restore(frame), field) for frame in frames]
    np.testing.assert_array_equal(np.load("out.npy"), expected[0] if part else expected)


def words(frames):
    return frames.real.astype("<i2").tobytes()


CAPTURES = {
    "": recordings.two_lanes,
    "--q-first": lambda f: recordings.two_lanes(1j * f.conj()),
    "--lanes 4": recordings.four_lanes,
    "--lanes 4 --receivers 2": lambda f: recordings.four_lanes(f[:, :, :2], (0, 2)),
    "--real": words,
    "--bits 12": lambda f: (np.frombuffer(recordings.two_lanes(f), "<u2") & 0xFFF).tobytes(),
    "--dca1000": lambda f: recordings.with_chirp_headers(
        recordings.two_lanes(f), 1024, on_lanes=True
    ),
}


@pytest.mark.parametrize("option", CAPTURES)
def test_a_capture_keeps_its_layout(option):
    clean = CAPTURES[option](FRAMES)
    Path("clean.bin").write_bytes(clean)
    assert restore(f"clean.bin same.bin {LAYOUT} {option}") == 0
    assert Path("same.bin").read_bytes() == clean

    Path("in.bin").write_bytes(CAPTURES[option](spoiled(FRAMES)))
    assert restore(f"in.bin out.bin --filled {LAYOUT} {option}") == 0
    before, after = (np.frombuffer(b, "<i2") << 4 for b in (clean, Path("out.bin").read_bytes()))
    assert 0 < np.count_nonzero(before != after) <= 2 * 4 * 14
    assert np.abs(before - after).max() < 16 * 80  # the noise of the samples that were spoiled


def test_lost_packets_are_restored(capsys):
    packets = recordings.packets(recordings.two_lanes(FRAMES))
    Path("in.pcap").write_bytes(recordings.pcap(packets[:30] + packets[32:]))
    assert restore(f"in.pcap out.bin --filled {LAYOUT}") == 0
    assert "(lost)" in capsys.readouterr().out
    assert np.abs(cr.read_dca1000("out.bin", 32, 64, 4) - FRAMES).max() < 90


def test_a_frame_that_is_lost_keeps_its_place(capsys):
    frames = FRAMES.copy()
    frames[1] = np.nan
    np.save("in.npy", frames)
    assert restore("in.npy out.npy") == 0
    np.testing.assert_array_equal(np.load("out.npy"), np.nan_to_num(frames))
    assert "frame 1: left as recorded" in capsys.readouterr().err


def test_values_past_the_adcs_range_are_clipped_with_a_warning(capsys):
    loud = np.round(1500 * np.exp(2j * np.pi * np.random.default_rng(0).random(FRAMES.shape)))
    Path("in.bin").write_bytes(recordings.two_lanes(loud))
    assert restore(f"in.bin out.bin --keep 0.5 --bits 12 {LAYOUT}") == 0
    assert "passed the ADC's range" in capsys.readouterr().err
    assert np.abs(np.fromfile("out.bin", "<i2")).max() == 2048


def test_a_sweep_gets_its_missing_steps():
    steps = np.arange(201)
    values = np.exp(-0.7j * steps) + 1e-3 * np.random.default_rng(0).normal(size=201)
    kept = (steps < 80) | (steps > 90)
    Path("in.s1p").write_text(recordings.touchstone(1e9 + 1e7 * steps[kept], values[kept]))
    assert restore("in.s1p out.npy --plot out.png") == 0
    np.testing.assert_allclose(np.load("out.npy"), values, atol=0.01)
    assert os.path.getsize("out.png")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("in.npy in.npy", "overwrite"),
        ("in.npy out.csv", "end it in .npy"),
        ("in.npy out.bin", "no layout to keep"),
        ("in.npy missing/out.npy", "folder that exists"),
        ("in.npy out.npy --valid 0:32", "frame 2"),
    ],
)
def test_a_failure_leaves_no_file(arguments, words, capsys):
    frames = FRAMES.copy()
    frames[2, 5] = np.nan
    np.save("in.npy", frames)
    assert restore(arguments) == 1
    assert words in capsys.readouterr().err
    assert os.listdir() == ["in.npy"]


@pytest.mark.parametrize(
    "parts", [("adc_data_Raw_0.bin", "adc_data_Raw_1.bin"), ("9.bin", "10.bin")]
)
def test_a_forgotten_out_does_not_replace_the_last_part(parts, capsys):
    data = recordings.two_lanes(spoiled(FRAMES))
    for name in parts:
        Path(name).write_bytes(data)
    assert restore(f"{' '.join(parts)} {LAYOUT}") != 0
    assert "--overwrite" in capsys.readouterr().err
    assert Path(parts[1]).read_bytes() == data
    assert restore(f"{' '.join(parts)} {LAYOUT} --overwrite") == 0
    assert Path(parts[1]).read_bytes() != data


def test_replacing_another_file_is_said(capsys):
    np.save("in.npy", FRAMES)
    for said in False, True:
        assert restore("in.npy out.npy") == 0
        assert ("out.npy exists, and is replaced" in capsys.readouterr().err) == said


@pytest.mark.skipif(os.name != "posix", reason="needs these signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_signal_leaves_no_draft(name):
    np.save("in.npy", FRAMES)
    # The signal comes as the finished draft is about to take its name.
    program = (
        "import os, signal, sys; from csradar.cli import main\n"
        f"signal.signal(signal.{name}, signal.SIG_DFL)\n"
        f"os.replace = lambda *_: print(len(os.listdir())) or signal.raise_signal(signal.{name})\n"
        "sys.exit(main(['restore', 'in.npy', 'out.npy']))"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.split()[-1] == "2"
    assert run.returncode == 128 + getattr(signal, name)
    assert os.listdir() == ["in.npy"]


def test_a_lost_packet_costs_only_its_own_antennas():
    sent = recordings.packets(recordings.two_lanes(FRAMES), size=256)  # one antenna's chirp each
    Path("in.bin").write_bytes(b"".join(sent[:41] + sent[42:]))
    assert restore(f"in.bin out.npy --filled {LAYOUT}") == 0
    changed = (np.load("out.npy") != FRAMES).any(axis=3)
    assert np.argwhere(changed).tolist() == [[0, 10, 1]]
