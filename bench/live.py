"""Whether `listen` keeps up: python bench/live.py [SECONDS].

Another process replays a simulated frame to 127.0.0.1, at a board's pace. The sender, the receiver
and the consumer share this computer's cores.
"""

import argparse
import json
import multiprocessing
import re
import socket
import struct
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np

import csradar as cr

CHIRPS, ANTENNAS, SAMPLES = SHAPE = 128, 12, 256
PAYLOAD = 1456
BURST = 32  # packets between two looks at the clock
RADAR = cr.RadarParameters(
    carrier_frequency=77e9,
    chirp_interval=150e-6,
    slope=30e12,
    sample_rate=10e6,
    antennas=range(ANTENNAS),
    transmitters=3,
)


def capture(targets=30):
    """One frame's bytes on two lanes, with targets of 20 to 50 dB."""
    rng = np.random.default_rng(0)
    cycles = rng.uniform(-0.4, 0.4, (3, targets, 1))
    axes = [np.exp(2j * np.pi * f * np.arange(n)) for f, n in zip(cycles, SHAPE, strict=True)]
    sizes = 10 ** rng.uniform(1, 2.5, targets) / np.sqrt(CHIRPS * SAMPLES)
    frame = np.einsum("t,tc,ta,ts->cas", sizes, *axes, optimize=True)
    pairs = 30 * (frame + rng.normal(size=(*SHAPE, 2)) @ [1, 1j] / np.sqrt(2)).reshape(-1, 2)
    return np.c_[pairs.real, pairs.imag].round().astype("<i2").tobytes()


def send(port, data, frames, frame_rate, loss, took):
    """At an even pace, as a board's buffer gives it."""
    ring, total = memoryview(data + data[:PAYLOAD]), frames * len(data)
    lost = (np.random.default_rng(1).random(total // PAYLOAD + 1) < loss).tolist()
    with socket.socket(type=socket.SOCK_DGRAM) as board:
        board.connect(("127.0.0.1", port))
        start = time.perf_counter()
        for i, count in enumerate(range(0, total, PAYLOAD)):
            if i % BURST == 0:
                time.sleep(max(start + count / len(data) / frame_rate - time.perf_counter(), 0))
            if not lost[i]:
                header = struct.pack("<IIH", i + 1, count % 2**32, count >> 32)
                board.send(header + ring[count % len(data) :][: min(PAYLOAD, total - count)])
        took.value = time.perf_counter() - start


def busy(_):
    """Pure Python, which holds the interpreter's lock, for longer than a frame lasts."""
    until = time.perf_counter() + 0.15
    while time.perf_counter() < until:
        pass


def row(name, data, seconds, frame_rate, work, loss=0.0, backlog=32):
    frames, took = round(seconds * frame_rate), multiprocessing.Value("d")
    sizes = {"chirps": CHIRPS, "samples": SAMPLES, "receivers": 4, "transmitters": 3}
    with cr.listen(("127.0.0.1", 0), timeout=2, backlog=backlog, **sizes) as live:
        arguments = live.address[1], data, frames, frame_rate, loss, took
        sender = multiprocessing.Process(target=send, args=arguments)
        sender.start()
        masked, ends = [], []
        for frame in live:
            work(frame)
            masked.append(np.count_nonzero(frame.mask) / frame.size)
            ends.append(time.perf_counter())
            if live.number == frames - 1:
                break
        sender.join()
    show(name, data, frames, took, ends, live.dropped, masked)


def show(name, data, frames, took, ends, dropped, masked):
    rate = 8e-6 * frames * len(data) / took.value
    taken = (len(ends) - 1) / (ends[-1] - ends[0])
    counts = f"{len(ends)} of {frames} | {dropped}"
    print(f"| {name} | {rate:.0f} | {taken:.1f} | {counts} | {np.mean(masked):.2%} |", flush=True)


def command(data, seconds, frame_rate=20):
    """The same through `csradar detect`, which writes a CSV file and a cloud."""
    frames, took = round(seconds * frame_rate), multiprocessing.Value("d")
    options = (
        f"--listen 127.0.0.1:0 --timeout 2 --frames :{frames} --chirps {CHIRPS} --receivers 4 "
        f"--samples {SAMPLES} --transmitters 3 --carrier 77GHz --chirp-interval 150us --pfa 1e-6 "
        f"--sample-rate 10Msps --antennas {','.join(map(str, range(ANTENNAS)))} "
        "--slope 30MHz/us --csv a.csv --points a.ply --json -"
    )
    call = [sys.executable, "-m", "csradar", "detect", *options.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(call, cwd=folder, **pipes) as run,
    ):
        port = int(re.search(r"127.0.0.1:(\d+)", run.stderr.readline())[1])
        sender = multiprocessing.Process(
            target=send, args=(port, data, frames, frame_rate, 0, took)
        )
        sender.start()
        done = [(time.perf_counter(), line) for line in run.stdout if '{"frame"' in line]
        sender.join()
    ends, lines = zip(*done, strict=True)
    lost = [json.loads(line.rstrip(",\n"))["left_out"].get("lost", 0) for line in lines]
    masked = np.divide(lost, CHIRPS * SAMPLES)
    show("The command, to CSV, JSON and PLY", data, frames, took, ends, frames - len(ends), masked)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float, nargs="?", default=4)
    seconds, data = parser.parse_args().seconds, capture()
    warnings.simplefilter("ignore", cr.CsradarWarning)
    detect = cr.RangeDopplerDetector(1e-6, radar=RADAR)
    detect(cr.read_dca1000(data, CHIRPS, SAMPLES, ANTENNAS)[0])
    print("| Consumer | Mbit/s | Frames a second | Frames taken | Dropped | Samples masked |")
    print("|---|---|---|---|---|---|")
    for mbits in (300, 600):
        row("Takes the frames", data, seconds, 1e6 * mbits / (8 * len(data)), id)
    row("`range_doppler` with bearings", data, seconds, 20, detect)
    command(data, seconds)
    row("`range_doppler`, with 1% of the packets not sent", data, seconds, 20, detect, loss=0.01)
    row("150 ms of Python a frame, `backlog=1`", data, seconds, 20, busy, backlog=1)


if __name__ == "__main__":
    main()
