#include "csradar/solvers/solve.hpp"

#include "csradar/solvers/coordinate_descent.hpp"
#include "csradar/solvers/fista.hpp"
#include "csradar/solvers/splitting.hpp"

namespace csradar {
namespace {

// Brings the weights down in stages from the strongest return, and returns the iterations spent.
// FISTA needs this, as it sheds a sidelobe at one weight a step; the other two solvers do not.
template <class T>
Index continuation(Problem<T>& problem, Index max_iter, Heartbeat& heartbeat) {
  constexpr T kStage = 4;  // a power of two, so that the weights come back exactly
  const auto scale = [&](T factor) {
    for (auto& pack : problem.w) pack = pack * Pack<T>::all(factor);
    problem.weight_scale *= factor;
  };
  int stages = 0;
  for (const double peak = problem.peak(); stages < 20 && peak > 100 * problem.weight_scale;
       ++stages)
    scale(kStage);
  Index spent = 0;
  for (; stages > 0; --stages, scale(1 / kStage))
    spent += fista(problem, {0.03, std::min<Index>(max_iter - spent, 200)}, heartbeat).iterations;
  return spent;
}

}  // namespace

template <class T>
Outcome solve(Problem<T>& problem, Method method, Stop stop, Heartbeat& heartbeat) {
  const Outcome start = problem.outcome(0, stop.tol);
  if (start.converged || stop.max_iter == 0) return start;
  const auto accelerate = [&](Stop until) { return fista(problem, until, heartbeat); };
  const auto descend = [&](Stop until) {
    return CoordinateDescent<T>(problem).run(until, heartbeat);
  };
  const auto split = [&](Stop until) {
    return Splitting<T>(problem).run(start.optimality, until, heartbeat);
  };
  if (method == Method::kFista) return accelerate(stop);
  if (method == Method::kCoordinateDescent) return descend(stop);

  Outcome outcome;
  const auto attempt = [&](auto solver, Index most) {
    const Index spent = outcome.iterations;
    outcome = solver(Stop{stop.tol, std::min(stop.max_iter - spent, most)});
    outcome.iterations += spent;
    return outcome.converged || outcome.iterations == stop.max_iter;
  };
  // The quick methods can crawl on a degenerate problem; FISTA then takes over.
  if (problem.op.columns()) {
    if (attempt(descend, 1000)) return outcome;
  } else if (problem.op.row_orthogonal()) {
    if (attempt(split, 250)) return outcome;
  } else if (problem.cold) {
    outcome.iterations = continuation(problem, stop.max_iter, heartbeat);
  }
  attempt(accelerate, stop.max_iter);
  return outcome;
}

template Outcome solve(Problem<float>&, Method, Stop, Heartbeat&);
template Outcome solve(Problem<double>&, Method, Stop, Heartbeat&);

}  // namespace csradar
