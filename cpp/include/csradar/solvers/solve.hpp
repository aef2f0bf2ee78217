// The choice of solver.
#pragma once

#include "csradar/solvers/problem.hpp"

namespace csradar {

enum class Method { kAuto, kFista, kCoordinateDescent };

// Starts from problem.x, and leaves the solution and its gradient in problem.x and problem.g.
template <class T>
Outcome solve(Problem<T>& problem, Method method, Stop stop, Heartbeat& heartbeat);

}  // namespace csradar
