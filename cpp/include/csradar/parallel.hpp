// One parallel-for, which can be interrupted. Its threads end with the call, so fork is safe.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <exception>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "csradar/simd.hpp"

namespace csradar {

// Called now and then on the calling thread. It throws to stop the work.
using Interrupt = std::function<void()>;

// Long loops report their work here, and are unwound from here when the call is stopped.
class Heartbeat {
 public:
  struct Cancelled {};
  static constexpr std::chrono::milliseconds kPeriod{50};

  Heartbeat() = default;
  Heartbeat(const std::atomic<bool>* cancelled, const Interrupt* interrupt)
      : cancelled_(cancelled), interrupt_(interrupt) {}

  // work: roughly the values touched since the last beat. Keeps the clock off the hot path.
  void beat(Index work) {
    if ((work_ += work) < 65536) return;
    work_ = 0;
    if (cancelled_ && *cancelled_) throw Cancelled{};
    if (!interrupt_ || Clock::now() - last_ < kPeriod) return;
    (*interrupt_)();
    last_ = Clock::now();
  }

 private:
  using Clock = std::chrono::steady_clock;
  const std::atomic<bool>* cancelled_ = nullptr;
  const Interrupt* interrupt_ = nullptr;
  Index work_ = 0;
  Clock::time_point last_ = Clock::now();
};

// Each thread calls task = make_task() once, then task(i, pulse) for its share of [0, count).
// The first exception stops all threads and is thrown again here.
template <class MakeTask>
void parallel_for(Index count, Index threads, const Interrupt& interrupt, MakeTask make_task) {
  if (count == 0) return;
  std::atomic<Index> next{0};
  std::atomic<bool> cancelled{false};
  std::exception_ptr error;
  std::mutex mutex;
  std::condition_variable changed;
  size_t finished = 0;

  const auto guarded = [&](auto&& action) {
    try {
      action();
    } catch (const Heartbeat::Cancelled&) {
    } catch (...) {
      if (!cancelled.exchange(true)) error = std::current_exception();
    }
  };
  const auto work = [&](const Interrupt* own) {
    guarded([&] {
      Heartbeat heartbeat(&cancelled, own);
      auto task = make_task();
      for (Index i; (i = next++) < count; heartbeat.beat(1024)) task(i, heartbeat);
    });
  };

  std::vector<std::thread> pool;
  const Index helpers = std::min({threads, count, Index(1024)}) - 1;
  pool.reserve(helpers);
  try {
    while (Index(pool.size()) < helpers)
      pool.emplace_back([&] {
        work(nullptr);
        const std::lock_guard lock(mutex);
        ++finished;
        changed.notify_one();
      });
  } catch (const std::system_error&) {
    // The threads that did start give the same result.
  }
  work(&interrupt);
  for (std::unique_lock lock(mutex);
       !changed.wait_for(lock, Heartbeat::kPeriod, [&] { return finished == pool.size(); });) {
    lock.unlock();
    if (!cancelled) guarded(interrupt);
    lock.lock();
  }
  for (auto& thread : pool) thread.join();
  if (error) std::rethrow_exception(error);
}

}  // namespace csradar
