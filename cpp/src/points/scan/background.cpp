#include "csradar/points/scan/background.hpp"

namespace csradar::points {

Background::Background(const Aperture& aperture, const Grid& grid, Index antennas,
                       NoiseOptions model)
    : noise(grid.rows),
      channels(grid.rows, double(antennas)),
      least(model.rounding + 1e-30),
      aperture_(aperture),
      grid_(grid),
      antennas_(double(antennas)),
      model_(model),
      used_(grid.rows) {}

bool Background::lone() const {
  constexpr double kLongRow = 2048;  // samples: a faint peak changes their level by a hundredth
  if (model_.power || (model_.by_range && aperture_.row_dof >= kLongRow)) return false;
  return !pools();
}

bool Background::pools() const {
  constexpr Index kFewestGates = 8;  // to tell whether gates share their noise
  return model_.by_range && aperture_.range_bins() >= (aperture_.gated() ? kFewestGates : 2);
}

void Background::update(const Scan& scan, const std::vector<Tone>& tones,
                        const std::vector<double>& doubtful) {
  std::fill(used_.begin(), used_.end(), Used{});
  for (Index row = 0; row < grid_.rows && !model_.spent.empty(); ++row) {
    const double at = grid_.range(double(row));
    for (const double side : {-0.25, 0.25})
      used_[row].noise += aperture_.row_dof / 2 *
                          model_.spent[cell_of(aperture_, {0, at + side}) / aperture_.chirps];
  }
  for (size_t t = 0; t < tones.size(); ++t) spend(tones[t].path, doubtful[t]);
  estimate_noise(scan);
  std::vector<double> floors;
  for (const Level& level : noise) floors.push_back(level.floor.power);
  usual = median(floors);
}

void Background::spend(const Path& path, double energy) {
  constexpr double kReach = 6;  // range bins: 3% of a sinc lies further out
  const Index centre = grid_.row_of(path.range);
  const double slope = 0.5 / antennas_;  // a position is one real number for all antennas
  const auto book = [&](Index row, double dof, double part) {
    used_[row].noise += dof;
    used_[row].energy += energy * part;
  };
  if (!model_.by_range) {
    for (Index row = 0; row < grid_.rows; ++row)
      book(row, dof_of_tone() / rows_worth(), 1 / rows_worth());
    return;
  }
  if (aperture_.gated()) return book(centre, 1 + slope, 1);
  const double step = grid_.range_step / gates_a_bin();
  const Index reach = std::min(Index(kReach / step), (grid_.rows - 1) / 2);
  const Complex ratio = turn(step / 2);
  for (int sign = 1; sign >= (aperture_.real() ? -1 : 1); sign -= 2) {
    const double middle =
        circular(grid_.range(double(centre)) - sign * path.range, double(aperture_.samples)) /
        gates_a_bin();
    Complex phase = turn((middle - double(reach) * step) / 2);
    for (Index i = -reach; i <= reach; ++i, phase = times(phase, ratio)) {
      if (!grid_.wrap && (centre + i < 0 || centre + i >= grid_.rows)) continue;
      const double x = kPi * (middle + double(i) * step);
      const bool top = std::abs(x) < 1e-4;
      const double scale = top ? 0 : 1 / x, sinc = top ? 1 : phase.imag() * scale;
      const double tilt = (phase.real() - sinc) * scale;
      book(wrapped(centre + i, grid_.rows), sinc * sinc * (1 + slope) + 3 * tilt * tilt * slope,
           sinc * sinc);
    }
  }
}

bool Background::has_room(Index row) const {
  const double all = aperture_.row_dof,
               next = (1 + 0.5 / antennas_) / (by_range() ? 1 : rows_worth());
  return all - used_[row].noise - next >= (1 - kMostUsed) * all;
}

void Background::recount(Index row, double count) {
  for (const Which which : {&Level::own, &Level::floor, &Level::best, &Level::pooled})
    (noise[row].*which).dof *= count / channels[row];
  channels[row] = count;
}

Test Background::test(Index row, double gain, Which which, bool inside) const {
  const Level& all = noise[row];
  bool included = which != &Level::floor;
  Estimate level = all.*which;
  // In a row of few samples, the peak itself may be what stands out.
  if (inside && which == &Level::best && by_range() && level.power > all.pooled.power) {
    const double rest = (all.own.power * all.own.dof - gain * channels[row] / antennas_) /
                        std::max(all.own.dof - channels[row], 1.0);
    const double score =
        pooling::deviation(cube_root(std::max(rest, 0.0)), cube_root(all.floor.power), all.own.dof);
    if (score < pooling::kStandsOut) level = all.pooled, included = all.joined;
  }
  Test test{gain / (antennas_ * level.power), channels[row], std::min(level.dof, most_dof)};
  if (!inside) return test;
  // A fitted tone takes its share of the noise from all positions that the mask ties it to.
  const double missing =
      by_range() ? 1 - double(aperture_.slots()) / double(aperture_.chirps) : aperture_.leakage();
  test.ratio /= 1 - missing * std::min(used_[row].noise / aperture_.row_dof, kMostUsed);
  if (!included || test.dof >= kKnown) return test;
  constexpr double kLeft = 0.01;  // a peak's height is known no better
  const double others = std::max(test.dof - test.channels, 1.0);
  test.ratio *= others / std::max(test.dof - test.channels * test.ratio, kLeft * test.dof);
  test.dof = others;
  return test;
}

Estimate Background::with_tones(Estimate level, double gain, double count) const {
  constexpr double kLeft = 0.01;  // a peak's height is known no better
  if (model_.power) return level;
  const double energy = level.power * level.dof,
               dof = std::max(level.dof + count * dof_of_tone() * channels[0], 1.0);
  return {std::max(energy + gain * channels[0] / antennas_, kLeft * energy) / dof, dof};
}

std::vector<Level> Background::pooled(const std::vector<Estimate>& own) const {
  if (pools()) return pool(own, {gates_a_bin() / grid_.range_step, grid_.wrap});
  std::vector<Level> levels;
  for (const Estimate& level : own) levels.push_back({level, level, level, level});
  return levels;
}

void Background::estimate_noise(const Scan& scan) {
  std::vector<Estimate> own(grid_.rows);
  double mean = 0;
  for (Index row = 0; row < grid_.rows; ++row) {
    const double all = aperture_.row_dof, energy = scan.energy(row);
    const double left = std::max(all - used_[row].noise, std::min(all, 1.0) / 2);
    const double returned = model_.power ? 0 : used_[row].energy;
    own[row] = {std::max((energy + returned) / (antennas_ * left), least), channels[row] * left};
    mean += own[row].power;
  }
  if (model_.by_range) return void(noise = pooled(own));
  mean /= double(grid_.rows);
  const Estimate all{mean, own[0].dof * rows_worth()};
  Level level{all, all, all, all};
  if (model_.power) {
    level.floor = level.best = {std::max(*model_.power, least), kKnown};
    // Tones too weak to be fitted reach other positions through the mask's sidelobes.
    const double excess = mean - level.floor.power, leak = 1 - aperture_.compression();
    if (excess * std::sqrt(all.dof) > pooling::kStandsOut * level.floor.power && leak > 0) {
      const double power = level.floor.power + leak * excess;
      level.best = {power, std::min(all.dof * std::pow(power / (leak * mean), 2), kKnown)};
    }
  }
  std::fill(noise.begin(), noise.end(), level);
}

}  // namespace csradar::points
