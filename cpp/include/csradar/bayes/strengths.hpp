// The denoiser: a cell's posterior, given r = x + error and a learnt law of the targets' powers.
//
// x is 0, or Gaussian with s_k times the error's variance. With u the mean of |r|^2 over that
// variance, h_k = 1 / (1 + s_k), and `shape` complex looks (half of one for a real look),
//   log likelihood_k = shape (log h_k - u h_k),      shrink = E[h],
//   posterior mean = (1 - shrink) r,                 slope = 1 - shrink + u Var[h].
// The slope is the mean's derivative by r, and the posterior variance over the error's.
#pragma once

#include "csradar/bayes/mixture.hpp"

namespace csradar::bayes {

class Strengths {
  // No target, and powers 6 dB apart from 6 to 48 dB. A stronger target needs no prior.
  static constexpr int kRungs = 9;
  static constexpr double kRatio = 4;
  // The cells that a prior calls empty start as 50 empty ones and one on each rung, and keep 10
  // empty ones. That stops the lowest rung from passing for the noise.
  static constexpr double kStartEmpty = 50, kKeptEmpty = 10, kStartLikelyEmpty = 0.1;
  static constexpr double kSteepest = 1e-3;  // the most by which a step lowers the variance

 public:
  Floats shrink, slope;
  double targets = 0;  // the expected number

  void start(double shape) {
    shape_ = shape;
    // Many looks tell a weaker target from noise.
    double power = 1 / std::sqrt(std::max(shape, 1.0));
    for (int k = 0; k < kRungs; ++k, power *= kRatio) {
      power_[k] = k ? power : 0;
      const double h = 1 / (1 + power_[k]);
      h_[k] = lanes(h), offset_[k] = lanes(shape * std::log(h)), rate_[k] = lanes(shape * h);
    }
    for (auto& row : mixture_.counts) row.fill(1);
    mixture_.counts[0][0] = kStartEmpty, mixture_.counts[1][0] = kStartLikelyEmpty;
  }

  // Two steps of EM. Returns the factor by which the error's variance should be raised, which
  // is at least `least`.
  double learn(const Floats& ratio, const Classes& classes, double least) {
    Lanes highest = lanes(0);
    for (const Lanes& u : ratio) highest = max(highest, u);
    int rungs = 2;
    while (rungs < kRungs && power_[rungs - 1] < highest.largest()) ++rungs;
    shrink.resize(ratio.size()), slope.resize(ratio.size());
    const Lanes top = lanes(power_.back());
    double scale = 1;
    for (int step = 0; step < 2; ++step) {
      const Lanes unit = lanes(1 / scale);
      Lanes found = lanes(0), expected = found, occupied = found;
      mixture_.weigh(rungs);
      mixture_.step(
          classes, 1.0 / rungs,
          [&](size_t p, int k) { return log_like(min(ratio[p] * unit, top), k); },
          [&](size_t p, const auto& chance) {
            const Lanes full = ratio[p] * unit, u = min(full, top);
            Lanes first = lanes(0), second = first, third = first;
            for (int k = 0; k < rungs; ++k) {
              const Lanes once = chance[k] * h_[k], twice = once * h_[k];
              first = first + once, second = second + twice, third = third + twice * h_[k];
            }
            found = found + third * u, expected = expected + second;
            occupied = occupied + (classes.other[p] + classes.likely[p] - chance[0]);
            shrink[p] = if_greater(full, top, first * top / max(full, top), first);
            slope[p] = lanes(1) - first + max(second - first * first, lanes(0)) * u;
          });
      mixture_.counts[0][0] += kKeptEmpty;
      scale = std::max(scale * std::max(double(found.sum()) / expected.sum(), kSteepest), least);
      targets = occupied.sum();
    }
    return scale;
  }

  // The log density of an estimate whose power is u times its error's, but for a constant.
  CSRADAR_INLINE Lanes log_evidence(Lanes u, const Classes& classes, size_t p) const {
    u = min(u, lanes(power_.back()));
    return mixture_.log_evidence(classes.other[p], classes.likely[p],
                                 [&](int k) { return log_like(u, k); });
  }

  double shape() const { return shape_; }

 private:
  CSRADAR_INLINE Lanes log_like(Lanes u, int k) const { return offset_[k] - rate_[k] * u; }

  Mixture<kRungs> mixture_;
  Mixture<kRungs>::Row power_;
  Mixture<kRungs>::Terms h_, offset_, rate_;
  double shape_ = 1;
};

}  // namespace csradar::bayes
