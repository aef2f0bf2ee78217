#include "csradar/points/samples/lines.hpp"

namespace csradar::points {

MatrixXcd LineResidual::project(const std::vector<Probe>& probes) {
  MatrixXcd products = MatrixXcd::Zero(antennas_, kSlopes * Index(probes.size()));
  Index first = 0;
  for (const auto [atom, slopes] : probes) {
    const int lines = slopes ? 1 + int(aperture_.waveform->axes.size()) : 1;
    for (Index k = 0; k < antennas_; ++k)
      for (Index i = 0; i < aperture_.slots(); ++i) {
        Complex sums[3];
        for (int v = 0; v < lines; ++v) sums[v] = dot(atom->line(aperture_, v), line(k, i), packs_);
        for (int slope = 0; slope < (slopes ? kSlopes : kDoppler); ++slope)
          if (aperture_.has(slope))
            products(k, first + slope) +=
                times(std::conj(value_at(atom->whole(aperture_.factor_of(slope)), i)),
                      sums[aperture_.line_of(slope)]);
      }
    first += kSlopes;
  }
  return products;
}

void LineResidual::subtract(const Atom& atom, const VectorXcd& x, double scale) {
  const ComplexWide* fast = atom.fast();
  for (Index k = 0; k < antennas_; ++k)
    for (Index i = 0; i < aperture_.slots(); ++i) {
      const ComplexWide height =
          ComplexWide::all(std::conj(times(x[k], value_at(atom.slow(), i)) * scale));
      ComplexWide* out = &data_[start(k, i)];
      for (Index p = 0, end = packs_; p < end; ++p)
        out[p] = less_conj_product(out[p], height, fast[p]);
    }
}

void LineResidual::mix(const MatrixXcd& lower) {
  const Index length = aperture_.slots() * packs_;
  for (Index k = antennas_; k-- > 0;) {
    ComplexWide* out = &data_[start(k, 0)];
    for (Index p = 0; p < length; ++p) out[p] = out[p] * ComplexWide::all(lower(k, k));
    for (Index l = 0; l < k; ++l) {
      if (lower(k, l) == 0.0) continue;
      const ComplexWide weight = ComplexWide::all(lower(k, l)), *in = line(l, 0);
      for (Index p = 0; p < length; ++p) out[p] = out[p] + weight * in[p];
    }
  }
}

}  // namespace csradar::points
