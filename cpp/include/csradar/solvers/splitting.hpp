// Relaxed Douglas-Rachford splitting (ADMM) for row-orthogonal operators.
//
// Where G is a projection, (G + c)^-1 costs one product with G, as a gradient step does. The state
// is z = x + g / c, and x is z shrunk by w / c. The best c is near the smallest singular value of
// the active columns, which follows from their density. So c is small while strong returns are
// unexplained, which acts as a continuation in the weights. After a while c is held, and with a
// fixed c the method converges from any state.
//
// It therefore forgets rounding errors too, and a problem in double precision takes its steps in
// single precision for as long as they are larger than those.
#pragma once

#include "csradar/fixed_point.hpp"
#include "csradar/solvers/precision.hpp"

namespace csradar {

// What one step found.
struct Progress {
  double size;      // the largest over the cells
  double rounding;  // one ulp of the largest z
  double density;   // rho at the new x
};

// The iteration itself, in one precision, on borrowed memory.
template <class T>
struct Reflections {
  using P = Pack<T>;

  const Operator<T>& op;
  const Signal<T>& b;
  const Reals<T>& w;
  Signal<T>&z, &work, &scratch;  // work holds 2 x - z between steps
  Reals<T>& keep;                // x = keep z
  double& c;

  // Sets the rest of the state from z.
  void begin() {
    keep.resize(z.size());
    work.resize(z.size());
    const P one = P::all(1), scale = P::all(T(1 / c));
    for (size_t p = 0; p < z.size(); ++p) {
      const P kept = keep[p] = shrinkage(z[p], w[p] * scale);
      work[p] = z[p] * (kept + kept - one);
    }
  }

  // Changes c at the same x and subgradient.
  void retune(double to) {
    const P one = P::all(1), ratio = P::all(T(c / to)),
            tiny = P::all(std::numeric_limits<T>::min());
    c = to;
    for (size_t p = 0; p < z.size(); ++p) {
      const P kept = keep[p], rest = (one - kept) * ratio;
      work[p] = z[p] * (kept - rest);
      z[p] = z[p] * (kept + rest);
      keep[p] = kept / (kept + rest + tiny);
    }
  }

  Progress advance(double relaxation) {
    op.gram(work, scratch);
    const P nothing = P::all(0), one = P::all(1), alpha = P::all(T(relaxation));
    const P damp = P::all(T(1 / (1 + c))), scale = P::all(T(1 / c));
    // A store to a pack may alias anything, so the vectors' pointers would be read again.
    ComplexPack<T>*image = work.data(), *state = z.data();
    const ComplexPack<T>* data = b.data();
    const P* weights = w.data();
    P *shares = keep.data(), worst = nothing, top = nothing, density = nothing;
    // The square root and the division trail the update, so that their latency is hidden.
    constexpr size_t kLag = 4;
    for (size_t p = 0, packs = z.size(); p < packs + kLag; ++p) {
      if (p < packs) {
        const auto step = (data[p] - image[p]) * damp + state[p] * (shares[p] - one);
        worst = max(worst, step.norm());
        state[p] = state[p] + step * alpha;
      }
      if (p < kLag) continue;
      const size_t q = p - kLag;
      const auto value = state[q];
      top = max(top, value.norm());
      const P kept = shares[q] = shrinkage(value, weights[q] * scale);
      density = density + if_greater(kept, nothing, one + kept, nothing);
      image[q] = value * (kept + kept - one);
    }
    return {std::sqrt(worst.largest()),
            std::numeric_limits<T>::epsilon() * std::sqrt(top.largest()),
            density.sum() / (2.0 * op.cells())};
  }
};

template <class T>
class Splitting {
  using P = Pack<T>;

 public:
  explicit Splitting(Problem<T>& problem)
      : problem_(problem),
        exact_{problem.op, problem.b,       problem.w,           problem.spare[0],
               problem.g,  problem.scratch, problem.spare_reals, c_} {}

  // Gives up early when rounding error, not the method, holds the optimality up.
  Outcome run(double first_optimality, Stop stop, Heartbeat& heartbeat) {
    start();
    // A step of this size should leave x within the tolerance; a failed check corrects that.
    double target = 3 * stop.tol * problem_.weight_scale;
    bool arrived = false;
    if constexpr (std::is_same_v<T, double>)
      if (worth_roughing(first_optimality)) arrived = rough_out(target, stop.max_iter, heartbeat);
    exact_.z.swap(problem_.g);
    exact_.begin();
    for (int failures = 0;; arrived = false) {
      if (!arrived) iterate(exact_, target, 0, stop.max_iter, heartbeat);
      const Outcome outcome = finish(stop.tol);
      if (outcome.converged || iterations_ == stop.max_iter || ++failures == 4) return outcome;
      target = last_.size * std::min(stop.tol / outcome.optimality, 0.9);
      exact_.retune(c_);  // the check has overwritten `work`
    }
  }

 private:
  static constexpr Index kAdaptive = 100;
  static constexpr double kSmallest = 1e-6;
  // Single precision ends at a step of so many ulps. Below that, its steps are mostly rounding.
  static constexpr double kLastUlps = 1.5;
  // A start nearer than this, in those ulps, gains too few steps to pay for the conversions.
  static constexpr double kFirstUlps = 16;
  // z may yet grow by 1 / kSmallest, and its square has to fit a float.
  static constexpr double kLargestRough = 1e9;

  // Chooses c, and leaves z in problem.g.
  void start() {
    Problem<T>& q = problem_;
    const double gamma = q.op.compression();
    double reach = gamma;
    if (q.cold) {
      const double rms = std::sqrt(energy(q.b) / q.op.cells());
      c_ = gamma * std::clamp(q.weight_scale / rms, kSmallest, 1.0);
    } else {
      reach = c_ = std::max(best_c(Divergence<T>(q, false)(gamma)), gamma / 10);
    }
    const P step = P::all(T(1 / reach));
    for (size_t p = 0; p < q.g.size(); ++p) q.g[p] = q.x[p] + q.g[p] * step;
  }

  bool worth_roughing(double optimality) const {
    if (!problem_.rough) return false;
    const double size = largest(problem_.g), ulp = std::numeric_limits<float>::epsilon() * size;
    return size < kLargestRough && optimality * problem_.weight_scale > kFirstUlps * ulp;
  }

  // Advances the z in problem.g in single precision, and tells whether that met the target.
  // Its memory is given back before double precision takes its own.
  bool rough_out(double target, Index max_iter, Heartbeat& heartbeat) {
    Signal<float> b, z, work, scratch;
    Reals<float> w, keep;
    narrow(problem_.b, b, ComplexPack<T>::all(0));
    narrow(problem_.g, z, ComplexPack<T>::all(0));
    narrow(problem_.w, w, P::all(std::numeric_limits<T>::infinity()));
    Reflections<float> state{*problem_.rough, b, w, z, work, scratch, keep, c_};
    state.begin();
    // Should rounding hold the steps up, most of the iterations are still left.
    iterate(state, target, kLastUlps, std::min(max_iter, kAdaptive), heartbeat);
    widen(z, problem_.g);
    return std::max(last_.size, last_.rounding) <= target;
  }

  // Goes on until a step is within the target, or within so many ulps.
  template <class U>
  void iterate(Reflections<U>& state, double target, double ulps, Index until,
               Heartbeat& heartbeat) {
    while (iterations_ < until) {
      heartbeat.beat(problem_.op.cells());
      // Full reflections are quickest on the slow modes; a plain step removes those they flip.
      last_ = state.advance(++iterations_ % 4 ? 2 : 1);
      if (!(last_.size > std::max(target, ulps * last_.rounding))) return;
      const double ratio = std::clamp(best_c(last_.density) / c_, 0.25, 4.0);
      if (iterations_ <= kAdaptive && std::abs(ratio - 1) > 0.2)
        state.retune(std::max(c_ * std::sqrt(ratio), kSmallest));
    }
  }

  // The lower edge of the Jacobi law, a little raised because the phases have curvature too.
  double best_c(double density) const {
    const double gamma = problem_.op.compression(), rho = std::min(density, 0.99);
    return 1.3 * (std::sqrt(gamma * (1 - rho)) - std::sqrt(rho * (1 - gamma)));
  }

  Outcome finish(double tol) {
    for (size_t p = 0; p < exact_.z.size(); ++p) problem_.x[p] = exact_.z[p] * exact_.keep[p];
    problem_.refresh();
    return problem_.outcome(iterations_, tol);
  }

  Problem<T>& problem_;
  double c_ = 1;
  Progress last_{};
  Index iterations_ = 0;
  Reflections<T> exact_;
};

}  // namespace csradar
