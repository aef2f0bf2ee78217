// The debiasing coefficient Lambda, the density rho and the variance of the debiased estimate.
//
// With s the eigenvalues of G = A^H A, zeros included, and P = c / (s + c):
//   rho = 1 - mean(P),   Lambda = mean(s P) / mean(P),
// and rho must equal the divergence of the shrinkage at the LASSO solution. For a row-orthogonal
// matrix these are the formulas of the paper's Algorithm 1.
#pragma once

#include "csradar/solvers/problem.hpp"

namespace csradar {

// The non-zero eigenvalues of G, and the share of the cells that each stands for.
struct Spectrum {
  Eigen::ArrayXd values, shares;
};

// In the units of the Problem. The variance is residual_part + noise_factor * noise_var.
struct FixedPoint {
  double coefficient, density, residual_part, noise_factor;
  bool sparse;  // false where no positive Lambda exists; the variance is then infinite
};

// The divergence of the shrinkage. A real cell has no phase to lose, so it counts in full.
template <class T>
class Divergence {
  using P = Pack<T>;

 public:
  Divergence(const Problem<T>& problem, bool real) : cells_(problem.op.cells()) {
    const P nothing = P::all(0), one = P::all(1);
    if (!real) ratios_.reserve(problem.x.size());
    for (size_t p = 0; p < problem.x.size(); ++p) {
      const P size = sqrt(problem.x[p].norm());
      const double active = if_greater(size, nothing, one, nothing).sum();
      active_ += active;
      if (active && !real)
        ratios_.push_back(if_greater(size, nothing, problem.w[p] / size, nothing));
    }
  }

  double operator()(double coefficient) const {
    const P lambda = P::all(std::max(T(coefficient), std::numeric_limits<T>::min()));
    const auto [lost] = sums<1, T>(
        ratios_.size(), [&](size_t p) { return std::array{ratios_[p] / (ratios_[p] + lambda)}; });
    return (active_ - lost / 2) / cells_;
  }

 private:
  double cells_, active_ = 0;
  Reals<T> ratios_;  // w / |x| on the non-zero cells
};

// The root of a decreasing function between two points where it is known (the Illinois method).
template <class F>
double bracketed_root(F f, double low, double f_low, double high, double f_high, double tol) {
  double at = high;
  for (int step = 0, side = 0; step < 100; ++step) {
    at = (low * f_high - high * f_low) / (f_high - f_low);
    const double value = f(at);
    if (std::abs(value) <= tol * at || high - low <= tol * at) break;
    if (value > 0) {
      if (side > 0) f_high /= 2;
      low = at, f_low = value, side = 1;
    } else {
      if (side < 0) f_low /= 2;
      high = at, f_high = value, side = -1;
    }
  }
  return at;
}

template <class T>
FixedPoint fixed_point(const Problem<T>& problem, const Spectrum& spectrum, bool real) {
  const Eigen::ArrayXd &s = spectrum.values, &share = spectrum.shares;
  const double rank = share.sum(), zeros = 1 - rank < 1e-12 ? 0 : 1 - rank;
  const Divergence<T> divergence(problem, real);

  // The unknown is u = c / (1 + c), in (0, 1].
  Eigen::ArrayXd p(s.size());
  double coefficient = 0, density = 0;
  const auto excess = [&](double u) {
    p = u / (u + (1 - u) * s);
    const double passed = (share * p).sum();
    coefficient = (share * s * p).sum() / (passed + zeros);
    density = divergence(coefficient);
    return rank - passed - density;
  };
  constexpr double kLowest = 1e-12;
  const double at_one = excess(1), at_zero = at_one < 0 ? excess(kLowest) : 0;
  if (at_zero > 0)
    bracketed_root(excess, kLowest, at_zero, 1, at_one, 4 * std::numeric_limits<T>::epsilon());
  // Without a null space the limit is least squares, which is sound.
  if (at_one < 0 && at_zero <= 0 && zeros > 0)
    return {0, density, std::numeric_limits<double>::infinity(), 0, false};

  // g has mean square a2 v + a1 noise_var, where v is the error that the other cells pass on.
  const double mean = (share * s * p).sum();
  const double a1 = (share * s * p.square()).sum(), a2 = (share * (s * p).square()).sum();
  const double spread = (share * (s * p - mean).square()).sum() + zeros * mean * mean;
  const double gradient = energy(problem.g) / problem.op.cells();
  return {coefficient, density, gradient * spread / (a2 * mean * mean), a1 / a2, true};
}

}  // namespace csradar
