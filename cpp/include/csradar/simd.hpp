// Eigen's SIMD packets with operators, and the vectors that the solvers keep in them.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <complex>
#include <limits>
#include <vector>

#define CSRADAR_INLINE EIGEN_ALWAYS_INLINE

namespace csradar {

using Index = Eigen::Index;
template <class T>
using Vector = Eigen::Matrix<std::complex<T>, Eigen::Dynamic, 1>;
template <class T>
using Matrix = Eigen::Matrix<std::complex<T>, Eigen::Dynamic, Eigen::Dynamic>;

template <class T>
inline constexpr int kLanes = Eigen::internal::packet_traits<T>::size;

// One register of reals.
template <class T>
struct Pack {
  using Raw = typename Eigen::internal::packet_traits<T>::type;
  Raw raw;

  static CSRADAR_INLINE Pack all(T value) { return {Eigen::internal::pset1<Raw>(value)}; }
  T& operator[](Index lane) { return reinterpret_cast<T*>(&raw)[lane]; }
  T operator[](Index lane) const { return reinterpret_cast<const T*>(&raw)[lane]; }
  T sum() const { return Eigen::internal::predux(raw); }
  T largest() const { return Eigen::internal::predux_max(raw); }

  friend CSRADAR_INLINE Pack operator+(Pack a, Pack b) {
    return {Eigen::internal::padd(a.raw, b.raw)};
  }
  friend CSRADAR_INLINE Pack operator-(Pack a, Pack b) {
    return {Eigen::internal::psub(a.raw, b.raw)};
  }
  friend CSRADAR_INLINE Pack operator*(Pack a, Pack b) {
    return {Eigen::internal::pmul(a.raw, b.raw)};
  }
  friend CSRADAR_INLINE Pack operator/(Pack a, Pack b) {
    return {Eigen::internal::pdiv(a.raw, b.raw)};
  }
  friend CSRADAR_INLINE Pack max(Pack a, Pack b) { return {Eigen::internal::pmax(a.raw, b.raw)}; }
  friend CSRADAR_INLINE Pack min(Pack a, Pack b) { return {Eigen::internal::pmin(a.raw, b.raw)}; }
  friend CSRADAR_INLINE Pack sqrt(Pack a) { return {Eigen::internal::psqrt(a.raw)}; }
  // Lane by lane, a > b ? yes : no.
  friend CSRADAR_INLINE Pack if_greater(Pack a, Pack b, Pack yes, Pack no) {
    return {Eigen::internal::pselect(Eigen::internal::pcmp_lt(b.raw, a.raw), yes.raw, no.raw)};
  }
};

// kLanes complex numbers. Real and imaginary parts lie apart, so products need no shuffles.
template <class T>
struct alignas(2 * sizeof(Pack<T>)) ComplexPack {
  Pack<T> re, im;

  ComplexPack() = default;
  CSRADAR_INLINE ComplexPack(Pack<T> re, Pack<T> im) : re(re), im(im) {}
  // Spelt out, or GCC copies the struct through memory in half registers.
  CSRADAR_INLINE ComplexPack(const ComplexPack& other) : re{other.re.raw}, im{other.im.raw} {}
  CSRADAR_INLINE ComplexPack& operator=(const ComplexPack& other) {
    re.raw = other.re.raw, im.raw = other.im.raw;
    return *this;
  }

  static CSRADAR_INLINE ComplexPack all(const std::complex<T>& value) {
    return {Pack<T>::all(value.real()), Pack<T>::all(value.imag())};
  }
  CSRADAR_INLINE Pack<T> norm() const { return re * re + im * im; }
  // i conj(z). Swapping before and after a transform gives its inverse.
  CSRADAR_INLINE ComplexPack swapped() const { return {im, re}; }

  using Arg = const ComplexPack&;
  friend CSRADAR_INLINE ComplexPack operator+(Arg a, Arg b) { return {a.re + b.re, a.im + b.im}; }
  friend CSRADAR_INLINE ComplexPack operator-(Arg a, Arg b) { return {a.re - b.re, a.im - b.im}; }
  friend CSRADAR_INLINE ComplexPack operator*(Arg a, Pack<T> b) { return {a.re * b, a.im * b}; }
  friend CSRADAR_INLINE ComplexPack operator*(Arg a, Arg b) {
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
  }
  // sum - conj(a) b, in the order that makes four fused operations of it.
  friend CSRADAR_INLINE ComplexPack less_conj_product(Arg sum, Arg a, Arg b) {
    return {sum.re - a.re * b.re - a.im * b.im, sum.im - a.re * b.im + a.im * b.re};
  }
  // Re(conj(a) b).
  friend CSRADAR_INLINE Pack<T> inner(Arg a, Arg b) { return a.re * b.re + a.im * b.im; }
};

// A value a cell, in order. The last pack is filled up: with zeros in a Signal.
template <class T>
using Signal = std::vector<ComplexPack<T>>;
template <class T>
using Reals = std::vector<Pack<T>>;

template <class T>
Index packs_for(Index cells) {
  return (cells + kLanes<T> - 1) / kLanes<T>;
}

template <class T>
CSRADAR_INLINE std::complex<T> get(const Signal<T>& v, size_t i) {
  const auto& pack = v[i / kLanes<T>];
  return {pack.re[i % kLanes<T>], pack.im[i % kLanes<T>]};
}

template <class T>
CSRADAR_INLINE void set(Signal<T>& v, size_t i, std::complex<T> value) {
  auto& pack = v[i / kLanes<T>];
  pack.re[i % kLanes<T>] = value.real();
  pack.im[i % kLanes<T>] = value.imag();
}

template <class T>
CSRADAR_INLINE T get(const Reals<T>& v, size_t i) {
  return v[i / kLanes<T>][i % kLanes<T>];
}

template <class T>
CSRADAR_INLINE void set(Reals<T>& v, size_t i, T value) {
  v[i / kLanes<T>][i % kLanes<T>] = value;
}

template <class T>
void zero(Signal<T>& v, Index packs) {
  v.assign(packs, ComplexPack<T>::all(0));
}

// v = factor * values.
template <class T>
void load(Signal<T>& v, const std::complex<T>* values, Index cells, double factor = 1) {
  zero(v, packs_for<T>(cells));
  for (Index i = 0; i < cells; ++i)
    set(v, i, std::complex<T>(std::complex<double>(values[i]) * factor));
}

// values = factor * v.
template <class T>
void store(const Signal<T>& v, std::complex<T>* values, Index cells, double factor = 1) {
  for (Index i = 0; i < cells; ++i)
    values[i] = std::complex<T>(std::complex<double>(get(v, i)) * factor);
}

// Adds up the K values that terms(p) gives for each pack, in blocks so as to keep their digits.
template <size_t K, class T, class Terms>
CSRADAR_INLINE std::array<double, K> sums(size_t packs, Terms terms) {
  std::array<double, K> total{};
  for (size_t start = 0; start < packs; start += 256) {
    std::array<Pack<T>, K> part;
    part.fill(Pack<T>::all(0));
    for (size_t p = start; p < std::min(packs, start + 256); ++p) {
      const std::array<Pack<T>, K> term = terms(p);
      for (size_t k = 0; k < K; ++k) part[k] = part[k] + term[k];
    }
    for (size_t k = 0; k < K; ++k) total[k] += part[k].sum();
  }
  return total;
}

// Sum of |v|^2.
template <class T>
double energy(const Signal<T>& v) {
  return sums<1, T>(v.size(), [&](size_t p) { return std::array{v[p].norm()}; })[0];
}

// The product without the C standard's slow recovery of infinities.
template <class T>
CSRADAR_INLINE std::complex<T> times(std::complex<T> a, std::complex<T> b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

}  // namespace csradar
