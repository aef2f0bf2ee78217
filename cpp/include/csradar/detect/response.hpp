// How each cell's leave-one-out estimate responds to noise and to the errors of the active cells.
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
  Index size() const { return Index(cells.size()); }
};

struct Response {
  Floats coefficient;  // Lambda_i
  Floats absorbed;     // sum_j |beta_ij|^2 d_j
  Floats leaked;       // sum_j |beta_ij|^2 pull_j

  // That of a frame with no active cell.
  void reset(const Design& design) {
    const Index packs = design.op.packs();
    coefficient.assign(packs, Lanes::all(float(design.diagonal)));
    absorbed.assign(packs, Lanes::all(0));
    leaked.assign(packs, Lanes::all(0));
  }
};

// Over G_ii: the least ridge and the least Lambda_i, which keep H invertible in single precision.
inline constexpr float kLeastRidge = 1e-4f;

// From one inverse of H and two products with G for each active cell.
class ExactResponse {
 public:
  // Past this many active cells, probes are cheaper, and the cells differ less by chance.
  static constexpr Index kMaxActive = 320;

  explicit ExactResponse(const Design& design) : design_(design) {}

  void compute(const ActiveSet& active, Response& out, Pulse& pulse) {
    const Index size = active.size();
    const float least = kLeastRidge * float(design_.diagonal);
    invert(active, least);
    out.reset(design_);
    for (Index j = 0; j < size; ++j) {
      pulse.beat(2 * design_.cells);
      spread(active, j + 1, [&](Index k) { return inverse_.root(k, j); });
      for (size_t p = 0; p < column_.size(); ++p)
        out.coefficient[p] = out.coefficient[p] - column_[p].norm();
      spread(active, size, [&](Index k) { return inverse_(k, j); });
      // On S this product is -d_k H^-1_kj, which would lose its digits.
      for (Index k = 0; k < size; ++k) set(column_, active.cells[k], k == j ? 0 : entries_[k]);
      const Lanes ridge = Lanes::all(active.ridge[j]), pull = Lanes::all(active.pull[j]);
      for (size_t p = 0; p < column_.size(); ++p) {
        const Lanes power = column_[p].norm();
        out.absorbed[p] = out.absorbed[p] + power * ridge;
        out.leaked[p] = out.leaked[p] + power * pull;
      }
    }
    // An active cell is left out by the Schur complement: beta_ij = H^-1_ij / (Lambda_i H^-1_ii).
    for (Index j = 0; j < size; ++j) {
      const Index i = active.cells[j];
      const float total = 1 / inverse_(j, j).real();
      set(out.coefficient, i, total - active.ridge[j]);
      set(out.absorbed, i, get(out.absorbed, i) * total * total);
      set(out.leaked, i, get(out.leaked, i) * total * total);
    }
    for (size_t p = 0; p < out.coefficient.size(); ++p) {
      const Lanes lambda = out.coefficient[p] = max(out.coefficient[p], Lanes::all(least));
      const Lanes scale = Lanes::all(1) / (lambda * lambda);
      out.absorbed[p] = out.absorbed[p] * scale;
      out.leaked[p] = out.leaked[p] * scale;
    }
  }

 private:
  void invert(const ActiveSet& active, float least) {
    const auto with_ridge = [&](auto gram) {
      const auto entry = [&](Index i, Index j) { return gram(i, j) + (i == j ? active.ridge[j] : 0); };
      inverse_.compute(active.size(), entry, least);
    };
    if (design_.fourier)
      with_ridge([&](Index i, Index j) { return design_.coupling(active.cells[i], active.cells[j]); });
    else
      with_ridge(design_.op.gram_block(active.cells));
  }

  // column_ = G times the vector that holds value(k) in the first `count` active cells.
  template <class Value>
  void spread(const ActiveSet& active, Index count, Value value) {
    zero(column_, design_.op.packs());
    entries_.resize(count);
    for (Index k = 0; k < count; ++k) set(column_, active.cells[k], entries_[k] = value(k));
    design_.op.gram(column_, scratch_);
  }

  const Design& design_;
  HermitianInverse inverse_;
  Signal<float> column_, scratch_;
  std::vector<std::complex<float>> entries_;
};

}  // namespace csradar::detect
