// One FFT in each lane of a column of packs.
#pragma once

#include "csradar/fft/transform.hpp"

namespace csradar::fft {

template <class T>
class Columns {
 public:
  explicit Columns(Index least) : length_(length_for(least)) {
    places_ = add_axis(passes_, length_, 1);
  }

  // The first length from `least` on that has small factors.
  static Index length_for(Index least) {
    Index length = std::max<Index>(least, 2);
    while (radices(length).empty()) ++length;
    return length;
  }

  Index length() const { return length_; }
  Index place(Index frequency) const { return places_[frequency]; }

  void forward(ComplexPack<T>* column) const {
    for (const auto& pass : passes_) pass.forward(pass, column, length_);
  }

  // From the places of forward(), and not normalised.
  void inverse(ComplexPack<T>* column) const {
    for (auto pass = passes_.rbegin(); pass != passes_.rend(); ++pass)
      pass->inverse(*pass, column, length_);
  }

 private:
  Index length_;
  std::vector<Pass<T>> passes_;
  std::vector<uint32_t> places_;
};

// The same for exactly this length. One with a large factor is Bluestein's: a convolution between
// two chirps exp(-i pi n^2 / length).
template <class T>
class Dft {
  using C = ComplexPack<T>;

 public:
  explicit Dft(Index length)
      : length_(length), host_(radices(length).empty() ? 2 * length - 1 : length) {
    if (direct()) return;
    zero(kernel_, host_.length());
    for (Index n = 0; n < length; ++n) {
      chirp_.push_back(root<T>(n * n, 2 * length));
      kernel_[n] = kernel_[(host_.length() - n) % host_.length()] =
          C::all(std::conj(chirp_[n]) / T(host_.length()));
    }
    host_.forward(kernel_.data());
  }

  Index place(Index frequency) const { return direct() ? host_.place(frequency) : frequency; }

  void forward(C* column) const {
    if (direct()) return host_.forward(column);
    Signal<T> padded(host_.length(), C::all(0));
    for (Index n = 0; n < length_; ++n) padded[n] = column[n] * C::all(chirp_[n]);
    host_.forward(padded.data());
    for (Index n = 0; n < host_.length(); ++n) padded[n] = padded[n] * kernel_[n];
    host_.inverse(padded.data());
    for (Index n = 0; n < length_; ++n) column[n] = padded[n] * C::all(chirp_[n]);
  }

  void inverse(C* column) const {
    if (direct()) return host_.inverse(column);
    std::reverse(column + 1, column + length_);
    forward(column);
  }

 private:
  bool direct() const { return host_.length() == length_; }

  Index length_;
  Columns<T> host_;
  std::vector<std::complex<T>> chirp_;
  Signal<T> kernel_;
};

// The FFT of a column that is padded with zeros to twice its length or more. Its even and its odd
// frequencies are two transforms of half the length, which saves the first pass.
template <class T>
class Padded {
  using C = ComplexPack<T>;

 public:
  explicit Padded(Index used) : half_(used) {
    const Roots roots(length());
    for (Index n = 0; n < used; ++n) shifts_.emplace_back(roots[n]);
    for (Index f = 0; f < length(); ++f)
      places_.push_back(uint32_t(f % 2 * half_.length() + half_.place(f / 2)));
  }

  Index length() const { return 2 * half_.length(); }
  Index place(Index frequency) const { return places_[frequency]; }

  // The column holds length() packs, of which the first `used` are given.
  void forward(C* column) const {
    const Index half = half_.length(), used = Index(shifts_.size());
    for (Index n = 0; n < used; ++n) column[half + n] = column[n] * C::all(shifts_[n]);
    for (Index n = used; n < half; ++n) column[n] = column[half + n] = C::all(0);
    half_.forward(column), half_.forward(column + half);
  }

  // Adds the power of the spectrum of `values`, which lie at `times`, to `sums` at their places.
  // `work` holds half of length().
  void add_power(const C* values, const std::vector<Index>& times, C* work, Pack<T>* sums) const {
    const Index half = half_.length(), count = Index(times.size());
    for (const bool odd : {false, true}) {
      if (count < half) std::fill_n(work, half, C::all(0));
      for (Index i = 0; i < count && !odd; ++i) work[times[i]] = values[i];
      for (Index i = 0; i < count && odd; ++i)
        work[times[i]] = values[i] * C::all(shifts_[times[i]]);
      half_.forward(work);
      for (Index n = 0; n < half; ++n)
        sums[n] = sums[n] + work[n].re * work[n].re + work[n].im * work[n].im;
      sums += half;
    }
  }

 private:
  Columns<T> half_;
  std::vector<std::complex<T>> shifts_;
  std::vector<uint32_t> places_;
};

}  // namespace csradar::fft
