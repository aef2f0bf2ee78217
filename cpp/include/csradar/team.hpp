// Threads that share many short loops within one call, too short to start a thread for each.
// Ctrl-C stops them.
#pragma once

#include <atomic>
#include <exception>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "csradar/parallel.hpp"

namespace csradar {

class Team {
 public:
  explicit Team(Index threads, const Interrupt* interrupt = nullptr)
      : shares_(std::clamp<Index>(threads, 1, kMost)) {
    for (Share& share : shares_) share.heartbeat = {&stopped_, std::exchange(interrupt, nullptr)};
    try {
      while (helpers_.size() + 1 < shares_.size())
        helpers_.emplace_back([this, member = helpers_.size() + 1] {
          for (int idle = 0; !done_; idle = work(member) ? 0 : std::min(idle + 1, kSpins))
            if (idle == kSpins) std::this_thread::yield();
        });
    } catch (const std::system_error&) {
      // The others take over the shares of a thread that did not start.
    }
  }

  ~Team() {
    done_ = true;
    for (auto& helper : helpers_) helper.join();
  }

  Index size() const { return Index(shares_.size()); }

  // The calling thread's, for its work between the loops.
  Heartbeat& heartbeat() { return shares_[0].heartbeat; }

  // Calls task(i, member, heartbeat) for i in [0, count). Each touches about `work` values.
  template <class Task>
  void for_each(Index count, Index work, const Task& task) {
    const Index batch = std::max<Index>(kBatch / work, 1);
    for_each((count + batch - 1) / batch, [&](Index b, Index member) {
      Heartbeat& heartbeat = shares_[member].heartbeat;
      try {
        for (Index i = b * batch; i < std::min(count, (b + 1) * batch) && !stopped_; ++i)
          task(i, member, heartbeat), heartbeat.beat(work);
      } catch (const Heartbeat::Cancelled&) {
      } catch (...) {
        stopped_ = true;
        throw;
      }
    });
  }

  // Calls task(i, member) for i in [0, count). What a task throws is thrown on once all have ended.
  // Each member starts on the same share every time, which keeps its data in its own cache, and
  // then helps the others.
  template <class Task>
  void for_each(Index count, const Task& task) {
    if (size() == 1 || count == 1) {
      for (Index i = 0; i < count; ++i) task(i, 0);
      return;
    }
    task_ = &task;
    call_ = [](const void* f, Index i, Index member) { (*static_cast<const Task*>(f))(i, member); };
    left_ = count;
    for (Index s = 0; s < size(); ++s) {
      shares_[s].end = count * (s + 1) / size();
      shares_[s].open = shares_[s].end - count * s / size();
    }
    work(0);
    for (int idle = 0; left_; idle = std::min(idle + 1, kSpins))
      if (idle == kSpins) std::this_thread::yield();
    if (failed_.exchange(false)) std::rethrow_exception(error_);
  }

 private:
  static constexpr Index kMost = 8;    // the loops have too few tasks for more
  static constexpr int kSpins = 2000;  // some microseconds; after that, other processes go first

  static constexpr Index kBatch = 4096;  // values: some microseconds, far over a hand-over

  struct alignas(64) Share {
    std::atomic<Index> open{0};
    Index end = 0;
    alignas(64) Heartbeat heartbeat;
  };

  bool work(Index member) {
    Index finished = 0;
    for (Index s = 0; s < size(); ++s) {
      Share& share = shares_[(member + s) % size()];
      for (Index open = share.open; open > 0; open = share.open) {
        if (!share.open.compare_exchange_weak(open, open - 1)) continue;
        try {
          call_(task_, share.end - open, member);
        } catch (...) {
          if (!failed_.exchange(true)) error_ = std::current_exception();
        }
        ++finished;
      }
    }
    if (finished) left_ -= finished;
    return finished > 0;
  }

  std::vector<Share> shares_;
  const void* task_ = nullptr;
  void (*call_)(const void*, Index, Index) = nullptr;
  alignas(64) std::atomic<Index> left_{0};
  alignas(64) std::atomic<bool> done_{false};
  std::atomic<bool> failed_{false}, stopped_{false};
  std::exception_ptr error_;
  std::vector<std::thread> helpers_;
};

}  // namespace csradar
