// The cells that are left to the map: clutter, static ridges and extended targets. Tones would take
// long to fit them, and would resolve nothing, so they are taken out of the samples first.
#pragma once

#include "csradar/map/noise.hpp"

namespace csradar::map {

struct Dense {
  Flags cells;              // with the range sidelobes that they have without a taper
  Map<int32_t> regions;     // a number for each return whose cells touch, and 0 for noise
  std::vector<Index> tops;  // the highest cell of each patch of clutter that is a return itself
};

Dense dense_of(const Picture& picture, const NoiseModel& model, Heartbeat& heartbeat);

}  // namespace csradar::map
