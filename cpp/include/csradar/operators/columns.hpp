// A matrix kept by columns, in packs, with the two products that coordinate descent lives on.
#pragma once

#include "csradar/simd.hpp"

namespace csradar {

template <class T>
class Columns {
  using C = ComplexPack<T>;

 public:
  Columns() = default;

  // Takes any Eigen expression.
  template <class Values>
  explicit Columns(const Values& values)
      : packs_(packs_for<T>(values.rows())), data_(packs_ * values.cols()) {
    // A strip of rows at a time, so that a row-major source is read along its cache lines.
    for (Index p = 0; p < packs_; ++p)
      for (Index j = 0; j < values.cols(); ++j)
        for (Index lane = 0, row = p * kLanes<T>; lane < kLanes<T>; ++lane, ++row)
          set(data_, j * packs_ * kLanes<T> + row,
              row < values.rows() ? std::complex<T>(values(row, j)) : T(0));
  }

  Index packs() const { return packs_; }
  const C* operator[](Index j) const { return data_.data() + j * packs_; }

  // (column j)^H v. Several sums, so that no product waits for another.
  std::complex<T> dot(Index j, const C* v) const {
    const C* a = (*this)[j];
    C by_re = C::all(0), by_im = by_re, odd_re = by_re, odd_im = by_re;
    Index p = 0;
    for (; p + 1 < packs_; p += 2) {
      by_re = by_re + v[p] * a[p].re, by_im = by_im + v[p] * a[p].im;
      odd_re = odd_re + v[p + 1] * a[p + 1].re, odd_im = odd_im + v[p + 1] * a[p + 1].im;
    }
    if (p < packs_) by_re = by_re + v[p] * a[p].re, by_im = by_im + v[p] * a[p].im;
    by_re = by_re + odd_re, by_im = by_im + odd_im;
    return {(by_re.re + by_im.im).sum(), (by_re.im - by_im.re).sum()};
  }

  // v += factor * column j.
  void add_to(C* v, Index j, std::complex<T> factor) const {
    const C *a = (*this)[j], f = C::all(factor);
    for (Index p = 0, packs = packs_; p < packs; ++p) {
      const C value = a[p];
      v[p] = {v[p].re + value.re * f.re - value.im * f.im,
              v[p].im + value.re * f.im + value.im * f.re};
    }
  }

 private:
  Index packs_ = 0;
  Signal<T> data_;
};

}  // namespace csradar
