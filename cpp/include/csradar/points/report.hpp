// From a finished search to its targets and their p-values.
#pragma once

#include "csradar/points/locator.hpp"
#include "csradar/points/search.hpp"

namespace csradar::points {

// Lists the fitted tones, and the residual's peaks that pass their cell's `pfa`. The p-values of
// its other peaks go into their cells of `p_values`.
Findings report(const Aperture& aperture, Search& search, const Request& request, double* p_values);

}  // namespace csradar::points
