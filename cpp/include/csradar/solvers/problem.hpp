// One snapshot's weighted LASSO, min |y - A x|^2 / 2 + sum w_i |x_i|, and the solvers' memory.
#pragma once

#include <cmath>

#include "csradar/operators/operator.hpp"
#include "csradar/parallel.hpp"

namespace csradar {

struct Stop {
  double tol;
  Index max_iter;
};

struct Outcome {
  Index iterations = 0;
  double optimality = 0;
  bool converged = false;
};

// The s in [0, 1] for which s z is z shrunk by `threshold`, which may be zero or infinite.
template <class T>
CSRADAR_INLINE Pack<T> shrinkage(const ComplexPack<T>& z, Pack<T> threshold) {
  using P = Pack<T>;
  const P size = sqrt(z.norm() + P::all(std::numeric_limits<T>::min()));
  return max(P::all(1) - threshold / size, P::all(0));
}

// The largest |v_i|.
template <class T>
double largest(const Signal<T>& v) {
  auto most = Pack<T>::all(0);
  for (const auto& pack : v) most = max(most, pack.norm());
  return std::sqrt(double(most.largest()));
}

// Everything in here is in units where the largest sample is near 1, so that squares neither
// overflow nor vanish. One Problem serves a thread for a whole batch.
template <class T>
struct Problem {
  const Operator<T>& op;
  const Operator<float>* rough;  // op in single precision, if that is quicker; or null
  Vector<T> y;
  Signal<T> b;  // A^H y
  Signal<T> x;
  Signal<T> g;  // A^H (y - A x); solvers expect it, and leave it, up to date
  Reals<T> w;
  double unit = 1;          // the user's y over this one
  double weight_scale = 1;  // what optimality is relative to
  bool cold = true;         // x is still zero
  Signal<T> scratch, spare[4];
  Reals<T> spare_reals;

  explicit Problem(const Operator<T>& op, const Operator<float>* rough = nullptr)
      : op(op), rough(rough), y(op.samples()) {}

  // The user's x and weights over these.
  double x_unit() const { return unit / op.gain(); }
  double weight_unit() const { return unit * op.gain(); }

  // Starts a snapshot, at x = 0.
  void set_samples(const std::complex<T>* samples) {
    const Eigen::Map<const Eigen::Array<T, Eigen::Dynamic, 1>> parts(
        reinterpret_cast<const T*>(samples), 2 * y.size());
    const T peak = std::max(parts.abs().maxCoeff(), std::numeric_limits<T>::min());
    unit = std::ldexp(1.0, std::ilogb(peak));
    y = Eigen::Map<const Vector<T>>(samples, y.size()) * T(1 / unit);
    op.adjoint(y.data(), b, scratch);
    zero(x, op.packs());
    g = b;
    cold = true;
  }

  // weight(i) gives each cell's weight in this problem's units.
  template <class F>
  void set_weights(F weight) {
    constexpr double kInfinity = std::numeric_limits<double>::infinity();
    constexpr double kLargest = std::numeric_limits<T>::max();
    w.assign(op.packs(), Pack<T>::all(T(kInfinity)));
    double sum = 0;
    Index finite = 0;
    for (Index i = 0; i < op.cells(); ++i) {
      const double value = weight(i);
      if (value <= kLargest) {
        set(w, i, T(value));
        sum += value;
        ++finite;
      } else if (!cold && get(x, i) != T(0)) {
        set(x, i, std::complex<T>(0));
        stale_ = true;
      }
    }
    // Without a penalty to compare with, the data give the scale.
    weight_scale = sum > 0 ? sum / finite : std::max(peak(), double(std::numeric_limits<T>::min()));
    if (stale_) refresh();
  }

  // A warm start, in the user's units. Comes between set_samples() and set_weights().
  void set_start(const std::complex<T>* start) {
    // With no data, zero is the solution and nothing gives the start a scale.
    if (peak() == 0) return;
    load(x, start, op.cells(), 1 / x_unit());
    // Beyond this a start rounds the data away, and zero is the better guess.
    cold = !(std::sqrt(energy(x)) * std::numeric_limits<T>::epsilon() < std::sqrt(energy(b)));
    if (cold) zero(x, op.packs());
    stale_ = !cold;
  }

  void refresh() {
    g = x;
    op.gram(g, scratch);
    for (size_t p = 0; p < g.size(); ++p) g[p] = b[p] - g[p];
    cold = stale_ = false;
  }

  // The largest |b_i|.
  double peak() const { return largest(b); }

  // How far the cells of a pack are from their optimality conditions; negative inside the bound.
  CSRADAR_INLINE Pack<T> violation(size_t p) const {
    using P = Pack<T>;
    const P nothing = P::all(0), size = sqrt(x[p].norm());
    const P pull = if_greater(size, nothing, w[p] / size, nothing);
    return sqrt((g[p] - x[p] * pull).norm()) - if_greater(size, nothing, nothing, w[p]);
  }

  double optimality() const {
    auto worst = Pack<T>::all(0), poison = worst;
    for (size_t p = 0; p < x.size(); ++p) {
      worst = max(worst, violation(p));
      poison = poison + g[p].re;  // max() may drop a NaN
    }
    if (!std::isfinite(poison.sum())) return std::numeric_limits<double>::infinity();
    return worst.largest() / weight_scale;
  }

  Outcome outcome(Index iterations, double tol) const {
    const double found = optimality();
    return {iterations, found, found <= tol};
  }

  // `tol`, or more where strong returns put it under the rounding error of this precision.
  double reachable(double tol) const {
    const double strongest = peak() / std::min(op.compression(), 1.0);
    const double rounding = 8 * std::numeric_limits<T>::epsilon() * strongest / weight_scale;
    return std::max(tol, std::min(rounding, 1e-2));
  }

 private:
  bool stale_ = false;
};

}  // namespace csradar
