// The points of the search.
#pragma once

#include "csradar/points/model/aperture.hpp"

namespace csradar::points {

// With real samples, the rows run from one before zero range to one past half the samples.
struct Grid {
  static constexpr Index kBeyondHalf = 3;  // those two rows, and the one at half the samples

  Index rows, columns;
  double range_step, doppler_step;
  Index zero_row;
  bool wrap;

  double range(double row) const { return (row - double(zero_row)) * range_step; }

  Index row_of(double range) const {
    const Index row = nearest(range / range_step);
    if (!zero_row) return wrapped(row, rows);
    const Index half = rows - kBeyondHalf, folded = wrapped(row, 2 * half);
    return zero_row + std::min(folded, 2 * half - folded);
  }
  Index column_of(double doppler) const {
    return wrapped(nearest(doppler / doppler_step), columns);
  }
};

}  // namespace csradar::points
