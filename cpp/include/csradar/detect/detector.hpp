// One frame from samples to a debiased estimate and its variance in every cell.
#pragma once

#include "csradar/detect/errors.hpp"
#include "csradar/detect/neighbours.hpp"
#include "csradar/detect/probes.hpp"
#include "csradar/detect/rivals.hpp"
#include "csradar/detect/search.hpp"

namespace csradar::detect {

// Where a frame's values go, one a cell, in the user's units.
template <class T>
struct Maps {
  std::complex<T>*estimate, *lasso;
  double* variance;
  T* weights;
};

struct Summary {
  double coefficient, density, noise_var;
  double dof;  // the real degrees of freedom of the variance estimate
  bool sparse, converged;
};

template <class T>
class Detector {
 public:
  Detector(const Operator<T>& op, const Design& design)
      : design_(design),
        cells_(design.cells),
        search_(op, design),
        exact_(design),
        rivals_(design),
        power_(blank(cells_)) {}

  // `prior` may be null. A negative `noise_var`, and a `taper` loss of zero, are estimated.
  Summary run(const std::complex<T>* y, const double* prior, double noise_var, double taper,
              Index max_iter, const Maps<T>& maps, Pulse& pulse) {
    Problem<T>& problem = search_.problem;
    if (prior != prior_) search_.set_prior(prior_ = prior);
    problem.set_samples(y);
    const double gain = problem.op.gain(), x_unit = problem.x_unit();
    const bool known = noise_var >= 0;
    double noise = known ? noise_var / problem.unit / problem.unit : -1;
    // No data, or none that would show beside the noise.
    if (problem.peak() == 0 || noise > 1e24) return silence(std::max(noise_var, 0.0), maps);

    const bool converged = search_.run(noise, max_iter, pulse).converged;
    const double level = search_.level;
    linearise(pulse);
    debias(maps.estimate, x_unit);

    // From here on, powers are in units of `level`. What the active cells do not carry reaches all
    // cells as the noise does, and the two together are `white`.
    const double leakage = design_.leakage(search_.density) / cells_;
    const double unexplained = leakage * errors_.unexplained.sum(), floor = search_.floor / level;
    const double gains = noise_gain_.mean();
    const double spread = leakage * cells_ * gains;
    const auto leaked = view(response_.leaked, cells_);
    const double white = std::max(1.0 - leaked.mean(), 0.2) / gains;
    variance_ = float(white) * noise_gain_ + leaked;
    if (taper == 0) taper = taper_loss(design_, problem.g);
    const double factor = fit_level(floor, spread, taper);
    double dof = degrees_of_freedom(taper);
    bool sparse = !crowded();

    if (known) {
      // The empty cells show targets too weak to model, and this share of their power leaks.
      const double share = spread / (1 + spread), given = noise / level;
      const double modelled = std::max({given + unexplained, given / 2, floor * design_.diagonal});
      // Far more power than the noise and the fit account for is that of unresolved targets.
      const double excess =
          factor * (white * gains + leaked.mean()) / (modelled * gains + leaked.mean());
      const double over_noise = factor / (gains * std::max(given, floor * design_.diagonal));
      sparse &= excess < 2 * std::exp(4 * std::sqrt(2 / dof)) && over_noise < 16;
      scratch_ = (float(modelled) - float(leakage) * errors_.unexplained).max(float(modelled / 2));
      variance_ = float(share) * variance_ + float(1 - share) * (scratch_ * noise_gain_ + leaked);
      dof = share > 0 ? dof / (share * share) : std::numeric_limits<double>::infinity();
    } else {
      noise = level * std::max(factor * (white - unexplained), factor * white / 4);
      noise_var = noise * problem.unit * problem.unit;
    }
    if (probed() && !design_.decoupled() && search_.mixture.has_likely_cells())
      dof = 1 / (1 / dof + ProbedResponse::kBlockScatter / 2);
    discount_rivals(factor, pulse);

    using Out = Eigen::Map<Eigen::Array<T, Eigen::Dynamic, 1>>;
    Eigen::Map<Eigen::ArrayXd>(maps.variance, cells_) =
        variance_.cast<double>() * (level * x_unit * x_unit);
    Out(maps.weights, cells_) = view(problem.w, cells_) * T(problem.weight_unit());
    store(problem.x, maps.lasso, cells_, x_unit);
    sparse |= design_.decoupled();  // the matched filter needs no sparsity
    return {search_.coefficient * gain * gain, search_.density, noise_var, dof, sparse, converged};
  }

 private:
  // Against a given cell holding a target that is weak enough, or placed so, as to be mislaid.
  static constexpr double kRivalLogOdds = 5;
  // Fitting the odds and the contrast adds about this much to the scatter of the level.
  static constexpr double kFitScatter = 0.2;

  Summary silence(double noise_var, const Maps<T>& maps) const {
    const Problem<T>& problem = search_.problem;
    const double coefficient = design_.diagonal * problem.op.gain() * problem.op.gain();
    store(problem.b, maps.estimate, cells_, problem.x_unit() / design_.diagonal);
    std::fill_n(maps.lasso, cells_, T(0));
    std::fill_n(maps.variance, cells_, noise_var / coefficient);
    std::fill_n(maps.weights, cells_, T(std::sqrt(noise_var * coefficient)));
    return {coefficient, 0, noise_var, std::numeric_limits<double>::infinity(), true, true};
  }

  bool probed() const { return errors_.active.size() > ExactResponse::kMaxActive; }

  // Finds each cell's coefficient, its gain for white noise, and what leaks into it.
  void linearise(Pulse& pulse) {
    const float lambda = float(search_.coefficient);
    errors_.measure(search_, design_);
    const auto settle = [&](auto own) { errors_.settle(search_.mixture.vote, lambda, own); };
    if (design_.decoupled() || design_.aliased || errors_.active.size() == 0) {
      // Left out in turn, a target's aliases would each excuse the others, and none be reported.
      response_.reset(design_);
      view(response_.coefficient, cells_) = lambda;
    } else if (!probed()) {
      exact_.compute(errors_.active, settle, response_, pulse);
    } else {
      ProbedResponse(design_).compute(errors_.active, search_.prior, lambda, settle, response_,
                                      pulse);
    }
    // No unbiased estimate has less noise than the matched filter.
    noise_gain_ = (view(response_.coefficient, cells_).inverse() - view(response_.absorbed, cells_))
                      .max(float(1 / design_.diagonal));
  }

  void debias(std::complex<T>* estimate, double x_unit) {
    const Problem<T>& problem = search_.problem;
    const T scale = T(1 / search_.level), unit = T(x_unit);
    raw_power_.resize(cells_);
    for (Index i = 0; i < cells_; ++i) {
      const T lambda = design_.decoupled() ? T(design_.diagonal) : get(response_.coefficient, i);
      const std::complex<T> z = get(problem.x, i) + get(problem.g, i) * (1 / lambda);
      raw_power_[i] = float(std::norm(z) * scale);
      estimate[i] = z * unit;
    }
  }

  // Scales variance_ to the power of the empty cells, each cell's without that cell's own part:
  // its vote, the votes of its guard cells, and its sidelobes. Returns the mean factor.
  double fit_level(double floor, double spread, double taper) {
    Mixture& mixture = search_.mixture;
    auto power = view(power_, cells_);
    power = raw_power_ / variance_;
    const double factor = mixture.fit(power_, 1, std::max(floor, 1e-3), 0.004);
    votes_ = view(mixture.vote, cells_) * view(mixture.empty, cells_);
    const float total = std::max(votes_.sum(), 1.f);
    voters_ = total;
    own_ = votes_ * ((power * float(1 / factor)).min(100.f) - 1);
    sum_guard_cells(design_, own_, scratch_);
    sum_guard_cells(design_, votes_, scratch_);
    // The guard cells' sidelobes are this cell's own as far as a taper ties them to it.
    const float tied = float(std::min(taper - 1, 1.0));
    guarded_ = errors_.surprise;
    sum_guard_cells(design_, guarded_, scratch_);
    errors_.surprise += tied * (guarded_ - errors_.surprise);
    own_ = own_ / (total - votes_).max(total / 2) + errors_.surprise * float(spread / cells_);
    variance_ *= (float(factor) * (1 - own_).max(0.5f)).max(float(floor));
    return factor;
  }

  // The empty cells share the samples that the targets have left, and a taper wastes some.
  double degrees_of_freedom(double taper) const {
    // (tr G)^2 / tr G^2: M for orthogonal rows, and fewer where the spectrum is uneven.
    const double rank = cells_ * design_.diagonal / (design_.diagonal + design_.spill);
    const double samples = std::max(rank - errors_.fitted, 1.0);
    const double others = std::max(cells_ - errors_.fitted, 1.0);
    const double scatter =
        taper / samples + std::max(1 / voters_ - 1 / others, 0.0) + kFitScatter / voters_;
    return (design_.real ? 1 : 2) / scatter;
  }

  // The fit has used up the samples, or the targets are too many for any LASSO to resolve.
  bool crowded() const {
    if (search_.coefficient < 0.1 * design_.diagonal) return true;
    const Mixture& mixture = search_.mixture;
    const auto vote = view(mixture.vote, cells_);
    // Targets a sample, on a line that runs about 0.1 above the LASSO's phase transition.
    const double most = (design_.real ? 0.24 : 0.32) + 0.48 * design_.op.compression();
    if ((vote * (1 - view(mixture.empty, cells_))).sum() < most * design_.samples) return false;
    // A prior alone proves nothing: the powers must also scatter more than noise does.
    const double mean = (vote * view(power_, cells_)).sum() / vote.sum();
    const double deviation = (design_.real ? 1.7 : 0.8) / std::sqrt(vote.sum());
    return std::log(mean / mixture.guess(power_, 1e-6)) > 3 * deviation;
  }

  // A cell counts for no more than it does beside its rivals, plus the log odds against those.
  void discount_rivals(double factor, Pulse& pulse) {
    if (design_.decoupled() || design_.aliased) return;
    if (design_.fourier ? design_.diffuse() : probed()) return;
    const double allowance = kRivalLogOdds * (design_.real ? 2 : 1);
    for (const Index i : errors_.active.cells) {
      if (raw_power_[i] <= allowance * variance_[i]) continue;
      pulse.beat(design_.fourier ? 256 : cells_);
      const double alone = rivals_.power_alone(search_.problem, i, search_.coefficient);
      const double most = alone / (search_.level * factor) + allowance;
      variance_[i] = std::max(variance_[i], float(raw_power_[i] / most));
    }
  }

  const Design& design_;
  const Index cells_;
  const double* prior_ = nullptr;
  Search<T> search_;
  ExactResponse exact_;
  Rivals<T> rivals_;
  Errors errors_;
  Response response_;
  double voters_ = 0;  // the effective number of cells behind the level
  Floats power_;
  Eigen::ArrayXf noise_gain_, raw_power_, variance_, votes_, own_, guarded_, scratch_;
};

}  // namespace csradar::detect
