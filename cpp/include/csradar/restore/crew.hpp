// Threads for the loops of one frame, which Ctrl-C stops.
#pragma once

#include "csradar/parallel.hpp"
#include "csradar/team.hpp"

namespace csradar::restore {

class Crew {
 public:
  Crew(Index threads, const Interrupt& interrupt) : team_(threads) {
    for (Index member = 0; member < team_.size(); ++member)
      pulses_.push_back({Pulse(&stopped_, member ? nullptr : &interrupt)});
  }

  Index size() const { return team_.size(); }

  // task(i, member, pulse) for i in [0, count). Each touches about `work` values.
  template <class Task>
  void for_each(Index count, Index work, const Task& task) {
    const Index batch = std::max<Index>(kBatch / work, 1);
    team_.for_each((count + batch - 1) / batch, [&](Index b, Index member) {
      Pulse& pulse = pulses_[member].pulse;
      try {
        for (Index i = b * batch; i < std::min(count, (b + 1) * batch) && !stopped_; ++i)
          task(i, member, pulse), pulse.beat(work);
      } catch (const Pulse::Cancelled&) {
      } catch (...) {
        stopped_ = true;
        throw;
      }
    });
  }

 private:
  static constexpr Index kBatch = 4096;  // values: some microseconds, far over a hand-over

  struct alignas(64) Own {
    Pulse pulse;
  };
  Team team_;
  std::atomic<bool> stopped_{false};
  std::vector<Own> pulses_;
};

}  // namespace csradar::restore
