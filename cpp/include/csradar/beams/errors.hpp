// The errors of the antennas' gains: how large they are, and which waves they could have made.
#pragma once

#include "csradar/beams/waves.hpp"

namespace csradar::beams {

// Each antenna may be off by 1 dB and 5 degrees RMS. Either error lies along one axis of the
// complex plane, so it counts as circular noise of twice its variance. Only phase favours another
// lobe.
inline constexpr double kGainError = 0.0265, kPhaseError = 0.0152;

// The gain that a wave needs to stand out of so many values, whose variance is known only by their
// energy. With a known variance, it would need `price` times that.
inline double stands_out(double energy, double freedom, double price) {
  return energy * std::expm1(price / freedom);
}

// The variance of the gains, from each cell's noise and the misfit of each value that its fit
// leaves free: four times the median excess, since errors differ with the bearing. Only cells whose
// noise is under the median misfit can tell.
double errors_of(const Array& array, std::vector<std::pair<double, double>> cells);

// The error of one transmitter or receiver is shared by its antennas, and so gathers in a few
// beams. A weak wave is dropped if the errors of either family could make it: it can take no more
// of their energy than the share of its response that lies in their span. Tells whether any was
// dropped.
bool drop_spurs(const Array& array, const Snapshot& x, double errors, double price, Model& model);

}  // namespace csradar::beams
