// The residual in single or double precision, as folded columns.
#pragma once

#include "csradar/common/cube.hpp"
#include "csradar/points/samples/echoes.hpp"
#include "csradar/points/samples/probes.hpp"
#include "csradar/team.hpp"

namespace csradar::points {

template <class T>
class FoldedResidual final : public LatticeResidual {
 public:
  using C = ComplexPack<T>;

  FoldedResidual(const Aperture& aperture, const Cube& cube, Team& team);

  Index antennas() const override { return antennas_; }
  MatrixXcd project(const std::vector<Probe>& probes) override;
  void subtract(const Atom& atom, const VectorXcd& x, double scale) override;
  void finish_subtracting() override;
  void mix(const MatrixXcd& lower) override;
  void read(Index antenna, Index block, ComplexPack<float>* out) const override;

 private:
  static constexpr Index kChunk = Probes<T>::kChunk;

  C* column(Index k, Index b) const { return &data_[(k * folding_.blocks + b) * folding_.length]; }

  Index chunks() const { return (folding_.blocks + kChunk - 1) / kChunk; }

  // visit(antenna, first block, end block, member), for work of so many sums along each column.
  template <class Visit>
  void for_chunks(Index sums, const Visit& visit);

  // A column, with the waiting echoes taken away.
  C* settled(Index k, Index b);

  const Aperture& aperture_;
  Team& team_;
  Index antennas_;
  Folding<T> folding_;
  std::unique_ptr<C[]> data_;  // antennas x blocks x length
  Signal<T> mask_;             // folded, where there are holes
  Echoes<T> waiting_;
  Probes<T> probes_;
  std::vector<Signal<T>> work_;  // for each member of the team
  std::vector<Complex> parts_;
};

extern template class FoldedResidual<float>;
extern template class FoldedResidual<double>;

}  // namespace csradar::points
