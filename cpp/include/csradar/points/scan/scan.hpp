// The residual's matched filter on a grid of two points a bin, in single precision: transform fast
// time, and then each row along slow time. A waveform brings its own filter for each line.
#pragma once

#include <memory>

#include "csradar/fft/columns.hpp"
#include "csradar/points/model/grid.hpp"
#include "csradar/points/samples/lines.hpp"
#include "csradar/team.hpp"

namespace csradar::points {

// A value at each point. Rows lie side by side, with a margin of one pack at each end.
class ScanPower {
  static constexpr int W = kLanes<float>;

 public:
  explicit ScanPower(const Grid& grid)
      : stride_(packs_for<float>(grid.rows) + 2),
        values_(stride_ * grid.columns, Pack<float>::all(0)) {}

  Pack<float>& pack(Index block, Index column) { return values_[column * stride_ + 1 + block]; }
  float* column(Index column) { return &pack(0, column)[0]; }
  const float* column(Index column) const {
    return reinterpret_cast<const float*>(&values_[column * stride_ + 1]);
  }

 private:
  Index stride_;
  Reals<float> values_;
};

class Scan {
  static constexpr int W = kLanes<float>;
  using P = Pack<float>;
  using C = ComplexPack<float>;

 public:
  Scan(const Aperture& aperture, Index antennas, Team& team);

  // Energies are in units that make the noise's that of one sample, on each antenna and for each
  // degree of freedom.
  double energy(Index row) const { return get(energy_, row) * unit(); }
  Team& team() const { return team_; }

  // Measures every row, and keeps those that are `wanted` for the steps below.
  void transform_range(Residual& residual, const std::vector<uint8_t>& wanted);

  // Only the rows that are `wanted`, and those in the same packs, are brought up to date.
  void transform_doppler(const std::vector<uint8_t>& wanted);

  // A weak tone's amplitudes, from the two rows beside it. That needs no pass over the samples.
  VectorXcd amplitudes(const Path& path) const;

  // The lower triangle of the antennas' covariance in the rows from `first`, which starts a pack,
  // to `end`: visit(row, k, l, value). Calls for different rows may come from different threads.
  template <class Visit>
  void covariances(Index first, Index end, const Visit& visit) const {
    if (aperture_.lone_line) {  // every row has all the samples
      for (Index k = 0; k < antennas_; ++k)
        for (Index l = 0; l <= k; ++l) {
          const Complex sum =
              dot(lines_->line(l, 0), lines_->line(k, 0), aperture_.waveform->packs());
          for (Index row = first; row < end; ++row) visit(row, k, l, sum);
        }
      return;
    }
    team_.for_each(packs_for<float>(end - first), [&](Index task, Index) {
      const Index block = first / W + task;
      for (Index k = 0; k < antennas_; ++k)
        for (Index l = 0; l <= k; ++l) {
          const C *a = profile(block, k), *b = profile(block, l);
          C straight = C::all(0), crossed = straight, straight2 = straight, crossed2 = straight;
          Index i = 0;
          for (; i + 1 < slots_; i += 2) {
            straight = straight + a[i] * b[i].re, crossed = crossed + a[i] * b[i].im;
            straight2 = straight2 + a[i + 1] * b[i + 1].re,
            crossed2 = crossed2 + a[i + 1] * b[i + 1].im;
          }
          if (i < slots_) straight = straight + a[i] * b[i].re, crossed = crossed + a[i] * b[i].im;
          straight = straight + straight2, crossed = crossed + crossed2;
          const C sum{straight.re + crossed.im, straight.im - crossed.re};
          for (Index lane = 0; lane < std::min<Index>(W, grid.rows - block * W); ++lane)
            visit(block * W + lane, k, l, Complex(sum.re[lane], sum.im[lane]));
        }
    });
  }

 private:
  Grid make_grid();

  double unit() const { return aperture_.row_dof / aperture_.count; }
  C* profile(Index block, Index k) const { return &profiles_[(block * antennas_ + k) * slots_]; }

  std::vector<Index> blocks_of(const std::vector<uint8_t>& wanted) const;

  void transform_chirps(const LatticeResidual& residual, const std::vector<Index>& kept);

  void filter_lines();

  void filter_lone_line();

  void transform_block(Index block, C* column, P* sum);

  const Aperture& aperture_;
  Team& team_;
  Index antennas_, slots_;
  fft::Padded<float> fast_, slow_;
  std::vector<Index> source_;  // where the fast transform leaves each row
  const LineResidual* lines_ = nullptr;
  std::vector<std::complex<float>> filtered_;

 public:
  const Grid grid;
  ScanPower power;  // |a^H r|^2 / a^H a, summed over the antennas

 private:
  Index blocks_;
  std::unique_ptr<C[]> profiles_;  // blocks of rows x antennas x slots
  Reals<float> energy_;
  std::vector<Signal<float>> scratch_;
  std::vector<Reals<float>> sums_;
  Reals<float> parts_of_energy_;  // tasks x rows, a chirp in each lane
};

}  // namespace csradar::points
