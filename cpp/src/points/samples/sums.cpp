#include "csradar/points/samples/sums.hpp"

#include <cstdint>

#include "csradar/fft/passes.hpp"

// A complex pack of AVX2 is one register of AVX-512, and real weights treat its halves alike. So
// these loops, alone of the core, can use that where the processor has it.
#if defined(__GNUC__) && defined(__AVX2__) && !defined(__AVX512F__) && !defined(_WIN32)
#define CSRADAR_DOUBLE_WIDTH __attribute__((target("avx512f"), flatten, noinline))
#endif

namespace csradar::points {
namespace {

// With their sums or heights, so many rows fit the 16 registers of x86-64.
constexpr int kRows = 6;

// A processor's own prefetching stops at each page, and a column is a few pages long.
CSRADAR_INLINE void read_ahead(const void* at) {
  constexpr uintptr_t kAhead = 2048;  // bytes; as a number, since the address may be past the end
  Eigen::internal::prefetch(
      reinterpret_cast<const float*>(reinterpret_cast<uintptr_t>(at) + kAhead));
}

// visit(first, size) for batches that make up `count`, with the size as a constant.
template <class Visit>
CSRADAR_INLINE void in_batches(Index count, Visit visit) {
  Index first = 0;
  for (; count - first >= kRows; first += kRows) visit(first, std::integral_constant<int, kRows>{});
  fft::unroll<kRows - 1>([&](auto i) {
    if (count - first == i + 1) visit(first, std::integral_constant<int, i + 1>{});
  });
}

// V holds one complex pack.
template <class T>
struct Halves {
  using V = ComplexPack<T>;
  static CSRADAR_INLINE void add(V& sum, const V& z, T weight) {
    sum = sum + z * Pack<T>::all(weight);
  }
  static CSRADAR_INLINE void take(V& z, const V& height, T weight) {
    z = z - height * Pack<T>::all(weight);
  }
};

template <class Ops, int Size, int Ways, class T>
CSRADAR_INLINE void correlate_rows(const ComplexPack<T>* given, Index length, const T* weights,
                                   ComplexPack<T>* out, Index stride) {
  using V = typename Ops::V;
  const V* column = reinterpret_cast<const V*>(given);
  const ComplexPack<T> zero = ComplexPack<T>::all(0);
  V sums[Ways][Size];
  fft::unroll<Size>(
      [&](auto i) { sums[0][i] = sums[Ways - 1][i] = reinterpret_cast<const V&>(zero); });
  for (Index n = 0; n < length; n += Ways)
    fft::unroll<Ways>([&](auto way) {
      read_ahead(column + n + way);
      const V z = column[n + way];
      fft::unroll<Size>([&](auto i) { Ops::add(sums[way][i], z, weights[i * length + n + way]); });
    });
  fft::unroll<Size>([&](auto i) {
    if constexpr (Ways > 1) Ops::add(sums[0][i], sums[Ways - 1][i], 1);
    reinterpret_cast<V&>(out[i * stride]) = sums[0][i];
  });
}

template <class Ops, int Size, class T>
CSRADAR_INLINE void take_rows(ComplexPack<T>* given, Index length, const T* weights,
                              const ComplexPack<T>* all) {
  using V = typename Ops::V;
  V *column = reinterpret_cast<V*>(given), heights[Size];
  fft::unroll<Size>([&](auto i) { heights[i] = reinterpret_cast<const V&>(all[i]); });
  for (Index n = 0; n < length; ++n) {
    read_ahead(column + n);
    V z = column[n];
    fft::unroll<Size>([&](auto i) { Ops::take(z, heights[i], weights[i * length + n]); });
    column[n] = z;
  }
}

// Sums that would wait for each other take two samples at a time.
template <int Size, class T>
CSRADAR_KERNEL void correlate_halves(const ComplexPack<T>* column, Index length, const T* weights,
                                     ComplexPack<T>* out, Index stride) {
  correlate_rows<Halves<T>, Size, 2 * Size <= kRows ? 2 : 1>(column, length, weights, out, stride);
}

template <int Size, class T>
CSRADAR_KERNEL void take_halves(ComplexPack<T>* column, Index length, const T* weights,
                                const ComplexPack<T>* heights) {
  take_rows<Halves<T>, Size>(column, length, weights, heights);
}

#ifdef CSRADAR_DOUBLE_WIDTH
const bool kDoubleWidth = (__builtin_cpu_init(), __builtin_cpu_supports("avx512f"));

template <class T>
struct Wholes {
  typedef T V __attribute__((vector_size(sizeof(ComplexPack<T>)), may_alias));
  static CSRADAR_INLINE void add(V& sum, const V& z, T weight) { sum += z * weight; }
  static CSRADAR_INLINE void take(V& z, const V& height, T weight) { z -= height * weight; }
};

template <int Size, class T>
CSRADAR_DOUBLE_WIDTH void correlate_wholes(const ComplexPack<T>* column, Index length,
                                           const T* weights, ComplexPack<T>* out, Index stride) {
  correlate_rows<Wholes<T>, Size, 2>(column, length, weights, out, stride);
}

template <int Size, class T>
CSRADAR_DOUBLE_WIDTH void take_wholes(ComplexPack<T>* column, Index length, const T* weights,
                                      const ComplexPack<T>* heights) {
  take_rows<Wholes<T>, Size>(column, length, weights, heights);
}
#endif

}  // namespace

template <class T>
void correlate(const ComplexPack<T>* column, Index length, const T* weights, Index count,
               ComplexPack<T>* out, Index stride) {
  in_batches(count, [&](Index first, auto size) {
    auto* kernel = correlate_halves<size, T>;
#ifdef CSRADAR_DOUBLE_WIDTH
    if (kDoubleWidth) kernel = correlate_wholes<size, T>;
#endif
    kernel(column, length, weights + first * length, out + first * stride, stride);
  });
}

template <class T>
void take_away(ComplexPack<T>* column, Index length, const T* weights, Index count,
               const ComplexPack<T>* heights) {
  in_batches(count, [&](Index first, auto size) {
    auto* kernel = take_halves<size, T>;
#ifdef CSRADAR_DOUBLE_WIDTH
    if (kDoubleWidth) kernel = take_wholes<size, T>;
#endif
    kernel(column, length, weights + first * length, heights + first);
  });
}

template void correlate(const ComplexPack<float>*, Index, const float*, Index, ComplexPack<float>*,
                        Index);
template void correlate(const ComplexPack<double>*, Index, const double*, Index,
                        ComplexPack<double>*, Index);
template void take_away(ComplexPack<float>*, Index, const float*, Index, const ComplexPack<float>*);
template void take_away(ComplexPack<double>*, Index, const double*, Index,
                        const ComplexPack<double>*);

}  // namespace csradar::points
