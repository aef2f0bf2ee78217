// The search for bursts on all antennas. They start as one panel, which is the surest and the
// fastest. Where neighbours differ in their bursts, as transmitters in turn do, it is split.
//
// The fit takes the strongest cells first. Bursts that repeat in phase, and so look like many weak
// targets, are therefore left out before it reaches them.
#pragma once

#include "csradar/restore/panel.hpp"

namespace csradar::restore {

class Cleaner {
 public:
  Cleaner(FrameFit& fit, Team& team);

  // In the place of all rounds: lets the fit take the range bins that hold echoes, whole.
  // If it is `thorough`, it also tells whether the rounds could find more.
  void glance(const Piece& piece, Index chirps, bool thorough, Bursts& bursts);

  // Decides the first mask, and returns the highest energy that a range bin has left.
  double start();

  // Decides the fit's mask anew, and returns the greatest share of a panel that has changed.
  double update(bool settled);

  // Adds what has been found to the `bursts` of a frame of so many chirps.
  void finish(const Piece& piece, Index chirps, Bursts& bursts);

 private:
  std::vector<uint8_t> borders(bool settled) const;
  bool split(bool settled);
  void describe(const Piece& piece, Index chirps, Bursts& bursts) const;

  FrameFit& fit_;
  Team& team_;
  const LaneMask recorded_;
  std::vector<std::unique_ptr<Panel>> panels_;
  bool steady_ = false, seen_ = false, settled_ = false;
};

}  // namespace csradar::restore
