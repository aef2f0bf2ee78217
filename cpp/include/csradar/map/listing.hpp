// The list of targets. The tapered map assumes nothing about an echo, so it has the last word:
//
// 1. A resolved tone is listed if it has earned it, by explaining its cells of the map down to the
//    noise or to the purity of a real echo. This splits pairs, and adds the weak points.
// 2. Every clear peak of what those tones leave is listed, with the map's position and phases.
// 3. Those peaks are taken out in turn, and what then stands beside them is listed too.
#pragma once

#include "csradar/map/dense.hpp"
#include "csradar/map/remainder.hpp"

namespace csradar::map {

struct Listing {
  std::vector<Target> tones;
  const uint8_t* dense;  // the cells that the tones have not seen
  // Only for the echoes of a pulse: the cells that are clear of range sidelobes. The map does not
  // know their tones' shape, and takes them on trust.
  const uint8_t* clear;
  const uint8_t*
      explained;  // as the search for points found them, or null if the tones say nothing of it
  PerCell pfa;
  double unit;
};

// The dense cells get their `p_values`. The picture's spectra are used up.
std::vector<Target> list_targets(Picture& picture, const NoiseModel& model,
                                 const std::vector<Index>& tops, Listing listing, double* p_values,
                                 Heartbeat& heartbeat);

}  // namespace csradar::map
