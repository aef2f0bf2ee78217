#include "csradar/map/picture.hpp"

namespace csradar::map {

Picture::Picture(const RangeBins& range_bins, bool remove_static, Team& team)
    : chirps(range_bins.chirps),
      antennas(range_bins.antennas),
      samples(range_bins.samples),
      bins(range_bins.real && !range_bins.gated ? (samples + 1) / 2 : samples),
      gated(range_bins.gated),
      power(bins, chirps),
      doppler_(chirps),
      spectra_(packs_for<float>(bins) * antennas, range_bins.groups * kWidth) {
  const Index blocks = packs_for<float>(bins);
  // The lanes turn from chirps to range bins.
  team.for_each(range_bins.groups * antennas, samples * kWidth, [&](Index line, Index, Heartbeat&) {
    for (Index block = 0; block < blocks; ++block) {
      Values tile[kWidth];
      for (Index i = 0, row = block * kWidth; i < kWidth; ++i, ++row)
        tile[i] = row < bins ? range_bins.tapered(range_bins.lines[line], row) : Values::all(0);
      fft::transpose(tile);
      std::copy_n(tile, kWidth,
                  spectra_[block * antennas + line % antennas] + line / antennas * kWidth);
    }
  });
  const Eigen::ArrayXf taper =
      (hann(chirps) * std::sqrt(range_bins.inverse_scale() / double(chirps))).cast<float>();
  team.for_each(blocks, antennas * chirps * kWidth, [&](Index block, Index, Heartbeat&) {
    Reals<float> sums(chirps, all(0));
    for (Index k = 0; k < antennas; ++k) {
      Values *column = spectra_[block * antennas + k], mean = Values::all(0);
      for (Index c = 0; c < chirps && remove_static; ++c)
        mean = mean + column[c] * all(1 / double(chirps));
      for (Index c = 0; c < chirps; ++c) column[c] = (column[c] - mean) * Lanes::all(taper[c]);
      doppler_.forward(column);
      for (Index c = 0; c < chirps; ++c) sums[c] = sums[c] + column[c].norm();
    }
    write_lanes(power[block * kWidth], chirps, bins - block * kWidth, chirps, 1 / double(antennas),
                [&](Index c) { return sums[doppler_.place(c)]; });
  });
}

Peak peak_at(const Picture& picture, const Map<float>& power, Index row, Index column) {
  const float own = power[row][column];
  const auto offset = [&](Index i, Index j) {
    return hann_offset(power.values[picture.cell(row - i, column - j)], own,
                       power.values[picture.cell(row + i, column + j)]);
  };
  const double across = picture.gated ? 0 : offset(1, 0), along = offset(0, 1);
  return {row, column, across, along, own / std::pow(hann_lobe(across) * hann_lobe(along), 2)};
}

double impurity(const Picture& picture, const Peak& peak, Index rows, Index columns, double noise) {
  columns = std::min(columns, (picture.chirps - 1) / 2);
  std::complex<float> slow[2 * kLobe + 1];
  for (Index j = -columns; j <= columns; ++j)
    slow[j + columns] = response(peak.along - double(j), picture.chirps);
  Eigen::VectorXcf sums = Eigen::VectorXcf::Zero(picture.antennas);
  double norm = 0, total = 0;
  for (Index i = -rows; i <= rows; ++i) {
    const std::complex<float> fast(response(peak.across - double(i), picture.samples));
    for (Index j = -columns; j <= columns; ++j) {
      const std::complex<float> lobe = std::conj(times(fast, slow[j + columns]));
      const auto values =
          picture.at(picture.row(peak.row + i), wrapped(peak.column + j, picture.chirps));
      for (Index k = 0; k < picture.antennas; ++k)
        sums[k] += times(lobe, values[k]), total += std::norm(values[k]);
      norm += std::norm(lobe);
    }
  }
  const double others = double(picture.antennas * ((2 * rows + 1) * (2 * columns + 1) - 1));
  return 1 - (sums.squaredNorm() / norm + others * noise) / total;
}

bool is_peak(const Picture& picture, const Map<float>& power, Index row, Index column) {
  const Index cell = row * picture.chirps + column;
  const auto beats = [&](Index one, Index other) {
    return power.values[one] > power.values[other] ||
           (power.values[one] == power.values[other] && one < other);
  };
  for (const Index i : {0, -1, 1})
    for (Index j = -1; j <= 1; ++j)
      if (beats(picture.cell(row + i, column + j), cell)) return false;
  // The first row of real samples holds each peak and its mirror image, which lies below zero.
  return row > 0 || !picture.real() || !beats(picture.cell(-1, column), picture.cell(1, column));
}

double highest_near(const Picture& picture, const Peak& peak) {
  constexpr Index kRows = 3, kColumns = 6;
  float highest = 0;
  for (Index i = -kRows; i <= kRows; ++i) {
    const float* row = picture.power[picture.row(peak.row + i)];
    const Index reach = i ? kRows : kColumns;
    for (Index j = -reach; j <= reach; ++j)
      highest = std::max(highest, row[wrapped(peak.column + j, picture.chirps)]);
  }
  return highest;
}

}  // namespace csradar::map
