// Over-relaxed coordinate descent on a working set.
#pragma once

#include "csradar/solvers/problem.hpp"

namespace csradar {

template <class T>
class CoordinateDescent {
  using Complex = std::complex<T>;

 public:
  explicit CoordinateDescent(Problem<T>& problem) : problem_(problem), a_(problem.op.columns()) {}

  // An iteration is as many updates as there are cells in play: one sweep, where they all fit.
  Outcome run(Stop stop, Heartbeat& heartbeat) {
    Outcome outcome = problem_.outcome(0, stop.tol);
    double spent = 0;
    while (!outcome.converged && spent < stop.max_iter && std::isfinite(outcome.optimality)) {
      const auto [share, entering] = choose_cells();
      prepare();
      // There is no use in polishing a set that is still changing.
      const double goal =
          problem_.weight_scale * std::max(stop.tol / 2, entering * (share < 1 ? 1 : 0.1));
      for (int sweeps = 0; spent < stop.max_iter && sweeps < 200; ++sweeps) {
        heartbeat.beat(state_.size() * kLanes<T> * cells_.size());
        spent += share;
        if (!(sweep() > goal)) break;
      }
      problem_.refresh();
      outcome = problem_.outcome(std::min(Index(std::ceil(spent)), stop.max_iter), stop.tol);
    }
    return outcome;
  }

 private:
  // Without a stored matrix the set's block of G is formed, which bounds its size.
  static constexpr size_t kLargestBlock = 512;

  // Takes the non-zero cells and the worst of the others. Returns the share of those that fits,
  // and the largest violation that a sweep over the last set could not have mended.
  std::pair<double, double> choose_cells() {
    const Problem<T>& q = problem_;
    Reals<T>& violation = problem_.spare_reals;
    violation.resize(q.x.size());
    for (size_t p = 0; p < violation.size(); ++p) violation[p] = q.violation(p);
    const auto keep_worst = [&](std::vector<Index>& cells, size_t most) {
      if (cells.size() <= most) return;
      std::nth_element(cells.begin(), cells.begin() + most, cells.end(),
                       [&](Index i, Index j) { return get(violation, i) > get(violation, j); });
      cells.resize(most);
    };

    std::vector<Index> outside;
    cells_.clear();
    T entering = 0;
    for (Index i = 0; i < q.op.cells(); ++i) {
      if (get(q.x, i) != T(0)) {
        cells_.push_back(i);
      } else if (get(violation, i) > 0) {
        outside.push_back(i);
        entering = std::max(entering, get(violation, i));
      }
    }
    keep_worst(outside, std::max<size_t>(cells_.size(), 16 + q.op.samples() / 4));
    cells_.insert(cells_.end(), outside.begin(), outside.end());
    const size_t wanted = cells_.size();
    if (!a_ && wanted > kLargestBlock) {
      keep_worst(cells_, kLargestBlock);
      for (Index i : cells_) entering = std::max(entering, get(violation, i));
      entering /= 4;
    }
    std::sort(cells_.begin(), cells_.end());
    return {wanted ? double(cells_.size()) / wanted : 1.0, entering / q.weight_scale};
  }

  // The state is the residual for a stored matrix, and otherwise the gradient on the set.
  void prepare() {
    const Index count = cells_.size();
    curvature_.resize(count);
    if (a_) {
      load(state_, problem_.y.data(), problem_.y.size());
      for (Index k = 0; k < count; ++k) {
        curvature_[k] = a_->dot(cells_[k], (*a_)[cells_[k]]).real();
        if (const Complex x = get(problem_.x, cells_[k]); x != T(0)) move_state(k, x);
      }
      return;
    }
    const Matrix<T> block = problem_.op.gram_block(cells_);
    block_ = Columns<T>(block);
    zero(state_, block_.packs());
    for (Index k = 0; k < count; ++k) {
      curvature_[k] = block(k, k).real();
      set(state_, k, get(problem_.g, cells_[k]));
    }
  }

  Complex gradient(Index k) const {
    return a_ ? a_->dot(cells_[k], state_.data()) : get(state_, k);
  }

  void move_state(Index k, Complex move) {
    (a_ ? *a_ : block_).add_to(state_.data(), a_ ? cells_[k] : k, -move);
  }

  // Returns the largest violation that it met.
  double sweep() {
    // Any factor under 2 still descends.
    const T relaxation = T(1.4);
    T worst = 0;
    for (Index k = 0; k < Index(cells_.size()); ++k) {
      const Complex old = get(problem_.x, cells_[k]);
      Complex next = 0;
      if (curvature_[k] > 0) {
        const T step = relaxation / curvature_[k];
        const Complex z = old + step * gradient(k);
        const T size = std::sqrt(z.real() * z.real() + z.imag() * z.imag());
        const T threshold = step * get(problem_.w, cells_[k]);
        if (size > threshold) next = z * (1 - threshold / size);
      }
      const Complex move = next - old;
      if (move == T(0)) continue;
      set(problem_.x, cells_[k], next);
      move_state(k, move);
      const Complex change = move * curvature_[k];
      worst = std::max(worst, change.real() * change.real() + change.imag() * change.imag());
    }
    return std::sqrt(worst) / relaxation;
  }

  Problem<T>& problem_;
  const Columns<T>* a_;
  std::vector<Index> cells_;
  std::vector<T> curvature_;
  Columns<T> block_;
  Signal<T> state_;
};

}  // namespace csradar
