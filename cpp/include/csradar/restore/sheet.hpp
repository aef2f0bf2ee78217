// A frame in single precision, with neighbouring chirps in the lanes of a pack.
#pragma once

#include <memory>

#include "csradar/fft/butterflies.hpp"

namespace csradar::restore {

using Lanes = Pack<float>;
using Values = ComplexPack<float>;
inline constexpr Index kWidth = kLanes<float>;

CSRADAR_INLINE Lanes all(double value) { return Lanes::all(float(value)); }

// `count` lines of `length` packs, which start out undefined.
template <class P>
class Lines {
 public:
  Lines() = default;
  // An odd stride spreads a column over the sets of the cache.
  Lines(Index count, Index length) : stride_(length | 1), packs_(new P[count * stride_]) {}

  Index stride() const { return stride_; }
  P* operator[](Index line) const { return packs_.get() + line * stride_; }

 private:
  Index stride_ = 0;
  std::unique_ptr<P[]> packs_;
};

// 1 in the valid samples and 0 in the others, for all antennas together or for each.
struct Mask {
  Mask(Index groups, Index count, Index samples) : count(count), lines(groups * count, samples) {}

  Lanes* operator()(Index group, Index antenna) const {
    return lines[count == 1 ? group : group * count + antenna];
  }
  // A copy, with so many masks.
  Mask spread(Index groups, Index masks, Index samples) const {
    Mask copy(groups, masks, samples);
    for (Index g = 0; g < groups; ++g)
      for (Index k = 0; k < masks; ++k) std::copy_n((*this)(g, k), samples, copy(g, k));
    return copy;
  }

  Index count;
  Lines<Lanes> lines;
};

namespace detail {

inline constexpr Index kChunk = 256;  // values of each lane that are turned in the first cache

CSRADAR_INLINE void turn(const Lanes* from, Index from_stride, Lanes* to, Index to_stride) {
  Eigen::internal::PacketBlock<Lanes::Raw, kWidth> block;
  fft::unroll<kWidth>([&](auto i) { block.packet[i] = from[i * from_stride].raw; });
  Eigen::internal::ptranspose(block);
  fft::unroll<kWidth>([&](auto i) { to[i * to_stride].raw = block.packet[i]; });
}

}  // namespace detail

// put(n, pack) for n < count. Lane i is scale * row(i)[n], or 0 where row(i) is null.
template <class T, class Row, class Put>
void read_lanes(Row row, Index count, T scale, Put put) {
  using detail::kChunk;
  Lanes staged[kWidth][kChunk / kWidth], packs[kWidth];
  for (Index start = 0; start < count; start += kChunk) {
    const Index size = std::min(kChunk, count - start), whole = packs_for<float>(size) * kWidth;
    for (Index lane = 0; lane < kWidth; ++lane) {
      float* to = &staged[lane][0][0];
      const auto* from = row(lane);
      if (from)
        for (Index n = 0; n < size; ++n) to[n] = float(from[start + n] * scale);
      std::fill(to + (from ? size : 0), to + whole, 0.f);
    }
    for (Index n = 0; n < size; n += kWidth) {
      detail::turn(&staged[0][n / kWidth], kChunk / kWidth, packs, 1);
      if (n + kWidth <= size)
        fft::unroll<kWidth>([&](auto i) { put(start + n + i, packs[i]); });
      else
        for (Index i = 0; n + i < size; ++i) put(start + n + i, packs[i]);
    }
  }
}

// The reverse: row(i)[n] = scale * get(n)[i], unless row(i) is null.
template <class T, class Row, class Get>
void write_lanes(Row row, Index count, T scale, Get get) {
  using detail::kChunk;
  Lanes staged[kWidth][kChunk / kWidth], packs[kWidth];
  for (Index start = 0; start < count; start += kChunk) {
    const Index size = std::min(kChunk, count - start);
    for (Index n = 0; n < size; n += kWidth) {
      fft::unroll<kWidth>([&](auto i) { packs[i] = n + i < size ? get(start + n + i) : all(0); });
      detail::turn(packs, 1, &staged[0][n / kWidth], kChunk / kWidth);
    }
    for (Index lane = 0; lane < kWidth; ++lane) {
      const float* from = &staged[lane][0][0];
      auto* to = row(lane);
      using Out = std::remove_pointer_t<decltype(to)>;
      if (to)
        for (Index n = 0; n < size; ++n) to[start + n] = Out(from[n] * scale);
    }
  }
}

// The caller's array of chirps x antennas x samples.
struct Samples {
  void* values;
  bool single, real;
  Index chirps, antennas, samples;
  double unit;  // what 1 stands for in a line

  Index groups() const { return packs_for<float>(chirps); }

  // One antenna of a group of chirps, with zeros where `valid` is 0. `used` marks their lanes.
  void read(Index group, Index antenna, const Lanes* valid, Lanes used, Values* line) const;
  void write(Index group, Index antenna, const Values* line) const;
};

}  // namespace csradar::restore
