// Whether a frame is coherent. From one chirp to the next, the phase of a strong return steps on
// evenly. A change of gain, a slipped sample or a flipped sign makes all of them jump at once.
#pragma once

#include "csradar/common/range_bins.hpp"

namespace csradar::frame {

using namespace common;

struct Jumps {
  bool shared = false;     // most strong returns jump in one chirp, on one antenna
  std::vector<Index> own;  // the range bins of those that start or stop on their own
};

// `usable` marks the chirps that are whole, as recorded or `filled` from a fit.
Jumps find_jumps(const RangeBins& bins, const Bytes& usable, bool filled);

}  // namespace csradar::frame
