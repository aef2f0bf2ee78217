// A correction for the explanations that expectation propagation has passed over.
//
// It settles on one account of the samples. If cell i were empty, a cell j that its sidelobes reach
// might hold a target instead, which j's Gaussian does not allow for. Let F_j(x_i) be the evidence
// for j's estimate under its true prior, over that under its Gaussian, when cell i holds x_i. The
// log likelihood ratio of cell i, shape |r_i|^2 / t_i, then loses the sum over j of
//   log F_j(0) - log F_j(r_i).
// Fixing x_i changes the linear step by a matrix of rank one, so a cell costs one column of Q.
// Variances are in units of `white` here.
#pragma once

#include "csradar/bayes/propagation.hpp"

namespace csradar::bayes {

class Rivals {
  using Complex = std::complex<float>;
  // Cells are examined from a p-value near 0.02, up to one that no rival would bring near a pfa.
  static constexpr double kLeastEvidence = 1.5, kMostEvidence = 60;
  // A rival counts if x_i moves its log likelihood by this much. The rest average out.
  static constexpr double kLeastShift = 0.3;
  // Rivals that explain the same power do not add up, so only the best counts for more than this.
  static constexpr double kMostEach = 4;
  // At its true odds, a rival still doubles the false alarms beside weak targets, because it is
  // those that get mislaid. So one that is more likely than not gains up to this much.
  static constexpr double kBenefit = 0.8, kLikely = 0.5;

 public:
  explicit Rivals(const detect::Design& design) : design_(design) {}

  // The factor by which each cell's variance is raised. The linear step must be exact.
  void discount(Propagation& state, Doubles& factors, Heartbeat& heartbeat) {
    prepare(state);
    const double shape = state.strengths.shape();
    for (Index i = 0; i < design_.cells; ++i) {
      const double u = get(state.ratio, i);
      if (u < 1 || shape * (u - 1) < kLeastEvidence) continue;
      const double evidence = shape * (u - 1 - std::log(u));
      if (evidence < kLeastEvidence || evidence > kMostEvidence) continue;
      heartbeat.beat(design_.cells * Index(centre_.size()));
      set(factors, i, u / std::max(u - loss(state, i) / shape, 1.0));
    }
  }

 private:
  void prepare(const Propagation& state) {
    const Index cells = design_.cells;
    const auto& own = state.linear.own;
    const Lanes shared = lanes(state.shared / state.white);
    gain_.assign(design_.op.packs(), lanes(1));
    view(gain_, cells) = view(state.linear.coefficient, cells).cast<float>();
    error_ = gain_;
    for (Lanes& t : error_) t = max(lanes(1) / t - shared, lanes(1e-6));
    spread_.assign(gain_.size(), shared);
    rank_.assign(cells, -1);
    for (Index j = 0; j < own.size(); ++j) {
      const Index i = own.cells[j];
      rank_[i] = int32_t(j);
      set(spread_, i, get(spread_, i) + 1 / own.ridge[j]);
      set(gain_, i, 1 / (1 / get(gain_, i) + 1 / own.ridge[j]));
    }
    const double unit = 1 / std::sqrt(state.white * state.scale);
    centre_.resize(state.looks.size()), residual_.resize(state.looks.size());
    for (size_t k = 0; k < centre_.size(); ++k) {
      zero(centre_[k], design_.op.packs());
      residual_[k] = centre_[k];
      for (Index i = 0; i < cells; ++i) {
        const std::complex<double> m = get(state.looks[k].centre, i);
        set(centre_[k], i, Complex(m * unit));
        set(residual_[k], i, Complex((get(state.looks[k].estimate, i) - m) * unit) * get(gain_, i));
      }
    }
  }

  double loss(Propagation& state, Index i) {
    state.linear.column(i, rank_[i], tie_);
    set(tie_, i, Complex(0));
    // With x_i fixed, Q_jj gains `freed` |Q_ji|^2, and q_j gains a shift times Q_ji.
    const float g = get(gain_, i), t = get(error_, i);
    const Lanes freed = lanes(get(spread_, i) / (g * t));
    shifts_.resize(2 * centre_.size());
    for (size_t k = 0; k < centre_.size(); ++k) {
      const Complex step = get(residual_[k], i) / g;
      shifts_[2 * k] = ComplexPack<float>::all(-step);
      shifts_[2 * k + 1] = ComplexPack<float>::all((get(centre_[k], i) + step) / (g * t) - step);
    }
    const Lanes nothing = lanes(0), one = lanes(1), most = lanes(kMostEach);
    const Lanes swing =
        lanes(state.strengths.shape() * get(state.ratio, i) / (g * g * t) / kLeastShift);
    Lanes total = nothing, best = nothing;
    for (size_t p = 0; p < tie_.size(); ++p) {
      const Lanes tie = tie_[p].norm(), least = gain_[p] * gain_[p] * error_[p];
      if ((tie * swing - least).largest() <= 0) continue;
      const Lanes gained = log_f(state, p, freed * tie, 1) - log_f(state, p, freed * tie, 0);
      const Lanes f = if_greater(tie * swing, least, gained, nothing);
      total = total + min(f, most) + lanes(kBenefit) * min(max(f - lanes(kLikely), nothing), one);
      best = max(best, f - most);
    }
    return total.sum() + best.largest();
  }

  // log F_j for pack p, but for a constant, when cell i holds r_i (empty = 0) or nothing (1).
  Lanes log_f(const Propagation& state, size_t p, Lanes added, size_t empty) const {
    constexpr double kLeastLeft = 0.01;  // of t_j, which rounding could otherwise take below zero
    const Lanes inverse = lanes(1) / (gain_[p] + added), share = lanes(1 / double(centre_.size()));
    const Lanes error = max(error_[p] - added * inverse / gain_[p], error_[p] * lanes(kLeastLeft));
    Lanes power = lanes(0), misfit = power;
    for (size_t k = 0; k < centre_.size(); ++k) {
      const auto q = residual_[k][p] + tie_[p] * shifts_[2 * k + empty];
      power = power + (centre_[k][p] + q * inverse).norm() * share;
      misfit = misfit + q.norm() * share;
    }
    return state.strengths.log_evidence(power / error, state.classes, p) +
           lanes(state.strengths.shape()) * misfit * inverse;
  }

  const detect::Design& design_;
  Floats gain_, spread_, error_;  // Q_jj, D_j and t_j
  std::vector<int32_t> rank_;
  std::vector<Signal<float>> centre_, residual_;  // m and q of each look
  Signal<float> tie_, shifts_;
};

}  // namespace csradar::bayes
