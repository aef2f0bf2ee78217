// Which recorded samples are spoiled, on some antennas that share their bursts. Echoes are sparse
// in range and Doppler, and bursts are sparse in time and wide in range. So after each round of the
// fit, the mask is decided anew from the power that is left in every recorded sample.
#pragma once

#include <optional>

#include "csradar/restore/bursts.hpp"
#include "csradar/restore/fit.hpp"

namespace csradar::restore {

class Panel {
 public:
  // It takes over the steady bursts of a `parent`, of whose antennas it has some.
  Panel(FrameFit& fit, Team& team, const LaneMask& recorded, Index first, Index end,
        const Panel* parent);

  // Starts the fit again, from a mean chirp that bursts enter less.
  void refine_mean();

  // While the fit is the mean chirp.
  void note_loud_chirps();

  // Decides these antennas' part of the fit's mask anew, and returns the share that has changed.
  double update(bool settled);

  // Leaves out a burst that the mean chirp holds, for good, and returns whether there is one. The
  // mean may have this power from echoes that were `skipped`.
  bool find_steady_burst(double skipped);

  // After `update`: whether nothing was left out, and what the fit leaves is noise of this power.
  bool is_noise(double noise) const;

  // Whether the bursts come back with the same shape and phase, a few chirps later.
  bool repeats() const;

  // Whether there are bursts, and the kept samples hold more of them than zeroing them all would
  // cost.
  bool remains() const;

  // At the end. The skirts of bursts that repeat add up to ghosts, even from under the noise.
  void add_skirts();

  // After `write`. A burst in a few gates may be an echo, so it is only noted.
  void note_bursts_in_gates(uint8_t* causes);

  // Both are chirps x samples, and `misfit` may be null.
  void write(uint8_t* causes, float* misfit) const;

  bool wary = false;  // Whether a burst needs no more evidence than if an interferer were known.
  const Index first, end;             // of its antennas
  double excess = 0, cover = 0;       // as in Bursts
  std::vector<uint8_t> intermittent;  // likewise

 private:
  static constexpr double kEchoError = 0.05;  // of an echo that only a few chirps have, likewise
  // Beating echoes pass 8 times their mean power once in 3,000, and 3 times once in 20.
  static constexpr double kEchoCrest = 8 / kHarmful, kEchoReach = 3 / kHarmful;
  static constexpr double kAlike = 0.5;  // the correlation of chirps that hold the same thing

  void turn_gates(const Lines<Lanes>& values, Index line, Lanes* turned) const;
  void misfit(Index group, Lanes* power) const;
  void measure();
  float edge_trust(Index sample, double least) const;
  std::vector<float> trust(double least) const;
  Lanes lasting_power(Index group, double least) const;
  std::array<Index, kWidth> loudest(Index group) const;
  bool continues(Index chirp, Index antenna) const;
  Lanes passing_echoes(Index group, double usual, std::vector<uint8_t>& rows) const;
  void mark_in_gates();
  void mark_pulses();
  void mark_chirps(bool settled);
  void drop_chirps();
  double apply();
  Lanes bad(Index group, Index sample) const;

  FrameFit& fit_;
  Team& team_;
  const LaneMask& recorded_;
  const Index lines_, length_;  // along time
  Lines<Lanes> exists_, kept_, turned_, by_pulse_, bad_, proofs_;
  Powers powers_;
  std::vector<float> levelling_;  // the weights that `powers_` has along time, if any
  Reals<float> errors_;           // the power that the fit may leave of each chirp's own echoes
  std::vector<uint8_t> steady_, dropped_;  // for each sample of a chirp, and for each chirp
  Index updates_ = 0;
  std::optional<bool> repeating_;
  double samples_ = 0, least_ = 0, level_ = 0, change_ = 0;
  double echoes_ = std::numeric_limits<double>::infinity();  // a bound on what the fit has left
};

}  // namespace csradar::restore
