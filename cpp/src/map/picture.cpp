#include "csradar/map/picture.hpp"

#include "csradar/fft/plan.hpp"

namespace csradar::map {

template <class T>
Picture::Picture(const locate::Cube<T>& cube, Index chirps, bool gated, Team& team)
    : chirps(chirps),
      antennas(cube.antennas),
      samples(cube.samples),
      bins(cube.real && !gated ? (samples + 1) / 2 : samples),
      gated(gated),
      power(bins, chirps),
      spectra_(new float[2 * chirps * antennas * bins]) {
  constexpr Index W = kLanes<float>;
  // Each gate is an image of its own, one sample wide.
  const Index width = gated ? 1 : samples;
  const Index images = samples / width, shown = bins / images, parts = cube.real ? 1 : 2;
  const fft::Plan<float> plan(gated ? fft::Shape{chirps} : fft::Shape{chirps, samples});
  const Eigen::ArrayXd slow = hann(chirps) * (cube.shrink / std::sqrt(double(chirps * width)));
  const Eigen::Array<T, -1, 1> fast = hann(width).cast<T>();
  // A frequency's place is the sum of its places on the two axes.
  std::vector<size_t> along(chirps), across(shown);
  for (Index m = 0; m < chirps; ++m) along[m] = plan.place(m * width);
  for (Index n = 0; n < shown; ++n) across[n] = plan.place(n);

  std::vector<std::array<Signal<float>, 2>> work(team.size());
  team.for_each(antennas * images, [&](Index task, Index member) {
    auto& [values, scratch] = work[member];
    const Index k = task / images, image = task % images;
    values.resize(packs_for<float>(chirps * width));
    values.back() = ComplexPack<float>::all(0);
    for (Index m = 0; m < chirps; ++m) {
      const T *in = cube.values + ((m * antennas + k) * samples + image) * parts, gain = T(slow[m]);
      Index n = 0;
      for (; !cube.real && m * width % W == 0 && n + W <= width; n += W) {
        float re[W], im[W];
        for (Index i = 0; i < W; ++i) {
          const T taper = gain * fast[n + i];
          re[i] = float(in[2 * (n + i)] * taper), im[i] = float(in[2 * (n + i) + 1] * taper);
        }
        using Eigen::internal::ploadu;
        values[(m * width + n) / W] = {{ploadu<Pack<float>::Raw>(re)},
                                       {ploadu<Pack<float>::Raw>(im)}};
      }
      for (; n < width; ++n) {
        const std::complex<T> z(in[n * parts], cube.real ? 0 : in[n * parts + 1]);
        set(values, m * width + n, std::complex<float>(z * (gain * fast[n])));
      }
    }
    plan.forward(values, scratch);
    for (Index m = 0; m < chirps; ++m) {
      std::complex<float>* out = at(image, m) + k * bins;
      for (Index n = 0; n < shown; ++n) out[n] = get(values, along[m] + across[n]);
    }
  });

  constexpr Index kLine = 16;  // chirps that fill a cache line of `power`
  team.for_each((chirps + kLine - 1) / kLine, [&](Index task, Index) {
    const Index first = task * kLine, count = std::min(kLine, chirps - first);
    Eigen::ArrayXXf squares = Eigen::ArrayXXf::Zero(2 * bins, count);
    for (Index m = 0; m < count; ++m)
      for (Index k = 0; k < antennas; ++k) {
        const auto* row = at(0, first + m) + k * bins;
        squares.col(m) +=
            Eigen::ArrayXf::Map(reinterpret_cast<const float*>(row), 2 * bins).square();
      }
    const float share = 1 / float(antennas);
    for (Index n = 0; n < bins; ++n)
      for (Index m = 0; m < count; ++m)
        power[n][first + m] = (squares(2 * n, m) + squares(2 * n + 1, m)) * share;
  });
}

template Picture::Picture(const locate::Cube<float>&, Index, bool, Team&);
template Picture::Picture(const locate::Cube<double>&, Index, bool, Team&);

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
      const auto* values =
          picture.at(picture.row(peak.row + i), wrapped(peak.column + j, picture.chirps));
      for (Index k = 0; k < picture.antennas; ++k, values += picture.bins)
        sums[k] += times(lobe, *values), total += std::norm(*values);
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
