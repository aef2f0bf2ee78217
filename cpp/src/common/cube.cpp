#include "csradar/common/cube.hpp"

#include <cstring>

namespace csradar::common {

Cube Cube::blank() const {
  Cube cube = *this;
  cube.owner = allocate<char>(chirps * antennas * bytes());
  cube.values = cube.owner.get();
  return cube;
}

Cube Cube::part(Index first, Index end) const {
  Cube cube = *this;
  cube.values = chirp(first, 0), cube.chirps = end - first;
  return cube;
}

Cube Cube::transposed() const {
  Cube cube = blank();
  std::swap(cube.chirps, cube.samples);
  const Index size = bytes() / samples;
  for (Index c = 0; c < chirps; ++c)
    for (Index k = 0; k < antennas; ++k)
      for (Index s = 0; s < samples; ++s)
        std::memcpy(cube.chirp(s, k) + c * size, chirp(c, k) + s * size, size);
  return cube;
}

Eigen::ArrayXcd Cube::get(Index index, Index antenna) const {
  Eigen::ArrayXcd line(samples);
  with_numbers(index, antenna, [&](const auto* in) {
    for (Index s = 0; s < samples; ++s)
      line[s] = (real ? Complex(in[s]) : Complex(in[2 * s], in[2 * s + 1])) * (1 / unit);
  });
  return line;
}

void Cube::set(Index index, Index antenna, const Eigen::ArrayXcd& line) const {
  const double* parts = reinterpret_cast<const double*>(line.data());
  with_numbers(index, antenna, [&](auto* out) {
    for (Index n = 0; n < numbers(); ++n) out[n] = parts[real ? 2 * n : n] * unit;
  });
}

template <class T>
void Cube::read(const Index* listed, Index antenna, ComplexPack<T>* line) const {
  with_numbers(0, antenna, [&](const auto* first) {
    decltype(first) rows[kLanes<T>];
    for (Index i = 0; i < kLanes<T>; ++i) rows[i] = first + listed[i] * antennas * numbers();
    Pack<T>* parts = &line->re;
    if (real)
      read_lanes<T>(rows, samples, 1 / unit,
                    [&](Index s, Pack<T> v) { line[s] = {v, Pack<T>::all(0)}; });
    else
      read_lanes<T>(rows, 2 * samples, 1 / unit, [&](Index n, Pack<T> v) { parts[n] = v; });
  });
}

template void Cube::read(const Index*, Index, ComplexPack<float>*) const;
template void Cube::read(const Index*, Index, ComplexPack<double>*) const;

void Cube::write(Index group, Index antenna, const Values* line, double scale) const {
  const Lanes* parts = &line->re;
  const Index step = real ? 2 : 1;
  with_numbers(group * kWidth, antenna, [&](auto* first) {
    write_lanes(first, antennas * numbers(), chirps - group * kWidth, numbers(), scale * unit,
                [&](Index n) { return parts[n * step]; });
  });
}

}  // namespace csradar::common
