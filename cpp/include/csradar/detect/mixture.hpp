// The power of the empty cells, from a mixture of empty and occupied ones fitted by EM.
//
// An empty cell's power is exponential (chi-square for a real problem) with mean `level`, and an
// occupied cell's has `contrast` times that mean. The prior gives each cell's odds, up to a factor
// that is fitted too. Unlike a median or a trimmed mean, this allows for weak targets.
//
// Only the background votes on the level. Likely cells have a factor and a contrast of their own,
// which fall if they prove empty, so a wrong prior does not bias it.
#pragma once

#include <cmath>

#include "csradar/detect/cells.hpp"

namespace csradar::detect {

class Mixture {
 public:
  Floats empty;  // the posterior probability that a cell is empty
  Floats vote;   // 1 in the background, 0 in likely cells

  Mixture(Index cells, Index samples, bool real)
      : empty(blank(cells)),
        vote(empty),
        odds_(empty),
        cells_(cells),
        half_(real ? 0.5f : 1),
        doubt_(1 / float(std::min(cells, samples))),
        voters_(double(cells)) {
    view(vote, cells) = 1;
    view(odds_, cells) = kOdds;
  }

  // `quartile` is the prior's lower quartile, which stands for the background.
  void set_prior(const Eigen::ArrayXf& prior, float quartile) {
    const float typical = quartile / (1 - quartile);
    background_odds_ = std::min(typical, kMostOdds);
    auto odds = view(odds_, cells_);
    odds = prior / (1 - prior);
    view(vote, cells_) = (odds <= std::max(kLikelyOdds, 2 * typical)).cast<float>();
    voters_ = view(vote, cells_).cast<double>().sum();
    odds *= background_odds_ / typical;
  }

  void reset() {
    contrast_ = likely_contrast_ = start_contrast(), odds_factor_ = likely_factor_ = 1;
  }

  bool has_likely_cells() const { return voters_ < double(cells_); }

  // The fitted share of the background that is occupied.
  double occupancy() const { return 1 - 1 / (1 + background_odds_ * odds_factor_); }

  // The mean power of the background's weak targets, in units of the level.
  double contrast() const { return contrast_; }

  // A level to start from, which a few strong cells hardly move: the geometric mean.
  double guess(const Floats& power, double floor) const {
    const auto votes = view(vote, cells_);
    const double mean = (votes * view(power, cells_).max(float(floor)).log()).sum() / votes.sum();
    return std::exp(mean + (half_ < 1 ? 1.2704 : 0.5772));  // -E log of a unit mean power
  }

  // Iterates until the level moves by less than the fraction `tol`, and returns it.
  double fit(const Floats& power, double level, double floor, double tol) {
    level = std::max(level, floor);
    for (int step = 0; step < 40; ++step) {
      const double before = level, contrasts[] = {contrast_, likely_contrast_};
      level = std::max(level * update(power, level), floor);
      const double drift = std::max(std::abs(contrast_ / contrasts[0] - 1),
                                    std::abs(likely_contrast_ / contrasts[1] - 1));
      if (std::abs(level / before - 1) < tol && drift < 20 * tol) break;
    }
    return level;
  }

 private:
  // The odds of every cell where there is no prior, the most that a background starts from, and
  // the least that make a cell likely.
  static constexpr float kOdds = 0.03f, kMostOdds = 0.06f, kLikelyOdds = 0.15f;
  // The background's contrast starts here. That start and its odds count as this many targets.
  static constexpr double kContrast = 30, kContrastTargets = 0.5, kOddsTargets = 1.5;
  // Any closer to 1, and the background's noise would pass for targets.
  static constexpr double kLeastContrast = 3;
  // Powers are censored here, so that one strong return does not hide the weak ones.
  static constexpr float kCensored = 40;

  // A real target's density at zero falls only as the root of the contrast.
  double start_contrast() const { return half_ < 1 ? 8 * kContrast : kContrast; }

  // Matches the targets expected in `cells` cells to those found. The pull towards 1 is bounded on
  // both sides, so that enough cells overrule any prior.
  static void refit(double& factor, double found, double expected, double cells) {
    const double pull = 2 * kOddsTargets / (1 + factor);
    factor *= (found + pull) / (expected + pull * factor);
    factor *= (std::max(cells - expected, 0.0) + 1) / (std::max(cells - found, 0.0) + 1);
  }

  // One step of EM. Returns the factor on the level.
  double update(const Floats& power, double level) {
    const Lanes nothing = Lanes::all(0), one = Lanes::all(1), cap = Lanes::all(kCensored);
    // Real targets are more often faint, and would pull the contrast down.
    const Lanes censored = Lanes::all(kCensored / (half_ * half_));
    const Lanes scale = Lanes::all(float(1 / level)), factor = Lanes::all(float(likely_factor_));
    const Lanes more = Lanes::all(float(odds_factor_)) - factor;
    const Lanes likely = Lanes::all(float(1 / likely_contrast_));
    const Lanes change = Lanes::all(float(1 / contrast_)) - likely, half = Lanes::all(half_);
    const Lanes sixth = Lanes::all(doubt_ / 6), two_thirds = Lanes::all(2 * doubt_ / 3);
    const auto [nulls, null_power, found, expected, own_power, own_seen, likely_found,
                likely_expected, likely_power,
                likely_seen] = sums<10, float>(power.size(), [&](size_t p) {
      const Lanes u = min(power[p] * scale, Lanes::all(1e4f)), v = vote[p];
      const Lanes odds = odds_[p] * (factor + more * v), share = likely + change * v;
      // A level from M samples gives evidence M log(1 + u / M), here in its Pade form.
      const Lanes evidence = half * (one - share) * u * (one + u * sixth) / (one + u * two_thirds);
      const Lanes ratio = odds * (half_ < 1 ? sqrt(share) : share) * exp(min(evidence, cap));
      const Lanes null = empty[p] = one / (one + ratio), target = ratio * null;
      const Lanes strength = target * min(u, censored),
                  seen = if_greater(censored, u, target, nothing);
      const Lanes chance = odds / (one + odds), rest = one - v;
      return std::array{v * null, v * null * u,  v * target,    v * chance,      v * strength,
                        v * seen, rest * target, rest * chance, rest * strength, rest * seen};
    });
    refit(odds_factor_, found, expected, voters_);
    refit(likely_factor_, likely_found, likely_expected, double(cells_) - voters_);
    likely_contrast_ = std::max((likely_power + 0.1 * kContrast) / (likely_seen + 0.1), 1.0);
    // Likely cells that do hold targets tell how strong those in the background are.
    const double trust = std::clamp(likely_contrast_ - kLeastContrast + 1, 0.0, 1.0);
    contrast_ = (own_power + trust * likely_power + kContrastTargets * start_contrast()) /
                (own_seen + trust * likely_seen + kContrastTargets);
    contrast_ = std::max(contrast_, kLeastContrast);
    return nulls > 1e-3 ? null_power / nulls : 4;
  }

  Floats odds_;
  Index cells_;
  float half_;   // half the real degrees of freedom of a cell
  float doubt_;  // 1 / M
  float background_odds_ = kOdds;
  double odds_factor_ = 1, contrast_ = kContrast;
  double likely_factor_ = 1, likely_contrast_ = kContrast;
  double voters_;
};

}  // namespace csradar::detect
