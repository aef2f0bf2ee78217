// An in-place FFT on grids with small prime factors, which leaves its spectrum scrambled.
#pragma once

#include "csradar/fft/passes.hpp"

namespace csradar::fft {

using Shape = std::vector<Index>;

inline Index cells_of(const Shape& shape) {
  Index cells = 1;
  for (Index n : shape) cells *= n;
  return cells;
}

// exp(-2 pi i k / n).
template <class T>
std::complex<T> root(Index k, Index n) {
  k %= n;
  return std::complex<T>(std::polar(1.0, -2 * double(EIGEN_PI) * (2 * k > n ? k - n : k) / n));
}

// The same for many k, as products of two short tables. A sine and a cosine take ten times as long.
class Roots {
 public:
  explicit Roots(Index n) {
    for (Index k = 0; k < n; k += kFine) coarse_.push_back(root<double>(k, n));
    for (Index k = 0; k < std::min(kFine, n); ++k) fine_.push_back(root<double>(k, n));
  }

  // k is under n.
  std::complex<double> operator[](size_t k) const {
    return times(coarse_[k / kFine], fine_[k % kFine]);
  }

 private:
  static constexpr Index kFine = 16;
  std::vector<std::complex<double>> coarse_, fine_;
};

// The radices of n, outermost first, or none if it has a prime factor above 7.
inline std::vector<int> radices(Index n) {
  std::vector<int> found;
  for (int radix : {7, 5, 3})
    for (; n % radix == 0; n /= radix) found.push_back(radix);
  // Radix 8 spills registers when it has twiddles too, so it only comes last.
  for (; n % 4 == 0 && n != 8; n /= 4) found.push_back(4);
  if (n == 2 || n == 8) found.push_back(int(std::exchange(n, 1)));
  return n == 1 ? found : std::vector<int>{};
}

// Appends the passes for an axis of n, and returns where they leave each frequency.
template <class T>
std::vector<uint32_t> add_axis(std::vector<Pass<T>>& passes, Index n, Index repeat) {
  std::vector<uint32_t> places{0};
  const Roots roots(n);
  Index length = n;
  for (int radix : radices(n)) {
    length /= radix;
    Pass<T> pass{radix, length, repeat, {}, nullptr, nullptr};
    choose_kernels(pass);
    pass.twiddles.reserve(length * (radix - 1));
    for (Index j = 0, step = n / (length * radix); j < length; ++j)
      for (int k = 1; k < radix; ++k) pass.twiddles.emplace_back(roots[j * k * step]);
    passes.push_back(std::move(pass));
    const size_t known = places.size();
    for (int k = 1; k < radix; ++k)
      for (size_t i = 0; i < known; ++i) places.push_back(uint32_t(places[i] + k * length));
  }
  return places;
}

template <class T>
class Transform {
  static constexpr int W = kLanes<T>;

 public:
  // The last axis has to fill whole packs as well.
  static bool supports(Index n, bool last) {
    if (last && n % W) return false;
    if (last) n /= W;
    return n == 1 || !radices(n).empty();
  }

  explicit Transform(Shape shape)
      : shape_(std::move(shape)), packs_(cells_of(shape_) / W), row_(shape_.back() / W) {
    Index repeat = packs_;
    for (size_t axis = 0; axis < shape_.size(); ++axis) {
      const Index n = axis + 1 < shape_.size() ? shape_[axis] : row_;
      places_.push_back(add_axis(passes_, n, repeat /= n));
    }
    lane_twiddles_.resize(groups() * (W - 1), ComplexPack<T>::all(0));
    for (Index k = 0; k < row_; ++k) {
      const Index at = places_.back()[k];
      for (int l = 1; l < W; ++l)
        set(lane_twiddles_, (at / W * (W - 1) + l - 1) * W + at % W, root<T>(k * l, row_ * W));
    }
  }

  const Shape& shape() const { return shape_; }
  Index packs() const { return packs_; }

  // Where forward() leaves the frequency with this flat index.
  Index place(Index frequency) const {
    using Narrow = uint32_t;  // divides several times faster
    Narrow rest = Narrow(frequency) / Narrow(shape_.back());
    const Narrow k = Narrow(frequency) % Narrow(shape_.back());
    Index at = Index(places_.back()[k % Narrow(row_)]) * W + k / Narrow(row_);
    Index stride = shape_.back();
    for (size_t axis = shape_.size() - 1; axis-- > 0; stride *= shape_[axis]) {
      at += places_[axis][rest % Narrow(shape_[axis])] * stride;
      rest /= Narrow(shape_[axis]);
    }
    return at;
  }

  // Real gains for convolve(), all zero.
  Reals<T> blank_gains() const { return Reals<T>(packs_ / row_ * groups() * W, Pack<T>::all(0)); }

  // Sets the gain of the frequency that forward() leaves at `place`.
  void set_gain(Reals<T>& gains, Index place, T gain) const {
    const uint32_t pack = uint32_t(place / W), row = pack / uint32_t(row_), k = pack - row * row_;
    gains[(row * groups() + k / W) * W + place % W][k % W] = gain;
  }

  // None of the three divides by the number of cells.
  void forward(Signal<T>& v) const { run<Job::kForward>(v.data(), 0, packs_, 0, nullptr); }
  void inverse(Signal<T>& v) const { run<Job::kInverse>(v.data(), 0, packs_, 0, nullptr); }
  void convolve(Signal<T>& v, const Reals<T>& gains) const {
    run<Job::kConvolve>(v.data(), 0, packs_, 0, gains.data());
  }

 private:
  // Blocks up to this size stay in the first-level cache through all of their passes.
  static constexpr Index kCachedPacks = 16384 / sizeof(ComplexPack<T>);

  Index groups() const { return (row_ + W - 1) / W; }

  // Depth first, so that a block is transformed, filtered and brought back while it is in cache.
  template <Job job>
  void run(ComplexPack<T>* data, Index start, Index packs, size_t first,
           const Pack<T>* gains) const {
    // A split inside a row must not cut a group of the lane step.
    const Index part = first < passes_.size() ? packs / passes_[first].radix : 0;
    const bool split = packs > kCachedPacks && part && (part >= row_ || part % W == 0);
    const size_t last = split ? first + 1 : passes_.size();
    if constexpr (job != Job::kInverse)
      for (size_t p = first; p < last; ++p) passes_[p].forward(passes_[p], data + start, packs);
    if (split) {
      for (Index at = start; at < start + packs; at += part) run<job>(data, at, part, last, gains);
    } else {
      for (Index at = start; at < start + packs; at += row_)
        lanes<job>(data, at, std::min(packs, row_), gains);
    }
    if constexpr (job != Job::kForward)
      for (size_t p = last; p-- > first;) passes_[p].inverse(passes_[p], data + start, packs);
  }

  // The lane step on packs of one row.
  template <Job job>
  void lanes(ComplexPack<T>* data, Index start, Index packs, const Pack<T>* gains) const {
    const Index group = start % row_ / W, whole = packs / W, left = packs % W;
    const ComplexPack<T>* twiddles = lane_twiddles_.data() + group * (W - 1);
    if (gains) gains += (start / row_ * groups() + group) * W;
    run_lanes<job>(data + start, whole, twiddles, gains);
    if (!left) return;
    ComplexPack<T> tail[W] = {}, *rest = data + start + whole * W;
    std::copy_n(rest, left, tail);
    run_lanes<job>(tail, 1, twiddles + whole * (W - 1), gains ? gains + whole * W : nullptr);
    std::copy_n(tail, left, rest);
  }

  Shape shape_;
  Index packs_, row_;  // packs in the grid, and in its last axis
  std::vector<Pass<T>> passes_;
  std::vector<std::vector<uint32_t>> places_;  // per axis, the digit reversal
  Signal<T> lane_twiddles_;
};

extern template class Transform<float>;
extern template class Transform<double>;

}  // namespace csradar::fft
