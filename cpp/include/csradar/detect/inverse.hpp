// The inverse of a Hermitian positive definite matrix, in packs. Eigen's takes several times longer
// at these sizes, since it keeps real and imaginary parts interleaved and ignores the triangles.
#pragma once

#include <cmath>

#include "csradar/simd.hpp"

namespace csradar::detect {

// With H = L L^H and R = L^-H, the inverse is R R^H. Each of the three is worked out one panel of
// rows at a time, so that the panel stays in the first-level cache.
template <class T>
class HermitianInverse {
  using Lanes = Pack<T>;
  using Complex = std::complex<T>;
  static constexpr Index kWidth = kLanes<T>, kRows = 2 * kWidth;

 public:
  // entry(i, j) is read for i >= j. Pivots are held above `least`.
  template <class Entry>
  void compute(Index size, Entry entry, T least) {
    size_ = size;
    const Index panels = (size + kRows - 1) / kRows;
    packs_ = 2 * panels;
    panel_.resize(2 * size);
    scales_.resize(size);
    diagonal_.resize(size);
    rows_.resize(size * size);
    above_.resize(size * packs_);
    for (Index k = 0; k < panels; ++k) factor(k * kRows, entry, least);
    for (Index k = panels; k-- > 0;) invert(k * kRows);
  }

  T diagonal(Index j) const { return diagonal_[j]; }

  // The packs of column j down to the diagonal; the entries from there on are zero.
  const ComplexPack<T>* above(Index j) const { return &above_[j * packs_]; }

  Complex operator()(Index i, Index j) const {
    if (i == j) return diagonal_[j];
    return i < j ? get(above_, j * packs_ * kWidth + i)
                 : std::conj(get(above_, i * packs_ * kWidth + j));
  }

  // R_ij, for i <= j.
  Complex root(Index i, Index j) const { return rows_[i * size_ + j]; }

 private:
  using Column = std::array<ComplexPack<T>, 2>;

  // The columns [first, last) of the panel, combined by the conjugates of row j of rows_.
  CSRADAR_INLINE Column combine(Index j, Index first, Index last) const {
    // Eight independent sums keep the multipliers busy, and as plain variables stay in registers.
    Lanes a = Lanes::all(0), b = a, c = a, d = a, e = a, f = a, g = a, h = a;
    const T* row = reinterpret_cast<const T*>(&rows_[j * size_]);
    for (Index k = first; k < last; ++k) {
      const Lanes re = Lanes::all(row[2 * k]), im = Lanes::all(row[2 * k + 1]);
      const auto &upper = panel_[2 * k], &lower = panel_[2 * k + 1];
      a = a + upper.re * re, b = b + upper.im * im, c = c + upper.im * re, d = d + upper.re * im;
      e = e + lower.re * re, f = f + lower.im * im, g = g + lower.im * re, h = h + lower.re * im;
    }
    return {{{a + b, c - d}, {e + f, g - h}}};
  }

  // Copies the panel's rows [first, last) of column j to rows_.
  void keep(Index top, Index first, Index last, Index j) {
    for (Index i = first; i < last; ++i) rows_[i * size_ + j] = get(panel_, j * kRows + i - top);
  }

  template <class Entry>
  void factor(Index top, Entry entry, T least) {
    const Index end = std::min(top + kRows, size_);
    std::fill_n(panel_.begin(), 2 * end, ComplexPack<T>::all(0));
    for (Index j = 0; j < end; ++j)
      for (Index i = std::max(top, j); i < end; ++i) set(panel_, j * kRows + i - top, entry(i, j));
    for (Index j = 0; j < end; ++j) {
      const Column sum = combine(j, 0, j);
      for (int h = 0; h < 2; ++h) panel_[2 * j + h] = panel_[2 * j + h] - sum[h];
      if (j >= top)
        scales_[j] = 1 / std::sqrt(std::max(get(panel_, j * kRows + j - top).real(), least));
      for (int h = 0; h < 2; ++h) panel_[2 * j + h] = panel_[2 * j + h] * Lanes::all(scales_[j]);
      keep(top, std::max(top, j + 1), end, j);
    }
  }

  void invert(Index top) {
    const Index end = std::min(top + kRows, size_);
    for (Index j = top; j < size_; ++j) {
      const Column sum = combine(j, top, j);
      for (int h = 0; h < 2; ++h) panel_[2 * j + h] = sum[h] * Lanes::all(-scales_[j]);
      if (j < end) set(panel_, j * kRows + j - top, Complex(scales_[j]));
    }
    for (Index j = top; j < size_; ++j) keep(top, top, std::min(end, j + 1), j);
    for (Index j = top; j < size_; ++j) {
      const Column sum = combine(j, j, size_);
      for (int h = 0; h < 2; ++h) above_[j * packs_ + top / kWidth + h] = {sum[h].re, sum[h].im};
      if (j >= end) continue;
      diagonal_[j] = get(above_, j * packs_ * kWidth + j).real();
      for (Index i = j; i < top + kRows; ++i) set(above_, j * packs_ * kWidth + i, Complex(0));
    }
  }

  Index size_ = 0, packs_ = 0;
  Signal<T> panel_, above_;
  std::vector<Complex> rows_;  // L below the diagonal, R on and above it
  std::vector<T> scales_, diagonal_;
};

}  // namespace csradar::detect
