// The third stage: how each cell's leave-one-out estimate responds to noise and to the pulls.
//
// Near its solution the LASSO is a ridge regression on the active cells S, with ridge d_j. Let
// H = G_SS + diag(d), with cell i left out of S, and beta_i = G_iS H^-1 / Lambda_i. Then
//   Lambda_i = G_ii - G_iS H^-1 G_Si,      estimate_i = x_i + g_i / Lambda_i,
//   variance_i = noise (1 / Lambda_i - sum_j |beta_ij|^2 d_j) + sum_j |beta_ij|^2 pull_j,
// where pull_j is the mean square of the force with which the penalty holds cell j off the truth.
#pragma once

#include "csradar/detect/design.hpp"
#include "csradar/detect/inverse.hpp"
#include "csradar/parallel.hpp"

namespace csradar::detect {

struct ActiveSet {
  std::vector<Index> cells;
  std::vector<float> ridge, pull;
  double used = 0;  // the samples that the targets use up
  Index size() const { return Index(cells.size()); }
};

struct Response {
  Floats coefficient;  // Lambda_i
  Floats absorbed;     // sum_j |beta_ij|^2 d_j
  Floats leaked;       // sum_j |beta_ij|^2 pull_j

  // That of a snapshot with no active cell.
  void reset(const Design& design) {
    const Index packs = design.op.packs();
    coefficient.assign(packs, Lanes::all(float(design.diagonal)));
    absorbed.assign(packs, Lanes::all(0));
    leaked.assign(packs, Lanes::all(0));
  }
};

// Over G_ii: the least ridge and the least Lambda_i, which keep H invertible in single precision.
inline constexpr float kLeastRidge = 1e-4f;

// From one inverse of H.
class ExactResponse {
 public:
  // Past this many active cells, probes are cheaper, and the cells differ less by chance.
  static constexpr Index kMaxActive = 320;

  explicit ExactResponse(const Design& design) : design_(design) {}

  void compute(const ActiveSet& active, Response& out, Heartbeat& heartbeat) {
    const float least = kLeastRidge * float(design_.diagonal);
    invert(active, least);
    sum_rows(active);
    out.reset(design_);
    // An inactive cell is far below any threshold, so its values matter only through the level.
    if (design_.diffuse() && active.size() > kMaxEach)
      fill_average(active, out);
    else
      fill_each(active, out, heartbeat);
    // An active cell is left out by the Schur complement: beta_ij = H^-1_ij / (Lambda_i H^-1_ii).
    for (Index j = 0; j < active.size(); ++j) {
      const float total = 1 / inverse_.diagonal(j);
      set(out.coefficient, active.cells[j], total - active.ridge[j]);
      set(out.absorbed, active.cells[j], get(sums_[kRidge], j) * total * total);
      set(out.leaked, active.cells[j], get(sums_[kPull], j) * total * total);
    }
    for (size_t p = 0; p < out.coefficient.size(); ++p) {
      const Lanes lambda = out.coefficient[p] = max(out.coefficient[p], Lanes::all(least));
      const Lanes scale = Lanes::all(1) / (lambda * lambda);
      out.absorbed[p] = out.absorbed[p] * scale;
      out.leaked[p] = out.leaked[p] * scale;
    }
  }

 private:
  // Up to this many active cells, two products for each cost no more than the solve did.
  static constexpr Index kMaxEach = 32;
  enum { kRidge, kPull, kRidgeSquared, kSums };

  void invert(const ActiveSet& active, float least) {
    const auto with_ridge = [&](auto gram) {
      const auto entry = [&](Index i, Index j) {
        return gram(i, j) + (i == j ? active.ridge[j] : 0);
      };
      inverse_.compute(active.size(), entry, least);
    };
    const auto& cells = active.cells;
    if (design_.fourier)
      with_ridge([&](Index i, Index j) { return design_.coupling(cells[i], cells[j]); });
    else
      with_ridge(design_.op.gram_block(cells));
  }

  // sums_[k]_i = the sum over j != i of |H^-1_ij|^2 times d_j, pull_j and d_j^2.
  void sum_rows(const ActiveSet& active) {
    for (int k = 0; k < kSums; ++k) {
      factors_[k].assign(packs_for<float>(active.size()), Lanes::all(0));
      sums_[k] = factors_[k];
    }
    for (Index j = 0; j < active.size(); ++j) {
      const float own[kSums] = {active.ridge[j], active.pull[j], active.ridge[j] * active.ridge[j]};
      const auto column = sums<kSums, float>(packs_for<float>(j), [&](size_t p) {
        const Lanes power = inverse_.above(j)[p].norm();
        std::array<Lanes, kSums> terms;
        for (int k = 0; k < kSums; ++k) {
          sums_[k][p] = sums_[k][p] + power * Lanes::all(own[k]);
          terms[k] = power * factors_[k][p];
        }
        return terms;
      });
      for (int k = 0; k < kSums; ++k) {
        set(factors_[k], j, own[k]);
        set(sums_[k], j, float(column[k]));
      }
    }
  }

  // The inactive cells one by one, from two products with G for each active cell.
  void fill_each(const ActiveSet& active, Response& out, Heartbeat& heartbeat) {
    for (Index j = 0; j < active.size(); ++j) {
      heartbeat.beat(2 * design_.cells);
      spread(active, j + 1, [&](Index k) { return inverse_.root(k, j); });
      for (size_t p = 0; p < column_.size(); ++p)
        out.coefficient[p] = out.coefficient[p] - column_[p].norm();
      spread(active, active.size(), [&](Index k) { return inverse_(k, j); });
      const Lanes ridge = Lanes::all(active.ridge[j]), pull = Lanes::all(active.pull[j]);
      for (size_t p = 0; p < column_.size(); ++p) {
        const Lanes power = column_[p].norm();
        out.absorbed[p] = out.absorbed[p] + power * ridge;
        out.leaked[p] = out.leaked[p] + power * pull;
      }
    }
  }

  // Their average, exactly: G^2 = G gives the sums over all cells, and those over S are at hand.
  void fill_average(const ActiveSet& active, Response& out) const {
    double coefficient = double(design_.samples), absorbed = 0, leaked = 0;
    for (Index j = 0; j < active.size(); ++j) {
      const double h = inverse_.diagonal(j), slope = 1 - active.ridge[j] * h;
      coefficient -= slope * (1 + active.ridge[j]);
      const double outside =
          slope * (h - slope) - get(sums_[kRidge], j) - get(sums_[kRidgeSquared], j);
      absorbed += std::max(outside, 0.0) * active.ridge[j];
      leaked += std::max(outside, 0.0) * active.pull[j];
    }
    const double inactive = std::max(double(design_.cells - active.size()), 1.0);
    view(out.coefficient, design_.cells) = float(coefficient / inactive);
    view(out.absorbed, design_.cells) = float(absorbed / inactive);
    view(out.leaked, design_.cells) = float(leaked / inactive);
  }

  // column_ = G times the vector that holds value(k) in the first `count` active cells.
  template <class Value>
  void spread(const ActiveSet& active, Index count, Value value) {
    column_.resize(design_.op.packs());
    std::fill_n(reinterpret_cast<float*>(column_.data()), 2 * kLanes<float> * column_.size(), 0.f);
    for (Index k = 0; k < count; ++k) set(column_, active.cells[k], value(k));
    design_.op.gram(column_, scratch_);
  }

  const Design& design_;
  HermitianInverse<float> inverse_;
  Floats factors_[kSums], sums_[kSums];
  Signal<float> column_, scratch_;
};

}  // namespace csradar::detect
