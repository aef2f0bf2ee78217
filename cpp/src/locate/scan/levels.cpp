#include "csradar/locate/scan/levels.hpp"

#include <stdexcept>

namespace csradar::locate {

// The window is kept in order.
std::vector<double> running_medians(const std::vector<double>& values, Index reach, bool wrap) {
  constexpr double kBeyond = std::numeric_limits<double>::infinity();
  const Index count = Index(values.size()), size = 2 * reach + 1;
  const auto value = [&](Index i) {
    return wrap || (i >= 0 && i < count) ? values[wrapped(i, count)] : kBeyond;
  };
  // Ahead of the window lies a value under all, and behind it one over all.
  std::vector<double> window(size + 2, kBeyond), less(size + 1, kBeyond), medians(count);
  window[0] = less[0] = -kBeyond;
  for (Index i = 0; i < size; ++i) window[i + 1] = value(i - reach);
  std::sort(window.begin(), window.end());
  for (Index r = 0; r < count; ++r) {
    const Index inside =
        wrap ? size : std::min(r + reach, count - 1) - std::max<Index>(r - reach, 0) + 1;
    medians[r] = window[1 + inside / 2];
    const double leaves = value(r - reach), enters = value(r + reach + 1);
    for (Index i = 1; i < size; ++i) {
      const double here = window[i], next = window[i + 1];
      less[i] = here < leaves ? here : next;
    }
    for (Index i = 1; i <= size; ++i) {
      const double below = less[i - 1], above = less[i], capped = above < enters ? above : enters;
      window[i] = below > capped ? below : capped;
    }
  }
  return medians;
}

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

}  // namespace csradar::locate
