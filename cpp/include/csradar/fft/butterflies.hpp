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

// out(k, X_k) for the DFT X of in(0) ... in(R - 1), with R = 1, 2, 3, 4, 5, 7 or 8. Every input is
// read before the first output, and each output leaves its registers as soon as it is known.
template <int R, class In, class Out>
CSRADAR_INLINE void butterfly(In in, Out out) {
  using C = decltype(in(0));
  using P = decltype(C::re);
  const auto pair = [&](int j, int k, const C& a, const C& b) { out(j, a + b), out(k, a - b); };
  // a - i b and a + i b.
  const auto cross = [&](int j, int k, const C& a, const C& b) {
    out(j, C{a.re + b.im, a.im - b.re}), out(k, C{a.re - b.im, a.im + b.re});
  };
  if constexpr (R == 1) {
    out(0, in(0));
  } else if constexpr (R == 2) {
    pair(0, 1, in(0), in(1));
  } else if constexpr (R == 4) {
    const C v0 = in(0), v2 = in(2), a = v0 + v2, b = v0 - v2;
    const C v1 = in(1), v3 = in(3), c = v1 + v3, d = v1 - v3;
    pair(0, 2, a, c);
    cross(1, 3, b, d);
  } else if constexpr (R == 8) {
    C even[4], odd[4];
    butterfly<4>([&](int k) { return in(2 * k); }, [&](int k, const C& z) { even[k] = z; });
    butterfly<4>([&](int k) { return in(2 * k + 1); }, [&](int k, const C& z) { odd[k] = z; });
    const auto eighth = [](const C& z) {
      return C{z.re + z.im, z.im - z.re} * P::all(0.70710678118654752440);
    };
    pair(0, 4, even[0], odd[0]);
    cross(2, 6, even[2], odd[2]);
    pair(1, 5, even[1], eighth(odd[1]));
    cross(3, 7, even[3], eighth(odd[3]));
  } else {
    static_assert(R == 3 || R == 5 || R == 7);
    constexpr int kHalf = R / 2;
    C sum[kHalf], difference[kHalf];
    unroll<kHalf>([&](auto j) {
      const C a = in(j + 1), b = in(R - 1 - j);
      sum[j] = a + b, difference[j] = a - b;
    });
    const C first = in(0);
    C total = first;
    unroll<kHalf>([&](auto j) { total = total + sum[j]; });
    out(0, total);
    unroll<kHalf>([&](auto k) {
      C cosines = first, sines;
      unroll<kHalf>([&](auto j) {
        constexpr auto root = odd_root<R>((decltype(j)::value + 1) * (decltype(k)::value + 1));
        cosines = cosines + sum[j] * P::all(root.first);
        const C term = difference[j] * P::all(root.second);
        sines = j == 0 ? term : sines + term;
      });
      cross(k + 1, R - 1 - k, cosines, sines);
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
