// A column holds one pack of chirps, a chirp in each lane, so that sums along a chirp need no
// shuffles. It is folded about the chirp's middle: first (second + first) / 2 for each pair of
// samples, then (second - first) / 2i. A tone is then real, cosines and sines, which halves the
// work of every sum. Gates are not folded.
#pragma once

#include <cstring>

#include "csradar/fft/butterflies.hpp"
#include "csradar/points/model/atom.hpp"

namespace csradar::points {

template <class T>
CSRADAR_INLINE void put_narrow(Wide values, T* out) {
  double wide[kLanes<double>];
  Eigen::internal::pstoreu(wide, values.raw);
  T narrow[kLanes<double>];
  for (int lane = 0; lane < kLanes<double>; ++lane) narrow[lane] = T(wide[lane]);
  std::memcpy(out, narrow, sizeof narrow);
}

template <class T>
class Folding {
  using P = Pack<T>;
  using C = ComplexPack<T>;

 public:
  static constexpr int W = kLanes<T>;

  explicit Folding(const Aperture& aperture)
      : aperture(aperture),
        pairs(aperture.pairs()),
        length(aperture.gated() ? aperture.samples : 2 * pairs),
        blocks(packs_for<T>(aperture.slots())) {
    for (Index j = 0; j < pairs; ++j)
      sizes_.push_back(T(get(aperture.pair_sizes, j))),
          times_.push_back(T(get(aperture.pair_times, j)));
  }

  const Aperture& aperture;
  const Index pairs, length, blocks;

  // sample(n) gives a pack.
  template <class Sample>
  void fold(C* column, Sample sample) const {
    const Index samples = aperture.samples, used = (samples + 1) / 2;
    for (Index n = 0; n < samples && !pairs; ++n) column[n] = sample(n);
    for (Index j = 0; j < pairs; ++j) {
      const C first = j < used ? sample(j) : C::all(0);
      const C second = j < used ? sample(samples - 1 - j) : C::all(0);
      column[j] = (second + first) * P::all(0.5);
      column[pairs + j] = C{second.im - first.im, first.re - second.re} * P::all(0.5);
    }
  }

  // visit(n, pack), once for each sample.
  template <class Visit>
  CSRADAR_INLINE void unfold(const C* column, Visit visit) const {
    const Index samples = aperture.samples, half = pairs;
    for (Index n = 0; n < samples && !half; ++n) visit(n, column[n]);
    if (!half) return;
    for (Index j = 0; j < samples / 2; ++j) {
      const C even = column[j], odd = column[half + j];
      visit(j, C{even.re + odd.im, even.im - odd.re});
      visit(samples - 1 - j, C{even.re - odd.im, even.im + odd.re});
    }
    if (samples % 2) visit(samples / 2, column[samples / 2]);
  }

  // Multiplies a column by its part of Aperture::folded_mask().
  void mask(C* column, const C* mask) const {
    for (Index j = 0, half = pairs; j < half; ++j) {
      const C even = column[j], odd = column[half + j];
      const P same = mask[j].re, other = mask[j].im;
      column[j] = {even.re * same - odd.im * other, even.im * same + odd.re * other};
      column[half + j] = {odd.re * same + even.im * other, odd.im * same - even.re * other};
    }
  }

  // Appends a slow factor, one pack for each block.
  void append_slow(const ComplexWide* slow, Buffer<C>& out) const {
    C* packs = out.append(blocks);
    for (Index b = 0; b < blocks; ++b)
      fft::unroll<kParts>([&](auto part) { put_part(slow[b * kParts + part], part, packs[b]); });
  }

  // Appends an atom's folded fast part. To project on it, a pair counts for both its samples; and
  // with `kSlopes` the part times the time from the middle, over i, follows.
  enum class Use { kSubtract, kProject, kSlopes };
  void append_fast(const Atom& atom, Use use, Buffer<T>& out) const {
    T* weights = out.append(use == Use::kSlopes ? 2 * length : length);
    for (size_t p = 0; p < aperture.pair_times.size(); ++p)
      put_weights(
          atom.fast()[p], use, aperture.pair_sizes[p], aperture.pair_times[p], length,
          [&](Index at, Wide value) { put_narrow(value, weights + at + p * kLanes<double>); });
  }

  // The same for an atom that walks, whose fast part differs from lane to lane: a column of real
  // packs for each block.
  void append_walk(const Atom& atom, Use use, Buffer<P>& out) const {
    // Each value is one product of two exact ones, so that its rounding errors do not add up.
    constexpr int kLeap = 8;
    P* columns = out.append((use == Use::kSlopes ? 2 : 1) * blocks * length);
    for (Index b = 0; b < blocks; ++b) {
      Walk walks[kParts];
      C steps[kLeap], base;
      fft::unroll<kParts>([&](auto part) {
        walks[part] = Walk(aperture, atom.path.range, atom.path.walk, b * kParts + part);
        ComplexWide power = ComplexWide::all(1);
        for (C& step : steps) put_part(power, part, step), power = power * walks[part].ratio();
        walks[part].set_ratio(power);
      });
      for (Index first = 0; first < pairs; first += kLeap) {
        fft::unroll<kParts>([&](auto part) { put_part(walks[part].next(), part, base); });
        for (Index j = first; j < std::min(first + kLeap, pairs); ++j)
          put_weights(base * steps[j - first], use, P::all(sizes_[j]), P::all(times_[j]),
                      blocks * length,
                      [&](Index at, P value) { columns[b * length + j + at] = value; });
      }
    }
  }

 private:
  static constexpr int kParts = W / kLanes<double>;

  static CSRADAR_INLINE void put_part(const ComplexWide& z, int part, C& pack) {
    put_narrow(z.re, &pack.re[part * kLanes<double>]),
        put_narrow(z.im, &pack.im[part * kLanes<double>]);
  }

  // put(offset, weight) for the even and the odd half, and `timed` further on for those of kSlopes.
  template <class R, class Put>
  CSRADAR_INLINE void put_weights(ComplexPack<R> z, Use use, Pack<R> size, Pack<R> time,
                                  Index timed, Put put) const {
    if (use != Use::kSubtract) z = z * size;
    put(0, z.re), put(pairs, z.im);
    if (use == Use::kSlopes)
      put(timed, Pack<R>::all(0) - z.im * time), put(timed + pairs, z.re * time);
  }

  std::vector<T> sizes_, times_;
};

}  // namespace csradar::points
