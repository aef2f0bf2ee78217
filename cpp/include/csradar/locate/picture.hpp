// The Hann-tapered spectrum of the debiased frame: the tones on every sample, plus the residual
// over the share of the samples that exist. With all samples it is the frame's own.
#pragma once

#include "csradar/locate/hann.hpp"
#include "csradar/locate/samples.hpp"

namespace csradar::locate {

struct Taper {
  ArrayXd slow, fast;
  double share = 0;     // of the taper's sum that falls on valid samples
  double variance = 0;  // of a cell, over the noise power of a sample

  explicit Taper(const Aperture& aperture);
};

// What the search has fitted, with the frame's own antennas.
using Model = std::vector<const Tone*>;

// Writes `scale` times the power, averaged over the antennas, to `power`: range bins x chirps, in
// FFT order.
template <class T>
void draw(const Aperture& aperture, const Samples<T>& residual, const Model& model,
          const Taper& taper, Team& team, double scale, double* power);

}  // namespace csradar::locate
