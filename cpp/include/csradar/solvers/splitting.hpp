// Relaxed Douglas-Rachford splitting (ADMM) for row-orthogonal operators.
//
// Where G is a projection, (G + c)^-1 costs one product with G, as a gradient step does. The state
// is z = x + g / c, and x is z shrunk by w / c. The best c is near the debiasing coefficient, so c
// follows that. It is small while strong returns are unexplained, which acts as a continuation in
// the weights. After a while c is held, and with a fixed c the method converges from any state.
#pragma once

#include "csradar/fixed_point.hpp"

namespace csradar {

template <class T>
class Splitting {
  using P = Pack<T>;

 public:
  explicit Splitting(Problem<T>& problem)
      : problem_(problem), z_(problem.spare[0]), keep_(problem.spare_reals) {}

  // Gives up early when rounding error, not the method, holds the optimality up.
  Outcome run(Stop stop, Pulse& pulse) {
    start();
    // A step of this size should leave x within the tolerance; a failed check corrects that.
    double target = 2 * stop.tol * problem_.weight_scale;
    int failures = 0;
    for (Index iteration = 1; iteration <= stop.max_iter; ++iteration) {
      pulse.beat(problem_.op.cells());
      problem_.op.gram(problem_.g, problem_.scratch);
      const auto [step, density] = advance();
      if (!(step > target)) {
        const Outcome outcome = finish(iteration, stop.tol);
        if (outcome.converged || ++failures == 4) return outcome;
        target = step * std::min(stop.tol / outcome.optimality, 0.9);
        reflect(c_);
      } else if (iteration <= kAdaptive && iteration % 2 == 0) {
        adapt(density);
      }
    }
    return finish(stop.max_iter, stop.tol);
  }

 private:
  static constexpr Index kAdaptive = 100;
  static constexpr double kSmallest = 1e-6;

  void start() {
    const Problem<T>& q = problem_;
    const double gamma = q.op.compression();
    double reach = gamma;
    if (q.cold) {
      const double rms = std::sqrt(energy(q.b) / q.op.cells());
      c_ = gamma * std::clamp(q.weight_scale / rms, kSmallest, 1.0);
    } else {
      reach = c_ = std::max(fixed_point(q, Spectrum::flat(gamma)).coefficient, gamma / 10);
    }
    z_.resize(q.x.size());
    keep_.resize(q.x.size());
    const P step = P::all(T(1 / reach)), scale = P::all(T(1 / c_));
    for (size_t p = 0; p < z_.size(); ++p) {
      z_[p] = q.x[p] + q.g[p] * step;
      keep_[p] = shrinkage(z_[p], q.w[p] * scale);
    }
    reflect(c_);
  }

  // Changes c at the same x and subgradient, and puts 2 x - z where the next product is taken.
  void reflect(double c) {
    const P one = P::all(1), ratio = P::all(T(c_ / c)),
            tiny = P::all(std::numeric_limits<T>::min());
    c_ = c;
    for (size_t p = 0; p < z_.size(); ++p) {
      const P keep = keep_[p], rest = (one - keep) * ratio;
      problem_.g[p] = z_[p] * (keep - rest);
      z_[p] = z_[p] * (keep + rest);
      keep_[p] = keep / (keep + rest + tiny);
    }
  }

  // The rest of an iteration, in one pass. Returns its largest step, and rho at the new x.
  std::pair<double, double> advance() {
    // Relaxation speeds up the slow modes but leaves others that fall by |1 - relaxation|.
    const double relaxation = 1.7;
    const P nothing = P::all(0), one = P::all(1), alpha = P::all(T(relaxation));
    const P damp = P::all(T(1 / (1 + c_))), scale = P::all(T(1 / c_));
    ComplexPack<T>*work = problem_.g.data(), *z = z_.data();
    const ComplexPack<T>* b = problem_.b.data();
    const P* w = problem_.w.data();
    P *keep = keep_.data(), worst = nothing, density = nothing;
    for (size_t p = 0, packs = z_.size(); p < packs; ++p) {
      const auto step = (b[p] - work[p]) * damp + z[p] * (keep[p] - one);
      const auto next = z[p] + step * alpha;
      const P kept = shrinkage(next, w[p] * scale);
      worst = max(worst, step.norm());
      density = density + if_greater(kept, nothing, one + kept, nothing);
      z[p] = next;
      keep[p] = kept;
      work[p] = next * (kept + kept - one);
    }
    return {std::sqrt(worst.largest()), density.sum() / (2.0 * problem_.op.cells())};
  }

  void adapt(double density) {
    const double gamma = problem_.op.compression();
    const double wanted = gamma >= 1 ? 1 : (gamma - density) / std::max(1 - density, 1e-9);
    const double ratio = std::clamp(wanted / c_, 0.25, 4.0);
    if (std::abs(ratio - 1) > 0.15) reflect(std::max(c_ * std::sqrt(ratio), kSmallest));
  }

  Outcome finish(Index iterations, double tol) {
    for (size_t p = 0; p < z_.size(); ++p) problem_.x[p] = z_[p] * keep_[p];
    problem_.refresh();
    return problem_.outcome(iterations, tol);
  }

  Problem<T>& problem_;
  Signal<T>& z_;
  Reals<T>& keep_;  // x = keep z
  double c_ = 1;
};

}  // namespace csradar
