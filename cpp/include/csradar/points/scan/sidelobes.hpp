// How alike two tones are under the mask: its transform at the difference of their positions.
#pragma once

#include "csradar/points/scan/peaks.hpp"

namespace csradar::points {

// Positions that correlate this much trade weak targets too often for any rate to hold.
inline constexpr double kAlias = 0.9;

class Sidelobes {
 public:
  Sidelobes(const Aperture& aperture, Team& team);

  // The highest correlation of two positions that are not on one main lobe.
  double alias = 0;
  Path to_alias;  // from the one to the other
  // On a lattice, the highest correlation of two different cells. A wide main lobe raises it too.
  double on_bins = 0;

  // A bound, without the nulls, on the squared correlation of two tones.
  double operator()(const Path& a, const Path& b) const {
    if (aperture_.gated() && a.range != b.range) return 0;
    const double direct = at(a.range - b.range, a.doppler - b.doppler);
    return aperture_.real() ? std::max(direct, at(a.range + b.range, a.doppler + b.doppler))
                            : direct;
  }

  double at(double range, double doppler) const {
    const Index left = wrapped(nearest(doppler * columns_a_bin_ - 0.5), grid_.columns);
    if (aperture_.irregular())
      return table_(wrapped(nearest(range * rows_a_bin_ - 0.5), grid_.rows), left);
    const double phase = kPi * circular(range, double(aperture_.samples));
    return table_(0, left) / std::max(phase * phase / 2, 1.0);
  }

 private:
  // Takes in the lobes of a tone at one point of the scan.
  void add(const Aperture& seen, Scan& scan, Residual& tone, Index row, Index column);

  const Aperture& aperture_;
  Grid grid_;
  double rows_a_bin_, columns_a_bin_;

  Eigen::ArrayXXf table_;  // the highest of the four points from each on
};

}  // namespace csradar::points
