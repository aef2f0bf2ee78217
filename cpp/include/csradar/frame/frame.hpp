// A frame as the stages share it: its samples, its mask, and what follows from those once.
#pragma once

#include <chrono>

#include "csradar/common/range_bins.hpp"
#include "csradar/common/records.hpp"
#include "csradar/fft/plan.hpp"
#include "csradar/points/scan/sidelobes.hpp"

namespace csradar::frame {

using namespace common;

// The times of the valid samples, and the sidelobes that those give a tone.
struct MaskSpectrum {
  MaskSpectrum(points::Aperture times, Team& team)
      : aperture(std::move(times)), sidelobes(aperture, team) {}

  const points::Aperture aperture;
  const points::Sidelobes sidelobes;
};

class Frame {
 public:
  Frame(Cube cube, Mask mask, bool gated)
      : cube(std::move(cube)), mask(std::move(mask)), gated(gated) {}

  Index bins() const { return bins_of(cube, gated); }
  // Whether the last range bin lies beside the first.
  bool wraps() const { return !gated && !cube.real; }
  // With so few chirps, each is best fitted alone, along range.
  bool by_chirp() const {
    constexpr Index kFewestChirps = 8;
    return !gated && mask.used_chirps < kFewestChirps;
  }

  // One chirp over the unit, with zeros where it is not valid.
  Eigen::ArrayXcd valid_samples(Index chirp, Index antenna) const {
    return mask.row(chirp, antenna).select(cube.get(chirp, antenna), 0);
  }

  // Gates must all have the same pulses.
  points::Aperture aperture() const {
    using points::Sampling;
    return {mask.any().data(), cube.chirps, cube.samples,
            gated       ? Sampling::kGated
            : cube.real ? Sampling::kReal
                        : Sampling::kComplex};
  }
  const MaskSpectrum& mask_spectrum(Team& team) {
    if (!spectrum_) spectrum_ = std::make_unique<MaskSpectrum>(aperture(), team);
    return *spectrum_;
  }

  const RangeBins& range_bins(Team& team) {
    if (!bins_) bins_.emplace(cube, mask, gated, team);
    return *bins_;
  }
  // Hands them over if they have been made, to a stage that works in place.
  std::optional<RangeBins> take_range_bins() { return std::exchange(bins_, std::nullopt); }

  Cube cube;
  Mask mask;
  bool gated;

 private:
  std::unique_ptr<MaskSpectrum> spectrum_;
  std::optional<RangeBins> bins_;
};

// The seconds that each stage has taken.
class Stopwatch {
 public:
  // Books the time since the last call.
  void lap(const char* stage) {
    const Clock::time_point start = std::exchange(last_, Clock::now());
    laps.emplace_back(stage, std::chrono::duration<double>(last_ - start).count());
  }

  std::vector<std::pair<const char*, double>> laps;

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point last_ = Clock::now();
};

// The DFT of one line in its natural order, off the hot path.
class LineDft {
 public:
  explicit LineDft(Index length) : plan_({length}) {}

  // A shorter line is padded with zeros.
  Eigen::ArrayXcd operator()(const Eigen::ArrayXcd& line) const {
    Signal<double> values, scratch;
    load(values, line.data(), line.size());
    values.resize(packs_for<double>(plan_.cells()), ComplexWide::all(0));
    plan_.forward(values, scratch);
    Eigen::ArrayXcd spectrum(plan_.cells());
    for (Index f = 0; f < plan_.cells(); ++f) spectrum[f] = get(values, plan_.place(f));
    return spectrum;
  }

 private:
  fft::Plan<double> plan_;
};

}  // namespace csradar::frame
