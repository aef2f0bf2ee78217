#include "csradar/snapshot.hpp"

namespace csradar {

template <class T>
Outcome solve_snapshot(Problem<T>& problem, const std::complex<T>* y, const double* weights,
                       const std::complex<T>* start, const Settings& settings,
                       Heartbeat& heartbeat) {
  problem.set_samples(y);
  if (start) problem.set_start(start);
  const double factor = 1 / problem.weight_unit();
  problem.set_weights([&](Index i) { return weights[i] * factor; });
  const double tol =
      settings.tol ? *settings.tol : problem.reachable(sizeof(T) == sizeof(float) ? 1e-4 : 1e-6);
  return solve(problem, settings.method, {tol, settings.max_iter}, heartbeat);
}

template <class T>
Debiased debias_snapshot(Problem<T>& problem, const Spectrum& spectrum, bool real, double noise_var,
                         std::complex<T>* estimate) {
  const FixedPoint point = fixed_point(problem, spectrum, real);
  const auto step = Pack<T>::all(point.sparse ? T(1 / point.coefficient) : 0);
  Signal<T>& sum = problem.spare[0] = problem.x;
  for (size_t p = 0; p < sum.size(); ++p) sum[p] = sum[p] + problem.g[p] * step;
  const double unit = problem.x_unit(), power_gain = problem.op.gain() * problem.op.gain();
  store(sum, estimate, problem.op.cells(), unit);
  return {point.residual_part * unit * unit + point.noise_factor * noise_var / power_gain,
          point.coefficient * power_gain, point.density};
}

template Outcome solve_snapshot(Problem<float>&, const std::complex<float>*, const double*,
                                const std::complex<float>*, const Settings&, Heartbeat&);
template Outcome solve_snapshot(Problem<double>&, const std::complex<double>*, const double*,
                                const std::complex<double>*, const Settings&, Heartbeat&);
template Debiased debias_snapshot(Problem<float>&, const Spectrum&, bool, double,
                                  std::complex<float>*);
template Debiased debias_snapshot(Problem<double>&, const Spectrum&, bool, double,
                                  std::complex<double>*);

}  // namespace csradar
