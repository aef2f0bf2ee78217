"""mmwcore's plain chain, in a Python of its own. It answers the calls of native_rival.py."""

import pickle
import sys
import time

import numpy as np
from mmwcore import core, dsp


def spectra(frame, window):
    taper = core.FFTWindow(window)
    bins = dsp.range_fft(core.RadarCube(frame[None]), core.RangeFFTSpec(window=taper))
    return dsp.doppler_fft(bins, core.DopplerFFTSpec(window=taper, fftshift=False))


def peaks(cube, mode, both_axes, scale):
    """The range and Doppler bins of the local maxima that pass its CFAR."""
    along = core.CFAR1DSpec(12, 2, scale, core.CFARMode(mode), cyclic=True)
    spec = core.RangeDopplerCFARSpec(along, along if both_axes else None)
    found = dsp.group_detection_peaks(cube, dsp.detect_range_doppler_cfar(cube, spec))
    return [found.detections[:, found.channels.index(n)] for n in ("range_bin", "doppler_bin")]


def lists(frame, window, settings):
    cube = spectra(frame, window)
    return [peaks(cube, *setting) for setting in settings]


def seconds(frame, window, setting):
    start = time.perf_counter()
    peaks(spectra(frame, window), *setting)
    return time.perf_counter() - start


if __name__ == "__main__":
    while sys.stdin.buffer.peek():
        name, frame, *rest = pickle.load(sys.stdin.buffer)
        answer = {"lists": lists, "seconds": seconds}[name](np.ascontiguousarray(frame), *rest)
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.buffer.flush()
