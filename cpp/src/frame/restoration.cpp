#include "csradar/frame/restoration.hpp"

#include <cstring>

namespace csradar::frame {
namespace {

using restore::Output, restore::Request, restore::Restored;

// For each mask and sample, the number of chirps that have it.
std::vector<int> column_counts(const Mask& mask) {
  std::vector<int> counts(mask.masks * mask.samples);
  for (Index c = 0; c < mask.chirps; ++c)
    std::transform(counts.begin(), counts.end(), mask(c, 0), counts.begin(), std::plus<int>());
  return counts;
}

// The samples of each mask that so few chirps have that their Doppler spectrum is unknown.
Bytes lost_columns(const Mask& mask) {
  constexpr double kThin = 0.15;  // Of the best column's chirps. The fit diverges on fewer.
  const std::vector<int> counts = column_counts(mask);
  Bytes lost(counts.size());
  for (auto first = counts.begin(); first != counts.end(); first += mask.samples) {
    const double least = kThin * *std::max_element(first, first + mask.samples);
    std::transform(first, first + mask.samples, &lost[first - counts.begin()],
                   [&](int n) { return n <= least; });
  }
  return lost;
}

// Overwrites the samples that the mask holds valid.
void copy_valid(const Cube& from, const Mask& mask, const Cube& to) {
  const Index size = from.bytes() / from.samples;
  for (Index c = 0; c < from.chirps; ++c)
    for (Index k = 0; k < from.antennas; ++k)
      for (Index s = 0; s < from.samples; ++s)
        if (mask(c, k)[s])
          std::memcpy(to.chirp(c, k) + s * size, from.chirp(c, k) + s * size, size);
}

// The fit with the two axes exchanged. `weights` are chirps x samples, or empty.
Restored along_range(const Cube& cube, const Mask& mask, Request request,
                     const std::vector<float>& weights, Team& team) {
  request.weights = weights.empty() ? nullptr : weights.data();
  Restored found = restore::fit(cube.transposed(), mask.transposed(), request, {}, team);
  found.frame = found.frame.transposed(), found.filled = found.filled.transposed();

  return found;
}

// Each chirp is filled along range, and then the missing chirps along Doppler.
Restored chirp_by_chirp(const Frame& frame, const Request& request, Team& team) {
  const Mask& mask = frame.mask;
  std::vector<float> weights;
  for (Index i = 0; i < mask.chirps * mask.samples && request.weights; ++i) {
    const float* row = request.weights + i % mask.samples * mask.chirps;
    weights.push_back(*std::max_element(row, row + mask.chirps));
  }
  Restored first = along_range(frame.cube, mask, {true, request.output, nullptr, request.channels},
                               weights, team);
  double noise_var = 0;
  uint32_t doubts = 0;
  for (Index c = 0; c < mask.chirps; ++c)
    if (mask.used[c])
      noise_var += first.noise_var[c] / double(mask.used_chirps), doubts |= first.doubts[c];
  first.noise_var.assign(frame.bins(), noise_var), first.doubts.assign(frame.bins(), doubts);
  if (mask.used_chirps == mask.chirps) return first;
  Restored second = restore::fit(first.frame, mask.without_holes(), request, {}, team);
  copy_valid(first.filled, mask.without_holes(), second.filled);
  second.doubts.add(doubts);
  return second;
}

// The other columns are filled along Doppler, and then the `lost` ones along range.
Restored with_lost_columns(const Frame& frame, const Bytes& lost, const Request& request,
                           Team& team) {
  const Mask& mask = frame.mask;
  const Index chirps = mask.chirps, samples = mask.samples, size = Index(lost.size());
  Bytes known = mask.values, others(known.size());
  for (Index i = 0; i < chirps * size; ++i)
    known[i] |= lost[i % size] & mask.used[i / size], others[i] = !lost[i % size];
  const Mask columns(std::move(others), chirps, samples);
  const Cube zeroed = frame.cube.blank();
  std::memset(zeroed.values, 0, chirps * zeroed.antennas * zeroed.bytes());
  copy_valid(frame.cube, columns, zeroed);
  const Restored first =
      restore::fit(zeroed, {std::move(known), chirps, samples}, request, {}, team);

  std::vector<float> weights;
  for (Index i = 0; i < chirps * samples && request.weights; ++i)
    weights.push_back(request.weights[i % samples * chirps + i / samples]);
  Restored second = along_range(first.frame, columns, request, weights, team);
  const double kept = double(std::count(lost.begin(), lost.end(), 0)) / double(size);
  const bool doubtful = second.doubts.anywhere();
  second.noise_var = first.noise_var, second.doubts = first.doubts;
  for (double& noise_var : second.noise_var) noise_var /= kept * kept;
  if (doubtful) second.doubts.add(kLostColumns);
  copy_valid(first.filled, columns, second.filled), copy_valid(frame.cube, mask, second.filled);
  return second;
}

// No sidelobe is higher than the missing samples make it.
bool may_repeat(Index valid, Index size) {
  return valid > 1 && double(size - valid) >= points::kAlias * double(valid);
}

// Whether a mask along one axis gives each tone a twin.
bool repeats(const Bytes& line, Team& team) {
  const Index size = Index(line.size());
  return may_repeat(std::count(line.begin(), line.end(), 1), size) &&
         MaskSpectrum({line.data(), size, 1, points::Sampling::kGated}, team).sidelobes.alias >=
             points::kAlias;
}

void note_aliases(Frame& frame, Doubts& doubts, Team& team) {
  const Mask& mask = frame.mask;
  if (frame.gated && mask.holes) {
    Bytes pulses(mask.chirps);
    for (Index gate = 0; gate < mask.samples; ++gate) {
      for (Index c = 0; c < mask.chirps; ++c) pulses[c] = mask.any()[c * mask.samples + gate];
      if (repeats(pulses, team)) doubts[gate] |= kAliased;
    }
  } else if (mask.holes &&
             repeats(Mask(mask.any(), mask.chirps, mask.samples).transposed().used, team)) {
    doubts.add(kComb);
  } else if (mask.used_chirps > 1 && may_repeat(mask.count, mask.chirps * mask.samples) &&
             frame.mask_spectrum(team).sidelobes.alias >= points::kAlias) {
    doubts.add(kAliased);
  }
}

// A whole frame needs no fit, and its map shows its noise.
Restored as_recorded(Frame& frame, Team& team) {
  const map::Picture picture(frame.range_bins(team), false, team);
  Restored found;
  found.noise_var = map::RowNoise(picture, map::Origin::kRecorded).noise;
  const double gain =
      std::pow(kHannPower, frame.gated ? 1 : 2) / (frame.cube.unit * frame.cube.unit);
  for (double& noise_var : found.noise_var) noise_var /= gain;
  return found;
}

}  // namespace

bool lacks_a_column(const Mask& mask) {
  const std::vector<int> counts = column_counts({mask.any(), mask.chirps, mask.samples});
  return std::count(counts.begin(), counts.end(), 0);
}

Restored restored(Frame& frame, Request request, std::optional<Restored> made, Team& team) {
  const Mask& mask = frame.mask;
  const Bytes lost = mask.holes && !frame.gated ? lost_columns(mask) : Bytes{};
  const bool by_chirp = frame.by_chirp() && (mask.holes || mask.chirps == 1);
  if (by_chirp || std::count(lost.begin(), lost.end(), 1)) {
    request.output = Output::kFrames;
    made = by_chirp ? chirp_by_chirp(frame, request, team)
                    : with_lost_columns(frame, lost, request, team);
    made->pieces.clear();
  } else if (!made) {
    made = restore::fit(frame.cube, mask, request, frame.take_range_bins(), team);
  }
  note_aliases(frame, made->doubts, team);
  return std::move(*made);
}

Restoration restore_frame(Frame frame, bool automatic, const float* weights, Team& team) {
  Restoration found;
  const Request request{frame.gated, Output::kFrames, weights};
  found.screening = screen(frame, automatic, request, nullptr, team);
  found.stopwatch.lap("screen");

  found.restored = frame.mask.whole() && !frame.by_chirp() && frame.cube.chirps > 1
                       ? as_recorded(frame, team)
                       : restored(frame, request, std::move(found.screening.fit), team);
  if (frame.mask.whole()) found.restored.doubts.assign(frame.bins(), 0);
  found.restored.doubts.add(found.screening.doubts);
  found.stopwatch.lap("restore");
  return found;
}

}  // namespace csradar::frame
