// Which of a frame's recorded samples are spoiled, by what the fit leaves of them.
#pragma once

#include <optional>

#include "csradar/restore/bursts.hpp"
#include "csradar/restore/fit.hpp"

namespace csradar::restore {

class Cleaner {
 public:
  Cleaner(Fit& fit, Crew& crew);

  // Starts the fit from a mean chirp that bursts hardly enter, by so many `refinements`.
  void start(Index refinements);

  // In the place of all rounds: lets the fit take the range bins that hold echoes, whole.
  void skip_echoes();

  // Decides the fit's mask anew, and returns the share of the samples that changed.
  double update(bool settled);

  // Leaves out a burst that the mean chirp holds, for good. Returns whether there is one.
  bool find_steady_burst();

  // Whether the bursts come back with the same shape and phase, a few chirps later.
  bool repeats() const;

  // At the end. The skirts of bursts that repeat add up to ghosts, even from under the noise.
  void add_skirts();

  void write(const Outputs& outputs) const;

  double excess = 0, cover = 0;  // as in Report

 private:
  void turn_gates(const Lines<Lanes>& values, Index line, Lanes* turned) const;
  void measure();
  bool power_steps() const;
  float edge_trust(Index sample, double least) const;
  std::vector<float> trust(double least) const;
  void mark_gates();
  void mark_chirps(bool settled);
  void drop_chirps();
  double apply();
  Lanes bad(Index group, Index sample) const;

  Fit& fit_;
  Crew& crew_;
  const Index lines_, length_;  // along time
  Lines<Lanes> exists_, turned_, by_pulse_, bad_, proofs_;
  Powers powers_;
  std::vector<uint8_t> steady_, dropped_;  // for each sample of a chirp, and for each chirp
  Index updates_ = 0;
  std::optional<bool> repeating_;
  double recorded_ = 0, least_ = 0, level_ = 0, skipped_ = 0, change_ = 0;
  double echoes_ = std::numeric_limits<double>::infinity();  // a bound on what the fit has left
};

}  // namespace csradar::restore
