// The two loops along a column that take most of a search. Rows of `weights` are real, and as long
// as the column. T is float or double.
#pragma once

#include "csradar/simd.hpp"

namespace csradar::points {

// out[i * stride] = the sum of the column against row i, for i < count. `length` is even.
template <class T>
void correlate(const ComplexPack<T>* column, Index length, const T* weights, Index count,
               ComplexPack<T>* out, Index stride);

// Takes heights[i] times row i from the column, for i < count.
template <class T>
void take_away(ComplexPack<T>* column, Index length, const T* weights, Index count,
               const ComplexPack<T>* heights);

}  // namespace csradar::points
