// What the stages report: targets, and their doubts about each range bin.
#pragma once

#include <numeric>

#include "csradar/common/circle.hpp"

namespace csradar::common {

// Positions are in bins at the middle of the frame, and amplitudes at its first sample.
struct Target {
  double range, doppler, range_var, doppler_var, walk, bend;
  double ratio, channels, p_value;
  bool fitted;
  Index cell;  // in a map of range bins x chirps
  std::vector<Complex> x;
  bool spread = false;
  // A frame's search adds its cell's power over the usual noise, and what artefact it may be.
  double snr = 0;
  bool offset = false, mirror = false, sidelobe = false;
};

inline constexpr double kEvenVar = 1.0 / 12;  // of a position that may lie anywhere in its bin

// A value for each cell of the map, range bins x chirps in FFT order, or one for all.
struct PerCell {
  const double* values;
  Index size;

  double operator[](Index cell) const { return values[size == 1 ? 0 : cell]; }
  double largest() const { return *std::max_element(values, values + size); }
};

// Why a result may not hold. Python has the words for each of their names.
enum Doubt : uint32_t {
  kInterference = 1,
  kLocked = kInterference << 1,
  kIncoherent = kLocked << 1,
  kNarrowband = kIncoherent << 1,
  kIntermittent = kNarrowband << 1,
  kAliased = kIntermittent << 1,
  kComb = kAliased << 1,
  kAmbiguous = kComb << 1,
  kJammed = kAmbiguous << 1,
  kRemains = kJammed << 1,
  kLostColumns = kRemains << 1,
  kLongGap = kLostColumns << 1,
  kFewPulses = kLongGap << 1,
  kNotSparse = kFewPulses << 1,
  kUnsolved = kNotSparse << 1,
};

inline constexpr std::array kDoubtNames{"interference", "locked",  "incoherent", "tone",
                                        "intermittent", "aliased", "comb",       "ambiguous",
                                        "jammed",       "remains", "run",        "gap",
                                        "few",          "dense",   "unsolved"};
static_assert(kUnsolved == 1 << (kDoubtNames.size() - 1));

// The sum of the doubts about each range bin.
struct Doubts : std::vector<uint32_t> {
  using vector::vector;

  void add(uint32_t doubts) {
    for (uint32_t& bin : *this) bin |= doubts;
  }
  void add(const Doubts& other, uint32_t which = ~0u) {
    for (size_t r = 0; r < size(); ++r) (*this)[r] |= other[r] & which;
  }
  uint32_t anywhere() const { return std::accumulate(begin(), end(), 0u, std::bit_or<>()); }
};

// Whether so many targets lie at the threshold that those under it make much of the noise.
inline bool is_overrun(const std::vector<Target>& targets, double samples) {
  // Peaks with these p-values lie within 2.5 dB, at about 18 times the noise. One in 100 samples
  // holds a fifth of the noise's energy. Under 100 of them may be a few wide returns.
  constexpr double kLowest = 1e-10, kHighest = 1e-5, kMany = 100;
  const auto marginal = [](const Target& t) { return kLowest < t.p_value && t.p_value < kHighest; };
  return double(std::count_if(targets.begin(), targets.end(), marginal)) >
         std::max(kMany, samples / kMany);
}

}  // namespace csradar::common
