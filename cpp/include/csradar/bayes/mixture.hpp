// What the two mixtures of this folder share: a few kinds of cell, in two classes.
//
// A cell with prior p is of kind k with probability (1 - p) w_0k + p w_1k. Both rows of w are
// learnt from the scene, so a prior that is wrong is unlearnt.
#pragma once

#include <cmath>

#include "csradar/bayes/cells.hpp"

namespace csradar::bayes {

template <int Most>
class Mixture {
 public:
  using Row = std::array<double, Most>;
  using Terms = std::array<Lanes, Most>;

  // The cells of each class and kind.
  std::array<Row, 2> counts;

  // Makes weights of the counts of the first `kinds` kinds.
  void weigh(int kinds) {
    kinds_ = kinds;
    for (int c = 0; c < 2; ++c) {
      double total = 0;
      for (int k = 0; k < kinds; ++k) total += counts[c][k];
      for (int k = 0; k < kinds; ++k) weights_[c][k] = lanes(counts[c][k] / total);
    }
  }

  // One step of EM. log_like(p, k) is kind k's log likelihood in pack p, and use(p, chances) is
  // given the probability of each kind. Each count gains `seen`, so that no kind dies out.
  template <class LogLike, class Use>
  CSRADAR_INLINE void step(const Classes& classes, double seen, LogLike log_like, Use use) {
    std::array<Terms, 2> sums;
    for (Terms& row : sums) row.fill(lanes(0));
    for (size_t p = 0; p < classes.other.size(); ++p) {
      const Lanes other = classes.other[p], likely = classes.likely[p];
      Terms like, chance;
      Lanes highest;
      const Lanes scale = lanes(1) / evidence(other, likely, like, chance, highest,
                                              [&](int k) { return log_like(p, k); });
      for (int k = 0; k < kinds_; ++k) {
        const Lanes share = like[k] * scale;
        sums[0][k] = sums[0][k] + other * share;
        sums[1][k] = sums[1][k] + likely * share;
        chance[k] = chance[k] * scale;
      }
      use(p, chance);
    }
    for (int c = 0; c < 2; ++c)
      for (int k = 0; k < kinds_; ++k) counts[c][k] = weights_[c][k][0] * sums[c][k].sum() + seen;
  }

  template <class LogLike>
  CSRADAR_INLINE Lanes log_evidence(Lanes other, Lanes likely, LogLike log_like) const {
    Terms like, joint;
    Lanes highest;
    const Lanes total = evidence(other, likely, like, joint, highest, log_like);
    return highest + logarithm(total);
  }

 private:
  // The likelihoods over exp(highest), their products with the weights, and the sum of those.
  template <class LogLike>
  CSRADAR_INLINE Lanes evidence(Lanes other, Lanes likely, Terms& like, Terms& joint,
                                Lanes& highest, LogLike log_like) const {
    highest = like[0] = log_like(0);
    for (int k = 1; k < kinds_; ++k) highest = max(highest, like[k] = log_like(k));
    Lanes total = lanes(1e-30);
    for (int k = 0; k < kinds_; ++k) {
      like[k] = exponential(like[k] - highest);
      joint[k] = like[k] * (other * weights_[0][k] + likely * weights_[1][k]);
      total = total + joint[k];
    }
    return total;
  }

  int kinds_ = 0;
  std::array<Terms, 2> weights_;
};

}  // namespace csradar::bayes
