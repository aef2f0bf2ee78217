// The chance that a cell of noise holds a peak of a given height: the density of the Euler
// characteristic of an F field (Worsley, 1994).
#pragma once

#include "csradar/common/circle.hpp"
#include "csradar/common/quantiles.hpp"

namespace csradar::common {

// Degrees of freedom that act as infinitely many, and keep the law's digits.
inline constexpr double kKnown = 1e7;

class Law {
 public:
  // `channels` antennas' powers are summed, and the noise is known from `dof` complex samples.
  // `area` and `spread` are the determinant and the trace of the covariance of the samples' times.
  Law(double area, double spread, double channels, double dof)
      : k_(channels), n_(std::clamp(dof, kFewest, kKnown)) {
    planar_ = area > 1e-12 * spread * spread;
    const double volume = planar_ ? 2 * kPi * std::sqrt(area) : 2 * std::sqrt(kPi * spread);
    scale_ = std::log(volume) + log_rise(n_, k_ - (planar_ ? 1 : 0.5)) - log_rise(1, k_ - 1);
  }

  // `ratio` is the power over the noise, averaged over the antennas.
  double chance(double ratio) const {
    const double t = ratio * k_ / n_;
    const double slope = planar_ ? (2 * n_ - 1) * t - (2 * k_ - 1) : std::sqrt(t);
    // Below its mode the density counts holes as well as peaks.
    if (!(ratio > lowest()) || slope <= 0 || std::isinf(scale_)) return 1;
    const double own = k_ == 1 ? 0 : (k_ - 1) * std::log(t);
    return std::min(slope * std::exp(scale_ + own - (n_ + k_ - 1) * std::log1p(t)), 1.0);
  }

  // The density's mode.
  double lowest() const { return 1 + (planar_ ? std::sqrt(k_ - 0.75) : -0.5) / k_; }

  // The ratio of that chance.
  double threshold(double chance_wanted) const {
    constexpr int kHalvings = 18;  // from 300 dB to a thousandth of one
    double low = lowest(), high = 1e30;
    for (int i = 0; i < kHalvings; ++i) {
      const double middle = std::sqrt(low * high);
      (chance(middle) > chance_wanted ? low : high) = middle;
    }
    return high;
  }

 private:
  static constexpr double kFewest = 1.5;  // samples: with one, the density on two axes never falls

  double k_, n_, scale_;
  bool planar_;
};

}  // namespace csradar::common
