// Bursts of interference: runs of samples whose power stands out. See `reference.bursts`.
#pragma once

#include "csradar/restore/sheet.hpp"

namespace csradar::restore {

inline constexpr double kSkirt = 0.25;  // of a run's length, on each side

struct Quiet {
  double level = 0;     // the power between the bursts
  double evidence = 0;  // the excess that a run must gather, in units of the level
};

// Powers with time along each line, and a chirp or a gate in each lane.
class Powers {
 public:
  // `exists` is 1 for a sample that was recorded. It must outlive this.
  Powers(const Lines<Lanes>& exists, Index count, Index length);

  // Write a line, with zeros where there is no sample, and then smooth it.
  Lanes* operator[](Index line) const { return power_[line]; }
  void smooth(Index line) const;
  const Lanes* windows(Index line) const { return windows_[line]; }

  // Of `count` lanes together. The level is at least `least`.
  Quiet quiet(Index first, Index count, double least) const;

  // 1 in the runs of a line whose samples do more harm than good.
  void runs(Index line, Lanes level, Lanes* on) const;

  // Keeps the runs in which `proof`, a power over the level, gathers that much evidence.
  void confirm(Index line, const Lanes* proof, Lanes evidence, Lanes* on) const;

  // Adds the skirts.
  void widen(Index line, Lanes* on, Lanes* work) const;

 private:
  const Lines<Lanes>& exists_;
  Index length_;
  Lines<Lanes> power_, windows_;
};

}  // namespace csradar::restore
