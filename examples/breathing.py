"""The phase of a breathing chest under interference. Work in time takes `filled`."""

import matplotlib.pyplot as plt
import numpy as np

import csradar as cr

rng = np.random.default_rng(0)
WAVELENGTH, BIN = 5.0, 21.4  # mm, and the chest's range bin
time, sample = np.arange(600) / 20, np.arange(128) / 128  # a chirp every 50 ms
chest = 1.5 * np.sin(2 * np.pi * 0.25 * time) + 0.1 * np.sin(2 * np.pi * 1.2 * time)  # mm
record = np.exp(2j * np.pi * (2 * chest[:, None] / WAVELENGTH + BIN * sample))
record += 5 * np.exp(2j * np.pi * 50.7 * sample) + 0.3 * rng.normal(size=(600, 128, 2)) @ [1, 1j]
for chirp in record[::3]:  # a burst in every third chirp
    crossing = np.exp(2j * np.pi * (np.arange(-10, 10) ** 2 / 40 + rng.random()))
    chirp[rng.integers(108) + np.arange(20)] += 40 * crossing


def displacement(chirps):
    phase = np.unwrap(np.angle(chirps @ (np.hanning(128) * np.exp(-2j * np.pi * BIN * sample))))
    return (phase - phase.mean()) * WAVELENGTH / (4 * np.pi)


# Each chirp is restored as it arrives: a single chirp is a frame too.
filled = np.concatenate([cr.restore(chirp[None]).filled for chirp in record])
traces = {"As recorded": displacement(record), "Restored": displacement(filled)}
errors = {title: np.std(trace - chest) for title, trace in traces.items()}

figure, axes = plt.subplots(2, figsize=(10, 5), sharex=True, layout="constrained")
for ax, (title, trace) in zip(axes, traces.items(), strict=True):
    ax.plot(time, trace)
    ax.set(title=f"{title}: {1000 * errors[title]:.0f} µm rms error", ylabel="Chest (mm)")
axes[1].set_xlabel("Time (s)")
figure.savefig("breathing.png")
