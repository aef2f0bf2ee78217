// Bursts of interference: runs of samples whose power stands out.
//
// 1. The quiet level is grown from the calmest windows upwards, so bursts may cover most samples.
// 2. A two-state Viterbi search cuts each chirp into quiet and loud runs.
// 3. A loud run is a burst if its excess is more than noise, and the echoes that are left, can
// give.
#pragma once

#include "csradar/common/lanes.hpp"

namespace csradar::restore {

using namespace common;

inline constexpr double kSkirt = 0.25;  // of a run's length, on each side
inline constexpr double kHarmful = 2;  // times the level: such a sample adds more noise than signal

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

  // 1 in the runs of a line whose samples do more harm than good. `ratio` is their power over a
  // level.
  void runs(Index line, const Lanes* ratio, Lanes* on) const;

  // Keeps the runs in which `proof`, a power over the level, gathers that much evidence.
  void confirm(Index line, const Lanes* proof, Lanes evidence, Lanes* on) const;

  // Whether any run could be confirmed. It costs a fifth of finding them.
  bool may_confirm(Index line, const Lanes* proof, Lanes evidence) const;

  // Where the noise of the first `count` lanes changes smoothly with time, the weights that level
  // it.
  std::vector<float> profile(Index count) const;

  // Adds the skirts.
  void widen(Index line, Lanes* on, Lanes* work) const;

 private:
  const Lines<Lanes>& exists_;
  Index length_;
  Lines<Lanes> power_, windows_;
};

}  // namespace csradar::restore
