// Atoms and their derivatives, made ready for inner products with folded columns.
#pragma once

#include "csradar/points/samples/folding.hpp"
#include "csradar/points/samples/residual.hpp"
#include "csradar/points/samples/sums.hpp"

namespace csradar::points {

template <class T>
class Probes {
  using P = Pack<T>;
  using C = ComplexPack<T>;
  using Use = typename Folding<T>::Use;

 public:
  // The blocks that one task sums in the samples' precision: 64 chirps of single precision in AVX.
  static constexpr Index kChunk = 8;

  explicit Probes(const Folding<T>& folding) : folding_(folding) {}

  // The sums along fast time: one for a plain probe, and two for one with slopes.
  Index sums() const { return straight_ + walking_; }

  void prepare(const std::vector<Probe>& probes) {
    const Aperture& aperture = folding_.aperture;
    entries_.clear(), slow_.clear(), fast_.clear(), walks_.clear();
    straight_ = walking_ = 0;
    for (const auto [atom, slopes] : probes) {
      const bool walks = atom->path.walk != 0, timed = slopes && !aperture.gated();
      Index& count = walks ? walking_ : straight_;
      entries_.push_back({slow_.size(), count, Index(atom->path.range), slopes, walks});
      count += 1 + timed;
      for (int i = 0; i < (slopes ? kSlowFactors : 1); ++i)
        folding_.append_slow(atom->whole(i), slow_);
      if (aperture.gated()) continue;
      const Use use = timed ? Use::kSlopes : Use::kProject;
      walks ? folding_.append_walk(*atom, use, walks_) : folding_.append_fast(*atom, use, fast_);
    }
  }

  // Leaves a column's sums in `work`, which holds kChunk packs for each.
  void sum(const C* column, Index block, C* work) const {
    const Index length = folding_.length;
    work += block % kChunk;
    if (folding_.aperture.gated()) {
      for (const Entry& entry : entries_) work[entry.sum * kChunk] = column[entry.gate];
      return;
    }
    if (straight_) correlate(column, length, &fast_[0], straight_, work, kChunk);
    for (Index i = 0; i < walking_; ++i) {
      const P* weights = &walks_[(i * folding_.blocks + block) * length];
      C even = C::all(0), odd = even;
      for (Index n = 0; n < length; n += 2)
        even = even + column[n] * weights[n], odd = odd + column[n + 1] * weights[n + 1];
      work[(straight_ + i) * kChunk] = even + odd;
    }
  }

  // From the sums of the blocks of one chunk to its part of each probe's kSlopes inner products.
  void finish(const C* work, Index first, Index end, Complex* out) const {
    const Aperture& aperture = folding_.aperture;
    for (const Entry& entry : entries_) {
      const C* plain = work + (entry.sum + (entry.walks ? straight_ : 0)) * kChunk;
      const auto along = [&](int factor, const C* sums) {
        return dot(&slow_[entry.slow + factor * folding_.blocks + first], sums, end - first);
      };

      for (int i = 0; i < (entry.slopes ? kSlopes : kDoppler); ++i) {
        if (!kFastPower[i]) {
          out[i] = along(kSlowFactor[i], plain);
        } else if (aperture.gated()) {
          out[i] = 0;
        } else {
          const Complex timed = along(kSlowFactor[i], plain + kChunk);
          out[i] = Complex(-timed.imag(), timed.real()) +
                   aperture.middle * out[i == kRange ? kTone : kDoppler];
        }
      }
      out += kSlopes;
    }
  }

 private:
  struct Entry {
    Index slow, sum, gate;
    bool slopes, walks;
  };

  const Folding<T>& folding_;
  std::vector<Entry> entries_;
  Index straight_ = 0, walking_ = 0;
  Buffer<C> slow_;
  Buffer<T> fast_;
  Buffer<P> walks_;
};

}  // namespace csradar::points
