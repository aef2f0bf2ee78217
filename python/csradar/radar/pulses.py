"""What the core needs to know of a pulse, to search a frame of its raw echoes."""

from typing import Any

import numpy as np

from csradar._common.results import Array
from csradar.operators import PulseEchoes

_DELAYS = 24  # at which sidelobes are measured: they change with the blanking, and within a gate


def described(pulse: Array, received: Array) -> tuple[Any, ...]:
    """The fields of the core's `Pulse`. `received` marks the samples that are not blanked."""
    echoes = PulseEchoes(pulse, received)
    energies = echoes._moments[0][::2]
    gains = (energies > 0) / np.sqrt(np.where(energies > 0, energies, 1))
    return echoes._waveform, echoes._spectrum, echoes.valid, gains, _envelope(echoes, gains)


def _envelope(echoes: PulseEchoes, gains: Array) -> Array:
    """The highest power at each distance from a compressed peak, over that peak's."""
    samples, spectrum = len(gains), echoes._spectrum
    gates = np.flatnonzero((gains > 0) & (gains < 2 * gains[gains > 0].min()))
    gates = gates[np.linspace(0, len(gates) - 1, _DELAYS).astype(int)]
    delays = gates + np.resize(np.arange(-2, 3) / 4, _DELAYS)
    ramps = np.exp(-2j * np.pi * np.outer(delays, np.fft.fftfreq(samples)))
    received = np.fft.ifft(spectrum * ramps) * echoes.valid
    responses = np.abs(np.fft.ifft(np.fft.fft(received) * spectrum.conj()) * gains) ** 2
    responses = np.take_along_axis(responses, (gates[:, None] + np.arange(samples)) % samples, 1)
    envelope = (responses / responses[:, :1]).max(axis=0)
    envelope[[-1, 0, 1 % samples]] = 0
    return np.asarray(envelope)
