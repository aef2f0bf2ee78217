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
  Cleaner(Fit& fit, Crew& crew);

  // In the place of all rounds: lets the fit take the range bins that hold echoes, whole.
  void glance();

  // Decides the first mask, and returns the highest energy that a range bin has left.
  double start();

  // Decides the fit's mask anew, and returns the greatest share of a panel that has changed.
  double update(bool settled);

  void finish(const Outputs& outputs, Report& report);
  void describe(Report& report) const;

 private:
  std::vector<uint8_t> borders(bool settled) const;
  bool split(bool settled);

  Fit& fit_;
  Crew& crew_;
  const Mask recorded_;
  std::vector<std::unique_ptr<Panel>> panels_;
  bool steady_ = false, seen_ = false, settled_ = false;
};

}  // namespace csradar::restore
