// The cube of range bins: the FFT of each chirp, untapered and in single precision,
//
//   X(chirp, antenna, r) = sum over n of y(chirp, antenna, n) exp(-2 pi i r n / samples).
//
// Gates are range bins as they stand. The fit, the test of coherence and the map all work on it.
#pragma once

#include "csradar/common/mask.hpp"
#include "csradar/fft/columns.hpp"
#include "csradar/team.hpp"

namespace csradar::common {

inline constexpr double kHannPower = 0.375;  // The mean square of Hann's taper.

// Real samples have half as many range bins, since the others are their mirror images.
inline Index bins_of(const Cube& cube, bool gated) {
  return cube.real && !gated ? (cube.samples + 1) / 2 : cube.samples;
}

class RangeBins {
 public:
  // It has the shape of that cube, and undefined values.
  RangeBins(const Cube& shape, bool gated);
  // The samples that are not valid count as zero.
  RangeBins(const Cube& cube, const Mask& mask, bool gated, Team& team);

  // A line holds one antenna of a group of chirps, with each row at its `place`.
  Values* operator()(Index group, Index antenna) const { return lines[group * antennas + antenna]; }
  Index place(Index row) const { return gated ? row : transform_.place(row); }

  // Both work in place on one line. The way back lacks the factor `inverse_scale`.
  void to_bins(Values* line) const;
  void to_samples(Values* line) const;
  double inverse_scale() const { return gated ? 1 : 1 / double(samples); }

  // A row as it would be under Hann's taper in fast time, which is three taps on the spectrum.
  CSRADAR_INLINE Values tapered(const Values* line, Index row) const {
    if (gated) return line[row];
    const Values below = at(line, row - 1), above = at(line, row + 1);
    const Values sum = below + above, turned{above.im - below.im, below.re - above.re};
    return line[place(row)] * all(0.5) - sum * Lanes::all(tap_.real()) -
           turned * Lanes::all(tap_.imag());
  }

  Index chirps, groups, antennas, samples;
  bool gated, real;
  Index rows;  // Those that are kept up to date: of real samples, the upper half plane.
  Lines<Values> lines;

 private:
  CSRADAR_INLINE Values at(const Values* line, Index row) const {
    if (row >= 0 && row < rows) return line[place(row)];
    if (!real) return line[place(row < 0 ? samples - 1 : 0)];
    const Values& mirror = line[place(row < 0 ? 1 : samples - row)];
    return {mirror.re, all(0) - mirror.im};
  }

  fft::Dft<float> transform_;
  std::complex<float> tap_;
};

}  // namespace csradar::common
