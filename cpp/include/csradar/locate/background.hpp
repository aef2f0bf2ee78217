// What a peak is measured against: the noise and the clutter in its row, less what the fitted
// tones have taken of them.
#pragma once

#include <optional>

#include "csradar/locate/scan.hpp"
#include "csradar/locate/step.hpp"
#include "csradar/locate/terms.hpp"

namespace csradar::locate {

class Background {
 public:
  using Which = Estimate Level::*;

  Background(const Aperture& aperture, const Clutter& clutter, const Grid& grid, Index antennas,
             NoiseModel model);

  std::vector<Level> noise, clutter;
  std::vector<double> ratios;    // clutter over noise, as the filter has it
  std::vector<double> channels;  // the independent antennas
  double usual = 0;              // the median floor
  double least = 1e-30;          // the noise that rounding makes
  double most_dof = kKnown;      // less once the antennas' covariance is an estimate

  // Without neighbours a row has no floor but its own level.
  bool lone() const;

  double cells_in_row() const {
    return double(aperture_.chirps * (model_.by_range ? 1 : aperture_.samples));
  }

  // Filters the scan's rows, and estimates their levels. `doubtful` is the energy of the tones
  // that only the prior keeps, which counts as noise.
  void update(Scan& scan, const std::vector<Tone>& tones, const std::vector<double>& doubtful);

  // Books the degrees of freedom that a tone takes from the rows around it.
  void spend(const Scan& scan, const Path& path, double energy = 0);

  // Whether a row has the samples for one more tone.
  bool has_room(Index row) const;

  // Sets the number of independent antennas in a row.
  void recount(Index row, double count);

  // What a peak stands on: the noise of all antennas but one. Half of it leaves the height
  // unbiased, since the fourth root is convex in the other half's scatter.
  std::vector<double> pedestals() const {
    std::vector<double> powers;
    for (const Level& level : noise) powers.push_back((antennas_ - 1) / 2 * level.best.power);
    return powers;
  }

  bool by_range() const { return model_.by_range; }

  // `inside` tells that the peak's own energy is part of the estimates.
  Test test(const Scan& scan, Index row, Index column, double gain, Which which, bool inside) const;

  Setting setting(const Path& path) const {
    const Index row = grid_.row_of(path.range);
    return {aperture_, modes_, noise[row].floor.power, ratios[row]};
  }

  // The variance of the clutter in the row, along a mode of unit strength.
  double clutter_power(Index row) const { return ratios[row] * noise[row].best.power; }

 private:
  // The share of a row's samples that tones may take. Past it, any tones fit any data.
  static constexpr double kMostUsed = 0.75;

  struct Used {
    double noise = 0, clutter = 0, energy = 0;
  };

  // The rows that hold as many samples as the frame.
  double rows_worth() const { return aperture_.count / aperture_.row_dof; }

  std::vector<Level> pooled(const std::vector<Estimate>& own) const;

  // measure(row) gives the energy, and the slots that were filtered out of it.
  template <class Measure>
  void estimate_noise(Measure measure) {
    std::vector<Estimate> own(grid_.rows);
    double mean = 0;
    for (Index row = 0; row < grid_.rows; ++row) {
      const auto [energy, removed] = measure(row);
      const double all = aperture_.row_dof * (1 - removed / double(aperture_.slots()));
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

  // The noise from outside the modes, and then each row's clutter by maximum likelihood.
  void estimate_clutter(const Scan& scan);

  const Aperture& aperture_;
  const Clutter& modes_;
  const Grid& grid_;
  double antennas_;
  NoiseModel model_;
  std::vector<Used> used_;
};

}  // namespace csradar::locate
