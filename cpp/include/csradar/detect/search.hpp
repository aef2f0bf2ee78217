// Finds the weights of a frame together with its LASSO solution.
//
// Each round sets the weights to a few deviations of the present error, solves loosely, and
// measures the error again, so that the weights come down from the strongest return to the noise.
#pragma once

#include "csradar/detect/design.hpp"
#include "csradar/detect/mixture.hpp"
#include "csradar/solvers/solve.hpp"
#include "csradar/theory.hpp"

namespace csradar::detect {

// All in the units of the Problem.
template <class T>
class Search {
  using P = Pack<T>;

 public:
  Problem<T> problem;
  Mixture mixture;
  Eigen::ArrayXf prior;    // empty if there is none
  double coefficient = 0;  // Lambda of an average cell
  double density = 0;      // rho
  double level = 0;        // the variance of x + g / Lambda in an empty cell
  double floor = 0;        // the level of the rounding error
  Reals<T> turning;        // the slope of an active cell is 1 - turning * w / (w + Lambda |x|)
  Floats power;            // |x + g / Lambda|^2 / level

  Search(const Operator<T>& op, const Design& design)
      : problem(op),
        mixture(design.cells, design.samples, design.real),
        turning(op.packs(), P::all(0)),
        power(blank(design.cells)),
        design_(design),
        wide_(op.packs()),
        deviations_(design.cells) {}

  void set_prior(const double* values) {
    // No prior is trusted so far that a surprise goes unmodelled, or a cell unpenalised.
    prior =
        Eigen::Map<const Eigen::ArrayXd>(values, design_.cells).max(1e-3).min(0.95).cast<float>();
    optimal_ = prior;
    float* quartile = optimal_.data() + optimal_.size() / 4;
    std::nth_element(optimal_.data(), quartile, optimal_.data() + optimal_.size());
    mixture.set_prior(prior, *quartile);
    // No scene can be resolved if even its background is crowded; the ratios of odds are kept.
    const float most = float(std::min(problem.op.compression(), 1.0) * 0.4);
    const float scale = std::min(most / (1 - most) * (1 - *quartile) / *quartile, 1.f);
    prior = scale * prior / (1 + (scale - 1) * prior);
    curve_.set_prior(prior.data(), size_t(prior.size()));
  }

  // Takes the samples that `problem` holds. `noise` is negative if it is not known.
  Outcome run(double noise, Index max_iter, Pulse& pulse) {
    const double rounding = std::max(100.0 * std::numeric_limits<T>::epsilon(), 1e-12);
    floor = std::pow(rounding * problem.peak() / design_.diagonal, 2);
    const double least = std::max(floor, noise / design_.diagonal);
    mixture.reset();
    coefficient = design_.diagonal, density = 0, planned_for_ = 0;
    measure(least);

    // Strong sidelobes make slow modes, in which an early error would be locked in.
    const double loose = design_.sidelobe() > 0.45 ? kLoose / 8 : kLoose;
    Outcome outcome;
    Index spent = 0;
    for (int round = 1; round <= kMaxRounds; ++round) {
      const double scale = weight_scale();
      plan(noise);
      set_weights(scale);
      outcome = solve(problem, Method::kAuto, {tolerance(loose), max_iter - spent}, pulse);
      spent += outcome.iterations;
      find_coefficient();
      measure(least);
      if (!outcome.converged) return outcome;
      if (std::abs(weight_scale() / scale - 1) < kSettled) break;
    }
    // Lightly weighted blocks converge slowly, and their error must still fall under the noise.
    const double tight = kTight * std::min(2.0 * deviations_.minCoeff(), 1.0);
    outcome = solve(problem, Method::kAuto, {tolerance(tight), max_iter - spent}, pulse);
    if (outcome.iterations) find_coefficient(), measure(least);
    return outcome;
  }

 private:
  static constexpr int kMaxRounds = 60;
  // Tolerances over the mean weight, which is about the deviation of g.
  static constexpr double kLoose = 0.15, kTight = 0.01, kSettled = 0.07;
  // A cell this far over the level is surely a target, and its penalty only leaks into others. Its
  // weight falls as 1 / amplitude from here, which gives its shrinkage a mean slope of exactly 1.
  static constexpr float kSure = 16;

  double tolerance(double wanted) const {
    const double rounding = 8 * std::numeric_limits<T>::epsilon() * problem.peak();
    return std::max(wanted, rounding / design_.diagonal / problem.weight_scale);
  }

  // The bound stops the weights from chasing Lambda to zero in a scene that is not sparse.
  double weight_scale() const {
    // A real cell needs twice the power for the same evidence.
    return std::max(coefficient, design_.diagonal / 4) * std::sqrt(level * (design_.real ? 2 : 1));
  }

  // Chooses each cell's threshold, in deviations of the error.
  void plan(double noise) {
    const double gamma = std::min(problem.op.compression(), 1.0);
    // Past this the empty cells alone would use up the samples.
    const double lowest = std::log(1 / gamma) + 0.5;
    // Close to the minimax threshold for this share of targets, squared.
    const auto minimax = [&](double share) {
      return std::max(0.62 * std::log(1 / std::min(share, 0.3)), lowest);
    };
    if (prior.size() == 0) {
      deviations_ = float(std::sqrt(minimax(std::max(mixture.occupancy(), 0.015))));
      return;
    }
    if (noise < 0) noise = coefficient * level;
    if (!(noise > planned_for_ / 2 && noise < planned_for_ * 2)) {
      const double sample_power = energy(problem.b) / design_.cells / design_.diagonal;
      const double targets = (sample_power - noise) / (design_.diagonal + design_.spill);
      noise = std::max(noise / design_.diagonal, floor) * design_.diagonal;
      const double target_power = std::max(targets / prior.mean(), 2 * noise / design_.diagonal);
      const theory::State state =
          curve_.solve({gamma, gamma / design_.diagonal, target_power / noise}, optimal_.data());
      optimal_ = (optimal_ / float(state.coefficient * std::sqrt(state.variance))).max(0.2f);
      planned_for_ = noise;
    }
    // A prior that promises too few targets would leave them unresolved.
    deviations_ = optimal_.min(float(std::sqrt(minimax(std::max(mixture.occupancy(), 1e-3)) + 1)));
  }

  void set_weights(double scale) {
    // Likely cells have little weight to lose.
    const auto powers = view(power, design_.cells) * view(mixture.vote, design_.cells) *
                        (design_.real ? 0.5f : 1.f);
    problem.w.assign(problem.op.packs(), P::all(std::numeric_limits<T>::infinity()));
    view(problem.w, design_.cells) =
        (deviations_ * (kSure / powers.max(kSure).min(1e3f * kSure)).sqrt()).template cast<T>() *
        T(scale);
    view(turning, design_.cells) = (powers <= kSure).template cast<T>() * T(design_.real ? 0 : 0.5);
    problem.weight_scale = scale * 1.5;
  }

  // Solves Lambda = Lambda(rho(Lambda)) by Newton's method, from the last value.
  void find_coefficient() {
    const P nothing = P::all(0), one = P::all(1);
    const double least = 1e-3 * design_.diagonal;
    for (int step = 0; step < 20; ++step) {
      const P lambda = P::all(T(coefficient));
      const auto [active, lost, bend] = sums<3, T>(wide_.size(), [&](size_t p) {
        const P size = sqrt(problem.x[p].norm()), w = problem.w[p];
        const P part = if_greater(size, nothing, w / (w + lambda * size), nothing);
        return std::array{if_greater(size, nothing, one, nothing), turning[p] * part,
                          turning[p] * part * (one - part)};
      });
      density = (active - lost) / design_.cells;
      const double slope = design_.leakage(density) * bend / design_.cells / coefficient;
      const double before = coefficient;
      coefficient += (design_.coefficient(density) - coefficient) / (1 + slope);
      coefficient = std::max({coefficient, before / 4, least});
      if (std::abs(coefficient - before) < 0.03 * before) break;
    }
  }

  void measure(double least) {
    const P step = P::all(T(1 / coefficient));
    const auto [total] = sums<1, T>(wide_.size(), [&](size_t p) {
      wide_[p] = (problem.x[p] + problem.g[p] * step).norm();
      return std::array{wide_[p]};
    });
    // In this unit all powers fit single precision.
    const double unit = std::max(total / design_.cells, least), lowest = least / unit;
    auto powers = view(power, design_.cells);
    powers = (view(wide_, design_.cells) * T(1 / unit)).template cast<float>();
    const double found = mixture.fit(power, mixture.guess(power, 1e-3 * lowest), lowest, 0.02);
    powers *= float(1 / found);
    level = found * unit;
  }

  const Design& design_;
  Reals<T> wide_;
  theory::WeightCurve curve_;
  Eigen::ArrayXf optimal_, deviations_;
  double planned_for_ = 0;  // the noise that optimal_ is meant for
};

}  // namespace csradar::detect
