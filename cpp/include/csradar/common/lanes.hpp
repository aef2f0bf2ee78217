// Single-precision packs with neighbouring chirps in their lanes, and the way in and out of them.
#pragma once

#include <memory>
#ifdef __linux__
#include <sys/mman.h>
#endif

#include "csradar/fft/butterflies.hpp"

namespace csradar::common {

using Lanes = Pack<float>;
using Values = ComplexPack<float>;
inline constexpr Index kWidth = kLanes<float>;

CSRADAR_INLINE Lanes all(double value) { return Lanes::all(float(value)); }

// An array that starts out undefined. A large one asks for huge pages, as NumPy's do, since a
// tenth of a large frame's time would otherwise go to page faults.
template <class T>
std::unique_ptr<T[]> allocate(Index count) {
  std::unique_ptr<T[]> values(new T[count]);
#ifdef MADV_HUGEPAGE
  constexpr uintptr_t kHuge = 1 << 21;
  const uintptr_t first = reinterpret_cast<uintptr_t>(values.get()),
                  end = first + count * sizeof(T);
  const uintptr_t start = (first + kHuge - 1) / kHuge * kHuge;
  if (start + kHuge <= end)
    madvise(reinterpret_cast<void*>(start), (end - start) / kHuge * kHuge, MADV_HUGEPAGE);
#endif
  return values;
}

// `count` lines of `length` packs, which start out undefined.
template <class P>
class Lines {
 public:
  Lines() = default;
  // An odd stride spreads a column over the sets of the cache.
  Lines(Index count, Index length) : stride_(length | 1), packs_(allocate<P>(count * stride_)) {}

  Index stride() const { return stride_; }
  P* operator[](Index line) const { return packs_.get() + line * stride_; }

 private:
  Index stride_ = 0;
  std::unique_ptr<P[]> packs_;
};

// Calls put(n, pack) for n < count, where lane i of the pack is scale * rows[i][n].
template <class T, class In, class Put>
void read_lanes(const In* const* rows, Index count, double scale, Put put) {
  using namespace Eigen::internal;
  using Factor = std::conditional_t<std::is_same_v<In, double>, double, T>;
  constexpr int W = kLanes<T>;
  const Factor factor = Factor(scale);
  Index n = 0;
  for (; n + W <= count; n += W) {
    PacketBlock<typename Pack<T>::Raw, W> tile;
    fft::unroll<W>([&](auto i) {
      T part[W];
      for (int j = 0; j < W; ++j) part[j] = T(rows[i][n + j] * factor);
      tile.packet[i] = ploadu<typename Pack<T>::Raw>(part);
    });
    ptranspose(tile);
    fft::unroll<W>([&](auto i) { put(n + i, Pack<T>{tile.packet[i]}); });
  }
  for (; n < count; ++n) {
    Pack<T> pack;
    for (int i = 0; i < W; ++i) pack[i] = T(rows[i][n] * factor);
    put(n, pack);
  }
}

// Sets first[i * stride + n] to scale * get(n)[i], for n < count and for the first `lanes` lanes.
template <class Out, class Get>
void write_lanes(Out* first, Index stride, Index lanes, Index count, double scale, Get get) {
  using namespace Eigen::internal;
  using Factor = std::conditional_t<std::is_same_v<Out, double>, double, float>;
  const Factor factor = Factor(scale);
  Index n = 0;
  for (; n + kWidth <= count && lanes >= kWidth; n += kWidth) {
    PacketBlock<Lanes::Raw, kWidth> tile;
    fft::unroll<kWidth>([&](auto i) { tile.packet[i] = get(n + i).raw; });
    ptranspose(tile);
    fft::unroll<kWidth>([&](auto i) {
      float part[kWidth];
      pstoreu(part, tile.packet[i]);
      for (int j = 0; j < kWidth; ++j) first[i * stride + n + j] = Out(part[j] * factor);
    });
  }
  for (; n < count; ++n) {
    const Lanes pack = get(n);
    for (Index i = 0; i < std::min(lanes, kWidth); ++i)
      first[i * stride + n] = Out(pack[i] * factor);
  }
}

}  // namespace csradar::common
