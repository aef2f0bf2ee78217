// Cholesky's factor for the small matrices of a group of tones or of the antennas. Unlike Eigen's
// it carries on where the matrix is singular.
#pragma once

#include "csradar/common/circle.hpp"

namespace csradar::common {

// The lower L with L L^H = matrix. No squared pivot is under `least` times its diagonal entry.
template <class M>
M cholesky(const M& matrix, double least) {
  const Index n = matrix.rows();
  M lower = matrix.template triangularView<Eigen::Lower>();
  for (Index j = 0; j < n; ++j) {
    for (Index k = 0; k < j; ++k)
      lower.col(j).tail(n - j) -= lower.col(k).tail(n - j) * Eigen::numext::conj(lower(j, k));
    const double lowest = least * std::real(matrix(j, j)) + kTiny;
    const double pivot = std::real(lower(j, j));
    if (pivot > lowest) {
      lower.col(j).tail(n - j) *= 1 / std::sqrt(pivot);
    } else {
      lower.col(j).setZero();
      lower(j, j) = std::sqrt(lowest);
    }
  }
  return lower;
}

template <class M>
M inverse_of_lower(const M& lower) {
  const Index n = lower.rows();
  M inverse = M::Identity(n, n);
  for (Index c = 0; c < n; ++c)
    for (Index j = c; j < n; ++j) {
      inverse(j, c) /= std::real(lower(j, j));
      inverse.col(c).tail(n - j - 1) -= lower.col(j).tail(n - j - 1) * inverse(j, c);
    }
  return inverse;
}

// a^H b.
template <class M>
M inner_products(const M& a, const M& b) {
  M product(a.cols(), b.cols());
  for (Index j = 0; j < b.cols(); ++j)
    for (Index i = 0; i < a.cols(); ++i) product(i, j) = a.col(i).dot(b.col(j));
  return product;
}

template <class M>
M inverse_of_positive(const M& matrix) {
  constexpr double kSingular = 1e-10;
  const M root = inverse_of_lower(cholesky(matrix, kSingular));
  const Index n = root.rows();
  M inverse(n, n);
  for (Index j = 0; j < n; ++j)
    for (Index i = 0; i <= j; ++i) {
      inverse(i, j) = root.col(i).tail(n - j).dot(root.col(j).tail(n - j));
      inverse(j, i) = Eigen::numext::conj(inverse(i, j));
    }
  return inverse;
}

}  // namespace csradar::common
