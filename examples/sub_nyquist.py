"""A sub-Nyquist radar: the receiver samples a quarter of the echo's Fourier coefficients.

Once the pulse's own spectrum is divided out, those are samples of the range profile's DFT.
"""

import numpy as np

import csradar as cr

rng = np.random.default_rng(0)
cells = 1024
coefficients = rng.choice(cells, cells // 4, replace=False)

truth = {100: 300.0, 103: 12.0, 560: 11.0, 871: 40.0}  # range cell: amplitude
profile = np.zeros(cells, complex)
profile[list(truth)] = list(truth.values()) * np.exp(2j * np.pi * rng.random(len(truth)))
noise = rng.normal(0, np.sqrt(0.5), 2 * len(coefficients)).view(complex)
y = np.fft.fft(profile, norm="ortho")[coefficients] + noise

result = cr.detect(cr.PartialFourier(cells, coefficients), y, pfa=1e-5)

found = set(np.flatnonzero(result.detected).tolist())
print("true cells:    ", sorted(truth))
print("detected cells:", sorted(found))
