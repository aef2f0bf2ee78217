// The picture less the main lobes of the targets that have been listed so far.
#pragma once

#include "csradar/common/records.hpp"
#include "csradar/map/picture.hpp"

namespace csradar::map {

class Remainder {
 public:
  // It changes the picture's spectra, but not its `power`. Amplitudes are in units of `unit`.
  Remainder(Picture& picture, double unit) : power(picture.power), picture_(picture), unit_(unit) {}

  void take_out(const Target& target) { add(target, -1); }
  void put_back(const Target& target) { add(target, 1); }

  // The power of a target's top, if it has no slopes.
  double height(const Target& target) const {
    const auto x = Eigen::VectorXcd::Map(target.x.data(), picture_.antennas);
    return x.squaredNorm() / double(picture_.antennas) * std::pow(picture_.gain() / unit_, 2);
  }

  // Climbs the continuous spectrum from a peak, and gives `target` the position and amplitudes at
  // its top. The variances follow from the top's curvature and `target.ratio`. The climb begins
  // `start` bins further in range, and tells whether it has ended within half a bin of there.
  bool measure(const Peak& peak, Target& target, double start);

  Map<float> power;

 private:
  void add(const Target& target, double sign);
  void add_to_cell(Index row, Index column, Complex share, const std::vector<Complex>& x);

  Picture& picture_;
  double unit_;
  Eigen::ArrayXXf block_, line_, values_;  // complex numbers lie in pairs of rows
};

}  // namespace csradar::map
