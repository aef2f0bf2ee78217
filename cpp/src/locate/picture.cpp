#include "csradar/locate/picture.hpp"

#include "csradar/fft/plan.hpp"

namespace csradar::locate {

namespace {

// One block of all the frame's chirps, from the residual's valid ones.
template <class T>
void spread_chirps(const Aperture& aperture, const Samples<T>& residual, T boost, Index antenna,
                   Index block, Index length, ComplexPack<T>* column) {
  using C = ComplexPack<T>;
  constexpr int W = kLanes<T>;
  std::fill_n(column, length, C::all(0));
  const auto& used = aperture.used;
  for (Index i = std::lower_bound(used.begin(), used.end(), block * W) - used.begin();
       i < aperture.slots() && used[i] < (block + 1) * W; ++i) {
    const C* from = residual.column(antenna, i / W);
    Pack<T> weight = Pack<T>::all(0);
    weight[used[i] % W] = boost;
    for (Index n = 0, lane = i % W; n < length; ++n)
      column[n] = column[n] + C::all({from[n].re[lane], from[n].im[lane]}) * weight;
  }
}

}  // namespace

Taper::Taper(const Aperture& aperture)
    : slow(hann(aperture.chirps)),
      fast(aperture.gated() ? ArrayXd(ArrayXd::Ones(aperture.samples)) : hann(aperture.samples)) {
  for (const auto& run : aperture.runs) {
    const auto part = fast.segment(run.first, run.end - run.first);
    const double weight = slow[aperture.used[run.slot]];
    share += weight * part.sum(), variance += weight * weight * part.square().sum();
  }
  share /= slow.sum() * fast.sum();
  variance /= share * share * double(aperture.chirps * aperture.samples);
}

template <class T>
void draw(const Aperture& aperture, const Samples<T>& residual, const Model& model,
          const Taper& taper, Team& team, double scale, double* power) {
  using C = ComplexPack<T>;
  constexpr int W = kLanes<T>;
  const Aperture whole = aperture.completed();
  const Folding<T> folding(whole);
  Echoes<T> echoes(folding, residual.antennas());
  for (const Tone* tone : model) echoes.add(Atom(whole, tone->path), tone->x, -1);
  const Index chirps = aperture.chirps, samples = aperture.samples, antennas = residual.antennas();
  const Index blocks = folding.blocks, length = folding.length;
  // Each gate is an image of one row.
  const Index rows = aperture.gated() ? 1 : samples, images = samples / rows;
  const fft::Plan<T> plan(rows > 1 ? fft::Shape{rows, chirps} : fft::Shape{chirps});
  const Index packs = packs_for<T>(rows * chirps);
  Reals<T> slow(blocks, Pack<T>::all(0));
  for (Index m = 0; m < chirps; ++m) set(slow, m, T(taper.slow[m]));

  const std::unique_ptr<Pack<T>[]> powers(new Pack<T>[antennas * images * packs]);
  const bool in_place = images == 1 && chirps % W == 0;
  std::vector<std::array<Signal<T>, 4>> work(antennas > 1 ? team.size() : 1);
  for (auto& [column, tapered, values, scratch] : work) {
    column.resize(length), tapered.resize(samples * blocks);
    zero(values, in_place ? 0 : packs);
  }
  team.for_each(antennas, [&](Index k, Index member) {
    auto& [column, tapered, copied, scratch] = work[member];
    C* out = tapered.data();
    for (Index b = 0; b < blocks; ++b) {
      spread_chirps(aperture, residual, T(1 / taper.share), k, b, length, column.data());
      echoes.take_from(column.data(), k, b);
      folding.unfold(column.data(), [&](Index n, const C& z) {
        out[n * blocks + b] = z * (slow[b] * Pack<T>::all(T(taper.fast[n])));
      });
    }
    Signal<T>& values = in_place ? tapered : copied;
    for (Index image = 0; image < images; ++image) {
      if (rows == 1 && !in_place) std::copy_n(out + image * blocks, blocks, values.data());
      for (Index row = 0; row < rows && rows > 1 && !in_place; ++row)
        for (Index m = 0; m < chirps; ++m)
          set(values, row * chirps + m, get(tapered, row * blocks * W + m));
      plan.forward(values, scratch);
      for (Index p = 0; p < packs; ++p) powers[(k * images + image) * packs + p] = values[p].norm();
    }
  });

  for (Index k = 1; k < antennas; ++k)
    for (Index p = 0; p < images * packs; ++p)
      powers[p] = powers[p] + powers[k * images * packs + p];
  // A frequency's place is the sum of its places on the two axes.
  std::vector<Index> columns(chirps);
  for (Index m = 0; m < chirps; ++m) columns[m] = plan.place(m);
  const double factor = scale / double(antennas * rows * chirps);
  for (Index n = 0; n < aperture.range_bins(); ++n) {
    const T* row = &powers[n / rows * packs][0] + plan.place(n % rows * chirps);
    for (Index m = 0; m < chirps; ++m) power[n * chirps + m] = factor * row[columns[m]];
  }
}

template void draw(const Aperture&, const Samples<float>&, const Model&, const Taper&, Team&,
                   double, double*);
template void draw(const Aperture&, const Samples<double>&, const Model&, const Taper&, Team&,
                   double, double*);

}  // namespace csradar::locate
