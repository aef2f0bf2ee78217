// Where a tone lies, and the ways in which it can move.
#pragma once

namespace csradar::points {

// Its phase is 2 pi (doppler s + range f + bend (s^2 - mean s^2) / 2 + walk s f) at slow time s and
// fast time f. With real samples it is twice the real part of that.
struct Path {
  double doppler = 0, range = 0;
  double bend = 0, walk = 0;  // the Doppler and range bins that it crosses in a frame

  bool operator==(const Path& other) const {
    return doppler == other.doppler && range == other.range && bend == other.bend &&
           walk == other.walk;
  }
};

// A tone and its derivatives are a slow factor times a power of fast time.
enum Slope { kTone, kDoppler, kRange, kBend, kWalk, kSlopes };
inline constexpr int kSlowFactor[kSlopes] = {0, 1, 0, 2, 1};
inline constexpr int kFastPower[kSlopes] = {0, 0, 1, 0, 1};
inline constexpr int kSlowFactors = 3;

}  // namespace csradar::points
