// Relaxed Douglas-Rachford splitting (ADMM) for row-orthogonal operators.
//
// Where G is a projection, (G + c)^-1 costs one product with G, as a gradient step does. The state
// is z = x + g / c, and x is z shrunk by w / c. The best c is near the smallest singular value of
// the active columns, which follows from their density. So c is small while strong returns are
// unexplained, which acts as a continuation in the weights. After a while c is held, and with a
// fixed c the method converges from any state.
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
    double target = 3 * stop.tol * problem_.weight_scale;
    int failures = 0;
    for (Index iteration = 1; iteration <= stop.max_iter; ++iteration) {
      pulse.beat(problem_.op.cells());
      problem_.op.gram(problem_.g, problem_.scratch);
      // Full reflections are quickest on the slow modes; a plain step removes those they flip.
      const auto [step, density] = advance(iteration % 4 ? 2 : 1);
      if (!(step > target)) {
        const Outcome outcome = finish(iteration, stop.tol);
        if (outcome.converged || ++failures == 4) return outcome;
        target = step * std::min(stop.tol / outcome.optimality, 0.9);
        reflect(c_);
      } else if (iteration <= kAdaptive) {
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
      reach = c_ = std::max(best_c(Divergence<T>(q, false)(gamma)), gamma / 10);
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
  std::pair<double, double> advance(int relaxation) {
    const P nothing = P::all(0), one = P::all(1), alpha = P::all(T(relaxation));
    const P damp = P::all(T(1 / (1 + c_))), scale = P::all(T(1 / c_));
    ComplexPack<T>*work = problem_.g.data(), *z = z_.data();
    const ComplexPack<T>* b = problem_.b.data();
    const P* w = problem_.w.data();
    P *keep = keep_.data(), worst = nothing, density = nothing;
    // The square root and the division trail the update, so that their latency is hidden.
    constexpr size_t kLag = 4;
    for (size_t p = 0, packs = z_.size(); p < packs + kLag; ++p) {
      if (p < packs) {
        const auto step = (b[p] - work[p]) * damp + z[p] * (keep[p] - one);
        worst = max(worst, step.norm());
        z[p] = z[p] + step * alpha;
      }
      if (p < kLag) continue;
      const size_t q = p - kLag;
      const auto value = z[q];
      const P kept = keep[q] = shrinkage(value, w[q] * scale);
      density = density + if_greater(kept, nothing, one + kept, nothing);
      work[q] = value * (kept + kept - one);
    }
    return {std::sqrt(worst.largest()), density.sum() / (2.0 * problem_.op.cells())};
  }

  void adapt(double density) {
    const double ratio = std::clamp(best_c(density) / c_, 0.25, 4.0);
    if (std::abs(ratio - 1) > 0.2) reflect(std::max(c_ * std::sqrt(ratio), kSmallest));
  }

  // The lower edge of the Jacobi law, a little raised because the phases have curvature too.
  double best_c(double density) const {
    const double gamma = problem_.op.compression(), rho = std::min(density, 0.99);
    return 1.3 * (std::sqrt(gamma * (1 - rho)) - std::sqrt(rho * (1 - gamma)));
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
