// One snapshot from samples to a debiased estimate and its variance in every cell.
//
//   search (Fit) -> linearise (ActiveSet) -> respond (Response) -> level (Variance) -> rivals
//
// python/csradar/reference/calibrated.py states the same method in NumPy.
#pragma once

#include <memory>
#include <optional>

#include "csradar/detect/design.hpp"
#include "csradar/parallel.hpp"

namespace csradar::detect {

// All in the user's units. What is absent is estimated.
template <class T>
struct Snapshot {
  const std::complex<T>* y;
  bool real;
  const double* prior;  // may be null
  std::optional<double> noise_var, taper_loss;
};

// Where a snapshot's values go, one a cell.
template <class T>
struct Maps {
  std::complex<T>*estimate, *lasso;
  double* variance;
  T* weights;
};

struct Summary {
  double coefficient, density, noise_var;
  double dof;  // the real degrees of freedom of the variance estimate
  bool sparse, converged;
};

// The memory of one thread. No result depends on the snapshots that came before.
template <class T>
class Detector {
 public:
  Detector(const Operator<T>& op, const Design& design);
  Detector(Detector&&);
  ~Detector();

  Summary run(const Snapshot<T>& snapshot, Index max_iter, const Maps<T>& maps,
              Heartbeat& heartbeat);

 private:
  class Stages;  // out of sight, so that the bindings do not compile them
  std::unique_ptr<Stages> stages_;
};

}  // namespace csradar::detect
