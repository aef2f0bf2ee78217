// What the stages of the search pass to each other.
#pragma once

#include <optional>

#include "csradar/common/records.hpp"
#include "csradar/points/model/tone.hpp"

namespace csradar::points {

struct NoiseOptions {
  bool by_range = true;         // whether the level may change with range
  std::optional<double> power;  // of one sample, if it is known
  std::vector<double> spent;    // the share of each range bin's samples that was fitted before
  double rounding = 0;          // The noise that the rounding errors of that fit are worth.
};

// A power over its variance, averaged over the antennas, and the law that it follows in noise.
struct Test {
  double ratio, channels, dof;
};

inline Index cell_of(const Aperture& aperture, const Path& path) {
  double range = path.range, doppler = path.doppler;
  if (aperture.real()) {
    range = circular(range, double(aperture.samples));
    if (range < 0) range = -range, doppler = -doppler;
    range = std::min(range, double(aperture.range_bins() - 1));
  }
  return wrapped(nearest(range), aperture.samples) * aperture.chirps +
         wrapped(nearest(doppler), aperture.chirps);
}

enum class Standing {
  kResolved,
  kSpread,    // the strongest tone of a part of a wide return
  kFragment,  // it only serves to take sidelobes away
};

struct Record {
  Tone tone;  // on the whitened antennas, with its phase at the samples' centre
  Test test;
  bool fitted;  // false for a peak of the residual
  Standing standing = Standing::kResolved;
};

}  // namespace csradar::points
