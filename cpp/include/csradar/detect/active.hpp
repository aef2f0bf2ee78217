// The second stage: the LASSO about its solution, as a ridge regression on the active cells.
//
// A cell whose shrinkage has the mean slope a acts on the others as a regressor with the ridge
// Lambda (1 - a) / a. The penalty holds a target off the truth with the force w / a.
#pragma once

#include "csradar/detect/response.hpp"
#include "csradar/detect/search.hpp"

namespace csradar::detect {

// The pulls are in units of the fit's level.
template <class T>
ActiveSet linearise(const Problem<T>& problem, const Design& design, const Prior& prior,
                    const Fit& fit, bool real) {
  // An empty cell is held with half that force, against the noise that made it active. The two
  // cancel, except in the cells that a sidelobe ties to it.
  constexpr double kHalfForce = 0.5 * 0.5;  // pulls are squared
  const float empty_pull = float(std::min(design.sidelobe * design.sidelobe, kHalfForce));
  const float lambda = float(fit.coefficient), least = kLeastRidge * float(design.diagonal);
  const double unit = 1 / std::sqrt(fit.level);
  const Likelihood likelihood(real, design);
  ActiveSet active;
  for (Index i = 0; i < design.cells; ++i) {
    if (get(problem.x, i) == T(0)) continue;
    const float size = float(std::sqrt(std::norm(get(problem.x, i))) * unit);
    const float w = float(get(problem.w, i) * unit);
    const float slope = 1 - fit.turning[i] * w / (w + lambda * size);
    float empty = chance_empty(fit.mixture, likelihood, fit.power[i]);
    if (prior.vote[i] == 0) {  // a likely cell's odds start from its prior
      const float more = kStartCells * prior.chance[i] / (1 - prior.chance[i]);
      empty /= empty + more * (1 - empty);
    }
    active.used += (1 - empty) * slope;
    active.cells.push_back(i);
    active.ridge.push_back(std::max(lambda * (1 - slope) / slope, least));
    active.pull.push_back((1 - empty + empty * empty_pull) * w * w / (slope * slope));
  }
  return active;
}

}  // namespace csradar::detect
