#include "csradar/frame/screening.hpp"

#include "csradar/frame/jumps.hpp"
#include "csradar/frame/mistakes.hpp"

namespace csradar::frame {
namespace {

using restore::Bursts;

// With few chirps the bursts of each are found along fast time, in the turned frame.
Bursts bursts_by_chirp(const Frame& frame, Team& team) {
  const Index chirps = frame.cube.chirps, samples = frame.cube.samples;
  Bursts turned;
  restore::fit_without_bursts(frame.cube.transposed(), frame.mask.transposed(),
                              {true, restore::Output::kNothing, nullptr, 0, true}, turned, team);
  Bursts bursts = turned;
  bursts.intermittent.assign(frame.bins(), 0);
  for (Index i = 0; i < chirps * samples; ++i) {
    const Index from = i % samples * chirps + i / samples;
    bursts.causes[i] = turned.causes[from], bursts.misfit[i] = turned.misfit[from];
  }
  return bursts;
}

// Bursts in few gates are kept, unless they are unlike the pulse. Tells whether any was not kept.
bool judge_in_gates(const Frame& frame, const Pulse* pulse, Bursts& bursts) {
  const Cube& cube = frame.cube;
  const Index size = Index(bursts.causes.size()) / cube.chirps;
  bool changed = false;
  for (Index c = 0; c < cube.chirps; ++c) {
    uint8_t* causes = &bursts.causes[c * size];
    if (!std::count(causes, causes + size, restore::kInFewGates)) continue;
    std::vector<Eigen::ArrayXcd> burst;
    for (Index k = 0; k < cube.antennas && pulse; ++k) {
      Eigen::ArrayXcd& line = burst.emplace_back(cube.get(c, k));
      for (Index s = 0; s < cube.samples; ++s)
        if (causes[(k * cube.samples + s) % size] != restore::kInFewGates || !frame.mask(c, k)[s])
          line[s] = 0;
    }
    const bool kept = !pulse || is_echo(burst, *pulse);
    changed |= !kept;
    for (Index i = 0; i < size; ++i)
      if (causes[i] == restore::kInFewGates)
        causes[i] = kept ? restore::kKept : restore::kBurst,
        bursts.intermittent[i % cube.samples] |= kept;
  }
  return changed;
}

// Takes the bursts out of the mask. Tells whether that has left enough chirps, and else does
// nothing.
bool leave_out(Frame& frame, const Bytes& causes) {
  const Mask& mask = frame.mask;
  const Index samples = mask.samples, panels = Index(causes.size()) / (mask.chirps * samples);
  const Index masks = std::max(mask.masks, panels);
  Bytes valid(mask.chirps * masks * samples);
  for (Index c = 0; c < mask.chirps; ++c)
    for (Index k = 0; k < masks; ++k)
      std::transform(mask(c, k), mask(c, k) + samples, &causes[(c * panels + k % panels) * samples],
                     &valid[(c * masks + k) * samples],
                     [](uint8_t given, uint8_t cause) { return given & !cause; });
  Mask clean(std::move(valid), mask.chirps, samples);
  if (clean.used_chirps < std::min<Index>(4, mask.used_chirps)) return false;
  frame = {frame.cube, std::move(clean), frame.gated};
  return true;
}

// Notes where returns jump together, or come and go. `filled` may be empty.
void check_coherence(Frame& frame, const Cube& filled, Bytes intermittent, Doubts& doubts,
                     Team& team) {
  const Mask& mask = frame.mask;
  Bytes whole = mask.used;
  for (Index c = 0; c < mask.chirps && mask.holes; ++c)
    whole[c] = !std::count(mask(c, 0), mask(c, 0) + mask.masks * mask.samples, 0);
  const Jumps jumps =
      filled && 2 * std::count(whole.begin(), whole.end(), 1) < mask.used_chirps
          ? find_jumps(RangeBins(filled, mask.without_holes(), frame.gated, team), mask.used, true)
          : find_jumps(frame.range_bins(team), whole, false);
  if (jumps.shared) return doubts.add(kIncoherent);
  // A gate's own bursts have been noted by the fit.
  const Index bins = frame.bins(), reach = frame.gated ? 0 : map::kLobe;
  intermittent.resize(bins);
  for (const Index row : jumps.own) intermittent[row] |= !frame.gated;
  for (Index r = 0; r < bins; ++r)
    for (Index i = -reach; i <= reach && intermittent[r]; ++i)
      doubts[wrapped(r + i, bins)] |= kIntermittent;
}

}  // namespace

Screening screen(Frame& frame, bool automatic, const restore::Request& request, const Pulse* pulse,
                 Team& team) {
  constexpr double kMostCover = 0.74;  // It is 70%, and the error of measuring that.
  constexpr double kGross = 3;         // Bursts of this excess raise the floor by 6 dB.
  Screening found;
  found.doubts.resize(frame.bins());
  const std::vector<float> power = first_antenna_power(frame);
  const bool faded = faded_axes(frame, power), by_chirp = frame.by_chirp();
  found.transformed = looks_transformed(frame, power);

  Bursts bursts;
  // Most frames are clean, and a glance can tell that.
  const bool clean = automatic && !frame.gated && !by_chirp &&
                     !restore::glance(frame.cube, frame.mask, true, team).hidden;
  if ((automatic && !clean) || faded) {
    std::optional<restore::Restored> fit;
    if (by_chirp)
      bursts = bursts_by_chirp(frame, team);
    else
      fit = restore::fit_without_bursts(frame.cube, frame.mask, request, bursts, team);
    if (faded && (found.windowed = windowed_axes(frame, bursts.misfit))) return found;
    if (automatic && !(frame.gated && judge_in_gates(frame, pulse, bursts)))
      found.fit = std::move(fit);
  }
  if (!automatic) {
    if (by_chirp || found.transformed || *std::max_element(power.begin(), power.end()) == 0)
      return found;
    Bytes nonzero(power.size());
    std::transform(power.begin(), power.end(), nonzero.begin(), [](float p) { return p > 0; });
    bursts = frame.gated
                 ? Bursts{}
                 : restore::glance(frame.cube,
                                   {std::move(nonzero), frame.cube.chirps, frame.cube.samples},
                                   false, team);
    if (bursts.excess > kGross || bursts.steady)
      found.doubts.add(bursts.excess > kGross ? kInterference : kLocked);
    bursts.intermittent.clear();
  } else if (std::count(bursts.causes.begin(), bursts.causes.end(), 0) <
             Index(bursts.causes.size())) {
    if (leave_out(frame, bursts.causes))
      found.causes = std::move(bursts.causes);
    else
      found.fit.reset();
    if (found.causes.empty() || bursts.cover > kMostCover)
      found.doubts.add(kJammed);
    else if (bursts.remains)
      found.doubts.add(kRemains);
  }
  if (!frame.mask.holes) found.fit.reset();
  if (!found.doubts.anywhere())
    check_coherence(frame, found.fit ? found.fit->filled : Cube{}, bursts.intermittent,
                    found.doubts, team);
  return found;
}

}  // namespace csradar::frame
