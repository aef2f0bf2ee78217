// Where a pass over the samples costs more than its arithmetic, the next few tones are projected in
// one pass. What is subtracted before their turn is taken off those sums by the Gram matrix.
#pragma once

#include "csradar/points/fit/gram.hpp"
#include "csradar/points/samples/residual.hpp"

namespace csradar::points {

class Lookahead {
 public:
  static constexpr size_t kTones = 6;  // with slopes, two batches of sums

  Lookahead(const Aperture& aperture, Residual& residual, Gram& gram);

  // False where it would gain nothing, and for real samples: the Gram matrix has no mirror images.
  const bool pays;

  bool knows(const Path& path) const { return find(path) != kept_.end(); }

  // The atoms must be prepared with all their factors.
  void prepare(const std::vector<std::shared_ptr<Atom>>& atoms);

  // As Residual's. The sums of a prepared atom are handed out once.
  MatrixXcd project(const std::vector<Probe>& probes);
  void subtract(const Atom& atom, const VectorXcd& x, double scale);

  void forget() { kept_.clear(); }

 private:
  using Kept = std::vector<std::pair<std::shared_ptr<Atom>, Index>>;

  Kept::const_iterator find(const Path& path) const {
    return std::find_if(kept_.begin(), kept_.end(),
                        [&](auto& one) { return one.first->path == path; });
  }

  Residual& residual_;
  Gram& gram_;
  Kept kept_;  // with their first columns in `sums_`
  MatrixXcd sums_;
};

}  // namespace csradar::points
