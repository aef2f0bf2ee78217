// The search for points: tones between cells, fitted by least squares and tested with no taper.
#pragma once

#include "csradar/common/cube.hpp"
#include "csradar/points/model/terms.hpp"
#include "csradar/points/scan/sidelobes.hpp"

namespace csradar::points {

struct Request {
  NoiseOptions noise;  // Its power is in the frame's units.
  PerCell pfa;
  PerCell admit;                  // The chance that noise passes each cell's weight and is fitted.
  double strictest;               // That chance without a prior.
  const float* excess = nullptr;  // Each cell's noise over that of its range bin, or null for 1.
  std::vector<Path> seeds = {};   // Tones to start from.
};

// Powers and amplitudes are in the frame's units.
struct Findings {
  std::vector<Target> targets;
  double noise_var;                // What the targets leave in the first range bin.
  std::vector<double> levels;      // The noise in each range bin.
  std::vector<uint8_t> explained;  // The range bins in which the resolved tones leave only noise.
  Doubts doubts;
  bool full;  // Whether there were more tones than the search takes.
};

// `p_values` is range bins x chirps in FFT order, and gets those of the peaks that are not listed.
Findings locate(const Aperture& aperture, const Sidelobes& sidelobes, const Cube& cube,
                Request request, double* p_values, Team& team);

}  // namespace csradar::points
