// Hann's taper at the samples' midpoints, and what it makes of a tone.
#pragma once

#include "csradar/common/circle.hpp"

namespace csradar::map {

using namespace common;

inline constexpr Index kLobe = 2;  // cells on each side; beyond them a tone is 31 dB down

// The variance of the time under the square of the taper, with the frame as its unit.
inline constexpr double kTimeVar = 0.02;

inline Eigen::ArrayXd hann(Index length) {
  return Eigen::ArrayXd::NullaryExpr(length, [&](Index i) {
    return std::pow(turn((double(i) + 0.5) / double(2 * length)).imag(), 2);
  });
}

// A tone's distance in bins from its peak cell, given the powers of three cells.
inline double hann_offset(double below, double peak, double above) {
  below = std::sqrt(below), peak = std::sqrt(peak), above = std::sqrt(above);
  return std::clamp(2 * (above - below) / (below + 2 * peak + above + kTiny), -0.5, 0.5);
}

// The amplitude that a unit tone has x bins away: sinc(x) / (1 - x^2).
inline double hann_lobe(double x) {
  if (x == whole(x)) return x == 0 ? 1 : std::abs(x) == 1 ? 0.5 : 0;
  return turn(x / 2).imag() / (kPi * x * (1 - x * x));
}

// The phase that a tone gains from the first sample to the middle, if it is x bins above a filter.
inline Complex half_turn(double x, Index length) { return turn(x / 2 * (1 - 1 / double(length))); }

// What a unit tone puts into a cell, if it is x bins above it.
inline Complex response(double x, Index length) { return half_turn(x, length) * hann_lobe(x); }

}  // namespace csradar::map
