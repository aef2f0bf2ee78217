// The fit of a frame, a round at a time.
#pragma once

#include "csradar/common/quantiles.hpp"
#include "csradar/restore/restore.hpp"
#include "csradar/restore/row.hpp"

namespace csradar::restore {

enum class Round {
  kWary,  // interference may be left, which is the same on all antennas
  kPlain,
  kLast,

};

// The most of the valid chirps that count as fitted, or the debiasing would grow without bound.
inline constexpr double kMostFitted = 0.75;

class FrameFit {
 public:
  // It fits the first `antennas`. With `screened`, its mask may change. `bins` may be empty.
  FrameFit(const Cube& cube, const Mask& mask, const Request& request, Index antennas,
           bool screened, std::optional<RangeBins> bins, Team& team);

  // They are as in Request, for a frame of so many `cells` along Doppler.
  void set_weights(const float* weights, Index cells);

  // Whether rounds depend on each other: holes in chirps tie the range bins together.
  bool holes() const { return holes_; }

  // The share of valid samples in the chirps that have any, on the antenna that has the fewest.
  double least_cover() const { return *std::min_element(covers_.begin(), covers_.end()); }

  // Whether they stay in place for many chirps. The rounds then converge slowly.
  bool holes_last() const;

  // Call after a change of `valid`.
  void review_mask();

  // Start from the mean of the valid chirps, under these weights if there are any.
  void start_from_mean(const Lines<Lanes>* weights);

  // Measures the range bins of what the fit leaves, and returns the highest energy in one.
  double survey();

  // Takes tones that gain `least` or more, and returns the highest gain that is left waiting.
  double round(double least, Round kind);

  // What the fit leaves of a sample, in a group of chirps. It means nothing if that was not
  // recorded.
  Values residual(Index group, Index antenna, Index sample) const {
    return data_[group * antennas + antenna][sample] - fit_[group * antennas + antenna][sample];
  }
  std::complex<float> residual_at(Index chirp, Index antenna, Index sample) const {
    const Values left = residual(chirp / kWidth, antenna, sample);
    return {left.re[chirp % kWidth], left.im[chirp % kWidth]};
  }

  // The range FFT of a line, and where it leaves each row.
  void to_rows(Values* line) const { bins_.to_bins(line); }
  Index place(Index row) const { return bins_.place(row); }
  Index rows() const { return rows_; }

  // The power in a sample at the last round: of all, and of what a range bin has beside its mean.
  double power() const { return power_; }
  double moving(Index row) const { return moving_[row]; }

  // A bound on the power in a sample of the echoes that are left: those that the floor can hide,
  // and with `narrow` the range bins that stand out from it.
  double echoes(bool narrow) const;
  // After survey(): the noise in a sample, from the spectra of a few range bins at the floor.
  double noise_between_echoes() const;
  // After survey(): adds the echoes to the fit as they are.
  void take_echoes();

  // After the last round.
  void debias();
  // Then one of these. The second gives the debiased frame, and `filled` if that is wanted.
  RangeBins take_bins() { return std::move(bins_); }
  std::pair<Cube, Cube> frames();
  std::vector<RowReport> take_reports() { return std::move(reports_); }

  const Index chirps, groups, antennas, samples;
  const bool gated, turned;
  LaneMask valid;
  std::vector<double> mean_power;  // of the mean chirp, in each sample

 private:
  static double gain_of(double chirps, double valid, double fitted);

  struct alignas(64) Worker {
    Row row;
    ValidChirps chirp_mask;
    Pursuit pursuit;
    Wiener wiener;
    Reals<float> summed, prior;
  };

  // 1 where a row's fit counts the sample: any antenna has it, or has another of its chirp.
  Lanes seen(Index group, Index sample) const {
    return !gated ? used_[group] : valid.count == 1 ? valid(group, 0)[sample] : any_[group][sample];
  }
  const Row& gather(Index row, Worker& worker) const;

  void prior_of(Index row, bool settled, Worker& worker) const;
  void estimate(Index row, bool settled, Round kind, Worker& worker, Heartbeat& heartbeat);
  void residual_to_rows();

  void find_peaks();

  const Cube cube_;
  const Output output_;
  Team& team_;
  const DopplerGrid grid_;
  RangeBins bins_;
  const Lines<Values>& sheet_ = bins_.lines;
  const Index rows_;
  std::vector<double> thresholds_[2];  // For all channels, and for one.
  std::vector<float> weights_;         // rows x points
  bool holes_ = false, direct_ = false;
  double cover_ = 1, seen_ = 0;  // on an average antenna; and the chirps in an average row
  std::vector<double> covers_;   // for each mask
  Reals<float> used_;
  ValidChirps chirp_mask_;
  std::vector<Index> order_;  // of the rows in memory
  std::vector<float> steps_;
  Lines<Values> data_, fit_;
  Lines<Lanes> any_, taken_, rest_;
  std::vector<double> levels_, floors_, noise_, waiting_, moving_, means_;
  Reals<float> peaks_, peak_rows_;  // of the tones at each point
  double power_ = 0;
  std::vector<RowReport> reports_;
  std::vector<Worker> workers_;
};

}  // namespace csradar::restore
