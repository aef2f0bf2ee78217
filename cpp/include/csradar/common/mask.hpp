// Which samples of a frame are valid, for all antennas together or for each.
#pragma once

#include "csradar/common/cube.hpp"

namespace csradar::common {

using Bytes = std::vector<uint8_t>;

class Mask {
 public:
  // The values are chirps x masks x samples, with 1 for a valid sample.
  Mask(Bytes values, Index chirps, Index samples);

  static Mask full(const Cube& cube) {
    return {Bytes(cube.chirps * cube.samples, 1), cube.chirps, cube.samples};
  }

  const uint8_t* operator()(Index chirp, Index antenna) const {
    return &values[(masks == 1 ? chirp : chirp * masks + antenna) * samples];
  }
  auto row(Index chirp, Index antenna) const {
    return Eigen::Array<uint8_t, -1, 1>::Map((*this)(chirp, antenna), samples) > 0;
  }
  // The chirps x samples that any antenna has.
  const Bytes& any() const { return masks == 1 ? values : any_; }
  bool whole() const { return !holes && used_chirps == chirps; }
  // The most chirps in a row that have no valid sample.
  Index longest_gap() const;

  Mask part(Index first, Index end) const;
  Mask transposed() const;
  // The same chirps are in use, and they lack no samples.
  Mask without_holes() const;

  Bytes values;
  Index chirps, masks, samples;
  Bytes used;  // The chirps that have a valid sample.
  Index used_chirps = 0;
  Index count = 0;     // The valid samples in `any`.
  bool holes = false;  // Whether a chirp in use lacks a sample on some antenna.

 private:
  Bytes any_;
};

// A mask as 1 and 0 in lanes, with a line for each group of chirps.
struct LaneMask {
  LaneMask(Index groups, Index count, Index samples)
      : count(count), lines(groups * count, samples) {}
  // It has the masks of the first `antennas`.
  LaneMask(const Mask& mask, Index antennas);

  Lanes* operator()(Index group, Index antenna) const {
    return lines[count == 1 ? group : group * count + antenna];
  }
  // A copy, with so many masks.
  LaneMask spread(Index groups, Index masks, Index samples) const;

  // Reads one antenna of a group of chirps, with zeros in the samples that are not valid.
  void read(const Cube& cube, Index group, Index antenna, Values* line) const;

  Index count;
  Lines<Lanes> lines;
};

}  // namespace csradar::common
