// The fine Doppler grid, and what a set of valid chirps makes of a tone on it.
#pragma once

#include "csradar/common/circle.hpp"
#include "csradar/common/lanes.hpp"
#include "csradar/fft/columns.hpp"

namespace csradar::restore {

using namespace common;

// Calls body(count, first) over [0, total), with a constant count of up to 4 independent sums.
template <class Body>
CSRADAR_INLINE void in_batches(Index total, Body body) {
  Index first = 0;
  for (; first + 4 <= total; first += 4) body(std::integral_constant<int, 4>{}, first);
  if (total - first == 3) body(std::integral_constant<int, 3>{}, first);
  if (total - first == 2) body(std::integral_constant<int, 2>{}, first);
  if (total - first == 1) body(std::integral_constant<int, 1>{}, first);
}

// The FFT of one signal, with time and frequency both in their natural order.
template <class T>
class Spectrum {
  using C = ComplexPack<T>;
  static constexpr int W = kLanes<T>;

 public:
  // `points` is a multiple of W * W.
  explicit Spectrum(Index points) : columns_(points / W), twiddles_(points / W) {
    const fft::Roots roots(points);
    for (Index v = 0; v < points / W; v += W)
      for (Index b = 0; b < W; ++b)
        for (Index lane = 0; lane < W; ++lane)
          set(twiddles_, (v + b) * W + lane, std::complex<T>(roots[b * (v + lane)]));
  }

  // The first `given` packs of `signal` hold it; the rest is taken as zero. It is overwritten.
  void operator()(C* signal, Index given, C* spectrum) const {
    const Index packs = columns_.length();
    std::fill(signal + given, signal + packs, C::all(0));
    columns_.forward(signal);
    for (Index v = 0; v < packs; v += W) {
      C block[W];
      fft::unroll<W>([&](auto i) { block[i] = signal[columns_.place(v + i)]; });
      fft::transpose(block);
      fft::butterfly<W>([&](int b) { return b ? block[b] * twiddles_[v + b] : block[b]; },
                        [&](int u, const C& z) { spectrum[(u * packs + v) / W] = z; });
    }
  }

 private:
  fft::Columns<T> columns_;
  Signal<T> twiddles_;
};

// At least two points a Doppler bin.
struct DopplerGrid {
  explicit DopplerGrid(Index chirps);
  static Index points_for(Index chirps);

  // exp(2 pi i point c / points) for all chirps c.
  void tone(Index point, Values* values) const;

  // Adds up `count` tones, which lie one after the other. Their heights lie `stride` apart.
  void synthesise(const Values* tones, const std::complex<float>* heights, Index stride,
                  Index count, Values* sum) const;

  // The highest value among the cells that a point touches, in a row of `count` Doppler bins.
  template <class T>
  T highest_at(Index point, const T* cells, Index count) const {
    const Index below = point * count / points, above = (point * count + points - 1) / points;
    const Index middle = (2 * point * count + points) / (2 * points), reach = count / (2 * points);
    T highest = std::max(cells[below], cells[wrapped(above, count)]);
    for (Index c = middle - reach; c <= middle + reach && reach; ++c)
      highest = std::max(highest, cells[wrapped(c, count)]);
    return highest;
  }

  const Index chirps, groups, points, packs;
  const Spectrum<float> spectrum;
  const Spectrum<double> exact_spectrum;
  std::vector<std::complex<float>> roots;  // exp(2 pi i k / points)
  Signal<float> openings;                  // Each point's tone in the first group of chirps.
};

struct ValidChirps {
  // used(g) is 1 in the lanes of group g that are valid. Nothing is done if they are as before.
  template <class Used>
  void set(const DopplerGrid& grid, Used used) {
    bool same = Index(mask.size()) == grid.groups;
    mask.resize(grid.groups);
    for (Index g = 0; g < grid.groups; ++g) {
      const Lanes now = used(g);
      same = same && ((now - mask[g]) * (now - mask[g])).largest() == 0;
      mask[g] = now;
    }
    if (!same) update(grid);
  }

  Reals<float> mask;
  Index count = 0;
  Index remotest = 0;  // the chirp that is furthest from a valid one
  // The overlap of two unit tones that are so many points apart, for two periods.
  std::vector<std::complex<double>> overlap;
  std::vector<float> overlap_re, overlap_im;

 private:
  void update(const DopplerGrid& grid);
};

}  // namespace csradar::restore
