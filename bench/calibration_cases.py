"""The cases of the calibration campaign. Each is an experiment for `run_campaign`."""

import os
import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter

import csradar as cr
from csradar.experiments import draw_scenes, paper_prior, random_fourier

RATES = np.array([1e-2, 1e-3, 1e-4, 1e-5, 1e-6])
NOISE_VAR = 0.01

# Bounds on observed over requested, at each rate that the case is judged at.
USUAL = ((0.7, 1.3), (0.7, 1.3), (0.5, 1.6))
STEADY = ((0.7, 1.3),) * 3
RARE = (*USUAL, (0.5, 1.6), (0.5, 1.6))
MEASURED = ((0.5, 1.5), (0.5, 1.5), (0.5, 2.5))
# How far Pd may fall below Algorithm 1's, with the noise given and estimated.
PD_LOSS = (0.03, 0.05)

# The cases that miss those bounds, and that docs/false-alarms.md lists as limits. Each has a bound
# of its own on what it misses: 0.01 beyond the loss of Pd, or 4 standard deviations over the rate.
KNOWN_LIMITS = {
    # Targets this near the threshold pass for noise in part, which raises its estimate.
    "Constant, 10% at 9 dB, 128 of 256": {"pd_loss": (0.03, 0.09)},
    # 32 samples leave few to measure the level and the leakage with.
    "Constant, 10% at 13 dB, 32 of 64": {"pd_loss": (0.07, 0.175)},
    # The rate at 1e-4 is 1.43 times that requested, where the default scale expects 270 alarms.
    "Constant, 10% at 12 dB, gap of a quarter": {"bounds": (*STEADY[:2], (0.7, 1.75))},
}

# The amplitudes of targets that are not Rayleigh's, over that of the stated SNR.
AMPLITUDES = {
    "constant": lambda rng, shape: 1,
    "log-normal": lambda rng, shape: 10 ** (5 * rng.standard_normal(shape) / 20),
    "two-level": lambda rng, shape: rng.choice([1, 5], shape),
}

# Snapshots that are flagged count like any other.
warnings.simplefilter("ignore", cr.CalibrationWarning)


def hann(size):
    return np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2


def alarms(p_values, kinds):
    """False alarms as (kinds, rates)."""
    return np.array(
        [(p_values[kind & (p_values < RATES[0])] < RATES[:, None]).sum(1) for kind in kinds]
    )


@dataclass(frozen=True, eq=False)
class Simulated:
    """Scenes in white noise. A random mask is drawn afresh for each batch."""

    name: str
    trials: int
    truth: np.ndarray
    rows: int | np.ndarray
    snr_db: float = 20
    prior: np.ndarray | None = None
    bounds: tuple = USUAL
    pd_loss: tuple = PD_LOSS
    tapered: bool = False  # by Hann's window, which detect is not told; for noise alone
    amplitudes: str | None = None  # a key of AMPLITUDES; Rayleigh's by default
    method: str = "lasso"

    @property
    def batch(self):
        return max(10_000 // self.truth.size, 2)

    @property
    def kinds(self):
        if self.prior is None:
            return {"all": np.True_}
        return {"inside": self.prior > 0.2, "outside": self.prior <= 0.2}

    @cached_property
    def weights(self):
        """The best for Algorithm 1, which is told the SNR and the noise."""
        samples = self.rows if np.isscalar(self.rows) else self.rows.sum()
        prior = np.maximum(self.truth, 0.03) if self.prior is None else self.prior
        return cr.optimize_weights(
            prior, compression=samples / prior.size, noise_var=NOISE_VAR, snr_db=self.snr_db
        ).weights

    def __call__(self, rng, trials):
        if np.isscalar(self.rows):
            A = random_fourier(self.truth.size, self.rows, seed=rng)
        else:
            A = cr.PartialFourier(self.truth.size, self.rows)
        scenes = draw_scenes(
            A, self.truth, snr_db=self.snr_db, noise_var=NOISE_VAR, trials=trials, seed=rng
        )
        y = scenes.y
        if self.amplitudes:
            power = 10 ** (self.snr_db / 10) * NOISE_VAR * A.shape[1] / A.shape[0]
            sizes = np.sqrt(power) * AMPLITUDES[self.amplitudes](rng, scenes.x.shape)
            y = y + A @ (scenes.occupied * sizes * np.exp(1j * np.angle(scenes.x)) - scenes.x)
        y = y.astype(np.complex64)
        if self.tapered:
            window = hann(self.truth.size)[A.rows].astype(np.float32)
            y *= window / np.sqrt(np.mean(window**2))
        results = (
            cr.detect(A, y, 0.01, self.prior, NOISE_VAR, method=self.method, threads=1),
            cr.detect(A, y, 0.01, self.prior, method=self.method, threads=1),
            cr.dwld(A, y, self.weights, 0.01, NOISE_VAR, threads=1),
        )
        empty = [kind & ~scenes.occupied for kind in self.kinds.values()]
        return {
            "alarms": [alarms(result.p_values, empty) for result in results],
            "empty": [kind.sum() for kind in empty],
            "hits": [result.detected[scenes.occupied].sum() for result in results],
            "targets": scenes.occupied.sum(),
        }


@dataclass(frozen=True, eq=False)
class Measured:
    """A recorded frame: a Hann-tapered range FFT, then half of the Hann-tapered chirps.

    Cells count as empty if, with all chirps, nothing within 2 range bins and 3 Doppler bins is
    13 dB over its range bin's floor.
    """

    name: str
    trials: int
    file: str
    method: str = "lasso"
    bounds = MEASURED
    pd_loss = PD_LOSS
    batch = 1
    kinds = ("clear",)

    @cached_property
    def frames(self):
        """Samples and clear cells, both (antennas, range bins, chirps)."""
        raw = cr.load(Path(os.environ["CSRADAR_DATA"], "openradar", self.file), wrap_int16=True)
        raw = raw.reshape(len(raw), -1, raw.shape[-1])
        y = np.fft.fft(raw * hann(raw.shape[-1])).transpose(1, 2, 0) * hann(len(raw))
        power = np.abs(np.fft.fft(y)) ** 2
        floor = np.median(power, axis=-1, keepdims=True) / np.log(2)
        return y, ~maximum_filter(power > 20 * floor, (1, 5, 7), mode="wrap")

    def __call__(self, rng, trials):
        y, clear = self.frames
        chirps = y.shape[-1]
        rows = np.sort(rng.choice(chirps, chirps // 2, replace=False))
        A = cr.PartialFourier(chirps, rows, inverse=True)
        found = cr.detect(A, y[..., rows], taper=hann(chirps)[rows], method=self.method, threads=1)
        absent = -np.ones((1, RATES.size), int)  # nobody knows the noise
        return {
            "alarms": [absent, alarms(found.p_values, [clear]), absent],
            "empty": [clear.sum()],
            "hits": [0, 0, 0],
            "targets": 0,
        }


def gates(cells):
    """Three gates of 5, 10 and 15 cells."""
    prior = np.full(cells, 0.01)
    for start, length in ((0.1, 5), (0.4, 10), (0.7, 15)):
        prior[int(start * cells) :][:length] = 0.5
    return prior


def steady_cases():
    """Targets that the Rayleigh law does not describe."""
    index = np.arange(512)
    masks = {"4 bursts": index % 128 < 64, "gap of a quarter": index >= 128}
    for amplitudes, cells, rows, occupancy, snr in (
        ("constant", 256, 128, 0.03, 12),
        ("constant", 256, 128, 0.1, 9),
        ("constant", 256, 128, 0.1, 12),
        ("constant", 256, 128, 0.15, 15),
        ("constant", 64, 32, 0.1, 13),
        ("constant", 128, 128, 0.15, 9),
        ("constant", 600, 150, 0.05, 14),
        ("constant", 4096, 3072, 0.15, 12),
        ("constant", 512, "4 bursts", 0.03, 14),
        ("constant", 512, "gap of a quarter", 0.1, 12),
        ("log-normal", 256, 128, 0.1, 12),
        ("log-normal", 200, 70, 0.05, 18),
        ("two-level", 256, 128, 0.1, 10),
        ("two-level", 384, 256, 0.15, 13),
    ):
        mask = rows if rows in masks else f"{rows} of {cells}"
        name = f"{amplitudes.capitalize()}, {occupancy:.0%} at {snr} dB, {mask}"
        truth, rows = np.full(cells, occupancy), masks.get(rows, rows)
        trials = 10_000_000 // cells
        judged = {"bounds": STEADY} | KNOWN_LIMITS.get(name, {})
        yield Simulated(name, trials, truth, rows, snr, amplitudes=amplitudes, **judged)


def cases():
    for number, trials in ((1, 30_000), (2, 15_000)):
        prior = paper_prior(number)
        for snr in (5, 10, 15, 20, 30):
            yield Simulated(f"Prior {number}, {snr} dB", trials, prior, 256, snr, prior)
    prior = paper_prior(1, 4096)
    yield Simulated("Prior 1, 25 dB, N = 4096", 3_000, prior, 2048, 25, prior)
    for cells, trials in ((128, 100_000), (512, 60_000)):
        prior = gates(cells)
        yield Simulated(f"Gates, N = {cells}", trials, prior, cells // 2, 20, prior)
        truth = np.where(prior > 0.2, 0, prior)
        yield Simulated(f"Empty gates, N = {cells}", trials, truth, cells // 2, 20, prior)
    for cells, samples in ((64, 19), (64, 32), (64, 64), (128, 38), (128, 96)):
        for snr in (10, 50):
            name = f"{samples} of {cells}, {snr} dB"
            yield Simulated(name, 5_000_000 // cells, np.full(cells, 0.03), samples, snr)
    yield Simulated("A fifth occupied, no prior", 5_000, np.full(512, 0.2), 256)
    yield Simulated("Noise, N = 32", 200_000, np.zeros(32), 16)
    for cells in (128, 512):
        yield Simulated(
            f"Noise, N = {cells}", 10**8 // cells, np.zeros(cells), cells // 2, bounds=RARE
        )
    yield Simulated("Noise, N = 128, tapered", 50_000, np.zeros(128), 64, tapered=True)
    index, truth = np.arange(512), np.full(512, 0.03)
    for name, rows in (("4 bursts", index % 128 < 64), ("Gap of a quarter", index >= 128)):
        for snr in (10, 25):
            yield Simulated(f"{name}, {snr} dB", 8_000, truth, rows, snr)
    yield from steady_cases()
    if "CSRADAR_DATA" in os.environ:
        yield Measured("Measured, simple_frame_1", 400, "simple_frame_1.npy")
        yield Measured("Measured, doppler_example_1", 50, "doppler_example_1.npy")
