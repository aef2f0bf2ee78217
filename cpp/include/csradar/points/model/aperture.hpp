// Which samples of a frame exist, and when. The slow axis is chirps and Doppler, the fast one
// samples and range. A problem on one axis is a frame of one gate. With a waveform, each chirp is
// one of its lines; a lone line spans the waveform's own axes.
#pragma once

#include <cstdint>

#include "csradar/common/law.hpp"
#include "csradar/points/model/storage.hpp"
#include "csradar/points/model/waveform.hpp"

namespace csradar::points {

using Eigen::ArrayXd;
using Eigen::MatrixXcd;
using Eigen::MatrixXd;
using Eigen::VectorXcd;
using Eigen::VectorXd;

enum class Sampling { kComplex, kReal, kGated };

struct Aperture {
  struct Run {
    Index slot, first, end;
  };

  Index chirps, samples;
  Sampling sampling;
  std::vector<Index> used;  // the chirps that have samples; a slot is an index into these
  std::vector<Run> runs;
  bool holes = false;  // whether a used chirp lacks samples; never with gates
  double count = 0;    // the samples that one tone spans
  double row_dof = 0;  // the independent samples of one range bin
  // Times from the samples' centre, in frames and in chirps; and the phase of an acceleration.
  ArrayXd slow, fast, bend;
  double slow_var = 0, fast_var = 0, covariance = 0;
  double middle = 0;                        // the fast time of a chirp's middle
  double slow_origin = 0, fast_origin = 0;  // the times that amplitudes refer to
  // The bins that one resolution cell spans: 1 unless the samples huddle together.
  double doppler_width = 1, range_width = 1;

  // In packs, filled up with zeros to a whole one in single precision: `slow`, `bend` and ones.
  Reals<double> slow_packs, bend_packs, present;
  // Sample j pairs with sample `samples - 1 - j`. For each pair: the second's time from the middle,
  // and how many samples the two are.
  Reals<double> pair_times, pair_sizes;
  // For its atoms, which one thread makes.
  mutable Spares<ComplexWide> spares;
  mutable uint32_t atoms = 0;  // that have been made
  mutable Waveform::Work work;

  const Waveform* waveform = nullptr;
  bool lone_line = false;

  // `valid` is chirps x samples, or null for all.
  Aperture(const uint8_t* valid, Index chirps, Index samples, Sampling sampling);
  // `used` has a value for each line.
  Aperture(const uint8_t* used, Index lines, const Waveform& waveform);

  Index slots() const { return Index(used.size()); }
  Index packs() const { return Index(present.size()); }
  Index pairs() const { return Index(pair_times.size()) * kLanes<double>; }
  bool gated() const { return sampling == Sampling::kGated; }
  bool real() const { return sampling == Sampling::kReal; }
  double compression() const {
    return std::min(count / double(chirps * (gated() ? 1 : samples)), 1.0);
  }
  // The share of a tone that the sidelobes of another hold, times `count`.
  double leakage() const { return waveform ? 1 : 1 - compression(); }
  Index range_bins() const { return real() ? (samples + 1) / 2 : samples; }
  double area() const { return slow_var * fast_var - covariance * covariance; }
  Law law(double channels, double dof) const {
    return {area(), slow_var + fast_var, channels, dof};
  }
  bool has_doppler() const { return slow_var > 0; }
  bool has_range() const { return fast_var > 0; }
  bool has(int slope) const {
    if (waveform && (slope == kWalk || (slope == kBend && lone_line))) return false;
    return (!kSlowFactor[slope] || has_doppler()) && (!kFastPower[slope] || has_range());
  }
  // Whether the sidelobes in range are other than a sinc's.
  bool irregular() const { return holes || (waveform && !gated()); }

  // With a waveform, a slope is a slow factor times one of the lines that it fills.
  int factor_of(int slope) const { return lone_line ? 0 : kSlowFactor[slope]; }
  int line_of(int slope) const { return lone_line ? slope : kFastPower[slope]; }
  Index fast_packs() const {
    return waveform ? waveform->packs() * Index(1 + waveform->axes.size())
                    : Index(pair_times.size());
  }

  // For each pack of slots and each pair, half the sum (re) and half the difference (im) of the
  // mask's second and first sample.
  template <class T>
  Signal<T> folded_mask() const {
    Signal<T> mask;
    zero(mask, packs_for<T>(slots()) * pairs());
    for (const Run& run : runs) {
      ComplexPack<T>* packs = &mask[run.slot / kLanes<T> * pairs()];
      const Index lane = run.slot % kLanes<T>;
      for (Index n = run.first; n < run.end; ++n) {
        const Index other = samples - 1 - n, j = std::min(n, other);
        packs[j].re[lane] += T(n == other ? 1 : 0.5);
        packs[j].im[lane] += T(n == other ? 0 : n > other ? 0.5 : -0.5);
      }
    }
    return mask;
  }

 private:
  void add_chirp(Index m, const uint8_t* valid);

  void measure();

  void pack();
};

}  // namespace csradar::points
