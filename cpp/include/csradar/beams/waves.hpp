// Plane waves fitted to one snapshot: minimise |x - sum_j a_j response(u_j)|^2 over a and u.
#pragma once

#include "csradar/beams/array.hpp"

namespace csradar::beams {

struct Wave {
  Direction at;
  Complex amplitude;
  double gain = 0;        // by how much the misfit would grow without it
  Index twin = -1;        // an earlier wave that the array cannot tell from it
  bool doubtful = false;  // whether the errors of the gains could have made it
  Eigen::Matrix2d covariance = Eigen::Matrix2d::Zero();  // of `at`, in noise of unit variance
};

struct Model {
  std::vector<Wave> waves;
  double misfit = 0;
  // By how much the best fit from other directions leaves more.
  double lead = std::numeric_limits<double>::infinity();

  Index size() const { return Index(waves.size()); }
};

// Normal equations. Gauss and Jordan's exchange of a pivot brings its unknown into the fit, and a
// second exchange takes it out again. Among the pivots in the fit, the table holds the inverse.
class Table {
 public:
  void clear(Index rows, Index columns) {
    rows_ = rows, packs_ = packs_for<float>(columns), zero(values_, rows * packs_);
  }
  Complex operator()(Index i, Index j) const { return get(values_, at(i, j)); }
  void put(Index i, Index j, Complex value) { set(values_, at(i, j), value); }
  void exchange(Index pivot);

 private:
  Index at(Index i, Index j) const { return i * packs_ * kLanes<float> + j; }
  Index rows_ = 0, packs_ = 0;
  Signal<float> values_;
};

// One thread's fits to the snapshot `x`.
class Fitter {
 public:
  explicit Fitter(const Grid& grid) : scanner(grid), array(grid.array) {}

  // The best single wave.
  Model lone();
  // Sets `residual`, and the waves' responses.
  void subtract(Model& model);
  // Adds up to `count` peaks of the residual that have the power `least`, one after the other.
  Index admit(Model& model, Index count, double least);
  // The best amplitudes for the waves' directions, and their gains and twins.
  void solve(Model& model) { solve(model, 0); }
  // Moves each wave in turn to the top of what the others leave. It is cheap, but slow to part
  // waves that are close.
  void relax(Model& model);
  // Gauss-Newton steps on all directions at once, until they are small against their errors.
  void settle(Model& model);
  // On a sparse array, the highest lobe may be where the sidelobes of two waves meet. So a pair is
  // also sought from each other lobe that could be its stronger wave. Of pairs whose misfits differ
  // by about `margin`, the one whose waves cancel least is taken.
  void seek_other_pairs(Model& best, double margin);
  // Two waves on the sidelobes of a third can mimic it. This puts one wave in the place of such a
  // pair, if that costs under `most`, and tells whether it did.
  bool join_a_pair(Model& model, double most);
  // After `solve`: drops the wave of least gain, and keeps the others' directions.
  void drop(Model& model, Index wave);
  // After `solve`: the waves' amplitudes in another snapshot.
  std::vector<Complex> amplitudes_in(const Model& model, const Snapshot& other) const;

  const Packed* response(Index wave) const { return &basis_[wave * array.packs]; }

  Scanner scanner;
  const Array& array;
  Snapshot x, residual;

 private:
  void solve(Model& model, Index axes);
  double plan_step(Model& model, std::vector<Direction>& steps);

  Signal<float> basis_;           // the responses, and then their derivatives
  std::vector<Direction> known_;  // of the responses in it
  Table table_, moves_;
  std::vector<Index> pivots_;  // of each wave, in `table_`
};

}  // namespace csradar::beams
