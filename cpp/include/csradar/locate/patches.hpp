// A first look for clutter that is spread in Doppler: stretches of range that are raised at one
// Doppler. csradar.reference.patches states it.
#pragma once

#include "csradar/locate/residual.hpp"

namespace csradar::locate {

struct Patches {
  std::vector<uint8_t> rows;   // the range bins whose clutter is to be whitened
  std::vector<uint8_t> cells;  // bins x chirps: any patch, however weak; empty if there is none
};

// Looks at the first antenna. `notch` takes its mean chirp out.
Patches find_patches(const Aperture& aperture, Residual& samples, bool notch);

}  // namespace csradar::locate
