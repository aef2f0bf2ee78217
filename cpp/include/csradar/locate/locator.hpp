// One frame from the user's samples to its targets.
#pragma once

#include "csradar/locate/model/target.hpp"
#include "csradar/locate/model/terms.hpp"
#include "csradar/locate/samples/cube.hpp"
#include "csradar/locate/samples/removal.hpp"
#include "csradar/parallel.hpp"
#include "csradar/team.hpp"

namespace csradar::locate {

struct Request {
  NoiseOptions noise;  // in the frame's units
  PerCell pfa, admit;
  const float* excess;  // each cell's background over the noise of its range bin, or null for 1
  double strictest;
  double unit;  // near the largest sample, so that powers stay within single precision
  std::vector<Removal> removed;
  std::vector<Path> seeds;  // tones to start from
};

// In the frame's units.
struct Findings {
  std::vector<Target> targets;
  std::vector<uint8_t> crowded;    // the range bins that had no room for a peak
  double noise_var;                // what the targets leave in the first range bin
  std::vector<double> levels;      // of the noise in each range bin
  std::vector<uint8_t> explained;  // the range bins in which the resolved tones leave only noise
  double alias;
  bool full, converged;
};

// T is float or double. `p_values` is range bins x chirps, in FFT order.
template <class T>
Findings locate_frame(const Aperture& aperture, const Cube<T>& cube, Request request,
                      double* p_values, Team& team, Pulse& pulse);

}  // namespace csradar::locate
