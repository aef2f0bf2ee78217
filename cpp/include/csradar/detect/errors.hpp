// The LASSO about its solution: what each cell absorbs, and what it leaks into the others.
//
// With z = x + g / Lambda and a the mean slope of the shrinkage, a cell acts on the others as a
// ridge regressor that misses the truth by x - a (z - truth) - truth. Powers are in units of the
// level.
#pragma once

#include "csradar/detect/response.hpp"
#include "csradar/detect/search.hpp"

namespace csradar::detect {

struct Errors {
  ActiveSet active;
  double fitted = 0;           // the samples that the targets use up
  Eigen::ArrayXf unexplained;  // a cell's expected square miss, less what `active` carries
  Eigen::ArrayXf surprise;     // the same by Stein's formula, which is given z and needs no model

  template <class T>
  void measure(const Search<T>& search, const Design& design) {
    const Problem<T>& problem = search.problem;
    const Index cells = design.cells;
    const float lambda = float(search.coefficient), least = kLeastRidge * float(design.diagonal);
    const double unit = 1 / std::sqrt(search.level);
    const auto power = view(search.power, cells), empty = view(search.mixture.empty, cells);
    const float keep = float(1 - 1 / search.mixture.contrast());
    // An inactive cell errs by all of its target, if it has one.
    unexplained = (1 - empty) * keep * (keep * power + 1);
    surprise = power - 1;
    active.cells.clear(), active.ridge.clear(), active.pull.clear();
    fitted = 0;
    for (Index i = 0; i < cells; ++i) {
      if (get(problem.x, i) == T(0)) continue;
      const float size = float(std::sqrt(std::norm(get(problem.x, i))) * unit);
      const float threshold = float(get(problem.w, i) * unit) / lambda, target = 1 - empty[i];
      const float slope = 1 - float(get(search.turning, i)) * threshold / (size + threshold);
      // A target is missed by the threshold, and an empty cell by half of it.
      const float miss = threshold * threshold * (design.real ? 1 : 0.25f + 0.75f * target);
      // The contrast describes the weak targets only, so it shrinks no amplitude past theirs.
      const float bias = threshold - std::min(size + threshold, 6.f) * (1 - keep);
      const float error = target * (bias * bias + keep) + empty[i] * std::min(size * size, 1e4f);
      unexplained[i] = error - slope * slope - miss;
      surprise[i] = threshold * threshold - (1 - slope) * (1 - slope) - miss;
      fitted += slope * target;
      active.cells.push_back(i);
      active.ridge.push_back(std::max(lambda * (1 - slope) / slope, least));
      active.pull.push_back(miss * lambda * lambda / (slope * slope));
    }
  }

  // Under the small weights of likely cells Stein's formula scatters little, so it replaces the
  // model there. Their sum goes into their pulls, because a block leaks most into itself.
  // own(j) is the Lambda of active cell j, and `lambda` that of an average cell.
  template <class Own>
  void settle(const Floats& vote, float lambda, Own own) {
    const auto likely = 1 - view(vote, surprise.size());
    const auto stiffness = [&](Index j) {
      return (lambda + active.ridge[j]) * (lambda + active.ridge[j]);
    };
    float count = 0, coefficients = 0, misses = 0;
    for (Index j = 0; j < active.size(); ++j) {
      if (likely[active.cells[j]] == 0) continue;
      ++count, coefficients += own(j), misses += active.pull[j] / stiffness(j);
    }
    if (!(misses > 0)) return;
    // In a block the variance of g falls as Lambda does.
    const float local = std::clamp(coefficients / count / lambda, 0.05f, 2.f);
    const auto noise_in_g = [&](float ridge, float scale) {
      const float passed = ridge / (scale * lambda + ridge);
      return scale * passed * passed;
    };
    surprise += likely * (1 - local);
    for (Index j = 0; j < active.size(); ++j) {
      const float change = noise_in_g(active.ridge[j], 1) - noise_in_g(active.ridge[j], local);
      surprise[active.cells[j]] += likely[active.cells[j]] * (change - (1 - local));
    }
    const float more = std::clamp((likely * surprise).sum() / misses, -1.f, 1.f);
    for (Index j = 0; j < active.size(); ++j) {
      const float added = likely[active.cells[j]] * more * active.pull[j];
      surprise[active.cells[j]] -= added / stiffness(j);
      active.pull[j] += added;
    }
    unexplained += likely * (surprise - unexplained);
  }
};

}  // namespace csradar::detect
