// A column holds one pack of chirps, a chirp in each lane, so that sums along a chirp need no
// shuffles. It is folded about the chirp's middle: first (second + first) / 2 for each pair of
// samples, then (second - first) / 2i. A tone is then real, cosines and sines, which halves the
// work of every sum. Gates are not folded.
#pragma once

#include <cstring>

#include "csradar/fft/passes.hpp"
#include "csradar/locate/atom.hpp"

namespace csradar::locate {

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
        blocks(packs_for<T>(aperture.slots())) {}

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
  void narrow(const ComplexWide* slow, Signal<T>& out) const {
    for (Index b = 0; b < blocks; ++b)
      out.push_back(narrowed([&](int part) { return slow[b * kParts + part]; }));
  }

  // Appends an atom's folded fast part. To project on it, a pair counts for both its samples, and
  // the `timed` part is that of the time from the middle, over i.
  enum class Use { kSubtract, kProject, kTimed };
  void append_fast(const Atom& atom, Use use, std::vector<T>& out) const {
    const size_t start = out.size();
    out.resize(start + length);
    T *even = &out[start], *odd = even + pairs;
    for (size_t p = 0; p < aperture.pair_times.size(); ++p) {
      const ComplexWide z =
          weighted(atom.fast()[p], use, aperture.pair_sizes[p], aperture.pair_times[p]);
      put_narrow(z.re, even + p * kLanes<double>), put_narrow(z.im, odd + p * kLanes<double>);
    }
  }

  // The same for an atom that walks, whose fast part differs from lane to lane: a column of real
  // packs for each block.
  void append_walk(const Atom& atom, Use use, Reals<T>& out) const {
    const size_t start = out.size();
    out.resize(start + blocks * length);
    for (Index b = 0; b < blocks; ++b) {
      Walk walks[kParts];
      for (int part = 0; part < kParts; ++part)
        walks[part] = Walk(aperture, atom.path.range, atom.path.walk, b * kParts + part);
      P* column = &out[start + b * length];
      for (Index j = 0; j < pairs; ++j) {
        const Wide size = Wide::all(get(aperture.pair_sizes, j));
        const Wide time = Wide::all(get(aperture.pair_times, j));
        fft::unroll<kParts>([&](auto part) {
          const ComplexWide z = weighted(walks[part].next(), use, size, time);
          put_narrow(z.re, &column[j][part * kLanes<double>]);
          put_narrow(z.im, &column[pairs + j][part * kLanes<double>]);
        });
      }
    }
  }

 private:
  static constexpr int kParts = W / kLanes<double>;

  template <class Part>
  static CSRADAR_INLINE C narrowed(Part part) {
    C pack;
    fft::unroll<kParts>([&](auto i) {
      put_narrow(part(i).re, &pack.re[i * kLanes<double>]),
          put_narrow(part(i).im, &pack.im[i * kLanes<double>]);
    });
    return pack;
  }

  static CSRADAR_INLINE ComplexWide weighted(const ComplexWide& z, Use use, Wide size, Wide time) {
    if (use == Use::kSubtract) return z;
    return use == Use::kProject ? z * size : ComplexWide{Wide::all(0) - z.im, z.re} * (size * time);
  }
};

// A sum along a column holds this many weights in the 16 registers of x86-64.
inline constexpr int kMostAtOnce = 6;

// A processor's own prefetching stops at each page, and a column is a few pages long.
template <class T>
CSRADAR_INLINE void read_ahead(const ComplexPack<T>* pack) {
  constexpr uintptr_t kAhead = 2048;  // bytes; as a number, since the address may be past the end
  Eigen::internal::prefetch(
      reinterpret_cast<const float*>(reinterpret_cast<uintptr_t>(pack) + kAhead));
}

// visit(first, size) for batches that make up `count`, with the size as a constant.
template <class Visit>
CSRADAR_INLINE void in_batches(Index count, Visit visit) {
  Index first = 0;
  for (; count - first >= kMostAtOnce; first += kMostAtOnce)
    visit(first, std::integral_constant<int, kMostAtOnce>{});
  fft::unroll<kMostAtOnce - 1>([&](auto i) {
    if (count - first == i + 1) visit(first, std::integral_constant<int, i + 1>{});
  });
}

}  // namespace csradar::locate
