// The coherent test: the peaks of |sum over chirps, antennas and samples of conj(echo) y|^2, over
// range, Doppler and bearing. It finds targets that are too weak for the antennas' summed powers.
#pragma once

#include "csradar/beams/spectrum.hpp"

namespace csradar::beams {

struct WeakTarget {
  double range, doppler;  // bins
  double range_var, doppler_var;
  Index cell;
  double height;  // its beam's power over the noise
  double p_value;
  std::vector<Complex> amplitudes;  // of its plane wave on each channel, at the first sample
};

struct WeakSearch {
  const Samples& residual;           // what the other targets leave
  double count;                      // the samples in use on an antenna
  const float* shape;                // as for Spectrum
  std::function<double(Index)> pfa;  // of a cell
  Index lags;                        // how many folds of the velocity are tried
};

std::vector<WeakTarget> weak_targets(const Grid& grid, const WeakSearch& search, Team& team);

}  // namespace csradar::beams
