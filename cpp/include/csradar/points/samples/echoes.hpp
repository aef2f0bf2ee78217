// Tones with their amplitudes, made ready to be taken away from folded columns.
#pragma once

#include "csradar/points/samples/folding.hpp"
#include "csradar/points/samples/sums.hpp"

namespace csradar::points {

template <class T>
class Echoes {
  using P = Pack<T>;
  using C = ComplexPack<T>;
  using Use = typename Folding<T>::Use;

 public:
  Echoes(const Folding<T>& folding, Index antennas) : folding_(folding), antennas_(antennas) {}

  Index size() const { return straight_.size + walking_.size; }
  Index walking() const { return walking_.size; }

  void clear() {
    for (Heights* heights : {&straight_, &walking_})
      heights->size = 0, heights->slow.clear(), heights->x.clear();
    fast_.clear(), walks_.clear(), gates_.clear();
  }

  void add(const Atom& atom, const VectorXcd& x, double scale) {
    const Aperture& aperture = folding_.aperture;
    Heights& heights = atom.path.walk != 0 ? walking_ : straight_;
    ++heights.size;
    folding_.append_slow(atom.slow(), heights.slow);
    for (const Complex value : x)
      heights.x.emplace_back(value * (aperture.real() ? 2 * scale : scale));
    if (aperture.gated())
      gates_.push_back(Index(atom.path.range));
    else if (atom.path.walk != 0)
      folding_.append_walk(atom, Use::kSubtract, walks_);
    else
      folding_.append_fast(atom, Use::kSubtract, fast_);
  }

  void take_from(C* column, Index antenna, Index block) const {
    const Index length = folding_.length, blocks = folding_.blocks, pairs = folding_.pairs;
    const auto height = [&](const Heights& of, Index t) {
      return of.slow[t * blocks + block] * C::all(of.x[t * antennas_ + antenna]);
    };
    for (size_t t = 0; t < gates_.size(); ++t)
      column[gates_[t]] = column[gates_[t]] - height(straight_, t);
    if (folding_.aperture.gated()) return;
    constexpr Index kBatch = 24;  // heights on the stack
    for (Index first = 0; first < straight_.size; first += kBatch) {
      C heights[kBatch];
      const Index count = std::min(kBatch, straight_.size - first);
      for (Index i = 0; i < count; ++i) heights[i] = height(straight_, first + i);
      take_away(column, length, &fast_[first * length], count, heights);
    }
    for (Index t = 0; t < walking_.size; ++t) {
      const C h = height(walking_, t);
      const P* weights = &walks_[(t * blocks + block) * length];
      for (Index n = 0; n < length; ++n) column[n] = column[n] - h * weights[n];
    }
    // The real part.
    for (Index j = 0; j < pairs && folding_.aperture.real(); ++j)
      column[j].im = column[pairs + j].re = P::all(0);
  }

 private:
  struct Heights {
    Index size = 0;
    Buffer<C> slow;                  // tones x blocks
    std::vector<std::complex<T>> x;  // tones x antennas
  };

  const Folding<T>& folding_;
  Index antennas_;
  Heights straight_, walking_;
  Buffer<T> fast_;
  Buffer<P> walks_;
  std::vector<Index> gates_;
};

}  // namespace csradar::points
