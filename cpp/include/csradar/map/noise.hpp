// The one model of what a cell of the map holds if it has no target:
//
//   level(r, c) = max(noise(r) x excess(r, c), clutter(r, c))
//
// The noise of a range bin is never under the floor that precision and the restoring fit set. The
// excess is the noise's slope along Doppler, plus the phase noise around strong returns. On top of
// that level lie the taper's sidelobes, which do not fluctuate.
#pragma once

#include "csradar/common/quantiles.hpp"
#include "csradar/map/picture.hpp"

namespace csradar::map {

inline constexpr Index kFewestBins = 8;  // that can share their clutter

// Single precision leaves spurs 120 dB under the highest cell.
inline constexpr double kPrecision = 1e-12;

// How the frame's samples came to be.
enum class Origin {
  kRecorded,
  kChirpsRestored,
  kHolesRestored,  // the fit's error then reaches all range bins
};

// The noise of each range bin.
class RowNoise {
 public:
  RowNoise(const Picture& picture, Origin origin);

  const Origin origin;
  std::vector<double> tops;   // The highest cell in each range bin.
  double highest = 0;         // The highest of all.
  std::vector<double> own;    // The noise as each range bin alone shows it.
  std::vector<double> noise;  // The same, pooled with the bins around that agree.

  double channels = 1;  // The number of independent antennas.
  double dof = 0;       // The complex samples behind a range bin's own noise.

 protected:
  const Picture& picture_;
  std::vector<double> floor_;

 private:
  void set_floor();
  void measure_rows();
};

class NoiseModel : public RowNoise {
 public:
  NoiseModel(const Picture& picture, Origin origin, bool with_clutter, Heartbeat& heartbeat);

  // Measures the noise's slope along Doppler and adds it to the excess.
  void add_slope(const Flags& dense);

  double level(Index row, Index column) const {
    return std::max<double>(noise[row] * excess[row][column], clutter[row][column]);
  }

  // The peak's power without that of the sidelobes and the skirt that it may stand on. The skirt
  // is this share of the highest cell near it.
  double net_height(const Peak& peak, double skirt) const;

  // Noise passes these times its level once in 1,000: in one cell, and in the mean of 3 x 3.
  double single = 0, smoothed = 0;
  Map<float> clutter, excess, sidelobes;
  Eigen::ArrayXf slope;      // the part of the excess that all range bins share
  Map<float> smooth;         // the mean of 3 x 3 cells, over the noise
  std::vector<Peak> strong;  // the peaks that are `single` times the noise

 private:
  void add_sidelobes(const Peak& peak, double quiet);
  void add_phase_noise(const Peak& peak);
};

// The mean power in each cell that holds clutter, and 0 in the others.
Map<float> clutter_of(const Picture& picture, const NoiseModel& model, Heartbeat& heartbeat);

}  // namespace csradar::map
