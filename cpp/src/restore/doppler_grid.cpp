#include "csradar/restore/doppler_grid.hpp"

namespace csradar::restore {

// Whole blocks for `Spectrum`, and the same grid on every instruction set.
Index DopplerGrid::points_for(Index chirps) {
  constexpr Index kBlock = 64;
  static_assert(kBlock % (kWidth * kWidth) == 0);
  Index blocks = (2 * chirps + kBlock - 1) / kBlock;
  while (fft::radices(2 * blocks).empty()) ++blocks;
  return kBlock * blocks;
}

DopplerGrid::DopplerGrid(Index chirps)
    : chirps(chirps),
      groups(packs_for<float>(chirps)),
      points(points_for(chirps)),
      packs(points / kWidth),
      spectrum(points),
      exact_spectrum(points) {
  const fft::Roots exact(points);
  for (Index k = 0; k < points; ++k) roots.emplace_back(std::conj(exact[k]));
  openings.resize(points);
  for (Index p = 0; p < points; ++p)
    for (Index lane = 0, at = 0; lane < kWidth; ++lane, at = wrapped(at + p - points, points))
      csradar::set(openings, p * kWidth + lane, roots[at]);
}

void DopplerGrid::tone(Index point, Values* values) const {
  const Values first = openings[point];
  const std::complex<float>* table = roots.data();
  const Index period = points, step = point * kWidth % period;
  for (Index g = 0, end = groups, at = 0; g < end;
       ++g, at += step - (at + step >= period ? period : 0))
    values[g] = first * Values::all(table[at]);
}

void DopplerGrid::synthesise(const Values* tones, const std::complex<float>* heights, Index stride,
                             Index count, Values* sum) const {
  in_batches(groups, [&, step = groups](auto size, Index g) {
    Values part[size];
    fft::unroll<size>([&](auto i) { part[i] = Values::all(0); });
    for (Index j = 0; j < count; ++j) {
      const Values height = Values::all(heights[j * stride]), *tone = tones + j * step + g;
      fft::unroll<size>([&](auto i) {
        part[i] = {part[i].re + height.re * tone[i].re - height.im * tone[i].im,
                   part[i].im + height.re * tone[i].im + height.im * tone[i].re};
      });
    }
    fft::unroll<size>([&](auto i) { sum[g + i] = part[i]; });
  });
}

void ValidChirps::update(const DopplerGrid& grid) {
  Signal<double> signal, spectrum;
  zero(signal, packs_for<double>(grid.points));
  spectrum.resize(signal.size());
  count = remotest = 0;
  Index last = -1, widest = 0;
  const auto gap = [&](Index chirp, Index distance) {
    if (distance > widest) widest = distance, remotest = chirp;
  };
  for (Index c = 0; c < grid.chirps; ++c) {
    if (get(mask, c) == 0) continue;
    csradar::set<double>(signal, c, 1);
    last < 0 ? gap(0, c) : gap((last + c) / 2, (c - last) / 2);
    last = c, ++count;
  }
  gap(grid.chirps - 1, grid.chirps - 1 - last);
  grid.exact_spectrum(signal.data(), Index(signal.size()), spectrum.data());
  overlap.resize(2 * grid.points), overlap_re.resize(overlap.size()),
      overlap_im.resize(overlap.size());
  const double scale = 1.0 / double(std::max<Index>(count, 1));
  for (Index p = 0; p < 2 * grid.points; ++p) {
    overlap[p] = p < grid.points ? get(spectrum, p) * scale : overlap[p - grid.points];
    overlap_re[p] = float(overlap[p].real()), overlap_im[p] = float(overlap[p].imag());
  }
}

}  // namespace csradar::restore
