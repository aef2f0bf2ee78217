// Phases in cycles, and positions on a circle, without calls to the C library.
#pragma once

#include <cmath>
#include <utility>

#include "csradar/simd.hpp"

namespace csradar::common {

using Complex = std::complex<double>;
using Wide = Pack<double>;
using ComplexWide = ComplexPack<double>;

inline constexpr double kPi = double(EIGEN_PI);

// It keeps a quotient or a logarithm finite, and its square is still a normal number.
inline constexpr double kTiny = 1e-150;

// Added and taken away again, it rounds what is under 2^51 to a whole number.
inline constexpr double kRounder = 0x1.8p52;

inline double whole(double x) { return (x + kRounder) - kRounder; }
inline Index nearest(double x) { return Index(whole(x)); }

// x - y on a circle of that length.
inline double circular(double difference, double length) {
  return 2 * std::abs(difference) <= length ? difference
                                            : difference - length * whole(difference / length);
}

// x on a circle, from 0 up to its length.
inline double positive(double x, double length) {
  x -= length * std::floor(x / length);
  return x < length ? x : 0;
}

inline Index wrapped(Index i, Index length) {
  if (i < 0) i += length;
  return i >= 0 && i < length ? i : (i % length + length) % length;
}

// exp(2 pi i cycles) in each lane: Taylor's series for a quarter of the angle, squared twice.
CSRADAR_INLINE ComplexWide turn(Wide cycles) {
  const Wide one = Wide::all(1), rounder = Wide::all(kRounder);
  const Wide x = (cycles - ((cycles + rounder) - rounder)) * Wide::all(kPi / 2), square = x * x;
  Wide cos = one, sin = one;
  for (int n = 16; n > 0; n -= 2) {
    cos = one - cos * (square * Wide::all(1.0 / (n * (n - 1))));
    sin = one - sin * (square * Wide::all(1.0 / (n * (n + 1))));
  }
  const ComplexWide quarter{cos, sin * x}, half = quarter * quarter;
  return half * half;
}

inline Complex turn(double cycles) {
  const ComplexWide z = turn(Wide::all(cycles));
  return {z.re[0], z.im[0]};
}

// Two for the price of one.
inline std::pair<Complex, Complex> turns(double first, double second) {
  if constexpr (kLanes<double> == 1) return {turn(first), turn(second)};
  constexpr int kLast = kLanes<double> - 1;
  const Wide lanes{Eigen::internal::plset<Wide::Raw>(0)};
  const ComplexWide z = turn(if_greater(lanes, Wide::all(0), Wide::all(second), Wide::all(first)));
  return {{z.re[0], z.im[0]}, {z.re[kLast], z.im[kLast]}};
}

CSRADAR_INLINE Complex value_at(const ComplexWide* packs, size_t i) {
  const ComplexWide& pack = packs[i / kLanes<double>];
  return {pack.re[i % kLanes<double>], pack.im[i % kLanes<double>]};
}

// The sum of conj(a) b over all lanes of `packs` packs.
template <class T>
CSRADAR_INLINE Complex dot(const ComplexPack<T>* a, const ComplexPack<T>* b, Index packs) {
  ComplexPack<T> straight = ComplexPack<T>::all(0), crossed = straight;
  for (Index p = 0; p < packs; ++p)
    straight = straight + b[p] * a[p].re, crossed = crossed + b[p] * a[p].im;
  return {(straight.re + crossed.im).sum(), (straight.im - crossed.re).sum()};
}

}  // namespace csradar::common
