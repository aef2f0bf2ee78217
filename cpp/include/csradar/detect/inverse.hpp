// The inverse of a Hermitian positive definite matrix, in packs. Eigen's takes several times longer
// at these sizes, since it keeps real and imaginary parts interleaved and ignores the triangles.
#pragma once

#include <cmath>

#include "csradar/detect/cells.hpp"

namespace csradar::detect {

class HermitianInverse {
  using Complex = std::complex<float>;

 public:
  // entry(i, j) is read for i >= j. Pivots are held above `least`.
  template <class Entry>
  void compute(Index size, Entry entry, float least) {
    stride_ = (size + kRows - 1) / kRows * kRows;
    zero(lower_, size * stride_ / kLanes<float>);
    zero(root_, size * stride_ / kLanes<float>);
    row_.resize(size);
    // H = L L^H and R = L^-H: column j of both combines the earlier ones by row j of L.
    for (Index j = 0; j < size; ++j) {
      for (Index i = j; i < size; ++i) set(lower_, j * stride_ + i, entry(i, j));
      set(root_, j * stride_ + j, Complex(1));
      for (Index k = 0; k < j; ++k) row_[k] = -std::conj(get(lower_, k * stride_ + j));
      for (Index i = j / kRows * kRows; i < size; i += kRows) add(lower_, j, i, lower_, 0, j);
      for (Index i = 0; i < j; i += kRows) add(root_, j, i, root_, i, j);
      const float pivot = std::max(get(lower_, j * stride_ + j).real(), least);
      const Lanes scale = Lanes::all(1 / std::sqrt(pivot));
      for (Index p = j * stride_ / kLanes<float>; p < (j + 1) * stride_ / kLanes<float>; ++p)
        lower_[p] = lower_[p] * scale, root_[p] = root_[p] * scale;
    }
    zero(upper_, size * stride_ / kLanes<float>);
    for (Index j = 0; j < size; ++j) {
      for (Index k = j; k < size; ++k) row_[k] = std::conj(root(j, k));
      for (Index i = 0; i <= j; i += kRows) add(upper_, j, i, root_, j, size);
    }
  }

  Complex operator()(Index i, Index j) const {
    return i <= j ? get(upper_, j * stride_ + i) : std::conj(get(upper_, i * stride_ + j));
  }

  // The upper triangular R for which R R^H is the inverse.
  Complex root(Index i, Index j) const { return get(root_, j * stride_ + i); }

 private:
  static constexpr Index kRows = 2 * kLanes<float>;

  // Adds the columns [first, last) of `from`, times row_, to kRows entries of a column of `to`.
  void add(Signal<float>& to, Index column, Index row, const Signal<float>& from, Index first,
           Index last) const {
    const auto nothing = ComplexPack<float>::all(0);
    ComplexPack<float> by_re[2] = {nothing, nothing}, by_im[2] = {nothing, nothing};
    const Index step = stride_ / kLanes<float>, offset = row / kLanes<float>;
    for (Index k = first; k < last; ++k) {
      const Lanes re = Lanes::all(row_[k].real()), im = Lanes::all(row_[k].imag());
      for (int h = 0; h < 2; ++h) {
        by_re[h] = by_re[h] + from[k * step + offset + h] * re;
        by_im[h] = by_im[h] + from[k * step + offset + h] * im;
      }
    }
    for (int h = 0; h < 2; ++h) {
      auto& sum = to[column * step + offset + h];
      sum = {sum.re + by_re[h].re - by_im[h].im, sum.im + by_re[h].im + by_im[h].re};
    }
  }

  Index stride_ = 0;
  Signal<float> lower_, root_, upper_;
  std::vector<Complex> row_;
};

}  // namespace csradar::detect
