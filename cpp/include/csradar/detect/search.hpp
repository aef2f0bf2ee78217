// The first stage: a snapshot's weights, found together with its LASSO solution.
//
// Each round sets the weights to a few deviations of the present error, solves loosely, and
// measures the error again, so that the weights come down from the strongest return to the noise.
#pragma once

#include <optional>

#include "csradar/detect/mixture.hpp"
#include "csradar/detect/prior.hpp"
#include "csradar/solvers/solve.hpp"
#include "csradar/theory.hpp"

namespace csradar::detect {

// What the search learns, in the units of the Problem, which holds the weights and the solution.
struct Fit {
  double coefficient = 0;  // Lambda of an average cell
  double density = 0;      // rho
  double level = 0;        // the variance of x + g / Lambda in an empty cell
  double floor = 0;        // the level of the rounding error
  Eigen::ArrayXf power;    // |x + g / Lambda|^2 / level
  Mixture mixture;         // of that power
  Eigen::ArrayXf turning;  // the slope of an active cell is 1 - turning * w / (w + Lambda |x|)
  bool converged = false;
};

// Each cell's threshold, in deviations of the error. One object serves a thread.
class Thresholds {
 public:
  explicit Thresholds(const Design& design) : design_(design) {}

  void set_prior(const Prior& prior) {
    optimal_.resize(prior.chance.size());
    if (optimal_.size() == 0) return;
    curve_.set_prior(prior.chance.data(), size_t(prior.chance.size()));
    mean_chance_ = prior.chance.mean();
  }

  // `matched_power` is the mean of |A^H y|^2.
  void start(double matched_power) { matched_power_ = matched_power, planned_for_ = 0; }

  Eigen::ArrayXf operator()(double occupancy, double noise) {
    // The minimax threshold, squared, is close to this times log(1 / occupancy).
    constexpr double kMinimax = 0.62;
    // At a square of log(1 / gamma), the empty cells alone would use up the samples.
    constexpr double kMargin = 0.5;
    const double gamma = design_.compression(), diagonal = design_.diagonal;
    const double square = std::max(-kMinimax * std::log(occupancy), kMargin - std::log(gamma));
    if (optimal_.size() == 0)
      return Eigen::ArrayXf::Constant(design_.cells, float(std::sqrt(square)));
    // The optimum hardly moves within 3 dB, and that of targets under 3 dB is of no use.
    constexpr double k3dB = 2;
    if (!(noise > planned_for_ / k3dB && noise < planned_for_ * k3dB)) {
      const double targets = (matched_power_ / diagonal - noise) / (diagonal + design_.spill);
      const double snr = std::max(targets / mean_chance_ / noise, k3dB / diagonal);
      const theory::State state = curve_.solve({gamma, gamma / diagonal, snr}, optimal_.data());
      optimal_ /= float(state.coefficient * std::sqrt(state.variance));
      planned_for_ = noise;
    }
    // A prior that promises too few targets would leave them unresolved.
    return optimal_.min(float(std::sqrt(square + 1)));
  }

 private:
  const Design& design_;
  theory::WeightCurve curve_;
  Eigen::ArrayXf optimal_;  // empty without a prior
  double mean_chance_ = 0, matched_power_ = 0;
  double planned_for_ = 0;  // the noise that optimal_ is meant for
};

// Takes the samples that `problem` holds. Made for one snapshot.
template <class T>
class Search {
  using P = Pack<T>;

 public:
  Search(Problem<T>& problem, const Design& design, const Prior& prior, bool real)
      : problem_(problem),
        design_(design),
        prior_(prior),
        real_(real),
        turning_(problem.op.packs(), P::all(0)),
        power_(problem.op.packs()) {}

  Fit run(Thresholds& thresholds, std::optional<double> noise, Index max_iter,
          Heartbeat& heartbeat) {
    const double diagonal = design_.diagonal;
    const double rounding = std::max(kRoundings * std::numeric_limits<T>::epsilon(), kFinest);
    fit_.floor = std::pow(rounding * problem_.peak() / diagonal, 2);
    fit_.coefficient = diagonal;
    const double least = std::max(fit_.floor, noise.value_or(0) / diagonal);
    thresholds.start(energy(problem_.b) / design_.cells);
    measure(least);

    const auto advance = [&](double tolerance) {
      const Outcome outcome =
          solve(problem_, Method::kAuto, {reachable(tolerance), max_iter}, heartbeat);
      max_iter -= outcome.iterations;
      find_coefficient();
      measure(least);
      return fit_.converged = outcome.converged;
    };
    for (int round = 0; round < kMaxRounds; ++round) {
      const double scale = weight_scale();
      const double planned = noise ? least * diagonal : fit_.coefficient * fit_.level;
      set_weights(thresholds(fit_.mixture.occupancy, planned), scale);
      if (!advance(design_.tied() ? kLooseIfTied : kLoose)) break;
      if (std::abs(weight_scale() / scale - 1) < kSettled) break;
    }
    if (fit_.converged) advance(kTight);
    fit_.turning = view(turning_, design_.cells).template cast<float>();
    return std::move(fit_);
  }

 private:
  // Rounds gain several dB each, so these span the range of double precision.
  static constexpr int kMaxRounds = 60;
  // Tolerances, in deviations of g. The last adds nothing that counts to a variance. Tied cells
  // make slow modes, in which an early error would be locked in.
  static constexpr double kLoose = 0.2, kLooseIfTied = kLoose / 8, kTight = 0.015;
  // The variance is flat about the best weights, so the rounds end at this relative change.
  static constexpr double kSettled = 0.07;
  // Errors of rounding add up to some roundings of the peak; nor are data exact past 12 digits.
  static constexpr double kRoundings = 100, kFinest = 1e-12;
  // Noise gives this power over the level in one cell of 1e7. Such a cell is a target, and its
  // penalty only leaks into others. Its weight falls as 1 / amplitude from here, which gives its
  // shrinkage a mean slope of exactly 1, until the leak is 30 dB down.
  static constexpr float kSure = 16, kSurest = 1000 * kSure;
  // The mixture's odds carry over from round to round, so each needs only a few steps.
  static constexpr int kMixtureSteps = 5;

  double reachable(double tolerance) const {
    constexpr int kRoundings = 8;  // of the peak: no solver gets closer
    const double rounding = kRoundings * std::numeric_limits<T>::epsilon() * problem_.peak();
    return std::max(tolerance, rounding / design_.diagonal / problem_.weight_scale);
  }

  // The deviation of g. A real cell needs twice the power for the same evidence.
  double weight_scale() const { return fit_.coefficient * std::sqrt(fit_.level * (real_ ? 2 : 1)); }

  void set_weights(const Eigen::ArrayXf& thresholds, double scale) {
    problem_.w.assign(problem_.op.packs(), P::all(std::numeric_limits<T>::infinity()));
    problem_.weight_scale = scale;
    const float half = real_ ? 0.5f : 1;
    T *w = view(problem_.w, design_.cells).data(), *turning = view(turning_, design_.cells).data();
    for (Index i = 0; i < design_.cells; ++i) {
      const float power =
          half * fit_.power[i] * prior_.vote[i];  // likely cells have little to lose
      w[i] = T(scale) * thresholds[i];
      if (power > kSure) w[i] *= std::sqrt(kSure / std::min(power, kSurest));
      turning[i] = real_ || power > kSure ? 0 : T(0.5);
    }
  }

  // Solves Lambda = Lambda(rho(Lambda)) by Newton's method, from the last value. Its error after a
  // step of 3% is a thousandth.
  void find_coefficient() {
    constexpr int kMaxSteps = 20;
    constexpr double kLastStep = 0.03, kLeast = 1e-3;
    const P nothing = P::all(0), one = P::all(1);
    double& coefficient = fit_.coefficient;
    for (int step = 0; step < kMaxSteps; ++step) {
      const P lambda = P::all(T(coefficient));
      const auto [active, lost, bend] = sums<3, T>(power_.size(), [&](size_t p) {
        const P size = sqrt(problem_.x[p].norm()), w = problem_.w[p];
        const P part = if_greater(size, nothing, w / (w + lambda * size), nothing);
        return std::array{if_greater(size, nothing, one, nothing), turning_[p] * part,
                          turning_[p] * part * (one - part)};
      });
      fit_.density = (active - lost) / design_.cells;
      const double slope = design_.leakage(fit_.density) * bend / design_.cells / coefficient;
      const double before = coefficient;
      coefficient += (design_.coefficient(fit_.density) - coefficient) / (1 + slope);
      constexpr double kSteepest = 0.25;  // Newton's step could overshoot to under zero
      coefficient = std::max({coefficient, kSteepest * before, kLeast * design_.diagonal});
      if (std::abs(coefficient - before) < kLastStep * before) break;
    }
  }

  void measure(double least) {
    const P step = P::all(T(1 / fit_.coefficient));
    const auto [total] = sums<1, T>(power_.size(), [&](size_t p) {
      power_[p] = (problem_.x[p] + problem_.g[p] * step).norm();
      return std::array{power_[p]};
    });
    // In this unit all powers fit single precision.
    const double unit = std::max(total / design_.cells, least);
    fit_.power = (view(power_, design_.cells) * T(1 / unit)).template cast<float>();
    Mixture& mixture = fit_.mixture;
    mixture.level = rough_level(fit_.power, prior_.vote, real_);
    mixture = refit(mixture, fit_.power, prior_.vote, Likelihood(real_, design_), least / unit,
                    kMixtureSteps);
    fit_.power *= float(1 / mixture.level);
    fit_.level = unit * std::exchange(mixture.level, 1);
  }

  Problem<T>& problem_;
  const Design& design_;
  const Prior& prior_;
  const bool real_;
  Fit fit_;
  Reals<T> turning_, power_;
};

}  // namespace csradar::detect
