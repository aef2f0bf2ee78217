// The two steps on one range bin: find where its spectrum holds power, then estimate it.
#pragma once

#include "csradar/parallel.hpp"
#include "csradar/restore/doppler_grid.hpp"
#include "csradar/restore/restore.hpp"

namespace csradar::restore {

// One range bin's valid chirps on each antenna, less their mean, which is always in the fit.
struct Row {
  Row(const DopplerGrid& grid, Index antennas)
      : grid(grid), antennas(antennas), values(antennas * grid.groups), means(antennas) {}

  // From a column of lines, ordered by group and antenna.
  void gather(const Lines<Values>& lines, Index column, const ValidChirps& valid);
  Values* on(Index antenna) { return &values[antenna * grid.groups]; }
  const Values* on(Index antenna) const { return &values[antenna * grid.groups]; }

  // The least noise. In single precision the mean is taken out to 120 dB. Tones are followed to
  // 80 dB: those that lie closer together than that needs cannot be told apart.
  double floor() const { return 1e-8 * energy + 1e-12 * mean_energy; }

  const DopplerGrid& grid;
  const Index antennas;
  const ValidChirps* chirp_mask = nullptr;
  Signal<float> values;
  std::vector<std::complex<float>> means;
  double energy = 0, mean_energy = 0;  // on an average antenna
};

// The threshold on a peak over the median of a row's spectrum, for 0 to `chirps` chirps of noise.
std::vector<double> thresholds_over_median(Index antennas, Index chirps);

// Orthogonal least squares on the fine grid. It works on spectra alone: a tone's is the mask's.
class Pursuit {
 public:
  struct Limits {
    const double* over_median;  // by the valid chirps that are left, up to `longest`
    Index longest;
    const float* weights;  // on each point's gain, or null
    double least;          // gain; what is significant but lower waits for a later round
    double noise;          // a level that is known from other rows, or infinity
  };
  struct Outcome {
    double level = 0;    // of what is left, in a sample
    double waiting = 0;  // the highest gain that waits, or a bound on it
  };

  // `taken` gets the power of each tone at its point, and `rest` the spectrum that they leave.
  Outcome operator()(const Row& row, const Limits& limits, Lanes* taken, Lanes* rest,
                     Heartbeat& heartbeat);

 private:
  double add_tone(const Row& row, Index point, Index tones);

  Signal<float> work_, scans_, lobes_;
  Reals<float> left_, gains_;
};

// The posterior mean of a row, whose tones have Gaussian amplitudes of given variances.
class Wiener {
 public:
  struct Outcome {
    double fitted = 0;  // the degrees of freedom that it takes
    double doubt = 0;   // its variance at the remotest chirp, over the noise
  };

  // `prior` is each point's power over the noise, and those up to `cut` are left out.
  Outcome operator()(const Row& row, const Lanes* prior, float cut, bool outcome,
                     Heartbeat& heartbeat);

  // After a call with `outcome`: the tones, with the mean as the first.
  void list(const Row& row, RowReport& report) const;

  void synthesise(const Row& row, Heartbeat& heartbeat);

  // The estimate on all chirps, without the mean.
  const Values* on(const Row& row, Index antenna) const { return &fit_[antenna * row.grid.groups]; }

 private:
  void choose(const Row& row, const Lanes* prior, float cut);
  void factorise(Index rows, Heartbeat& heartbeat);
  double fitted(Heartbeat& heartbeat);
  void assemble(const Row& row, Index start, Heartbeat& heartbeat);
  void substitute_back(Index start, Index antennas);
  std::complex<float> height(const Row& row, Index j, Index antenna) const;

  std::vector<Index> points_;
  std::vector<double> ridge_, dof_;
  std::vector<std::complex<float>> heights_;
  Index stride_ = 0;
  Signal<double> matrix_, column_;
  Signal<float> tones_, fit_;
};

}  // namespace csradar::restore
