// The residual of a waveform: one line of samples for each antenna and slot, in double precision.
#pragma once

#include "csradar/common/cube.hpp"
#include "csradar/points/samples/residual.hpp"

namespace csradar::points {

class LineResidual final : public Residual {
 public:
  LineResidual(const Aperture& aperture, Index antennas)
      : aperture_(aperture),
        antennas_(antennas),
        packs_(aperture.waveform->packs()),
        data_(antennas * aperture.slots() * packs_, ComplexWide::all(0)) {}

  // The cube is complex, and zero in the samples that the waveform lacks.
  LineResidual(const Aperture& aperture, const Cube& cube) : LineResidual(aperture, cube.antennas) {
    for (Index k = 0; k < antennas_; ++k)
      for (Index i = 0; i < aperture.slots(); ++i) {
        const Eigen::ArrayXcd chirp = cube.get(aperture.used[i], k);
        for (Index n = 0; n < cube.samples; ++n)
          set(data_, start(k, i) * kLanes<double> + n, chirp[n]);
      }
  }

  Index antennas() const override { return antennas_; }
  MatrixXcd project(const std::vector<Probe>& probes) override;
  void subtract(const Atom& atom, const VectorXcd& x, double scale) override;
  void finish_subtracting() override {}
  void mix(const MatrixXcd& lower) override;

  const ComplexWide* line(Index antenna, Index slot) const { return &data_[start(antenna, slot)]; }

 private:
  Index start(Index antenna, Index slot) const {
    return (antenna * aperture_.slots() + slot) * packs_;
  }

  const Aperture& aperture_;
  Index antennas_, packs_;
  Signal<double> data_;
};

}  // namespace csradar::points
