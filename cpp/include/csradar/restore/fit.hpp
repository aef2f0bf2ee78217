// The fit of a frame, a round at a time.
#pragma once

#include "csradar/restore/crew.hpp"
#include "csradar/restore/restore.hpp"
#include "csradar/restore/row.hpp"

namespace csradar::restore {

enum class Round {
  kWary,  // interference may be left, which is the same on all antennas
  kPlain,
  kLast,
  kTonesOnly,  // the last, where no frame is wanted
};

class Fit {
 public:
  Fit(const Request& request, Crew& crew);

  // Whether rounds depend on each other: holes in chirps tie the range bins together.
  bool holes() const { return holes_; }

  double cover() const { return cover_; }  // the share of valid samples in the chirps that have any

  // Whether they stay in place for many chirps. The rounds then converge slowly.
  bool holes_last() const;

  // Call after a change of `valid`.
  void review_mask();

  // Start from the mean chirp under these weights, or from the plain one.
  void start_from_mean(const Lines<Lanes>& weights);

  // Measures the range bins of what the fit leaves, and returns the highest energy in one.
  double survey();

  // Takes tones that gain `least` or more, and returns the highest gain that is left waiting.
  double round(double least, Round kind);

  // The power that the fit leaves in a group of chirps, on an average antenna.
  void misfit(Index group, const Lanes* where, Lanes* power) const;

  // On the first antenna.
  std::complex<float> residual(Index chirp, Index sample) const {
    const Values left =
        data_[chirp / kWidth * antennas][sample] - fit_[chirp / kWidth * antennas][sample];
    return {left.re[chirp % kWidth], left.im[chirp % kWidth]};
  }

  // The power in a sample at the last round: of all, and of what a range bin has beside its mean.
  double power() const { return power_; }
  double moving(Index row) const { return moving_[row]; }

  // A bound on the power in a sample of the echoes that are left: those that the floor can hide,
  // and with `narrow` the range bins that stand out from it.
  double echoes(bool narrow) const;
  // After survey(): adds them to the fit as they are.
  void take_echoes();

  // After the last round.
  void finish(const Outputs& outputs);
  std::vector<RowReport> take_reports() { return std::move(reports_); }

  const Index chirps, groups, antennas, samples;
  const bool gated;
  Lines<Lanes> valid;              // groups x samples
  std::vector<double> mean_power;  // of the mean chirp, in each sample

 private:
  static constexpr Index kPooled = 8;  // range bins on each side that share their noise

  static double gain_of(double chirps, double valid, double fitted);
  static double median_near(const std::vector<double>& levels, Index row);

  struct alignas(64) Worker {
    Row row;
    Aperture aperture;
    Pursuit pursuit;
    Wiener wiener;
    Reals<float> summed, prior;
  };

  Index place(Index row) const { return gated ? row : range_.place(row); }
  const Row& gather(Index row, Worker& worker) const;
  void to_rows(Values* line) const;
  void to_samples(Values* line) const;
  void prior_of(Index row, bool settled, Worker& worker) const;
  void estimate(Index row, bool settled, Round kind, Worker& worker, Pulse& pulse);
  void residual_to_rows();
  double median_level() const;
  void find_peaks();

  const Request& request_;
  Crew& crew_;
  const Grid grid_;
  const fft::Columns<float> range_;
  const Index length_, rows_;
  bool holes_ = false, direct_ = false;
  double cover_ = 1;
  Reals<float> used_;
  Aperture aperture_;
  std::vector<Index> order_;  // of the rows in memory
  std::vector<float> steps_;
  Lines<Values> data_, fit_, sheet_;
  Lines<Lanes> taken_, rest_;
  std::vector<double> levels_, floors_, noise_, waiting_, moving_, means_;
  Reals<float> peaks_, peak_rows_;  // of the tones at each point
  double power_ = 0;
  std::vector<RowReport> reports_;
  std::vector<Worker> workers_;
};

}  // namespace csradar::restore
