// Which tones are resolved. An echo that is no pure tone is fitted by several, which say nothing
// one by one: they cancel each other, lie in the skirt of a stronger one, or fill a wide return.
#pragma once

#include "csradar/points/model/terms.hpp"

namespace csradar::points {

// Merges the tones that are too close to tell apart, and sets each record's `standing`. With
// `points`, the scene is known to hold no wide return.
void resolve(const Aperture& aperture, bool points, std::vector<Record>& records);

}  // namespace csradar::points
