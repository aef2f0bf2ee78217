"""`csradar detect --listen`, with a capture replayed on the loopback interface."""

import csv
import json
import os
import re
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest

from csradar.cli import live, main
from recordings import detect, packets, places, replay, scene, two_lanes

SENT = packets(two_lanes(scene(frames=4, chirps=16)))
OPTIONS = (
    "--chirps 16 --samples 64 --receivers 4 --carrier 77GHz --chirp-interval 100us "
    "--slope 30MHz/us --sample-rate 5Msps --antennas 0,1,2,3"
)
LISTEN = f"--listen 127.0.0.1:0 {OPTIONS}"


@pytest.fixture
def send(put, monkeypatch):
    """Sets the packets that are replayed once the command listens."""

    def send(datagrams, wait=0.0):
        class Fed(live.Listener):
            def __init__(self, *arguments):
                super().__init__(*arguments)
                replay(datagrams, self.address[1])
                time.sleep(wait)

        monkeypatch.setattr(live, "Listener", Fed)

    return send


def test_live_frames_give_what_their_capture_gives(put, send, capsys):
    sent = SENT[:15] + SENT[16:]
    stored = detect(f"{put('a.bin', b''.join(sent))} {OPTIONS}")
    send([*sent, b"noise"])
    report = detect(f"{LISTEN} --timeout 150ms")
    assert report["frames"] == stored["frames"]
    assert places(report) == [[(20, 5)]] * 4
    assert report["frames"][1]["left_out"]["lost"] > 0
    printed = capsys.readouterr()
    assert re.search(r"127\.0\.0\.1:\d+: 16 chirps, 4 antennas, 64 samples", printed.out)
    assert "1 packet doubled, late or foreign" in printed.err


def test_dropped_frames_keep_their_numbers_and_are_counted(send, capsys):
    send(SENT, wait=0.3)
    report = detect(f"{LISTEN} --timeout 0.1 --backlog 1")
    assert [frame["frame"] for frame in report["frames"]] == [3]
    assert "in all, 3 frames dropped" in capsys.readouterr().err


def test_a_span_of_frames_ends_the_run(send):
    send(SENT)
    report = detect(f"{LISTEN} --timeout 20 --frames 1:3")
    assert [frame["frame"] for frame in report["frames"]] == [1, 2]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (f"{LISTEN} --timeout 0.01", 1, "no frame came"),
        ("--listen 127.0.0.1:0", 1, "--chirps, --samples, --receivers, or --config"),
        (f"{LISTEN} --axes chirps,samples", 1, "fixed layout"),
        (f"a.bin {LISTEN}", 2, "either FILE or --listen"),
        ("a.bin --timeout 1", 2, "--timeout is for --listen"),
        ("--listen 4098", 2, "not HOST:PORT"),
        ("--listen :4098", 2, "not HOST:PORT"),
    ],
)
def test_refusals(put, capsys, arguments, status, message):
    assert main(["detect", *arguments.split()]) == status
    assert message in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_rows_appear_as_they_come_and_a_signal_leaves_whole_files(put, number):
    outputs = "--pfa 1e-8 --csv a.csv --json a.json --points a.ply --timeout 30"
    # A test runner may have set Ctrl-C to be ignored, which a child inherits.
    code = (
        "import signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from csradar.cli import main; sys.exit(main())"
    )
    command = [sys.executable, "-c", code, "detect", *f"{LISTEN} {outputs}".split()]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        guard = threading.Timer(60, run.kill)
        guard.start()
        replay(SENT, int(re.search(r"127\.0\.0\.1:(\d+)", run.stderr.readline())[1]))
        printed = [run.stdout.readline() for _ in range(7)]
        early = Path("a.csv").read_text().splitlines()
        run.send_signal(number)
        rest, errors = run.communicate()
        guard.cancel()
    assert (run.returncode, errors) == (0, "")
    assert printed[-1].split()[0] == "3"
    assert len(early) >= 4
    assert "4 targets in 4 frames" in rest
    assert places(json.loads(Path("a.json").read_text())) == [[(20, 5)]] * 4
    rows = csv.DictReader(Path("a.csv").read_text().splitlines())
    assert [row["frame"] for row in rows] == list("0123")
    assert len(pytest.importorskip("trimesh").load("a.ply").vertices) == 4
    assert sorted(os.listdir()) == ["a.csv", "a.json", "a.ply"]
