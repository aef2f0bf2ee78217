// One snapshot from the user's units to the user's units: solve it, then debias it.
#pragma once

#include <optional>

#include "csradar/fixed_point.hpp"
#include "csradar/solvers/solve.hpp"

namespace csradar {

struct Settings {
  Method method;
  std::optional<double> tol;  // none: the default of the precision
  Index max_iter;
};

// `start` may be null.
template <class T>
Outcome solve_snapshot(Problem<T>& problem, const std::complex<T>* y, const double* weights,
                       const std::complex<T>* start, const Settings& settings,
                       Heartbeat& heartbeat);

struct Debiased {
  double variance, coefficient, density;
};

// Writes x + g / Lambda to `estimate`, or x where there is no positive Lambda.
template <class T>
Debiased debias_snapshot(Problem<T>& problem, const Spectrum& spectrum, bool real, double noise_var,
                         std::complex<T>* estimate);

}  // namespace csradar
