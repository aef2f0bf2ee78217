// Samples that are no lattice of tones: what a target puts into one line of them, and the matched
// filter of such a line. The line is a whole snapshot, or one pulse of a frame.
#pragma once

#include <memory>
#include <optional>

#include "csradar/common/circle.hpp"
#include "csradar/fft/nonuniform.hpp"
#include "csradar/points/model/path.hpp"

namespace csradar::points {

using namespace common;

// It is immutable, so threads can share it.
class Waveform {
 public:
  // Positions are in cells, on a circle. The search has two points a cell.
  struct Axis {
    Index cells = 1;
    double variance = 0;  // of the times, in which a cell is one cycle
    double origin = 0;    // the time that amplitudes refer to, from their mean
    double reach = 1;     // cells: positions that are further apart do not count as aliases
  };
  struct Work {
    fft::Nonuniform<float>::Work sums;
    Signal<double> lines[3];
  };

  virtual ~Waveform() = default;

  // The line for a position on each axis, with an energy of `count`; then its derivative along each
  // axis, over 2 pi i. Returns the factor by which that line is the caller's.
  virtual double fill(double first, double second, ComplexWide* out, Work& work) const = 0;

  // Writes the line's product with that of each point. The last axis runs fastest.
  virtual void correlate(const ComplexWide* line, std::complex<float>* out, Work& work) const = 0;

  Index packs() const { return packs_for<double>(length); }

  Index length;
  double count;  // the samples in use
  std::vector<Axis> axes;
  double covariance = 0;
  std::optional<Eigen::Matrix3d> own;  // the products of a line and its derivatives, if constant
  // Points of the search whose sidelobes, with their mirror images, bound those of all.
  std::vector<std::array<Index, 2>> references;
  std::vector<double> density;  // of noise's peaks in each cell, over the law's; or empty for 1
};

// Tones at `times`, a column for each axis. On an axis of so many `cells`, the caller's lie
// `margin` from each end, and half of that is searched too. The `gains` have a mean square of 1.
std::shared_ptr<Waveform> scattered(const Eigen::ArrayXXd& times, const Eigen::ArrayXcd& gains,
                                    const fft::Shape& cells, const fft::Shape& margins);

// Echoes of the pulse of this spectrum, in the samples where `mask` is 1. `energies` is what those
// hold of an echo at each point, or 0 where it is blanked.
std::shared_ptr<Waveform> echoes(const Eigen::ArrayXcd& spectrum, const Eigen::ArrayXd& mask,
                                 const Eigen::ArrayXd& energies, std::vector<double> density);

}  // namespace csradar::points
