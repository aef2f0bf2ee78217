// Small forward DFTs on registers, the same in every lane.
#pragma once

#include <utility>

#include "csradar/simd.hpp"

namespace csradar::fft {

template <class F, int... I>
CSRADAR_INLINE void unroll(F&& body, std::integer_sequence<int, I...>) {
  (body(std::integral_constant<int, I>{}), ...);
}

// body(0) ... body(N - 1) with constant indices, which keeps small arrays in registers.
template <int N, class F>
CSRADAR_INLINE void unroll(F&& body) {
  unroll(body, std::make_integer_sequence<int, N>{});
}

// (a, b) = (a - i b, a + i b).
template <class T>
CSRADAR_INLINE void cross(ComplexPack<T>& a, ComplexPack<T>& b) {
  const ComplexPack<T> minus{a.re + b.im, a.im - b.re}, plus{a.re - b.im, a.im + b.re};
  a = minus;
  b = plus;
}

// (a, b) = (a + b, a - b).
template <class T>
CSRADAR_INLINE void pair(ComplexPack<T>& a, ComplexPack<T>& b) {
  const auto sum = a + b;
  b = a - b;
  a = sum;
}

// cos and sin of 2 pi k / R for odd R.
template <int R>
constexpr std::pair<double, double> odd_root(int k) {
  constexpr double half_turn[3][3][2] = {{{-0.5, 0.86602540378443864676}},
                                         {{0.30901699437494742410, 0.95105651629515357212},
                                          {-0.80901699437494742410, 0.58778525229247312917}},
                                         {{0.62348980185873353053, 0.78183148246802980871},
                                          {-0.22252093395631440429, 0.97492791218182360702},
                                          {-0.90096886790241912624, 0.43388373911755812048}}};
  k %= R;
  const bool upper = 2 * k < R;
  const auto& root = half_turn[R / 2 - 1][(upper ? k : R - k) - 1];
  return {root[0], upper ? root[1] : -root[1]};
}

// v = DFT(v), in natural order, for R = 1, 2, 3, 4, 5, 7 or 8.
template <int R, class T>
CSRADAR_INLINE void butterfly(ComplexPack<T> (&v)[R]) {
  using C = ComplexPack<T>;
  if constexpr (R == 2) {
    pair(v[0], v[1]);
  } else if constexpr (R == 4) {
    pair(v[0], v[2]);
    pair(v[1], v[3]);
    pair(v[0], v[1]);
    cross(v[2], v[3]);
    std::swap(v[1], v[2]);
  } else if constexpr (R == 8) {
    C even[4] = {v[0], v[2], v[4], v[6]}, odd[4] = {v[1], v[3], v[5], v[7]};
    butterfly(even);
    butterfly(odd);
    const auto eighth = [](const C& z) {
      return C{z.re + z.im, z.im - z.re} * Pack<T>::all(T(0.70710678118654752440));
    };
    odd[1] = eighth(odd[1]);
    odd[3] = eighth(odd[3]);
    pair(even[0], odd[0]);
    pair(even[1], odd[1]);
    cross(even[2], odd[2]);
    cross(even[3], odd[3]);
    unroll<4>([&](auto k) { v[k] = even[k], v[k + 4] = odd[k]; });
  } else if constexpr (R > 1) {
    static_assert(R == 3 || R == 5 || R == 7);
    constexpr int kHalf = R / 2;
    C sum[kHalf], difference[kHalf];
    const C first = v[0];
    unroll<kHalf>([&](auto j) {
      sum[j] = v[j + 1] + v[R - 1 - j];
      difference[j] = v[j + 1] - v[R - 1 - j];
      v[0] = v[0] + sum[j];
    });
    unroll<kHalf>([&](auto k) {
      C cosines = first, sines;
      unroll<kHalf>([&](auto j) {
        constexpr auto root = odd_root<R>((decltype(j)::value + 1) * (decltype(k)::value + 1));
        cosines = cosines + sum[j] * Pack<T>::all(T(root.first));
        const C term = difference[j] * Pack<T>::all(T(root.second));
        sines = j == 0 ? term : sines + term;
      });
      cross(cosines, sines);
      v[k + 1] = cosines;
      v[R - 1 - k] = sines;
    });
  }
}

// Exchanges the index of the array with the index of the lane.
template <class T>
CSRADAR_INLINE void transpose(ComplexPack<T> (&v)[kLanes<T>]) {
  Eigen::internal::PacketBlock<typename Pack<T>::Raw, kLanes<T>> re, im;
  unroll<kLanes<T>>([&](auto k) { re.packet[k] = v[k].re.raw, im.packet[k] = v[k].im.raw; });
  Eigen::internal::ptranspose(re);
  Eigen::internal::ptranspose(im);
  unroll<kLanes<T>>([&](auto k) { v[k] = {{re.packet[k]}, {im.packet[k]}}; });
}

}  // namespace csradar::fft
