// The fourth stage: each cell's variance, white * gain + leaked, and its degrees of freedom.
//
// `white` is the noise, plus the targets that are too weak to be active, which reach all cells as
// noise does. Powers are in units of the fit's level.
#pragma once

#include "csradar/detect/neighbours.hpp"
#include "csradar/detect/response.hpp"
#include "csradar/detect/search.hpp"

namespace csradar::detect {

struct Evidence {
  Eigen::ArrayXf power;     // of the leave-one-out estimate
  Eigen::ArrayXf gradient;  // |g|^2
  std::optional<double> noise;
  double taper_loss;  // the samples over their effective number
  bool real;
};

struct Variance {
  Eigen::ArrayXf cells;
  double typical;  // in the background
  double noise;    // as estimated
  double dof;
  bool sparse;
};

// Each cell's part of the hidden targets' share of `white`, by Stein's formula: what g holds beyond
// that which the ridge regression explains. It needs no law of amplitudes, and is linear in
// `white`.
struct Hidden {
  Eigen::ArrayXf offset, rate;
  Eigen::ArrayXf at(float white) const { return offset - white * rate; }
};

inline Hidden hidden_power(const Design& design, const Fit& fit, const ActiveSet& active,
                           const Response& response, const Eigen::ArrayXf& gain,
                           const Eigen::ArrayXf& gradient) {
  const auto lambda = view(response.coefficient, design.cells);
  Eigen::ArrayXf passed = lambda.square(), unpulled = gradient;  // passed: |g|^2 over the variance
  for (Index j = 0; j < active.size(); ++j) {
    const Index i = active.cells[j];
    const float slope = lambda[i] / (lambda[i] + active.ridge[j]);
    passed[i] *= (1 - slope) * (1 - slope);
    unpulled[i] -= active.pull[j] * slope * slope;
  }
  const float leak =
      float(design.leakage(fit.density) / design.cells / std::pow(fit.coefficient, 2));
  return {leak * (unpulled - passed * view(response.leaked, design.cells)), leak * passed * gain};
}

// The targets in the likely cells: as many as the prior promises, if the fit has room for them.
inline double promised(const Prior& prior, const ActiveSet& active) {
  if (prior.chance.size() == 0) return 0;
  double fitted = 0;
  for (const Index i : active.cells) fitted += 1 - prior.vote[i];
  return std::min<double>(fitted, (prior.chance * (1 - prior.vote)).sum());
}

// Whether the targets are more than any LASSO resolves. `target` is each background cell's chance
// to hold one, and `likely` the number in the other cells.
inline bool crowded(const Design& design, const Fit& fit, const Eigen::ArrayXf& target,
                    double likely, const Eigen::ArrayXf& power, bool real) {
  // Under this share of the matched filter's Lambda, the fit has used up the samples.
  constexpr double kLeastCoefficient = 0.1;
  // Targets a sample, on a line that runs about 0.1 above the LASSO's phase transition.
  constexpr double kRealLoad = 0.24, kComplexLoad = 0.32, kLoadSlope = 0.48;
  // A prior's weights allow this many more. Past that, a gate has 1.5 to 80 times its false alarms.
  constexpr double kPriorLoad = 0.09;
  const double most = (real ? kRealLoad : kComplexLoad) + kLoadSlope * design.compression();
  // Of Rayleigh targets with this mean power, only exp(-weakest / mean) are strong enough to count.
  const double count = target.sum(), weakest = kWeakest * kWeakest * (real ? 2 : 1);
  const double mean = std::max((target * power).sum() / std::max(count, 1.0), weakest);
  const double background = count * std::exp(weakest / mean);
  return fit.coefficient < kLeastCoefficient * design.diagonal ||
         background > most * design.samples ||
         background + likely > (most + kPriorLoad) * design.samples;
}

// Whether the level is too high for a given noise: `modelled` is what that and the fit account for,
// `alone` what the noise would give by itself, and `deviation` the level's relative error.
inline bool unresolved(double level, double modelled, double alone, double deviation) {
  // A user's noise_var may be off by 3 dB, and chance gives 4 deviations once in 30,000.
  constexpr double kSlack = 2, kDeviations = 4;
  // Leakage this far over the noise is met only at the phase transition.
  constexpr double kMostLeakage = 16;
  return level > kSlack * std::exp(kDeviations * deviation) * modelled ||
         level > kMostLeakage * alone;
}

inline Variance find_variance(const Design& design, const Prior& prior, const Fit& fit,
                              const ActiveSet& active, const Response& response,
                              const Evidence& seen) {
  using Cells = Eigen::ArrayXf;
  constexpr int kMixtureSteps = 24;  // four times as many move the rates by under 5%
  // No correction takes more than this share of what it corrects. Only degenerate fits reach it.
  constexpr float kMostTaken = 0.75f, kLeft = 1 - kMostTaken;
  // Where the data set the odds, and not their start, that adds this many cells' worth of scatter
  // to each voter's. Set by simulation, so that noise alone holds the rate down to 1e-6.
  constexpr double kOddsScatter = 0.5;

  const Index cells = design.cells;
  const float floor = float(fit.floor / fit.level), matched = float(1 / design.diagonal);
  const Cells leaked = view(response.leaked, cells);
  // No unbiased estimate has less noise than the matched filter.
  const Cells gain =
      (view(response.coefficient, cells).inverse() - view(response.absorbed, cells)).max(matched);
  const float mean_gain = (prior.vote * gain).sum() / prior.vote.sum();
  const float mean_leaked = (prior.vote * leaked).sum() / prior.vote.sum();
  const Hidden hidden = hidden_power(design, fit, active, response, gain, seen.gradient);

  // The level that the empty cells show, as a factor on variances whose mean is the fit's level.
  const float start = std::max(1 - mean_leaked, kLeft) / mean_gain;
  const Cells shape = start * gain + leaked;
  Cells power = seen.power / shape, votes(cells);
  const Likelihood likelihood(seen.real, design);
  const Mixture mixture =
      refit({}, power, prior.vote, likelihood, std::max(floor, kLeastRidge), kMixtureSteps);
  for (Index i = 0; i < cells; ++i)
    votes[i] = prior.vote[i] * chance_empty(mixture, likelihood, power[i]);
  const float level = float(mixture.level), white = level * start,
              voters = std::max(votes.sum(), 1.f);
  power /= level;

  // The squared relative error of that level, for a complex problem. The empty cells share the
  // samples that the targets have left, and a taper wastes some.
  const double others = std::max(cells - active.used, 1.0);
  const double residual_scatter = seen.taper_loss / std::max(design.rank() - active.used, 1.0);
  double scatter = residual_scatter + std::max(1 / voters - 1 / others, 0.0) +
                   kOddsScatter * voters / std::pow(voters + kStartCells, 2);

  const float weak = hidden.at(white).sum(), freedom = seen.real ? 1 : 2;
  Variance out{
      {},
      level,
      std::max(white - weak, kLeft * white),
      0,
      !crowded(design, fit, prior.vote - votes, promised(prior, active), power, seen.real)};
  // A cell is tested against a level without its own part, nor that of the cells tied to it.
  const auto own = [&](const Cells& parts) {
    return with_guard_cells(design, parts, seen.taper_loss);
  };
  if (seen.noise) {
    const float noise = float(*seen.noise), rate = hidden.rate.sum();
    const float solved = (noise + hidden.offset.sum()) / (1 + rate);  // white = noise + hidden
    out.cells = (solved - own(hidden.at(solved))) * gain + leaked;
    out.cells = out.cells.max(kLeft * (noise * gain + leaked));
    const float base = std::max(noise, floor / matched);
    out.sparse &= !unresolved(level, (base + std::max(weak, 0.f)) * mean_gain + mean_leaked,
                              base * mean_gain, std::sqrt(2 * scatter / freedom));
    scatter = residual_scatter * std::pow(rate / (1 + rate), 2);
  } else {
    const Cells part = own(votes * (power - 1)) / (voters - own(votes)).max(kLeft * voters) +
                       own(hidden.at(white)) * (mean_gain / level);
    out.cells = level * shape * (1 - part).max(kLeft);
  }
  out.cells = out.cells.max(floor);
  out.dof = freedom / scatter;
  out.sparse |= design.decoupled();  // the matched filter needs no sparsity
  return out;
}

}  // namespace csradar::detect
