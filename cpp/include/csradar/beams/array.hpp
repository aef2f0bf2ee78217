// The virtual array: what a plane wave puts on it, and its beams.
//
// A direction is a pair of cosines. A plane's are those along x and z. A line has one, along
// itself, and the other is 0. What is visible is the unit disc.
#pragma once

#include <optional>

#include "csradar/common/circle.hpp"
#include "csradar/fft/transform.hpp"

namespace csradar::beams {

using Complex = std::complex<float>;
using Packed = ComplexPack<float>;
using Snapshot = Signal<float>;  // a value for each antenna
using Direction = Eigen::Vector2d;

using common::kPi;

// The RMS phase over the array from one beam to the next. A wave between two loses kStep^2 / 4.
inline constexpr double kStep = 0.7;

// Each list has a value for each virtual antenna, by transmitter.
struct Layout {
  std::vector<Direction> positions;  // (x, z) in half wavelengths
  std::vector<Complex> gains;        // 0 for an antenna that is not in use
  std::vector<double> times;         // of its turn, in loops
  Index transmitters;
  std::vector<double> codes;  // (turn, transmitter) with orthonormal columns, or empty
  double sweep;               // the bandwidth over the carrier
};

// The sum of conj(a) b.
inline Complex dot(const Packed* a, const Packed* b, Index packs) {
  return Complex(common::dot(a, b, packs));
}

// y += factor x.
inline void add(Packed* y, Complex factor, const Packed* x, Index packs) {
  const Packed all = Packed::all(factor);
  for (Index p = 0; p < packs; ++p) y[p] = y[p] + x[p] * all;
}

class Array {
 public:
  explicit Array(Layout layout);

  // The factors that take the turns' delays out of an echo of so many `cycles` a loop.
  void turn_back(double cycles, Snapshot& factors) const;
  // From the frame's channels to the virtual antennas, by a unitary map: noise stays white.
  void decode(const Packed* channels, const Snapshot& factors, Snapshot& x) const;
  void encode(Snapshot& x, const Snapshot& factors) const;  // its inverse, in place
  // level * exp(i slope . u), of unit norm.
  void respond(const Direction& u, Packed* response) const;
  // The RMS phase by which two waves so far apart differ.
  double phase_of(const Direction& apart) const { return std::sqrt(apart.dot(bend * apart)); }
  // The complex values that a fit of so many waves leaves free.
  double freedom(Index waves) const {
    return std::max(double(live) - double(waves) * (1 + double(axes) / 2), 0.5);
  }
  // The visible direction of the nearest response.
  Direction into_view(const Direction& u) const;

  const Layout layout;
  const Index antennas, packs;
  Index live = 0, places = 0, axes = 0;  // antennas in use, their positions, and their dimension
  Eigen::Matrix2d basis;                 // from a direction to its cosines along x and z
  Reals<float> levels, slopes[2];
  Eigen::Matrix2d bend;              // the slopes' covariance, with 1 on an axis that is missing
  Eigen::Matrix2d softness;          // its inverse
  std::vector<double> attenuations;  // one over the size of each gain; NaN if it is not in use

 private:
  void mix(Snapshot& x, bool to_turns) const;

  Reals<float> times_;
  Snapshot unturn_;  // takes out the gains' phases
};

// A peak of |response(u)^H x|^2.
struct Lobe {
  Direction at;
  Complex amplitude;
  double power;
};

// The beams on a grid of directions. Antennas of one height form a row. Each row is summed along
// the first axis, by an FFT if its positions are on a lattice, and then the rows are combined.
class Grid {
 public:
  explicit Grid(Layout layout);
  Index count() const { return (2 * half_[0] + 1) * (2 * half_[1] + 1); }

  const Array array;

 private:
  friend class Scanner;
  void lay_lattice(const std::vector<double>& along, Index rows);
  Index place(Index beam) const { return places_[beam + half_[0]]; }
  Index index(Index beam, Index height) const {
    const size_t at = place(beam), width = kLanes<float>;
    return (at / width * (2 * half_[1] + 1) + height + half_[1]) * width + at % width;
  }
  bool visible(Index beam, Index height) const;

  Index half_[2] = {}, packs_ = 0, period_ = 0, rows_ = 0;
  Direction step_;
  std::vector<Index> row_, slot_;      // of each antenna
  std::vector<Index> places_, first_;  // from a beam to its place in a row, and back
  std::optional<fft::Transform<float>> transform_;
  Snapshot table_;              // (antenna, beam), in place of a transform
  std::vector<Complex> lifts_;  // (height, row): minus the response, over the first row's
  std::vector<float> shares_;   // of each row in the levels' power
  Reals<float> visible_;        // (pack, height)
};

// One thread's scans.
class Scanner {
 public:
  explicit Scanner(const Grid& grid);

  // Forms the beams of x, and returns the highest power. One under `least` may come out lower.
  double scan(const Snapshot& x, double least = 0);
  // The last scan's peaks that may have the power `least` between the beams, the highest first.
  const std::vector<Lobe>& peaks(double least);
  // Newton's method, from a peak of the grid to the top of its lobe.
  Lobe climb(const Snapshot& x, Direction from, int steps = 3);
  const Packed* response() const { return response_.data(); }  // at the top of the last climb
  // The highest lobe of x. `lead` is its power over the next one's, or over `slack` at least.
  Lobe highest(const Snapshot& x, double slack, double* lead = nullptr);

  const Grid& grid;
  const Array& array;
  const double scallop;  // the share of a lobe's power that its nearest beam has at least

 private:
  void form(Index pack);

  std::vector<Snapshot> rows_;
  // The beams of a pack are formed only when needed. Until then, its top is a bound on them.
  std::vector<float> tops_;
  std::vector<uint8_t> formed_;
  std::vector<uint32_t> gathered_;
  Reals<float> power_;  // (pack, height)
  Snapshot weighted_, response_;
  std::vector<Lobe> peaks_;
};

}  // namespace csradar::beams
