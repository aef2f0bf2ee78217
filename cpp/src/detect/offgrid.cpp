#include "csradar/detect/offgrid.hpp"

#include <cmath>

namespace csradar::detect {
namespace {

// One axis of one scene. A tone at k + delta puts sin(a) / sin(a - pi m / size) of cell k's value
// into cell k + m, with a = pi delta / size, and turned by pi m / size.
class Tails {
  using Complex = std::complex<double>;
  static constexpr double kPi = 3.14159265358979323846;
  static constexpr int kReach = 8;
  static constexpr double kEvidence = 25, kJointEvidence = 17, kPeak = 12, kFlanks = 1.5;
  static constexpr double kFarthest = 0.6, kUsualTail = kPi * kPi / 36;
  // Minus the logs of the odds of an empty cell and of a target, in the open and in a gate.
  static constexpr double kEmptyCost[2] = {0.10536052, 0.91629073};
  static constexpr double kTargetCost[2] = {4.52291190, 2.73115243};
  using Row = std::array<double, 2 * kReach + 1>;  // the peak is at reach_

 public:
  Tails(const Complex* estimate, Index looks, Index cells, const double* variance, Index size,
        Index stride)
      : estimate_(estimate),
        variance_(variance),
        looks_(looks),
        cells_(cells),
        size_(size),
        stride_(stride),
        reach_(int(std::min<Index>(kReach, (size - 1) / 2))) {
    for (int k = 0; k <= 2 * reach_; ++k)
      turns_[k] = std::polar(1.0, kPi * (k - reach_) / double(size));
  }

  bool found() const {
    if (reach_ < 2)
      return false;  // the offset is fitted to one neighbour, so others must bear it out
    double totals[2] = {};
    for (Index i = 0; i < cells_; ++i) {
      const double height = power(i);
      if (!(height > (kPeak + 2 * double(looks_ - 1)) * variance(i))) continue;
      const Index before = beside(i, -1), after = beside(i, 1);
      if (!(height > power(before) && height >= power(after))) continue;
      const double along = ratio(i, -1, height) - ratio(i, 1, height);
      const bool flanked = along * along * height > kFlanks * (variance(before) + variance(after));
      const auto gains = flanked ? evidence(i, height) : std::array<double, 2>{};
      // Averaging over the offset costs the log of its range over its accuracy.
      const double accuracy = std::sqrt(1 + 2 * kUsualTail * height / variance(i));
      for (int sign = 0; sign < 2; ++sign) {
        if (gains[sign] > kEvidence) return true;
        totals[sign] += std::log((1 + std::exp(gains[sign]) / accuracy) / 2);
      }
    }
    return std::max(totals[0], totals[1]) > kJointEvidence;
  }

 private:
  double variance(Index i) const {
    return std::max(variance_[i], std::numeric_limits<double>::min());
  }

  Index beside(Index i, int step) const {
    const Index place = i / stride_ % size_, moved = place + step;
    return i + (moved + (moved < 0 ? size_ : moved >= size_ ? -size_ : 0) - place) * stride_;
  }

  // The sum over the looks of cell j times the conjugate of cell i.
  Complex product(Index j, Index i) const {
    Complex sum = 0;
    for (Index k = 0; k < looks_; ++k)
      sum += times(estimate_[k * cells_ + j], std::conj(estimate_[k * cells_ + i]));
    return sum;
  }
  double power(Index i) const { return product(i, i).real(); }

  // The part of a neighbour that is in phase with the tail, over the peak.
  double ratio(Index i, int step, double height) const {
    return times(product(beside(i, step), i), std::conj(turns_[reach_ + step])).real() / height;
  }

  // The log likelihood ratio for a tail, if the rows count from 0 and if they are signed.
  std::array<double, 2> evidence(Index i, double height) const {
    Row powers{}, heights{}, ratios{}, left{};
    for (int k = 0; k <= 2 * reach_; ++k) {
      const Index j = beside(i, k - reach_);
      powers[k] = power(j) / variance(j), heights[k] = height / variance(j);
      ratios[k] = ratio(i, k - reach_, height);
    }
    const double plain = cost(powers), farthest = kFarthest * kPi / double(size_);
    std::array<double, 2> gains{};
    for (double& gain : gains) {
      const auto offset_from = [&](int k) {
        return std::atan2(-ratios[k] * turns_[k].imag(), 1 - ratios[k] * turns_[k].real());
      };
      const double first = offset_from(reach_ - 1), second = offset_from(reach_ + 1);
      for (const double offset : {first, second, (first + second) / 2}) {
        const double slope = std::tan(std::clamp(offset, -farthest, farthest));
        for (int k = 0; k <= 2 * reach_; ++k) {
          if (k == reach_) continue;
          const double tail = slope / (slope * turns_[k].real() - turns_[k].imag());
          left[k] = std::max(powers[k] + heights[k] * tail * (tail - 2 * ratios[k]), 0.0);
        }
        gain = std::max(gain, plain - cost(left));
      }
      for (int k = 1 - reach_ % 2; k <= 2 * reach_; k += 2) ratios[k] = -ratios[k];
    }
    return gains;
  }

  // Minus the log likelihood: a cell is noise or a target, whichever is likelier.
  double cost(const Row& powers) const {
    const double looks = double(looks_);
    double totals[2] = {};
    for (int k = 0; k <= 2 * reach_; ++k) {
      if (k == reach_) continue;
      const double target =
          looks - 1 + (powers[k] > looks ? looks * std::log(powers[k] / looks) : 0);
      for (int c = 0; c < 2; ++c)
        totals[c] += std::min(powers[k] + kEmptyCost[c], target + kTargetCost[c]);
    }
    return std::min(totals[0], totals[1]);
  }

  const Complex* estimate_;
  const double* variance_;
  const Index looks_, cells_, size_, stride_;
  const int reach_;
  std::array<Complex, 2 * kReach + 1> turns_;
};

}  // namespace

bool off_grid(const std::vector<Index>& grid, const std::complex<double>* estimate, Index looks,
              const double* variance) {
  Index cells = 1;
  for (const Index size : grid) cells *= size;
  Index stride = cells;
  for (const Index size : grid)
    if (Tails(estimate, looks, cells, variance, size, stride /= size).found()) return true;
  return false;
}

}  // namespace csradar::detect
