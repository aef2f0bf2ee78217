"""Several frames at a time give what one at a time does."""

import threading
import warnings
from pathlib import Path

import numpy as np
import pytest

import csradar as cr
from csradar.cli import main, workers
from csradar.experiments.fmcw import simulate


def test_files_table_and_warnings_do_not_depend_on_threads(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frames = np.array([simulate([(5 + i, 3, 40)], antennas=2, seed=i) for i in range(12)], "c8")
    frames[2] = np.nan
    frames[5, :, 1] = frames[9, :, 1] = 0
    frames[7, ::2] = np.nan
    np.save("frames.npy", frames)
    assert workers.count(3, len(frames), frames[0].size) == 3
    runs = []
    for threads in (1, 3):
        line = f"detect frames.npy --valid auto --csv t.csv --json t.json --threads {threads}"
        assert main(line.split()) == 0
        runs.append((*capsys.readouterr(), Path("t.csv").read_text(), Path("t.json").read_text()))
    assert runs[0] == runs[1]
    named = [line.split(":")[2].strip() for line in runs[1][1].splitlines()]
    assert named == ["frame 2", "frame 5", "frame 7", "1 more warning like that in later frames"]


def test_each_item_keeps_its_own_warnings():
    together = threading.Barrier(2, timeout=60)

    def work(item):
        together.wait()
        warnings.warn(f"of {item}", cr.DataWarning, stacklevel=1)
        together.wait()
        return -item

    expected = [(item, -item, [("DataWarning", f"of {item}")]) for item in range(6)]
    assert list(workers.in_order(work, range(6), 2)) == expected


@pytest.mark.parametrize("count", [1, 2])
def test_what_was_read_before_an_error_is_reported(count):
    def items():
        yield from range(3)
        raise OSError("cut short")

    done = workers.in_order(abs, items(), count)
    assert [next(done)[0] for _ in range(3)] == [0, 1, 2]
    with pytest.raises(OSError, match="cut short"):
        next(done)


def test_reading_keeps_only_a_few_items_ahead():
    unread = iter(range(1000))
    done = workers.in_order(abs, unread, 2)
    next(done)
    done.close()
    assert next(unread) < 10
