// Raw echoes of a known pulse. The map is the matched filter's. Points are fitted to the raw
// samples, and so leave no range sidelobes. The map's own peaks count only where they stand out of
// the sidelobes of the others.
#pragma once

#include "csradar/frame/frame.hpp"
#include "csradar/map/dense.hpp"

namespace csradar::frame {

struct Pulse {
  const points::Waveform* waveform;
  Eigen::ArrayXcd spectrum;
  Bytes received;           // The samples that are not blanked.
  Eigen::ArrayXd gains;     // In each gate, an echo's amplitude over its compressed peak's, or 0.
  Eigen::ArrayXd envelope;  // The highest power at each distance from such a peak, over its own.
};

// The frame with zeros in the blanked samples, which then count as valid and need no restoring.
Frame unblanked(const Frame& frame, const Pulse& pulse);

// Applies the matched filter to gates, in place. Noise keeps its power.
void compress(const RangeBins& gates, const Pulse& pulse, Team& team);

// Whether a burst, given on each antenna, has the shape of the pulse.
bool is_echo(const std::vector<Eigen::ArrayXcd>& burst, const Pulse& pulse);

// Returns the cells whose power is not that of range sidelobes. An echo covers many raw samples, so
// `dense` becomes all gates at the speeds of clutter and of ridges.
map::Flags clear_of_sidelobes(const map::Picture& picture, const map::NoiseModel& model,
                              const Pulse& pulse, map::Flags& dense);

}  // namespace csradar::frame
