#include "csradar/frame/artefacts.hpp"

#include <map>
#include <set>

namespace csradar::frame {
namespace {

// An artefact may be off its place by this many bins, given the variance of its position.
double leeway(double variance) {
  constexpr double kPlace = 0.15;
  return kPlace + 3 * std::sqrt(variance);
}

// An I/Q image lies at minus the frequencies of a much stronger target. With Doppler division it
// has the shifts negated, and so lines up at each of their `sums`.
void mark_mirrors(const Frame& frame, const std::vector<double>& sums,
                  std::vector<Target>& targets) {
  constexpr double kRejection = 31.6;  // A mixer rejects it by 15 dB even with 20 degrees of error.
  const double chirps = double(frame.cube.chirps), samples = double(frame.cube.samples);
  std::multimap<Index, const Target*> images;
  const auto cell_of = [&](Index row, Index column) {
    return wrapped(row, Index(samples)) * Index(chirps) + wrapped(column, Index(chirps));
  };
  double weakest = std::numeric_limits<double>::infinity();
  for (const Target& target : targets) weakest = std::min(weakest, target.ratio);
  const double sign = frame.gated ? 1 : -1;
  for (const Target& strong : targets)
    for (size_t i = 0; i < sums.size() && strong.ratio > kRejection * weakest; ++i)
      images.emplace(
          cell_of(nearest(sign * strong.range), nearest(-strong.doppler - sums[i] * chirps)),
          &strong);
  for (Target& weak : targets) {
    // A room has static returns everywhere, so one at such a place is likely its own.
    if (std::abs(weak.doppler) < 0.5 && !weak.fitted) continue;
    const auto is_at = [&](double offset, double length, double variance) {
      return std::abs(circular(offset, length)) < std::min(leeway(variance), 0.5 + weak.spread);
    };
    const Index reach = 1 + weak.spread;
    for (Index r = -reach; r <= reach && !images.empty(); ++r)
      for (Index c = -reach; c <= reach; ++c)
        for (auto [at, end] =
                 images.equal_range(cell_of(nearest(weak.range) + r, nearest(weak.doppler) + c));
             at != end; ++at)
          for (const double sum : sums) {
            const Target& strong = *at->second;
            weak.mirror |= kRejection * weak.ratio < strong.ratio &&
                           is_at(weak.range - sign * strong.range, samples,
                                 weak.range_var + strong.range_var) &&
                           is_at(weak.doppler + strong.doppler + sum * chirps, chirps,
                                 weak.doppler_var + strong.doppler_var);
          }
  }
}

// Three or more weak targets at the speed of a strong one are likely to be its copies in range. A
// compressed pulse has sidelobes in other gates. So has a chirp whose ramp has not settled, but
// only without a taper, so there a target is safe if the map shows it.
void mark_sidelobes(const Frame& frame, const std::vector<Target*>& targets) {
  constexpr double kSidelobe = 0.05;  // The highest that a compressed pulse has is 13 dB down.
  constexpr double kShown = 1e-4;     // The map shows a target that noise matches so seldom.
  const Index chirps = frame.cube.chirps;
  // A gate's `ratio` is over its own level, which a strong return raises.
  const auto height = [&](const Target* target) {
    return !target ? 0 : frame.gated ? target->snr : target->ratio;
  };
  std::vector<const Target*> highest(chirps);
  for (const Target* target : targets)
    if (const Target*& top = highest[target->cell % chirps]; height(target) >= height(top))
      top = target;
  std::map<const Target*, std::vector<Target*>> copies;
  for (Target* target : targets) {
    const Target* top = target;
    for (Index step = -map::kLobe; step <= map::kLobe; ++step)
      if (const Target* other = highest[wrapped(target->cell % chirps + step, chirps)];
          height(other) > height(top))
        top = other;
    const bool weaker = height(target) < kSidelobe * height(top);
    // A fitted pulse has no sidelobes, and a room has static returns of any height.
    if (frame.gated
            ? weaker && target->range_var == 0 && std::abs(top->doppler) > 0.5 &&
                  std::abs(circular(target->doppler - top->doppler, double(chirps))) <
                      leeway(target->doppler_var)
            : (weaker || (target->spread && top != target)) && target->snr < 1 / kSidelobe &&
                  target->snr < gamma_quantile(target->channels, 1 - kShown))
      copies[top].push_back(target);
  }
  for (const auto& [top, weaker] : copies)
    for (Target* target : weaker) target->sidelobe = weaker.size() >= 3;
}

}  // namespace

void mark_artefacts(const Frame& frame, const Options& options, Scene& scene) {
  // With Doppler division the list is this much looser than the caller's, for a later retest.
  constexpr double kLooser = 1e3;
  std::vector<Target*> listed;
  for (Target& target : scene.targets) {
    // A return that fills its range bin is that bin's variance, and is measured against others.
    target.snr = std::isnan(target.x[0].real()) ? target.ratio
                                                : scene.power.values[target.cell] /
                                                      scene.usual[target.cell / frame.cube.chirps];
    target.offset =
        !frame.gated && target.cell == 0 && std::abs(target.doppler) < leeway(target.doppler_var) &&
        std::abs(circular(target.range, double(frame.cube.samples))) < leeway(target.range_var);
    if (options.shifts.empty() || kLooser * target.p_value < options.pfa[target.cell])
      listed.push_back(&target);
  }
  std::set<double> sums;
  for (const double one : options.shifts)
    for (const double other : options.shifts) sums.insert(positive(one + other, 1));
  if (!frame.cube.real)
    mark_mirrors(frame, sums.empty() ? std::vector{0.0} : std::vector(sums.begin(), sums.end()),
                 scene.targets);
  mark_sidelobes(frame, listed);
}

// Copies are looked up in the map, since a wide return has other peaks for each transmitter.
std::vector<double> doppler_repeats(const Scene& scene) {
  constexpr double kStrong = 100;     // Every copy of a return so far over the noise stands out.
  constexpr double kAlike = 10;       // Transmitters differ by less, and sidebands mostly by more.
  constexpr double kByChance = 1e-6;  // That noise passes for a copy, in one of thousands of cells.
  constexpr size_t kMost = 32;        // Only so many of the strongest returns are tested.
  // One offset is common to two lines of five, whatever their shifts. Some returns are no echo.
  constexpr double kCommon = 0.35, kNearlyAll = 0.8;
  constexpr Index kWide = 2 * map::kLobe;  // Bins that one return may span.
  const Index bins = scene.power.rows, chirps = scene.power.columns;
  std::vector<const Target*> strong;
  for (const Target& target : scene.targets)
    if (!target.offset && !target.mirror && target.ratio * target.channels > kStrong)
      strong.push_back(&target);
  std::stable_sort(strong.begin(), strong.end(),
                   [](auto* a, auto* b) { return a->ratio > b->ratio; });
  constexpr Index kMostCells = 1 << 20;  // A bound on the cost, however long the frame is.
  strong.resize(std::min({strong.size(), kMost, size_t(kMostCells / chirps)}));
  if (strong.size() < 4) return {};

  // For each return and offset, whether its like lies that far to either side.
  map::Flags alike(Index(strong.size()), chirps);
  std::vector<double> share(chirps);
  double spread = 0;
  for (Index t = 0; t < alike.rows; ++t) {
    const Index row = strong[t]->cell / chirps, column = strong[t]->cell % chirps;
    const auto in_row = [&](const auto& values, Index r) {
      return Eigen::ArrayXd::Map(values[std::clamp<Index>(r, 0, bins - 1)], chirps);
    };
    const Eigen::ArrayXd power = in_row(scene.power, row - 1)
                                     .max(in_row(scene.power, row))
                                     .max(in_row(scene.power, row + 1));
    const double noise =
        in_row(scene.variance, row).minCoeff() * gamma_quantile(strong[t]->channels, 1 - kByChance);
    for (Index c = 0; c < chirps; ++c)
      if (power[c] > std::max(power[column] / kAlike, noise) && power[c] < kAlike * power[column])
        alike[t][wrapped(c - column, chirps)] = alike[t][wrapped(column - c, chirps)] = 1;
    for (Index c = 0; c < chirps; ++c) share[c] += alike[t][c] / double(alike.rows);
    spread += strong[t]->spread;
  }
  // A wide return is like itself, or like its neighbour, over many offsets. A copy is at one.
  std::vector<Index> common, rows;
  std::vector<double> lobes;
  for (Index c = kWide + 1, first = 0; c <= chirps / 2; ++c) {
    if (share[c] - std::max(share[c - kWide], share[wrapped(c + kWide, chirps)]) < kCommon)
      continue;
    if (common.empty() || common.back() < c - 1) first = c, lobes.emplace_back();
    common.push_back(c), lobes.back() = double(first + c) / 2;
  }
  for (Index t = 0; t < alike.rows; ++t)
    if (std::any_of(common.begin(), common.end(), [&](Index c) { return alike[t][c]; }))
      rows.push_back(strong[t]->cell / chirps);
  if (double(rows.size()) < kNearlyAll * double(alike.rows)) return {};
  // Two lines may be walls and a convoy, unless a whole number of sixths or eighths lies between
  // them, into which designers cut the span. The peaks of one wide return may also lie so.
  const auto is_designed = [&](double bands) {
    return std::abs(circular(lobes[0], double(chirps) / bands)) <= 0.5;
  };
  const bool designed = (is_designed(6) || is_designed(8)) && 2 * spread < double(alike.rows);
  const auto [nearest_row, furthest_row] = std::minmax_element(rows.begin(), rows.end());
  if (*furthest_row - *nearest_row <= kWide || !(lobes.back() - lobes[0] > kWide || designed))
    return {};
  for (double& lobe : lobes) lobe /= double(chirps);
  return lobes;
}

}  // namespace csradar::frame
