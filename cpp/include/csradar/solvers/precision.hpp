// Vectors of packs from double precision to single, and back.
#pragma once

#include <cstring>

#include "csradar/simd.hpp"

namespace csradar {

// The packs of doubles to a pack of floats: two, or one where there are no SIMD registers.
inline constexpr size_t kParts = kLanes<float> / kLanes<double>;

// Values out of range become infinite, which holds a cell at zero as surely as so large a weight.
CSRADAR_INLINE Pack<float> narrowed(Pack<double> low, Pack<double> high) {
  double wide[2 * kLanes<double>];
  float values[kLanes<float>];
  Eigen::internal::pstoreu(wide, low.raw);
  Eigen::internal::pstoreu(wide + kLanes<double>, high.raw);
  for (int lane = 0; lane < kLanes<float>; ++lane) values[lane] = float(wide[lane]);
  return {Eigen::internal::ploadu<Pack<float>::Raw>(values)};
}

CSRADAR_INLINE ComplexPack<float> narrowed(const ComplexPack<double>& low,
                                           const ComplexPack<double>& high) {
  return {narrowed(low.re, high.re), narrowed(low.im, high.im)};
}

CSRADAR_INLINE Pack<double> widened(const Pack<float>& pack, size_t part) {
  float values[kLanes<double>];
  double wide[kLanes<double>];
  std::memcpy(values, reinterpret_cast<const float*>(&pack) + part * kLanes<double>, sizeof values);
  for (int lane = 0; lane < kLanes<double>; ++lane) wide[lane] = values[lane];
  return {Eigen::internal::ploadu<Pack<double>::Raw>(wide)};
}

// `filler` completes the last pack.
template <class Wide, class Narrow>
void narrow(const std::vector<Wide>& from, std::vector<Narrow>& to, const Wide& filler) {
  const size_t whole = from.size() / kParts;
  to.resize((from.size() + kParts - 1) / kParts);
  for (size_t p = 0; p < whole; ++p) to[p] = narrowed(from[p * kParts], from[(p + 1) * kParts - 1]);
  if (whole < to.size()) to.back() = narrowed(from.back(), filler);
}

// `to` has its size already.
inline void widen(const Signal<float>& from, Signal<double>& to) {
  for (size_t p = 0; p < to.size(); ++p)
    to[p] = {widened(from[p / kParts].re, p % kParts), widened(from[p / kParts].im, p % kParts)};
}

}  // namespace csradar
