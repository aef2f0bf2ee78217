// Records that the receiver or the transmitters make themselves.
#pragma once

#include "csradar/frame/search.hpp"

namespace csradar::frame {

// Gives each target its `snr`, and marks the ADC's offset, I/Q images and range sidelobes.
void mark_artefacts(const Frame& frame, const Options& options, Scene& scene);

// Looks for Doppler division that nobody has declared: nearly all strong returns are then there
// again at the same Doppler offsets. It gives those, in cycles a chirp, or none.
std::vector<double> doppler_repeats(const Scene& scene);

}  // namespace csradar::frame
