// One frame from samples to a debiased estimate and its variance in every cell.
#pragma once

#include "csradar/detect/neighbours.hpp"
#include "csradar/detect/probes.hpp"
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

    // From here on, powers are in units of `level`.
    const double leakage = design_.leakage(search_.density) / cells_;
    const double unexplained = leakage * unexplained_.sum(), floor = search_.floor / level;
    const double gains = noise_gain_.mean();
    const double spread = leakage * cells_ * gains;
    const auto leaked = view(response_.leaked, cells_);
    const double white = std::max(1.0 - leaked.mean(), 0.2) / gains;
    variance_ = float(white) * noise_gain_ + leaked;
    const double factor = fit_level(floor, spread);
    if (taper == 0) taper = taper_loss(design_, problem.g);
    double dof = degrees_of_freedom(taper);
    bool sparse = design_.decoupled() || search_.coefficient > 0.1 * design_.diagonal;

    if (known) {
      // The empty cells show targets too weak to model, and this share of their power leaks.
      const double share = spread / (1 + spread), given = noise / level;
      const double modelled = std::max({given + unexplained, given / 2, floor * design_.diagonal});
      const double excess = factor * (white * gains + leaked.mean()) / (modelled * gains + leaked.mean());
      sparse &= design_.decoupled() || excess < 2 * std::exp(4 * std::sqrt(2 / dof));
      scratch_ = (float(modelled) - float(leakage) * unexplained_).max(float(modelled / 2));
      variance_ = float(share) * variance_ + float(1 - share) * (scratch_ * noise_gain_ + leaked);
      dof = share > 0 ? dof / (share * share) : std::numeric_limits<double>::infinity();
    } else {
      noise = level * std::max(factor * (white - unexplained), factor * white / 4);
      noise_var = noise * problem.unit * problem.unit;
    }
    discount_rivals(factor, pulse);

    using Out = Eigen::Map<Eigen::Array<T, Eigen::Dynamic, 1>>;
    Eigen::Map<Eigen::ArrayXd>(maps.variance, cells_) =
        variance_.cast<double>() * (level * x_unit * x_unit);
    Out(maps.weights, cells_) = view(problem.w, cells_) * T(problem.weight_unit());
    store(problem.x, maps.lasso, cells_, x_unit);
    return {search_.coefficient * gain * gain, search_.density, noise_var, dof, sparse, converged};
  }

 private:
  Summary silence(double noise_var, const Maps<T>& maps) const {
    const Problem<T>& problem = search_.problem;
    const double coefficient = design_.diagonal * problem.op.gain() * problem.op.gain();
    store(problem.b, maps.estimate, cells_, problem.x_unit() / design_.diagonal);
    std::fill_n(maps.lasso, cells_, T(0));
    std::fill_n(maps.variance, cells_, noise_var / coefficient);
    std::fill_n(maps.weights, cells_, T(std::sqrt(noise_var * coefficient)));
    return {coefficient, 0, noise_var, std::numeric_limits<double>::infinity(), true, true};
  }

  // Finds the ridge and the pull of the active cells, the Response, and what it leaves out.
  void linearise(Pulse& pulse) {
    const Problem<T>& problem = search_.problem;
    const float lambda = float(search_.coefficient), contrast = float(search_.mixture.contrast);
    const float keep = 1 - 1 / contrast, least = kLeastRidge * float(design_.diagonal);
    const double unit = 1 / std::sqrt(search_.level);
    const auto power = view(search_.power, cells_), empty = view(search_.mixture.empty, cells_);
    // An inactive cell errs by all of its target, if it has one.
    unexplained_ = (1 - empty) * keep * (keep * power + 1);
    surprise_ = power - 1;
    active_.cells.clear(), active_.ridge.clear(), active_.pull.clear();
    fitted_ = 0;
    for (Index i = 0; i < cells_; ++i) {
      if (get(problem.x, i) == T(0)) continue;
      const float size = float(std::sqrt(std::norm(get(problem.x, i))) * unit);
      const float threshold = float(get(problem.w, i) * unit) / lambda, target = 1 - empty[i];
      // The shrinkage's mean slope: it passes the amplitude in full and the phase in part.
      const float slope = design_.real ? 1 : 1 - threshold / (2 * (size + threshold));
      const float ridge = std::max(lambda * (1 - slope) / slope, least);
      // x - slope * error misses the truth by this: the threshold, or part of it in an empty cell.
      const float miss = threshold * threshold * (design_.real ? 1 : 0.25f + 0.75f * target);
      // A target beyond the contrast is one of the strong ones, which the fit has censored.
      const float bias = threshold - std::min(size + threshold, 6.f) / contrast;
      const float error = target * (bias * bias + keep) + (empty[i] > 1e-6f ? empty[i] * size * size : 0);
      unexplained_[i] = error - slope * slope - miss;
      surprise_[i] = threshold * threshold - (1 - slope) * (1 - slope) - miss;
      fitted_ += slope * target;
      active_.cells.push_back(i);
      active_.ridge.push_back(ridge);
      active_.pull.push_back(miss * (lambda + ridge) * (lambda + ridge));
    }
    if (design_.decoupled() || active_.size() == 0) {
      response_.reset(design_);
    } else if (active_.size() <= tune("EXACT", ExactResponse::kMaxActive)) {
      exact_.compute(active_, response_, pulse);
    } else {
      ProbedResponse(design_).compute(active_, search_.prior, lambda, response_, pulse);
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
  double fit_level(double floor, double spread) {
    Mixture& mixture = search_.mixture;
    auto power = view(power_, cells_);
    power = raw_power_ / variance_;
    const double factor = mixture.fit(power_, 1, std::max(floor, 1e-3), 0.004);
    votes_ = view(mixture.vote, cells_) * view(mixture.empty, cells_);
    const float total = std::max(votes_.sum(), 1.f);
    voters_ = total * total / std::max((votes_ * view(mixture.vote, cells_)).sum(), 1.f);
    own_ = votes_ * ((power * float(1 / factor)).min(100.f) - 1);
    sum_guard_cells(design_, own_, scratch_);
    sum_guard_cells(design_, votes_, scratch_);
    own_ = own_ / (total - votes_).max(total / 2) + surprise_ * float(tune("SURP", 1) * spread / cells_);
    variance_ *= (float(factor) * (1 - own_).max(0.5f)).max(float(floor));
    return factor;
  }

  // The empty cells share the samples that the targets have left, and a taper wastes some.
  double degrees_of_freedom(double taper) const {
    const double fitted = design_.decoupled() ? 0 : fitted_;
    const double rank = cells_ / (1 + design_.spill / design_.diagonal);
    const double samples = std::max(std::min<double>(design_.samples, tune("RANK", 0) ? rank : 1e30) - fitted - 1, 1.0);
    const double others = std::max(cells_ - fitted - 1, 1.0);
    const double scatter = taper / samples + std::max(1 / voters_ - 1 / others, 0.0) + tune("EXTRA", 0.3) / voters_;
    return (design_.real ? 1 : 2) / scatter;
  }

  // A weak target can be put in a cell that a strong sidelobe ties to its own. So a cell counts for
  // no more than it would with any one such rival fitted freely, plus the log odds against that.
  void discount_rivals(double factor, Pulse& pulse) {
    static const float kLogOdds = tune("RIVAL", 3);
    constexpr float kAlias = 0.98f;  // past this nothing tells two cells apart, which is reported
    if (design_.decoupled()) return;
    if (!design_.fourier && active_.size() > ExactResponse::kMaxActive) return;
    const Problem<T>& problem = search_.problem;
    const float allowance = design_.real ? 2 * kLogOdds : kLogOdds;
    const T step = T(1 / search_.coefficient), unit = T(1 / (search_.level * factor));
    for (const Index i : active_.cells) {
      if (raw_power_[i] <= allowance * variance_[i]) continue;
      pulse.beat(design_.fourier ? Design::kMaxLags : cells_);
      for_rivals(design_, i, column_, column_scratch_, [&](Index j, std::complex<float> tie) {
        const T apart = 1 - std::norm(tie);
        if (apart < 1 - kAlias) return;
        const std::complex<T> rest = get(problem.g, i) - times<T>(std::complex<T>(tie), get(problem.g, j));
        const float alone = float(std::norm(rest * step + apart * get(problem.x, i)) * unit / apart);
        variance_[i] = std::max(variance_[i], raw_power_[i] / (alone + allowance));
      });
    }
  }

  const Design& design_;
  const Index cells_;
  const double* prior_ = nullptr;
  Search<T> search_;
  ExactResponse exact_;
  ActiveSet active_;
  Response response_;
  double fitted_ = 0;  // the samples that the targets use up
  double voters_ = 0;  // the effective number of cells behind the level
  Floats power_;
  Eigen::ArrayXf unexplained_;  // a cell's expected square error, less what the Response carries
  Eigen::ArrayXf surprise_;     // the same for the error that it is seen to leak
  Eigen::ArrayXf noise_gain_, raw_power_, variance_, votes_, own_, scratch_;
  Signal<float> column_, column_scratch_;
};

}  // namespace csradar::detect
