// From a finished search to its peaks and their p-values.
#pragma once

#include "csradar/locate/search.hpp"
#include "csradar/targets/target.hpp"

namespace csradar::locate {

// Lists the fitted tones, and the residual's peaks that pass their cell's `pfa`. The p-values of
// its other peaks go into their cells of `p_values`, which must hold ones.
std::vector<Record> report(const Aperture& aperture, Search& search, PerCell pfa, double* p_values);

// A record as the caller counts it, with amplitudes times `unit`.
targets::Target in_frame(const Aperture& aperture, const Record& record, double unit);

}  // namespace csradar::locate
