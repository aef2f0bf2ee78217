#include "csradar/restore/sheet.hpp"

namespace csradar::restore {
namespace {

// visit(row, count, zero): row(lane) is a chirp's `count` numbers, or null past the last one.
template <class Visit>
void with_chirps(const Samples& frame, Index group, Index antenna, Visit visit) {
  const auto typed = [&](auto zero) {
    using T = decltype(zero);
    const Index count = frame.samples * (frame.real ? 1 : 2);
    const auto row = [&](Index lane) -> T* {
      const Index chirp = group * kWidth + lane;
      if (chirp >= frame.chirps) return nullptr;
      return static_cast<T*>(frame.values) + (chirp * frame.antennas + antenna) * count;
    };
    visit(row, count, zero);
  };
  frame.single ? typed(0.f) : typed(0.0);
}

}  // namespace

void Samples::read(Index group, Index antenna, const Lanes* valid, Lanes used, Values* line) const {
  with_chirps(*this, group, antenna, [&](auto chirp, Index count, auto zero) {
    const auto row = [&](Index lane) { return used[lane] > 0 ? chirp(lane) : nullptr; };
    const auto scale = decltype(zero)(1 / unit);
    const auto kept = [&](Index s, Lanes v) { return if_greater(valid[s], all(0), v, all(0)); };
    if (real)
      read_lanes(row, count, scale, [&](Index s, Lanes v) { line[s] = {kept(s, v), all(0)}; });
    else
      read_lanes(row, count, scale, [&](Index n, Lanes v) {
        (n & 1 ? line[n >> 1].im : line[n >> 1].re) = kept(n >> 1, v);
      });
  });
}

void Samples::write(Index group, Index antenna, const Values* line) const {
  with_chirps(*this, group, antenna, [&](auto row, Index count, auto zero) {
    const Lanes* parts = &line->re;
    const Index step = real ? 2 : 1;
    write_lanes(row, count, decltype(zero)(unit), [&](Index n) { return parts[n * step]; });
  });
}

}  // namespace csradar::restore
