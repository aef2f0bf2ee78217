// The choice of solver.
#pragma once

#include "csradar/solvers/coordinate_descent.hpp"
#include "csradar/solvers/fista.hpp"
#include "csradar/solvers/splitting.hpp"

namespace csradar {

enum class Method { kAuto, kFista, kCoordinateDescent };

// Starts from problem.x, and leaves the solution and its gradient in problem.x and problem.g.
template <class T>
Outcome solve(Problem<T>& problem, Method method, Stop stop, Pulse& pulse) {
  Outcome first = problem.outcome(0, stop.tol);
  if (first.converged || stop.max_iter == 0) return first;
  if (method == Method::kCoordinateDescent) return CoordinateDescent<T>(problem).run(stop, pulse);
  if (method == Method::kAuto) {
    // The quick methods can crawl on a degenerate problem; FISTA then takes over.
    const auto trial = [&](Index most) { return Stop{stop.tol, std::min(stop.max_iter, most)}; };
    if (problem.op.matrix())
      first = CoordinateDescent<T>(problem).run(trial(1000), pulse);
    else if (problem.op.row_orthogonal())
      first = Splitting<T>(problem).run(trial(250), pulse);
    if (first.converged || first.iterations == stop.max_iter) return first;
  }
  Outcome second = fista(problem, {stop.tol, stop.max_iter - first.iterations}, pulse);
  second.iterations += first.iterations;
  return second;
}

}  // namespace csradar
