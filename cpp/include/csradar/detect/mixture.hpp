// The power of the empty cells, from a mixture of empty and occupied ones fitted by EM.
//
// An empty cell's power is exponential (chi-square for a real problem) with mean `level`, and an
// occupied cell's has `contrast` times that mean. The prior gives each cell's odds, up to a factor
// that is fitted too. Unlike a median or a trimmed mean, this is unbiased among weak targets.
#pragma once

#include <cmath>

#include "csradar/detect/cells.hpp"

namespace csradar::detect {

class Mixture {
 public:
  // What is assumed of every cell where there is no prior.
  static constexpr double kOccupancy = 0.03;

  Floats empty;  // the posterior probability that a cell is empty
  Floats vote;   // a cell's weight in the level
  double contrast = kContrast;
  double odds_factor = 1;

  Mixture(Index cells, bool real)
      : empty(blank(cells)), vote(empty), odds_(empty), cells_(cells), half_(real ? 0.5 : 1) {
    view(vote, cells) = 1;
    view(odds_, cells) = float(kOccupancy / (1 - kOccupancy));
  }

  // Likely cells get next to no vote, so that a wrong prior cannot bias the level.
  void set_prior(const Eigen::ArrayXf& prior) {
    view(odds_, cells_) = prior / (1 - prior);
    view(vote, cells_) = ((1 - prior) / (1 - prior.minCoeff())).square();
  }

  void reset() { contrast = kContrast, odds_factor = 1; }

  // A level to start from, which a few strong cells hardly move: the geometric mean.
  double guess(const Floats& power, double floor) const {
    const auto votes = view(vote, cells_);
    const double mean = (votes * view(power, cells_).max(float(floor)).log()).sum() / votes.sum();
    return std::exp(mean + (half_ < 1 ? 1.2704 : 0.5772));
  }

  // Iterates until the level moves by less than the fraction `tol`, and returns it.
  double fit(const Floats& power, double level, double floor, double tol) {
    level = std::max(level, floor);
    for (int step = 0; step < 30; ++step) {
      const double before = level, contrast_before = contrast;
      level = std::max(level * update(power, level), floor);
      if (std::abs(level / before - 1) < tol && std::abs(contrast / contrast_before - 1) < 40 * tol)
        break;
    }
    return level;
  }

 private:
  // The contrast and the odds start from these values, which count as this many targets.
  static constexpr double kContrast = 20, kContrastTargets = 0.5, kOddsTargets = 1.5;
  // Any closer to 1, and noise would pass for targets.
  static constexpr double kLeastContrast = 3;
  // Powers are censored here, so that one strong return does not hide the weak ones.
  static constexpr float kCensored = 40;

  // One step of EM. Returns the factor on the level.
  double update(const Floats& power, double level) {
    const Lanes nothing = Lanes::all(0), one = Lanes::all(1), cap = Lanes::all(kCensored);
    const Lanes scale = Lanes::all(float(1 / level)), more = Lanes::all(float(odds_factor - 1));
    const Lanes slope = Lanes::all(float(half_ * (1 - 1 / contrast)));
    const Lanes height = Lanes::all(float(half_ < 1 ? 1 / std::sqrt(contrast) : 1 / contrast));
    const Lanes limit = Lanes::all(float(kCensored / half_));
    const auto [nulls, null_power, found, expected, target_power, uncensored] =
        sums<6, float>(power.size(), [&](size_t p) {
          const Lanes u = min(power[p] * scale, limit);
          const Lanes odds = odds_[p] * (one + more * vote[p]);
          const Lanes ratio = odds * height * exp(u * slope);
          const Lanes null = empty[p] = one / (one + ratio), target = ratio * null;
          return std::array{vote[p] * null,       vote[p] * null * u,
                            vote[p] * target,     vote[p] * odds / (one + odds),
                            target * min(u, cap), if_greater(cap, u, target, nothing)};
        });
    odds_factor *= (found + kOddsTargets) / (expected + kOddsTargets * odds_factor);
    contrast = (target_power + kContrastTargets * kContrast) / (uncensored + kContrastTargets);
    contrast = std::max(contrast, kLeastContrast);
    return nulls > 1e-3 ? null_power / nulls : 4;
  }

  Floats odds_;
  Index cells_;
  double half_;  // half the real degrees of freedom of a cell
};

}  // namespace csradar::detect
