"""Bytes that are absent from a capture which does not mark them, and so shift all later frames.

The mean of many chirps is the static scene. Where bytes are absent it jumps, and the new scene is
the old one turned round within the loop. A scene that really changes does not do that.
"""

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np
import scipy.fft

from csradar._common.hann import hann
from csradar._common.results import Array

_FEWEST_VALUES = 64  # in a loop; with fewer, some shift fits by chance
_AHEAD = 5  # frames, which show how much the scene changes by itself
# A misfit is the energy of two scenes' difference over that of both. Unrelated scenes give 1.
_STILL = 1e-3  # a misfit that counts as none
_STEADY = 0.02  # the usual misfit, at most, where too few frames show how far it strays
_USUAL = 3  # times the median misfit nearby, which the shifted scene must stay under
_JUMP = 4  # times the shifted scene's misfit, and the greatest nearby, which the jump must pass


def _scenes(frame: Array, alternating: int) -> Iterator[Array]:
    """The spectrum of each half frame's mean loop, in the order sent and with unit energy."""
    for half in np.array_split(frame, 2) if len(frame) > 1 else [frame] * 2:
        taper = hann(len(half)).astype(np.float32)  # against the leakage of movers
        mean = np.einsum("c,cv->v", taper, half.reshape(len(half), -1).view(np.float32))
        loop = mean.view(frame.dtype).reshape(-1, alternating, frame.shape[2]).swapaxes(1, 2)
        loop = loop.ravel() - loop.mean()
        yield scipy.fft.fft(loop / (np.linalg.norm(loop) or 1), norm="ortho")


def _misfits(before: Array, after: Array) -> tuple[float, float]:
    """In place, but for a common phase; and at the best shift."""
    matches = scipy.fft.ifft(before * after.conj(), norm="forward")
    return 1 - float(abs(matches[0])), 1 - float(matches.real[1:].max())


def with_slips(frames: Iterable[Array], alternating: int) -> Iterator[tuple[Array, bool]]:
    """Each frame, and whether the static scene slips in it or just after it."""
    waiting: deque[Array] = deque()
    scenes: deque[Array] = deque(maxlen=3)
    # A half frame's misfits are between the halves on either side of it, of which only it is mixed.
    misfits: deque[tuple[int, float, float]] = deque(maxlen=4 * _AHEAD)
    halves = done = 0

    def oldest() -> tuple[Array, bool]:
        nonlocal done
        frame, slipped = waiting.popleft(), False
        for half, in_place, shifted in misfits:
            if half // 2 == done and in_place > _JUMP * max(shifted, _STILL):
                # Some shift fits a few echoes whose phases change, so the scene must be steady.
                near = [misfit for at, misfit, _ in misfits if abs(at - half) > 1] or [shifted]
                usual = float(np.median(near))
                fits = shifted < _USUAL * usual + _STILL and (len(near) > _AHEAD or usual < _STEADY)
                slipped |= fits and in_place > _JUMP * max(near)
        done += 1
        return frame, slipped

    try:
        for frame in frames:
            waiting.append(frame)
            for scene in _scenes(frame, alternating) if frame[0].size >= _FEWEST_VALUES else ():
                scenes.append(scene)
                halves += 1
                if len(scenes) == 3:
                    misfits.append((halves - 2, *_misfits(scenes[0], scene)))
            if len(waiting) > _AHEAD:
                yield oldest()
    except (ValueError, OSError):
        # The frames before one that cannot be read still count.
        while waiting:
            yield oldest()
        raise
    while waiting:
        yield oldest()
