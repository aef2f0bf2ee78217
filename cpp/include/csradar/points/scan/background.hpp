// What a peak is measured against: the noise in its row, less what the fitted tones have taken of
// it.
#pragma once

#include <optional>

#include "csradar/points/model/terms.hpp"
#include "csradar/points/scan/levels.hpp"
#include "csradar/points/scan/scan.hpp"

namespace csradar::points {

class Background {
 public:
  using Which = Estimate Level::*;

  Background(const Aperture& aperture, const Grid& grid, Index antennas, NoiseOptions model);

  std::vector<Level> noise;
  std::vector<double> channels;  // the independent antennas
  double usual = 0;              // the median floor
  double least;                  // the noise that rounding makes
  double most_dof = kKnown;      // less once the antennas' covariance is an estimate

  // Without neighbours a short row has no floor but its own level.
  bool lone() const;

  double cells_in_row() const {
    return double(aperture_.chirps * (model_.by_range ? 1 : aperture_.samples));
  }

  // Estimates the levels of the scan's rows. `doubtful` is the energy of the tones
  // that only the prior keeps, which counts as noise.
  void update(const Scan& scan, const std::vector<Tone>& tones,
              const std::vector<double>& doubtful);

  // Books the degrees of freedom that a tone takes from the rows around it.
  void spend(const Path& path, double energy = 0);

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

  // On each antenna: an amplitude, and a position that all of them share.
  double dof_of_tone() const {
    return 1 + (aperture_.has_doppler() + aperture_.has_range()) * 0.5 / antennas_;
  }

  // Where one level is estimated for the frame: the same with so many tones of this gain put back.
  Estimate with_tones(Estimate level, double gain, double count) const;
  Test test(double gain, Estimate level) const {
    return {gain / (antennas_ * level.power), channels[0], std::min(level.dof, most_dof)};
  }

  bool beside_dense() const { return !model_.spent.empty(); }

  bool by_range() const { return model_.by_range; }

  // `inside` tells that the peak's own energy is part of the estimates.
  Test test(Index row, double gain, Which which, bool inside) const;

  double floor(const Path& path) const { return noise[grid_.row_of(path.range)].floor.power; }

 private:
  // The share of a row's samples that tones may take. Past it, any tones fit any data.
  static constexpr double kMostUsed = 0.75;

  struct Used {
    double noise = 0, energy = 0;
  };

  // The rows that hold as many samples as the frame.
  double rows_worth() const { return aperture_.count / aperture_.row_dof; }

  // The samples of a pulse's echo may lie closer than its bandwidth needs.
  double gates_a_bin() const {
    return aperture_.waveform ? std::max(aperture_.range_width, 1.0) : 1;
  }

  bool pools() const;

  std::vector<Level> pooled(const std::vector<Estimate>& own) const;

  void estimate_noise(const Scan& scan);

  const Aperture& aperture_;
  const Grid& grid_;
  double antennas_;
  NoiseOptions model_;
  std::vector<Used> used_;
};

}  // namespace csradar::points
