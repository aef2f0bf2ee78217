// A level of noise in each row of the search, pooled over the rows that agree on it.
#pragma once

#include <cstring>

#include "csradar/points/model/aperture.hpp"

namespace csradar::points {

// A power, and the complex samples that it was estimated from.
struct Estimate {
  double power = 0, dof = kKnown;
};

struct Level {
  Estimate own;        // of this row alone
  Estimate floor;      // of the rows around it
  Estimate best;       // what a test in this row is measured against
  Estimate pooled;     // the same, if the row does not stand out
  bool joined = true;  // whether the row is part of its floor
};

struct Rows {
  double per_bin;  // rows of the search in one range bin
  bool wrap;
};

// For x >= 0, to 1e-12: a third of the exponent, and two of Halley's steps.
inline double cube_root(double x) {
  constexpr uint32_t kBias = 0x2A9F7893;  // two thirds of the exponent's, in the upper word
  uint64_t bits;
  std::memcpy(&bits, &x, sizeof x);
  bits = uint64_t(uint32_t(bits >> 32) / 3 + kBias) << 32;
  double root;
  std::memcpy(&root, &bits, sizeof x);
  for (int i = 0; i < 2; ++i) {
    const double cube = root * root * root;
    root *= (cube + 2 * x) / (2 * cube + x);
  }
  return root;
}

namespace pooling {

// An estimate from this many samples costs 0.05 dB at a pfa of 1e-4.
inline constexpr double kEnough = 512;
// Range bins on each side. A receiver's band edge takes about three to fall.
inline constexpr double kNarrowest = 2, kWidest = 16;
// Standard deviations within which a row joins the pool, and over which it keeps its own level.
// The second is less: a level that is too high costs little, and one too low costs false alarms.
inline constexpr double kJoins = 3.5, kStandsOut = 2.75;

// How many standard deviations an estimate is from `usual`: the cube root of a Gamma variable is
// nearly Gaussian (Wilson and Hilferty, 1931).
inline double deviation(double root, double usual_root, double dof) {
  return (root / usual_root - 1) * 3 * std::sqrt(dof);
}

}  // namespace pooling

// Each row's level is a draw around a smooth floor. How widely it scatters is measured over the
// frame, and sets the weight of the floor against the row's own estimate (empirical Bayes).
std::vector<Level> pool(const std::vector<Estimate>& own, Rows rows);

}  // namespace csradar::points
