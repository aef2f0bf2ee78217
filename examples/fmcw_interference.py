"""An FMCW radar under interference: another radar's sweep crosses every one of its chirps."""

import numpy as np

import csradar as cr
from csradar.experiments.fmcw import cfar, simulate

rng = np.random.default_rng(0)
radar = cr.RadarParameters(
    carrier_frequency=77e9, chirp_interval=40e-6, slope=15e12, sample_rate=5e6
)
truth = [(25.3, 10.2, 45), (60.0, -21.5, 24), (98.6, 33.1, 20)]  # range bin, Doppler bin, dB
frame = simulate(truth, chirps=128, samples=128, seed=rng)

# A crossing sweep shows as a short chirp, here 30 dB over the noise.
time = np.arange(12)
for chirp in frame:
    start = rng.integers(0, 128 - len(time))
    chirp[start + time] += 30 * np.exp(2j * np.pi * ((time - 6) ** 2 / 24 + rng.random()))

result = cr.range_doppler(frame, pfa=1e-5, valid="auto", radar=radar)

print("samples left out:", result.left_out)
for target in result.targets:
    print(f"{target.range:6.2f} m {target.velocity:+7.2f} m/s {target.snr_db:5.1f} dB")

cells = [round(r) for r, _, _ in truth], [round(d) + 64 for _, d, _ in truth]
found, found_by_cfar = result.detected[cells].sum(), cfar(frame, pfa=1e-5)[cells].sum()
print(f"found {found} of {len(truth)}; FFT + CFAR found {found_by_cfar}")
