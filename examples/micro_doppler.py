"""A walker's micro-Doppler spectrogram through lost packets, which the capture holds as zeros."""

import matplotlib.pyplot as plt
import numpy as np
from scipy import signal

import csradar as cr

rng = np.random.default_rng(0)
RATE, WAVELENGTH, CHIRPS = 2500, 0.0125, 128  # chirps a second, m, and chirps a frame
time = np.arange(40 * CHIRPS)[:, None] / RATE
record = rng.normal(size=(len(time), 64, 2)) @ [1, 1j]
for height, swing, phase in (6, 0.005, 0), (1, 0.22, 0), (1, 0.22, 3.1), (0.6, 0.12, 1.6):
    distance = 3 + 0.9 * time + swing * np.sin(2 * np.pi * time + phase)  # torso, legs, an arm
    record += height * np.exp(2j * np.pi * distance * (2 / WAVELENGTH + np.arange(64) / 64 / 0.6))
record += 30 * np.exp(2j * np.pi * 9.3 * np.arange(64) / 64)  # a wall

damaged = record * (rng.random(len(time) // 2) > 0.2).repeat(2)[:, None]  # two chirps a packet
frames = damaged.reshape(-1, CHIRPS, 64)
restored = np.concatenate([cr.restore(frame).frame for frame in frames])


def spectrogram(chirps):
    profiles = np.fft.fft(chirps * np.hanning(64))[:, 3:12]
    options = {"nperseg": 128, "noverlap": 112, "detrend": False, "return_onesided": False}
    shifts, times, power = signal.spectrogram(profiles.T, RATE, "hann", **options)
    velocities = np.fft.fftshift(shifts) * WAVELENGTH / 2
    return times, velocities, 10 * np.log10(np.fft.fftshift(power.sum(axis=0), axes=0))


records = {"Nothing lost": record, "A fifth of the packets lost": damaged, "Restored": restored}
pictures = {title: spectrogram(chirps) for title, chirps in records.items()}
floor = np.median(pictures["Nothing lost"][2])
figure, axes = plt.subplots(1, 3, figsize=(13, 4), sharey=True, layout="constrained")
for ax, (title, (times, velocities, level)) in zip(axes, pictures.items(), strict=True):
    ax.pcolormesh(times, velocities, level - floor, vmin=0, vmax=40)
    ax.set(title=title, xlabel="Time (s)", ylim=(-3, 4))
axes[0].set_ylabel("Velocity (m/s)")
figure.savefig("micro_doppler.png")
