#include "csradar/frame/lines.hpp"

namespace csradar::frame {
namespace {

constexpr double kStandsOut = 3;  // A line has so many times the noise on its higher side.
constexpr double kFarOver = 30;   // No noise has a peak, and no filter a step, of this factor.
constexpr Index kGuard = map::kLobe;

// The median level on a bin's higher side, so that slopes and edges do not stand out.
double level_around(const std::vector<double>& levels, Index row, bool wraps) {
  const Index bins = Index(levels.size()), reach = std::min(kPooled, (bins - 1) / 2 - kGuard + 1);
  if (bins <= 2 * (kGuard + 1)) return *std::min_element(levels.begin(), levels.end());
  double higher = 0;
  for (const Index side : {-1, 1}) {
    std::vector<double> beside;
    for (Index i = 1; i <= reach; ++i) {
      const Index at = row + side * (kGuard + i);
      beside.push_back(
          levels[wraps ? wrapped(at, bins) : bins - 1 - std::abs(bins - 1 - std::abs(at))]);
    }
    higher = std::max(higher, median(std::move(beside)));
  }
  return higher;
}

// The ratio that a line needs. It is higher where all bins differ, as they do in spiky clutter.
double least_ratio(const map::NoiseModel& model) {
  // The median of a unit Gaussian's second difference is kBend, and no slope adds to that.
  constexpr double kDeviations = 6, kBend = 1.652;
  const std::vector<double>& own = model.own;
  std::vector<double> bends{0};
  for (size_t r = 2; r < own.size() && own.size() > 2 * kPooled; ++r)
    bends.push_back(std::abs(std::log(own[r] / own[r - 1] * own[r - 2] / own[r - 1])));
  return std::max(kStandsOut, std::exp(kDeviations *
                                       std::max(1 / std::sqrt(model.dof), median(bends) / kBend)));
}

// The most that the valid samples of a range bin can give a cell of the map.
double recorded_power(Frame& frame, Index row, Team& team) {
  const RangeBins& bins = frame.range_bins(team);
  Lanes energy = all(0);
  for (Index line = 0; line < bins.groups * bins.antennas; ++line)
    energy = energy + bins.tapered(bins.lines[line], row).norm();
  const double share = double(frame.mask.count) / double(bins.chirps * bins.samples);
  return energy.sum() * bins.inverse_scale() / double(bins.chirps * bins.antennas) * kHannPower /
         (share * share);
}

}  // namespace

std::vector<Target> lines_of(Frame& frame, const map::Picture& picture,
                             const map::NoiseModel& model, Index copies, Team& team) {
  const Index bins = picture.bins, chirps = picture.chirps;
  const double least = least_ratio(model),
               lowest = *std::min_element(model.own.begin(), model.own.end());
  std::vector<Target> lines;
  for (Index r = 0; r < bins; ++r) {
    const auto level = [&](Index step) { return model.own[picture.row(r + step)]; };
    if (level(0) <= least * lowest ||
        level(0) < std::max({level(-2), level(-1), level(1), level(2)}))
      continue;
    const double ratio = level(0) / level_around(model.own, r, picture.wraps());
    const auto power = Eigen::ArrayXf::Map(picture.power[r], chirps);
    // A tone has half of its range bin's power in one cell, and what it leaves is its phase noise.
    if (ratio <= least || float(4 * copies) * power.maxCoeff() >= power.sum()) continue;
    // An error of the restoring fit is not in the samples.
    if (!frame.mask.whole() && level(0) >= kStandsOut * recorded_power(frame, r, team)) continue;

    const Eigen::ArrayXd excess = (power.cast<double>() - level(0)).max(0.0);
    Complex centre = 0;
    for (Index c = 0; c < chirps; ++c)
      centre += excess[c] / (excess.sum() + kTiny) * turn(double(c) / double(chirps));
    const double width = -std::log(std::abs(centre) + kTiny) / (2 * kPi * kPi);
    const double below = std::sqrt(level(-1)), above = std::sqrt(level(1));
    Target line{};
    line.range =
        positive(double(r) + (above - below) / (below + std::sqrt(level(0)) + above), double(bins));
    line.doppler = std::arg(centre) / (2 * kPi) * double(chirps);
    line.range_var = kEvenVar;
    line.doppler_var = std::max(std::min(width, kEvenVar) * double(chirps * chirps), kEvenVar);
    line.ratio = ratio, line.channels = 1, line.spread = true;
    // It is tested against the mean of one side, and that chance is shared by its cells.
    line.p_value = ratio_tail(std::max<Index>(nearest(model.dof), 1),
                              model.dof * double(std::min(kPooled, bins - 1)), ratio) /
                   double(chirps);
    line.cell = r * chirps + wrapped(nearest(line.doppler), chirps);
    line.x.assign(picture.antennas, NAN);
    lines.push_back(std::move(line));
  }
  return lines;
}

bool is_blinding(const Target& line, const map::NoiseModel& model, Index chirps) {
  return model.own[line.cell / chirps] >
         kFarOver * quantile({model.own.begin(), model.own.end()}, 0.25);
}

void add_line(const Frame& frame, const Target& line, std::vector<Target>& targets) {
  const double period = double(frame.bins() * (frame.wraps() ? 1 : 2));
  const auto is_part = [&](const Target& peak) {
    return std::abs(circular(peak.range - line.range, period)) < kGuard - 0.5 &&
           peak.ratio < kFarOver;
  };
  targets.erase(std::remove_if(targets.begin(), targets.end(), is_part), targets.end());
  targets.push_back(line);
}

}  // namespace csradar::frame
