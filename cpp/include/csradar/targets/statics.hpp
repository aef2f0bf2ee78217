// Static returns. A room puts one in every range bin, which no few tones describe. They all lie in
// the mean chirp, so the search projects that out, and its Hann-tapered spectrum lists them.
// csradar.reference.statics states both steps.
#pragma once

#include "csradar/locate/residual.hpp"
#include "csradar/locate/terms.hpp"
#include "csradar/targets/target.hpp"

namespace csradar::targets {

// Whether the first antenna sees so many that they are not to be fitted as tones.
bool many_statics(const locate::Aperture& aperture, locate::Residual& samples);

// What a search has left of the mean chirp.
struct MeanChirp {
  locate::MatrixXcd samples;             // samples x antennas, less the tones
  locate::MatrixXcd colour;              // the lower factor of the antennas' covariance
  const double *noise, *channels, *dof;  // in each row of the grid
};

// The static targets. It writes the p-value of each range bin at zero Doppler, and removes the
// tones that are only their drift.
std::vector<Target> find_statics(const locate::Aperture& aperture, const Field& field,
                                 MeanChirp mean, locate::PerCell pfa, std::vector<Target>& tones,
                                 double* p_values);

}  // namespace csradar::targets
