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
      : margin_(grid.rows > 1),
        stride_(packs_for<float>(grid.rows) + 2 * margin_),
        values_(stride_ * grid.columns, Pack<float>::all(0)) {}

  Pack<float>& pack(Index block, Index column) {
    return values_[column * stride_ + margin_ + block];
  }
  float* column(Index column) { return &pack(0, column)[0]; }
  const float* column(Index column) const {
    return reinterpret_cast<const float*>(&values_[column * stride_ + margin_]);
  }

 private:
  Index margin_, stride_;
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
  double highest_energy() const {
    double highest = 0;
    for (Index row = 0; row < grid.rows; ++row) highest = std::max(highest, energy(row));
    return highest;
  }
  Team& team() const { return team_; }

  // Transforms fast time, and measures every row.
  void transform_range(Residual& residual);

  // Only the rows that are `wanted`, and those in the same packs, are brought up to date.
  void transform_doppler(const std::vector<uint8_t>& wanted);

  // A weak tone's amplitudes, from the two rows beside it. That needs no pass over the samples.
  VectorXcd amplitudes(const Path& path) const;

  // The antennas' covariances in the rows, each over its `level`: their sum under `weights`, and
  // each one's trace and squared norm.
  struct Covariances {
    MatrixXcd sum;
    std::vector<double> traces, norms;
  };
  Covariances covariances(const std::vector<double>& levels,
                          const std::vector<double>& weights) const;

 private:
  Grid make_grid();

  double unit() const { return aperture_.row_dof / aperture_.count; }
  C* profile(Index block, Index k) const { return &profiles_[(block * antennas_ + k) * slots_]; }

  void transform_chirps(const LatticeResidual& residual);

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
};

}  // namespace csradar::points
