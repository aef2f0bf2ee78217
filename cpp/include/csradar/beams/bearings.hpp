// The waves in each range-Doppler cell: how many, from where, and how sure that is.
//
// Where transmitters take turns, a velocity that has folded over puts another phase between them.
// So each cell is fitted for every such phase, a "lag". Costs are negative log-likelihoods.
#pragma once

#include "csradar/beams/errors.hpp"
#include "csradar/parallel.hpp"

namespace csradar::beams {

// The gain, over the variance, that noise and errors have in some beam once in 10,000 cells.
inline double price_of_a_wave(const Grid& grid) { return std::log(1e4 * double(grid.count())); }

inline const double kSure = std::log(100);  // the cost by which an answer must beat its rivals

inline constexpr int kSides = 4;  // the cells before and after in range, and then in Doppler

struct Cell {
  const Complex* channels;  // for each lag, `stride` apart; not finite where there is no bearing
  Index stride;
  const double* cycles;  // a loop, for each lag
  const double* prior;   // each lag's cost; infinite for one that is not to be tried
  double ratio;          // the power over the noise's, averaged over the antennas
  bool clean;  // false for a peak of the map, whose weakest waves are the flanks of other returns
  const Complex* sides;  // (kSides, antennas) for a cell of the tapered map, or null
};

struct Source {
  Index cell;
  Direction direction;  // cosines along x and z
  Eigen::Matrix2d covariance;
  double share;   // of its cell's power
  double height;  // its gain over the noise
  bool ambiguous;
  std::array<Complex, kSides> sides;  // its amplitude there, over that in its own cell
  std::vector<Complex> amplitudes;    // on the virtual antennas, free of gains and delays
};

struct Bearings {
  std::vector<double> costs;                 // (cells, lags): what the phases say against each lag
  std::vector<std::pair<Index, bool>> lags;  // the likeliest, and whether another is nearly so
  std::vector<Source> sources;  // at each cell's cheapest lag; none where it has no bearing
};

Bearings bearings(const Grid& grid, const std::vector<Cell>& cells, Index lags, Index threads,
                  const Interrupt& interrupt);

}  // namespace csradar::beams
