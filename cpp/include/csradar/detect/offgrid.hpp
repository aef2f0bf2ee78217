// Whether a scene that was fitted on a Fourier grid has targets between cells.
//
// python/csradar/reference/offgrid.py states the test, and gives the reason for each constant.
#pragma once

#include "csradar/simd.hpp"

namespace csradar::detect {

// `estimate` is looks x cells, as the spectra of samples whose times count from 0.
bool off_grid(const std::vector<Index>& grid, const std::complex<double>* estimate, Index looks,
              const double* variance);

}  // namespace csradar::detect
