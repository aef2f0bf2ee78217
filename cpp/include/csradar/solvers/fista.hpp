// FISTA with gradient restart, and with backtracking, so that it needs no bound on the operator.
#pragma once

#include "csradar/solvers/problem.hpp"

namespace csradar {

// The curvature of the data term along its gradient: a lower bound to backtrack from.
template <class T>
double curvature_along_gradient(Problem<T>& problem) {
  if (problem.op.row_orthogonal()) return 1;
  Signal<T>& image = problem.spare[0] = problem.g;
  problem.op.gram(image, problem.scratch);
  const double ratio = std::sqrt(energy(image) / energy(problem.g));
  return ratio > 0 && std::isfinite(ratio) ? ratio : 1;
}

template <class T>
Outcome fista(Problem<T>& problem, Stop stop, Heartbeat& heartbeat) {
  using P = Pack<T>;
  const size_t packs = problem.x.size();
  double curvature = curvature_along_gradient(problem);
  // The gradient is linear in x, so it is extrapolated with it: one product an iteration.
  Signal<T>&x = problem.x, &g = problem.g;
  Signal<T>&x_last = problem.spare[0] = x, &g_last = problem.spare[1] = g;
  Signal<T>&x_next = problem.spare[2] = x, &g_next = problem.spare[3] = g;
  problem.cold = false;

  double t = 1, momentum = 0;
  for (Index iteration = 1; iteration <= stop.max_iter; ++iteration) {
    heartbeat.beat(problem.op.cells());
    const P beta = P::all(T(momentum)), step = P::all(T(1 / curvature));
    const auto ahead = [&](const Signal<T>& now, const Signal<T>& last, size_t p) {
      return now[p] + (now[p] - last[p]) * beta;
    };
    for (size_t p = 0; p < packs; ++p) {
      const auto z = ahead(x, x_last, p) + ahead(g, g_last, p) * step;
      g_next[p] = x_next[p] = z * shrinkage(z, problem.w[p] * step);
    }
    problem.op.gram(g_next, problem.scratch);

    const P lipschitz = P::all(T(curvature));
    P moved = P::all(0), bent = moved, uphill = moved, size = moved, worst = moved;
    for (size_t p = 0; p < packs; ++p) {
      g_next[p] = problem.b[p] - g_next[p];
      const auto move = x_next[p] - ahead(x, x_last, p), bend = ahead(g, g_last, p) - g_next[p];
      moved = moved + move.norm();
      bent = bent + inner(move, bend);
      uphill = uphill - inner(move, x_next[p] - x[p]);
      size = size + x_next[p].norm();
      worst = max(worst, (move * lipschitz - bend).norm());  // bounds the cell's violation
    }

    // The margin keeps rounding error in a tiny move from passing for curvature.
    const double length = moved.sum();
    const double margin = 16 * std::numeric_limits<T>::epsilon() * std::sqrt(length * size.sum());
    if (!problem.op.row_orthogonal() && bent.sum() > curvature * (length + margin)) {
      curvature = std::min(1.1 * bent.sum() / length, 1e3 * curvature);
      continue;
    }
    x_last.swap(x), x.swap(x_next);
    g_last.swap(g), g.swap(g_next);

    if (!(std::sqrt(worst.largest()) > stop.tol * problem.weight_scale)) {
      const Outcome outcome = problem.outcome(iteration, stop.tol);
      if (outcome.converged || std::isinf(outcome.optimality)) return outcome;
    }
    if (uphill.sum() > 0) t = 1;
    const double t_next = (1 + std::sqrt(1 + 4 * t * t)) / 2;
    momentum = (t - 1) / t_next;
    t = t_next;
  }
  return problem.outcome(stop.max_iter, stop.tol);
}

}  // namespace csradar
