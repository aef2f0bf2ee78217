// The overlap of two tones over a whole chirp, in closed form.
#pragma once

#include "csradar/points/model/atom.hpp"

namespace csradar::points {

// Sums over fast time f of something times f^p, for p = 0, 1, 2.
using Moments = std::array<Complex, 3>;

// Those of exp(2 pi i bins f) over a whole chirp of n samples: Dirichlet's kernel and its
// derivatives.
Moments dirichlet(double bins, double n);

}  // namespace csradar::points
