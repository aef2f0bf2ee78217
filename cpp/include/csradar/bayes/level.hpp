// The mean power of the empty cells, with no law of fluctuation assumed.
//
// The denoiser's Gaussian targets fit steady ones badly, and its own level is then off. So the
// powers are fitted again, by a mixture of noise and of steady targets. A steady target has Rice's
// law, which is taken as the gamma law of the same mean and variance.
#pragma once

#include "csradar/bayes/mixture.hpp"

namespace csradar::bayes {

struct Level {
  double scale = 1;   // the empty cells' mean
  Floats empty;       // the probability that each cell is
  double voters = 0;  // their sum
  double doubt = 0;   // the squared relative error from cells that may or may not be empty
};

// Stirling's series. The standard library's function writes to a global, which threads must not.
inline double log_gamma(double x) {
  double product = 1;
  for (; x < 8; ++x) product *= x;
  return (x - 0.5) * std::log(x) - x + 0.918938533204673 + 1 / (12 * x) - std::log(product);
}

// `ratio` has `shape` complex degrees of freedom.
inline Level fit_level(const Floats& ratio, const Classes& classes, double shape) {
  constexpr int kKinds = 6;
  constexpr double kSnr[kKinds] = {0, 4, 8, 16, 32, 64};
  // EM is slow to tell the weakest kinds from the noise's tail, so they start small and it stops
  // early. Starting them at 1 gives 1.4 times the false alarms in 32 or 64 cells.
  constexpr Mixture<kKinds>::Row kStart = {1, 0.1, 0.3, 1, 1, 1};
  constexpr double kStartEmpty = 51, kSeen = 0.01;
  constexpr int kSteps = 20;

  // Many looks tell a weaker target from noise, and a real look needs twice the power.
  const double unit = shape < 1 ? 1 / shape : 1 / std::sqrt(shape);
  Floats power(ratio.size()), logs(ratio.size());
  for (size_t p = 0; p < ratio.size(); ++p) {
    power[p] = min(max(ratio[p], lanes(1e-12)), lanes(1 + kSnr[kKinds - 1] * unit));
    logs[p] = logarithm(power[p]);
  }
  Mixture<kKinds>::Row orders, constants;
  for (int k = 0; k < kKinds; ++k) {
    const double snr = kSnr[k] * unit;
    orders[k] = shape * (1 + snr) * (1 + snr) / (1 + 2 * snr), constants[k] = log_gamma(orders[k]);
  }

  Mixture<kKinds> mixture;
  mixture.counts.fill(kStart);
  mixture.counts[0][0] = kStartEmpty;
  Level level{1, Floats(ratio.size())};
  for (int step = 0; step < kSteps; ++step) {
    Mixture<kKinds>::Terms offset, order, rate;
    for (int k = 0; k < kKinds; ++k) {
      const double fall = orders[k] / (level.scale * (1 + kSnr[k] * unit));
      offset[k] = lanes(orders[k] * std::log(fall) - constants[k]);
      order[k] = lanes(orders[k]), rate[k] = lanes(fall);
    }
    Lanes total = lanes(0), voters = total;
    mixture.weigh(kKinds);
    mixture.step(
        classes, kSeen,
        [&](size_t p, int k) { return offset[k] + order[k] * logs[p] - rate[k] * power[p]; },
        [&](size_t p, const auto& chance) {
          level.empty[p] = chance[0];
          total = total + chance[0] * power[p], voters = voters + chance[0];
        });
    level.voters = std::max(double(voters.sum()), 1.0);
    if (voters.sum() < 1) break;
    level.scale = total.sum() / level.voters;
  }

  // The most doubtful cell is likely to be the one under test, which is left out of its own level.
  Lanes doubt = lanes(0), most = doubt;
  for (size_t p = 0; p < ratio.size(); ++p) {
    const Lanes off = power[p] * lanes(1 / level.scale) - lanes(1);
    const Lanes part = level.empty[p] * (lanes(1) - level.empty[p]) * off * off;
    doubt = doubt + part, most = max(most, part);
  }
  level.doubt = std::max(doubt.sum() - most.largest(), 0.f) / (level.voters * level.voters);
  return level;
}

}  // namespace csradar::bayes
