// The scatterers of a dense scene: the peaks of the tapered spectrum over range, Doppler and
// bearing. The map sums over the bearings, and so merges scatterers that the array tells apart.
#pragma once

#include "csradar/beams/bearings.hpp"
#include "csradar/beams/spectrum.hpp"

namespace csradar::beams {

// Maps are (range bins, chirps).
struct DenseSearch {
  const Samples& frame;   // with nothing missing
  const bool* searched;   // the cells to search
  const float* shape;     // as for Spectrum
  const float* variance;  // of each cell of the map
  const double* folds;    // (chirps, lags): the fold that each lag stands for
  const double* prior;    // (chirps, lags)
  Index lags;
};

// Its `cell` is in the map, and its `amplitudes` are those of the first sample.
struct Scatterer : Source {
  double range, doppler;  // bins
  Index fold;
  bool unsure_lag;
  double power;  // its own, in the cell of the map, over the variance
};

std::vector<Scatterer> scatterers(const Grid& grid, const DenseSearch& search, Index threads,
                                  const Interrupt& interrupt);

}  // namespace csradar::beams
