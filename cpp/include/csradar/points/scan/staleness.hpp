// How much each row of the residual may have changed since it was last scanned.
#pragma once

#include "csradar/points/scan/sidelobes.hpp"

namespace csradar::points {

class Staleness {
 public:
  // A peak may be this much of the noise out of date. That is at one Doppler in its row, where it
  // raises the false-alarm rate by a twentieth.
  static constexpr double kBearable = 0.03;

  Staleness(const Aperture& aperture, const Grid& grid, const Sidelobes& sidelobes)
      : grid_(grid),
        changed_(ArrayXd::Zero(grid.rows)),
        leaked_(grid.rows),
        reach_(aperture.gated() ? 1 : 2 * grid.rows - 1) {
    const Index centre = reach_.size() / 2;
    // A row's mirror image lies further away than the row itself.
    for (Index i = 0; i < reach_.size(); ++i)
      reach_[i] =
          sidelobes.in_range(double(i - centre) * grid.range_step) * (aperture.real() ? 2 : 1);
    all();
  }

  void all() { leaked_.setConstant(std::numeric_limits<double>::infinity()); }

  void note(const Path& path, double energy) {
    const Index rows =
        nearest(std::min(std::abs(path.walk) / 2 / grid_.range_step, double(grid_.rows)));
    for (Index r = -rows; r <= rows; ++r)
      changed_[grid_.row_of(path.range + double(r) * grid_.range_step)] += energy;
  }

  // Carries what has been noted to the other rows.
  void spread() {
    if (reach_.size() == 1) leaked_ += changed_;
    for (Index row = 0; row < grid_.rows && reach_.size() > 1; ++row)
      if (changed_[row] > 0)
        leaked_ += changed_[row] * reach_.segment(grid_.rows - 1 - row, grid_.rows);
    changed_.setZero();
  }

  // `noise` is summed over the antennas.
  bool stale(Index row, double noise) const { return !(leaked_[row] <= kBearable * noise); }

  void scanned(Index row) { leaked_[row] = 0; }

 private:
  const Grid& grid_;
  ArrayXd changed_, leaked_, reach_;
};

}  // namespace csradar::points
