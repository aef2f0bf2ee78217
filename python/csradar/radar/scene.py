"""The one call into the core that searches a frame, and what it finds there, in bins."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from csradar import _core
from csradar._common.results import Array
from csradar._common.tones import Tones
from csradar.detectors.tones import admission
from csradar.radar.frame.samples import Frame
from csradar.radar.frame.weights import weights_of


class Coherent(NamedTuple):
    """What the core needs to test the beams too."""

    grid: object
    antennas: list[int]  # the frame's antenna on each of the array's channels, or -1
    pfa: Array
    lags: int  # how many folds of the velocity are tried


@dataclass(frozen=True)
class Options:
    """`pfa` is one number or a map, and `prior` a map, both in FFT order."""

    pfa: Array
    prior: Array | None
    automatic: bool  # whether to leave out interference
    remove_static: bool
    clutter: bool
    threads: int
    pulse: tuple[Any, ...] | None = (
        None  # of which the frame holds raw echoes, as `pulses` gives it
    )
    shifts: tuple[float, ...] = ()  # of transmitters that send at once
    beats: tuple[float, ...] = ()  # what each antenna's delay adds, in cycles a sample
    coherent: Coherent | None = None


@dataclass(frozen=True)
class Scene:
    """Maps are (range bins, chirps), in FFT order."""

    targets: Tones
    p_values: Array
    power: Array
    variance: Array
    clutter: Array  # the cells that hold it
    regions: Array  # a number for each return whose cells touch, and 0 for noise
    doubts: Array  # the sum of the core's flags for each range bin
    repeats: list[float]  # the Doppler offsets, in cycles a chirp, at which all returns have copies
    dense: Array  # the cells whose beams are still to be searched; empty if there are none
    whole: Array | None  # for that, the samples with nothing missing, unless the frame has them

    def keeping(self, kept: Array) -> "Scene":
        """With some of its targets."""
        return replace(self, targets=self.targets[kept])


def search(frame: Frame, options: Options) -> tuple[Frame, Scene]:
    """The frame as it was searched, and its scene.

    That frame lacks the spoiled samples. Its pulses are compressed, and with `shifts` it has the
    virtual antennas.
    """
    chirps, antennas, samples = frame.cube.shape
    admit, strictest = admission(options.prior, chirps * samples)
    # The summed powers and the beams each get half of the false alarms.
    coherent = options.coherent and options.coherent._replace(pfa=options.coherent.pfa / 2)
    screening, cube, _, tones, *maps = _core.search(
        frame.cube,
        frame.mask,
        unit=frame.unit,
        gated=frame.gated,
        automatic=options.automatic,
        pfa=options.pfa / 2 if coherent else options.pfa,
        admit=admit,
        strictest=strictest,
        weights=weights_of(options.prior, antennas * max(len(options.shifts), 1), samples),
        remove_static=options.remove_static,
        clutter=options.clutter,
        pulse=options.pulse,
        shifts=options.shifts,
        beats=options.beats,
        coherent=coherent,
        threads=options.threads,
    )
    frame = frame.screened(*screening)
    scene = Scene(Tones(*tones), *maps)
    for p_values in (scene.p_values, scene.targets.p_value) if coherent else ():
        np.minimum(2 * p_values, 1, out=p_values)
    return frame if cube is None else frame.holding(cube), scene
