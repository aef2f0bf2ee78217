// The Bayes detector: from the looks of one scene to an estimate and its variance in every cell.
//
//   propagate (Linear <-> Strengths) -> discount rivals -> level of the empty cells
//
// python/csradar/reference/bayes.py states the same method in NumPy.
#pragma once

#include "csradar/detect/detector.hpp"

namespace csradar::bayes {

// All in the user's units. What is absent is estimated.
struct Scene {
  const std::complex<double>* y;  // looks x samples
  Index looks;
  bool real;
  const double* prior;  // may be null
  std::optional<double> noise_var, taper_loss;
  double rounding;  // the relative error of a sample
};

// Where a scene's values go: looks x cells of the first two, and one variance a cell.
struct Maps {
  std::complex<double>*estimate, *mean;
  double* variance;
};

struct Summary : detect::Summary {
  bool too_large;  // it has more targets under high sidelobes than can be fitted exactly
};

// The memory of one thread. No result depends on the scenes that came before.
class Detector {
 public:
  // `op` is the design's matrix in double precision.
  Detector(const Operator<double>& op, const detect::Design& design);
  Detector(Detector&&);
  ~Detector();

  Summary run(const Scene& scene, Index max_iter, const Maps& maps, Heartbeat& heartbeat);

 private:
  class Stages;  // out of sight, so that the bindings do not compile them
  std::unique_ptr<Stages> stages_;
};

}  // namespace csradar::bayes
