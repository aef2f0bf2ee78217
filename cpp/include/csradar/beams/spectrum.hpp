// A frame's range-Doppler spectrum on every antenna, in which beams can be formed.
#pragma once

#include <functional>

#include "csradar/beams/array.hpp"
#include "csradar/common/lanes.hpp"
#include "csradar/fft/columns.hpp"
#include "csradar/team.hpp"

namespace csradar::beams {

using Chirp = Eigen::ArrayXXcf;  // samples x channels

struct Samples {
  Index chirps, length;
  Index bins;                  // the range bins that can hold an echo
  bool gated;                  // the samples are range gates, and are not transformed
  std::vector<Index> used;     // the chirps that have samples
  std::vector<double> shifts;  // of transmitters that send at once, in cycles a chirp
  // read(chirp, values) sets one of those chirps, with zeros for samples that are missing.
  std::function<void(Index, Chirp&)> read;
};

// Positions on one axis of the spectrum, whose points are a bin apart or closer.
struct Axis {
  Index bins, points;
  double bin(double point) const { return point * double(bins) / double(points); }
  Index wrapped(Index point) const { return (point % points + points) % points; }
  Index nearest_bin(Index point) const { return (2 * point * bins + points) / (2 * points) % bins; }
};

class Spectrum {
 public:
  // With Hann's tapers it has a point a bin. Without, it has two, and can be interpolated.
  // `shape` is the noise in each cell of the map (bins, chirps) over that in its range bin. It is 0
  // in the cells that hold more than noise.
  Spectrum(const Array& array, const Samples& samples, bool tapered, const float* shape,
           Team& team);

  // The channels at a point.
  void take(Index row, Index column, Snapshot& channels) const;
  void interpolate(double row, double column, Snapshot& channels) const;

  Index cell(Index row, Index column) const {
    return std::min(range.nearest_bin(row), samples_.bins - 1) * doppler.bins +
           doppler.nearest_bin(column);
  }
  // The Doppler phase from loop to loop, from -1/2 to 1/2.
  double cycles(double column) const {
    return column / double(doppler.points) - std::floor(column / double(doppler.points) + 0.5);
  }
  // The variance of a beam, if the point holds only noise. It is 0 if that is not known.
  double noise(Index row, Index column) const { return noise_[row] * shape_[cell(row, column)]; }
  // The independent values behind it.
  double freedom(Index row) const { return freedom_[row]; }

  // Phase noise, sidelobes and noise that the antennas share all come from one direction. So a
  // beam's `height` over the noise is measured anew against its own power in the cells around,
  // where that is plainly higher. The peak lies `offset` columns from the point.
  double in_own_beam(double height, Index row, Index column, double offset, const Snapshot& factors,
                     const Snapshot& response) const;

  const Array& array;
  const bool gated;
  const Axis range, doppler;
  const Index rows;  // that can hold an echo

 private:
  void measure_noise(Index row);
  Packed* line(Index row, Index pack) const { return values_[row * array.packs + pack]; }

  const Samples& samples_;
  const bool tapered_;
  const float* const shape_;
  const fft::Columns<float> slow_;
  common::Lines<Packed> values_;  // (row, pack of antennas, place of the column)
  std::vector<double> noise_, freedom_;
};

// The top of the parabola through three sizes, in steps from the middle one.
inline double top_between(double before, double own, double after) {
  const double bend = 2 * own - before - after;
  return bend > 0 ? std::clamp((after - before) / (2 * bend), -1.0, 1.0) : 0;
}

}  // namespace csradar::beams
