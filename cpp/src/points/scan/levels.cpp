#include "csradar/points/scan/levels.hpp"

#include <stdexcept>

namespace csradar::points {

std::vector<Level> pool(const std::vector<Estimate>& own, Rows rows) {
  using namespace pooling;
  const Index count = Index(own.size());
  std::vector<double> roots(count), sharpness(count);
  double mean_dof = 0, check = 0;
  for (Index r = 0; r < count; ++r) {
    roots[r] = cube_root(own[r].power) / (1 - 1 / (9 * std::max(own[r].dof, 1.0)));
    sharpness[r] = 3 * std::sqrt(own[r].dof);
    mean_dof += own[r].dof, check += roots[r];
  }
  if (!std::isfinite(check + mean_dof)) throw std::overflow_error("the search diverged");
  const double bins = std::clamp(kEnough * double(count) / (2 * mean_dof), kNarrowest, kWidest);
  const Index reach = std::min(nearest(bins * rows.per_bin), (count - 1) / 2);
  const std::vector<double> middles = running_medians(roots, reach, rows.wrap);

  // Each row is compared with all the windows that it is in, which needs no branch.
  std::vector<double> energies(count), dofs(count), scores(count);
  const auto add = [&](Index first, Index end, Index shift) {
    for (Index r = first; r < end; ++r) {
      const Index i = r + shift;
      const double dof = own[i].dof;
      const double joins =
          std::abs(roots[i] - middles[r]) * sharpness[i] <= kJoins * middles[r] ? dof : 0;
      energies[r] += own[i].power * joins, dofs[r] += joins;
    }
  };
  for (Index shift = -reach; shift <= reach; ++shift) {
    const Index first = std::max<Index>(-shift, 0), end = std::min(count - shift, count);
    add(first, end, shift);
    if (rows.wrap) add(0, first, shift + count), add(end, count, shift - count);
  }
  std::vector<Level> levels(count);
  double scatter = 0;
  for (Index r = 0; r < count; ++r) {
    levels[r].own = own[r];
    levels[r].joined = std::abs(roots[r] - middles[r]) * sharpness[r] <= kJoins * middles[r];
    levels[r].floor = {energies[r] / dofs[r], std::max(dofs[r] / rows.per_bin, own[r].dof)};
    scores[r] = (roots[r] / cube_root(levels[r].floor.power) - 1) * sharpness[r];
    scatter += std::min(scores[r] * scores[r], kJoins * kJoins);
  }
  scatter /= double(count);

  // The scores have unit variance if the floor is smooth; allow for two deviations of that.
  const double rough = scatter - 1 - 2 * std::sqrt(2 * rows.per_bin / double(count));
  for (Index r = 0; r < count; ++r) {
    Level& level = levels[r];
    level.pooled = level.floor;
    if (rough > 0) {
      // Where the scores are clipped they understate the scatter, so the floor's weight falls to 0.
      const double trust = std::max(1 / rough - 1 / (kJoins * kJoins / 2), 0.0);
      const double lent = std::min(trust * level.own.dof, level.floor.dof - level.own.dof);
      const double dof = lent + level.own.dof;
      level.pooled = {(lent * level.floor.power + level.own.dof * level.own.power) / dof, dof};
      level.joined = true;
    }
    level.best = scores[r] > kStandsOut || scores[r] < -kJoins ? level.own : level.pooled;
  }
  return levels;
}

}  // namespace csradar::points
