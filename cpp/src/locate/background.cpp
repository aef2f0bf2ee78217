#include "csradar/locate/background.hpp"

namespace csradar::locate {

Background::Background(const Aperture& aperture, const Clutter& clutter, const Grid& grid,
                       Index antennas, NoiseModel model)
    : noise(grid.rows),
      clutter(grid.rows),
      ratios(grid.rows, 0),
      channels(grid.rows, double(antennas)),
      aperture_(aperture),
      modes_(clutter),
      grid_(grid),
      antennas_(double(antennas)),
      model_(model),
      used_(grid.rows) {}

bool Background::lone() const {
  constexpr Index kFewestGates = 8;  // to tell whether gates share their noise
  if (model_.power) return false;
  return !model_.by_range || aperture_.range_bins() < (aperture_.gated() ? kFewestGates : 2);
}

void Background::update(Scan& scan, const std::vector<Tone>& tones,
                        const std::vector<double>& doubtful) {
  std::fill(used_.begin(), used_.end(), Used{});
  for (size_t t = 0; t < tones.size(); ++t) spend(scan, tones[t].path, doubtful[t]);
  if (modes_.spread()) estimate_clutter(scan);
  scan.filter(ratios);
  estimate_noise([&](Index row) {
    double removed = 0;
    // A mode keeps its share p of the noise if the clutter is all there, and p^2 if none is. The
    // spectrum errs on the high side.
    for (Index j = 0; j < modes_.size(); ++j) {
      const double share = modes_.passes(j, ratios[row]);
      removed += share ? 1 - share * std::sqrt(share) : 1;
    }
    return std::pair(scan.energy(row), removed);
  });
  std::vector<double> floors;
  for (const Level& level : noise) floors.push_back(level.floor.power);
  usual = median(floors);
}

void Background::spend(const Scan& scan, const Path& path, double energy) {
  constexpr double kReach = 6;  // range bins: 3% of a sinc lies further out
  const Index centre = grid_.row_of(path.range);
  const double share = scan.clutter_share(centre, grid_.column_of(path.doppler));
  const double slope = 0.5 / antennas_;  // a position is one real number for all antennas
  const auto book = [&](Index row, double dof, double part) {
    used_[row].noise += dof * (1 - share), used_[row].clutter += dof * share;
    used_[row].energy += energy * part;
  };
  if (!model_.by_range) {
    const double axes = aperture_.has_doppler() + aperture_.has_range();
    for (Index row = 0; row < grid_.rows; ++row)
      book(row, (1 + axes * slope) / rows_worth(), 1 / rows_worth());
    return;
  }
  if (aperture_.gated()) return book(centre, 1 + slope, 1);
  const Index reach = std::min(Index(kReach / grid_.range_step), (grid_.rows - 1) / 2);
  const Complex ratio = turn(grid_.range_step / 2);
  for (int sign = 1; sign >= (aperture_.real() ? -1 : 1); sign -= 2) {
    const double middle =
        circular(grid_.range(double(centre)) - sign * path.range, double(aperture_.samples));
    Complex phase = turn((middle - double(reach) * grid_.range_step) / 2);
    for (Index i = -reach; i <= reach; ++i, phase = times(phase, ratio)) {
      if (!grid_.wrap && (centre + i < 0 || centre + i >= grid_.rows)) continue;
      const double x = kPi * (middle + double(i) * grid_.range_step);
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
  return all - used_[row].noise - used_[row].clutter - next >= (1 - kMostUsed) * all;
}

void Background::recount(Index row, double count) {
  for (const Which which : {&Level::own, &Level::floor, &Level::best, &Level::pooled})
    (noise[row].*which).dof *= count / channels[row];
  channels[row] = count;
}

Test Background::test(const Scan& scan, Index row, Index column, double gain, Which which,
                      bool inside) const {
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
  double doubt = 0;
  const auto finished = [&] {
    if (doubt > 0) test.dof = 1 / (1 / test.dof + doubt);
    return test;
  };
  if (const double share = scan.clutter_share(row, column); share > 0) {
    const Estimate& other = clutter[row].*which;
    const double white = (1 - share) * level.power;
    const double coloured = share * noise[row].best.power * other.power / clutter[row].best.power;
    const double part = coloured / (white + coloured);
    test.ratio = gain / (antennas_ * (white + coloured));
    // All the clutter of one cell may come from one bearing.
    test.channels /= 1 + part * (test.channels - 1);
    test.dof = 1 / ((1 - part) * (1 - part) / test.dof + part * part / other.dof);
    // The spectrum is an estimate too, and is least sure on its slopes: its whole error counts
    // from where the clutter is this share of the variance.
    constexpr double kSlope = 1.0 / 3;
    doubt = std::pow(std::min(part / kSlope, 1.0), 2) / modes_.dof;
  }
  if (!inside) return finished();
  // A fitted tone takes its share of the noise from all positions that the mask ties it to.
  const double missing = 1 - (by_range() ? double(aperture_.slots()) / double(aperture_.chirps)
                                         : aperture_.compression());
  test.ratio /= 1 - missing * std::min(used_[row].noise / aperture_.row_dof, kMostUsed);
  if (!included || test.dof >= kKnown) return finished();
  constexpr double kLeft = 0.01;  // a peak's height is known no better
  const double others = std::max(test.dof - test.channels, 1.0);
  test.ratio *= others / std::max(test.dof - test.channels * test.ratio, kLeft * test.dof);
  test.dof = others;
  return finished();
}

std::vector<Level> Background::pooled(const std::vector<Estimate>& own) const {
  if (!lone()) return pool(own, grid_.pooling());
  std::vector<Level> levels;
  for (const Estimate& level : own) levels.push_back({level, level, level, level});
  return levels;
}

void Background::estimate_clutter(const Scan& scan) {
  const Index first = modes_.notch(), count = modes_.size() - first;
  estimate_noise([&](Index row) {
    double energy = scan.energy(row);
    for (Index j = 0; j < modes_.size(); ++j) energy -= scan.in_mode(row, j);
    constexpr double kRounding = 1e-6;  // of that difference, in single precision
    return std::pair(std::max(energy, kRounding * scan.energy(row)), double(modes_.size()));
  });
  const ArrayXd strengths = modes_.strengths.tail(count);
  const double typical = strengths.square().sum() / strengths.sum();
  const double unit = double(aperture_.slots()) / (antennas_ * aperture_.row_dof);
  std::vector<Estimate> own(grid_.rows);
  ArrayXd powers(count), weights(count);
  for (Index row = 0; row < grid_.rows; ++row) {
    const double white = noise[row].floor.power;
    for (Index j = 0; j < count; ++j) powers[j] = scan.in_mode(row, first + j) * unit;
    double scale = powers.sum() / strengths.sum();
    constexpr int kScorings = 4;  // Fisher's steps, from a start that is right in strong clutter
    for (int i = 0; i < kScorings; ++i) {
      weights = (strengths / (white + scale * strengths)).square();
      scale = std::max((weights * (powers - white) / strengths).sum() / weights.sum(), 0.0);
    }
    const double seen = (scale * strengths / (white + scale * strengths)).square().sum();
    const double dof = std::max(seen, strengths.sum() / typical);
    const double left = std::max(dof - used_[row].clutter, (1 - kMostUsed) * dof);
    // With the noise added, a row without clutter has a level that can be pooled too.
    own[row] = {scale * dof / left + white / typical, left};
  }
  clutter = pooled(own);
  for (Index row = 0; row < grid_.rows; ++row) {
    const double scale = clutter[row].best.power - noise[row].floor.power / typical;
    ratios[row] = std::max(scale, 0.0) / noise[row].best.power;
  }
}

}  // namespace csradar::locate
