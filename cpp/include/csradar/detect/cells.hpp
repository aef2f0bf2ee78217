// Single-precision statistics with a value a cell, as packs or as Eigen arrays.
#pragma once

#include <array>

#include "csradar/simd.hpp"

namespace csradar::detect {

using Floats = Reals<float>;
using Lanes = Pack<float>;

template <class T>
auto view(Reals<T>& values, Index cells) {
  return Eigen::Map<Eigen::Array<T, Eigen::Dynamic, 1>>(reinterpret_cast<T*>(values.data()), cells);
}

template <class T>
auto view(const Reals<T>& values, Index cells) {
  using Values = Eigen::Array<T, Eigen::Dynamic, 1>;
  return Eigen::Map<const Values>(reinterpret_cast<const T*>(values.data()), cells);
}

// All zero, the end of the last pack included.
inline Floats blank(Index cells) { return Floats(packs_for<float>(cells), Lanes::all(0)); }

CSRADAR_INLINE Lanes exp(Lanes a) { return {Eigen::internal::pexp(a.raw)}; }

// Adds up the K values that terms(p) gives for each pack, in blocks so as to keep their digits.
template <size_t K, class T, class Terms>
CSRADAR_INLINE std::array<double, K> sums(size_t packs, Terms terms) {
  std::array<double, K> total{};
  for (size_t start = 0; start < packs; start += 256) {
    std::array<Pack<T>, K> part;
    part.fill(Pack<T>::all(0));
    for (size_t p = start; p < std::min(packs, start + 256); ++p) {
      const std::array<Pack<T>, K> term = terms(p);
      for (size_t k = 0; k < K; ++k) part[k] = part[k] + term[k];
    }
    for (size_t k = 0; k < K; ++k) total[k] += part[k].sum();
  }
  return total;
}

}  // namespace csradar::detect
