// What the solvers need of a measurement matrix.
#pragma once

#include "csradar/operators/columns.hpp"

namespace csradar {

// The user's matrix is gain() times this one, whose rows have a mean square norm near 1.
// Every method is const and takes the caller's scratch, so threads can share an operator.
template <class T>
class Operator {
 public:
  Operator(Index samples, Index cells, double gain, bool row_orthogonal)
      : gain_(gain), samples_(samples), cells_(cells), row_orthogonal_(row_orthogonal) {}
  virtual ~Operator() = default;

  Index samples() const { return samples_; }
  Index cells() const { return cells_; }
  Index packs() const { return packs_for<T>(cells_); }
  double compression() const { return double(samples_) / double(cells_); }
  double gain() const { return gain_; }
  // A A^H = I is known to hold, so that G = A^H A is a projection.
  bool row_orthogonal() const { return row_orthogonal_; }

  // y = A x. Overwrites x.
  virtual void forward(Signal<T>& x, std::complex<T>* y, Signal<T>& scratch) const = 0;
  // x = A^H y.
  virtual void adjoint(const std::complex<T>* y, Signal<T>& x, Signal<T>& scratch) const = 0;

  // v = G v.
  virtual void gram(Signal<T>& v, Signal<T>& scratch) const {
    Vector<T> y(samples_);
    forward(v, y.data(), scratch);
    adjoint(y.data(), v, scratch);
  }

  // The rows and columns `cells` of G.
  virtual Matrix<T> gram_block(const std::vector<Index>& cells) const {
    Matrix<T> block(cells.size(), cells.size());
    Signal<T> column, scratch;
    for (Index j = 0; j < block.cols(); ++j) {
      zero(column, packs());
      set(column, cells[j], std::complex<T>(1));
      gram(column, scratch);
      for (Index i = 0; i < block.rows(); ++i) block(i, j) = get(column, cells[i]);
    }
    return block;
  }

  // The matrix itself, where it is stored.
  virtual const Columns<T>* columns() const { return nullptr; }
  // Whether several threads may apply it at once.
  virtual bool concurrent() const { return true; }

 private:
  double gain_;
  Index samples_, cells_;
  bool row_orthogonal_;
};

}  // namespace csradar
