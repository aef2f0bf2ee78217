// A stored matrix.
#pragma once

#include "csradar/operators/operator.hpp"

namespace csradar {

template <class T>
class Dense final : public Operator<T> {
 public:
  // Keeps values / gain, by columns, which is how coordinate descent reads them.
  template <class Values>
  Dense(const Values& values, double gain, bool row_orthogonal = false)
      : Operator<T>(values.rows(), values.cols(), gain, row_orthogonal),
        a_(values.rows(), values.cols()) {
    // In strips, so that a row-major source is read along its cache lines.
    for (Index row = 0; row < a_.rows(); row += 8) {
      const Index rows = std::min<Index>(8, a_.rows() - row);
      a_.middleRows(row, rows) =
          (values.middleRows(row, rows) * (1 / gain)).template cast<std::complex<T>>();
    }
  }

  void forward(Signal<T>& x, std::complex<T>* y, Signal<T>&) const override {
    Eigen::Map<Vector<T>> out(y, a_.rows());
    out.setZero();
    // By columns, because x is mostly zeros.
    for (Index j = 0; j < a_.cols(); ++j)
      if (const auto value = get(x, j); value != T(0)) out += a_.col(j) * value;
  }

  void adjoint(const std::complex<T>* y, Signal<T>& x, Signal<T>&) const override {
    const Vector<T> out = a_.adjoint() * Eigen::Map<const Vector<T>>(y, a_.rows());
    load(x, out.data(), a_.cols());
  }

  Matrix<T> gram_block(const std::vector<Index>& cells) const override {
    const Matrix<T> columns = a_(Eigen::all, cells);
    return columns.adjoint() * columns;
  }

  const Matrix<T>* matrix() const override { return &a_; }

 private:
  Matrix<T> a_;
};

}  // namespace csradar
