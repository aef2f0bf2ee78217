"""A capture without packet headers, from which a packet is absent."""

import numpy as np
import pytest

from csradar.io.framing.slips import with_slips
from recordings import detect, four_lanes, packets, swizzled, two_lanes
from support import gaussian

CHIRP, ANTENNA, SAMPLE = np.ogrid[:32, :4, :128]


def echo(size, at, speed=0.0, sine=0.0):
    return size * np.exp(2j * np.pi * (CHIRP * speed / 32 + SAMPLE * at / 128 + ANTENNA * sine / 2))


def room(frames):
    """A wall, a cupboard and a mover."""
    scene = echo(200, 45.6, sine=-0.5) + echo(80, 12.2, sine=0.2) + echo(100, 20.3, 9.4, 0.35)
    return np.round(scene + 20 * gaussian(np.random.default_rng(0), frames, 32, 4, 128))


def slips(frames, alternating=1):
    checked = with_slips(np.asarray(frames, "c8" if np.iscomplexobj(frames) else "f4"), alternating)
    return [index for index, (_, slipped) in enumerate(checked) if slipped]


@pytest.mark.parametrize(
    ("encode", "options"),
    [
        (two_lanes, "--receivers 4"),
        (four_lanes, "--receivers 4 --lanes 4"),
        (lambda frames: swizzled(frames.real, 2), "--receivers 2 --transmitters 2 --swizzled"),
    ],
)
def test_the_command_says_where_and_trusts_no_later_frame(put, capsys, encode, options):
    data = encode(room(5))
    at = int(0.46 * len(data)) // 1456 * 1456  # in frame 2
    arguments = f"a.bin --chirps 32 --samples 128 --frames :4 {options}"
    put("a.bin", data[:at] + data[at + 1456 :])
    frames = detect(arguments)["frames"]
    assert "static scene jumps along the chirp in frame 2" in capsys.readouterr().err
    assert [sum(t["reliable"] for t in frame["targets"]) for frame in frames] == [3, 3, 0, 0]
    sent = packets(data)
    del sent[at // 1456]
    for marked in (data[:at] + bytes(1456) + data[at + 1456 :], b"".join(sent)):
        put("a.bin", marked)
        frames = detect(f"{arguments} --valid auto")["frames"]
        assert sum(target["reliable"] for target in frames[3]["targets"]) == 3
        assert "static scene" not in capsys.readouterr().err


@pytest.mark.parametrize("where", np.arange(0.6, 5.5, 0.35).round(2))
@pytest.mark.parametrize("lost", [1, 7])
def test_it_is_found_wherever_it_is(where, lost):
    run, size = room(7).ravel(), 32 * 4 * 128
    at = int(where * size)
    frames = np.delete(run, np.s_[at : at + 364 * lost])[: 6 * size].reshape(6, 32, 4, 128)
    assert where - 1.25 <= slips(frames)[0] <= where + 0.25


@pytest.mark.parametrize("change", ["steps", "breathes", "is replaced", "flips", "is noise"])
def test_a_scene_that_really_changes_is_no_slip(change):
    rng = np.random.default_rng(1)
    for _ in range(12):
        at, sines = rng.uniform(2, 60, 4), rng.uniform(-0.8, 0.8, 4) * rng.integers(2)
        a, b, c, d = (echo(rng.uniform(20, 100), r, sine=s) for r, s in zip(at, sines, strict=True))
        step = np.exp(2j * np.pi * rng.random())
        scenes = {
            "steps": [a + b] * 3 + [a + step * b] * 3,
            "breathes": [a + b * np.exp(2j * np.sin(t)) for t in range(6)],
            "is replaced": [a + b] * 3 + [c + d] * 3,
            "flips": [a] * 3 + [step * a] * 3,
            "is noise": [0 * a] * 6,
        }[change]
        assert slips(scenes + gaussian(rng, 6, 32, 4, 128)) == []


def test_a_measured_room_with_a_person_in_it(data_dir):
    frames = np.load(data_dir / "infineon" / "radar.npy").swapaxes(1, 2).astype("f4", order="C")
    assert slips(frames) == []
    size = frames[0].size
    for start in range(0, 220, 20):
        run = np.delete(frames[start : start + 9].ravel(), 4 * size + 999 + np.arange(728))
        assert slips(run[: 8 * size].reshape(8, *frames.shape[1:]))[0] in (3, 4)
