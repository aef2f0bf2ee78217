// The filter along slow time in each row of the search: Q = noise R^-1, where
// R = noise I + c U diag(strengths) U^H. The modes U are shared, and each row has its own c.
#pragma once

#include "csradar/locate/aperture.hpp"

namespace csradar::locate {

struct Clutter {
  MatrixXcd modes;     // slots x modes, orthonormal
  VectorXd strengths;  // infinite for the mean chirp, which is then taken out altogether
  double dof = 0;      // the complex samples behind each point of the clutter's spectrum

  Signal<double> packed;  // modes x the aperture's packs

  Clutter() = default;
  Clutter(const Aperture& aperture, MatrixXcd given, VectorXd strengths, double dof)
      : modes(std::move(given)), strengths(std::move(strengths)), dof(dof) {
    zero(packed, size() * aperture.packs());
    for (Index j = 0; j < size(); ++j)
      for (Index i = 0; i < aperture.slots(); ++i)
        set(packed, j * aperture.packs() * kLanes<double> + i, modes(i, j));
  }

  Index size() const { return strengths.size(); }
  bool notch() const { return size() && std::isinf(strengths[0]); }
  bool spread() const { return size() > Index(notch()); }

  // The share of mode j that the filter lets through, where c over the noise is `ratio`.
  double passes(Index j, double ratio) const {
    constexpr double kDeepest = 1e-6;  // single precision filters no deeper
    return j == 0 && notch() ? 0 : std::max(1 / (1 + ratio * strengths[j]), kDeepest);
  }
};

}  // namespace csradar::locate
