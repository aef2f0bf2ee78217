// The samples less the tones found so far: the only large array in the data's own precision.
#pragma once

#include "csradar/points/model/tone.hpp"

namespace csradar::points {

// A prepared atom, alone or with all its derivatives.
struct Probe {
  const Atom* atom;
  bool slopes;
};

class Residual {
 public:
  virtual ~Residual() = default;
  virtual Index antennas() const = 0;
  // The inner products with each probe: antennas x (kSlopes columns a probe, of which one without
  // slopes sets the first).
  virtual MatrixXcd project(const std::vector<Probe>& probes) = 0;
  // Takes `scale` times the amplitudes x of an atom away. That waits for the next pass over the
  // samples, since passes cost more than arithmetic.
  virtual void subtract(const Atom& atom, const VectorXcd& x, double scale) = 0;
  virtual void finish_subtracting() = 0;
  // Replaces the antennas by these combinations of them; the matrix is lower triangular.
  virtual void mix(const MatrixXcd& lower) = 0;
};

// That of a lattice, as its scan reads it.
class LatticeResidual : public Residual {
 public:
  // One pack for each sample, with the slots from kLanes<float> * block on in its lanes. It knows
  // only the subtractions that are finished.
  virtual void read(Index antenna, Index block, ComplexPack<float>* out) const = 0;
};

}  // namespace csradar::points
