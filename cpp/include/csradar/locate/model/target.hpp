// One entry in a list of targets, whether it comes from a tone or from a peak of the map.
#pragma once

#include "csradar/locate/model/phase.hpp"

namespace csradar::locate {

// Positions are in bins at the middle of the frame, and amplitudes at its first sample.
struct Target {
  double range, doppler, range_var, doppler_var, walk, bend;
  double ratio, channels, p_value;
  bool fitted;
  Index cell;  // in a map of range bins x chirps
  std::vector<Complex> x;
  bool spread = false;
};

inline constexpr double kEvenVar = 1.0 / 12;  // of a position that may lie anywhere in its bin

// x on a circle, from 0 up to its length.
inline double positive(double x, double length) {
  x -= length * std::floor(x / length);
  return x < length ? x : 0;
}

}  // namespace csradar::locate
