#include "csradar/map/dense.hpp"

#include <set>

namespace csradar::map {
namespace {

// A bound on what the cells of `power` put in each cell, with no taper in range. The sidelobes'
// 1/d^2 is the integral of t exp(-t d), so a few decays along range add up to it.
Map<float> reach_of(const Picture& picture, Map<float> power, Heartbeat& heartbeat) {
  constexpr double kSidelobes = 0.15;  // of a tapered cell, over the square of the distance
  const Index bins = picture.bins, chirps = picture.chirps, samples = picture.samples;
  power = widened(std::move(power), 1);
  if (picture.gated) return power;

  std::vector<float> sums(chirps);
  for (Index r = 0; r < bins; ++r)
    std::transform(sums.begin(), sums.end(), power[r], sums.begin(), std::plus<float>());
  std::vector<Index> columns;
  for (Index c = 0; c < chirps; ++c)
    if (sums[c] > 0 || (bins < samples && sums[wrapped(-c, chirps)] > 0)) columns.push_back(c);
  const Index n = Index(columns.size());
  constexpr float kNormal = 1e-30f;  // keeps the decays clear of subnormal numbers, which are slow
  Map<float> source(samples, n), total(samples, n);
  for (Index r = 0; r < samples; ++r)
    for (Index j = 0; j < n; ++j)
      source[r][j] =
          kNormal + (r < bins
                         ? power[r][columns[j]]
                         : power[std::min(samples - r, bins - 1)][wrapped(-columns[j], chirps)]);
  std::vector<float> carried(n);
  for (double t = 6; t * double(samples) > 0.1; t /= std::exp(1.0))
    for (const bool up : {true, false}) {
      heartbeat.beat(samples * n);
      const float decay = float(std::exp(-t)), weight = float(kSidelobes * t * t);
      float* state = carried.data();
      std::fill_n(state, n, 0.f);
      // The first lap finds what comes around the circle.
      for (Index i = 0; i < 2 * samples; ++i) {
        const Index at = i < samples ? i : i - samples, r = up ? at : samples - 1 - at;
        const float* in = source[r];
        float* out = total[r];
        if (i == samples)
          for (Index j = 0; j < n; ++j) state[j] /= float(-std::expm1(-t * double(samples)));
        if (i >= samples)
          for (Index j = 0; j < n; ++j) out[j] += weight * state[j];
        for (Index j = 0; j < n; ++j) state[j] = decay * (state[j] + in[j]);
      }
    }
  for (Index r = 0; r < bins; ++r)
    for (Index j = 0; j < n; ++j) power[r][columns[j]] += total[r][j];
  return power;
}

// The peaks that tones would not resolve: those among mostly impure ones of the same region. Only
// the nearest in Doppler have a say, so that a crowd of points turns dense a few bins at a time.
std::vector<Peak> unresolved(const Picture& picture, const NoiseModel& model,
                             const Map<int32_t>& regions, Heartbeat& heartbeat) {
  constexpr double kPure = 0.01;      // the impurity of a point, at most
  constexpr double kTelling = 50;     // times the noise: a weaker peak cannot show that it is pure
  constexpr Index kVoters = 16;       // on each side
  constexpr int kDense = 4;           // impure peaks. Fewer are a close group, which tones resolve.
  constexpr double kCrowded = 0.003;  // pure peaks a cell. A road has a third of that.
  std::vector<Peak> peaks = model.strong, found;
  const auto region = [&](const Peak& peak) { return regions[peak.row][peak.column]; };
  std::sort(peaks.begin(), peaks.end(), [&](const Peak& a, const Peak& b) {
    return std::tuple(region(a), a.column, a.row) < std::tuple(region(b), b.column, b.row);
  });
  std::vector<int> votes{0};  // their running sum
  double points = 0;
  for (const Peak& peak : peaks) {
    heartbeat.beat(64 * picture.antennas);
    const double noise = model.noise[peak.row];
    const bool skirt =
        model.net_height(peak, kOwnSkirt) < model.single * model.level(peak.row, peak.column);
    const bool pure = !skirt && peak.height > kTelling * noise &&
                      impurity(picture, peak, !picture.gated, 1 + picture.gated, noise) < kPure;
    votes.push_back(votes.back() + (skirt ? 0 : pure ? -2 : 1)), points += pure;
  }
  // In a crowd of points, many overlap by chance.
  const double crowding = points / (kCrowded * double(picture.bins * picture.chirps));
  const double needed = kDense * (1 + crowding * crowding) - 1;
  for (Index first = 0, end = 0; first < Index(peaks.size()); first = end) {
    while (end < Index(peaks.size()) && region(peaks[end]) == region(peaks[first])) ++end;
    for (Index p = first; p < end && region(peaks[p]); ++p) {
      const Index from = std::max(std::min(p - kVoters, end - 2 * kVoters), first);
      if (votes[std::min(from + 2 * kVoters, end)] - votes[from] > needed)
        found.push_back(peaks[p]);
    }
  }
  return found;
}

// In few range bins, a patch of clutter is a wide return, unless it is a band of noise.
std::vector<Index> tops_of(const Picture& picture, const Map<float>& levels, const Flags& cells,
                           Touch touch) {
  constexpr double kBand = 0.1,
                   kBandBins = 96;  // a band is flat to 6 dB over both this share and so many bins
  const auto [labels, count] = regions_of(cells, touch);
  std::vector<Index> best(count + 1, -1), tops;
  std::vector<float> highest(count + 1);
  std::vector<std::set<Index>> columns(count + 1);
  const std::vector<float>& clutter = levels.values;
  for (size_t i = 0; i < clutter.size(); ++i)
    if (const int32_t label = labels.values[i]) {
      highest[label] = std::max(highest[label], clutter[i]);
      if (best[label] < 0 || picture.power.values[i] > picture.power.values[best[label]])
        best[label] = Index(i);
    }
  const double widest = std::max(kBand * double(picture.chirps), kBandBins);
  for (size_t i = 0; i < clutter.size(); ++i)
    if (const int32_t label = labels.values[i];
        label && clutter[i] > highest[label] / 4 && double(columns[label].size()) < widest)
      columns[label].insert(Index(i) % picture.chirps);
  for (int32_t label = 1; label <= count; ++label)
    if (double(columns[label].size()) < widest) tops.push_back(best[label]);
  return tops;
}

}  // namespace

Dense dense_of(const Picture& picture, const NoiseModel& model, Heartbeat& heartbeat) {
  constexpr double kShadow = 0.3;  // of the noise: untapered sidelobes that raise the false alarms
  const Index bins = picture.bins, chirps = picture.chirps;
  const Touch touch = picture.wraps() ? Touch::kAroundBoth : Touch::kAround;
  Flags active(bins, chirps);
  std::transform(model.smooth.values.begin(), model.smooth.values.end(), active.values.begin(),
                 [least = float(model.smoothed)](float mean) { return mean > least; });
  Regions regions = regions_of(active, touch);
  Map<int32_t>& labels = regions.labels;
  Dense dense{{bins, chirps}, {0, 0}, {}};

  Flags columns(1, chirps);
  std::vector<uint8_t> chosen(regions.count + 1);
  // Tells whether the peak was not chosen before.
  const auto choose = [&](const Peak& peak) {
    const int32_t label = labels[peak.row][peak.column];
    return label && !(std::exchange(columns[0][peak.column], 1) & std::exchange(chosen[label], 1));
  };
  for (const Peak& peak : unresolved(picture, model, labels, heartbeat)) choose(peak);
  for (Index r = 0; r < bins; ++r)
    for (Index c = 0; c < chirps; ++c)
      if (model.clutter[r][c] > 0) dense.cells[r][c] = columns[0][c] = chosen[labels[r][c]] = 1;
  if (bins < kFewestBins) dense.tops = tops_of(picture, model.clutter, dense.cells, touch);
  const auto cast_shadows = [&] {
    chosen[0] = 0;
    const Flags lobes = widened(columns, kLobe + 1);
    Map<float> power(bins, chirps);
    for (Index r = 0; r < bins; ++r)
      for (Index c = 0; c < chirps; ++c)
        power[r][c] = lobes[0][c] && chosen[labels[r][c]] ? picture.power[r][c] : 0;
    power = reach_of(picture, std::move(power), heartbeat);
    for (Index r = 0; r < bins; ++r) {
      const float shadow = float(kShadow / std::sqrt(model.channels) * model.noise[r]);
      for (Index c = 0; c < chirps; ++c) dense.cells[r][c] |= power[r][c] > shadow;
    }
  };
  if (std::count(chosen.begin(), chosen.end(), 1)) {
    cast_shadows();
    // What lies in the shadow of a dense return could not be taken apart from it.
    bool grown = false;
    for (const Peak& peak : model.strong) {
      const auto shaded = [&](Index step) {
        return dense.cells.values[picture.cell(peak.row, peak.column + step)];
      };
      if (shaded(-1) || shaded(0) || shaded(1)) grown |= choose(peak);
    }
    if (grown) cast_shadows();
  }
  dense.regions = std::move(labels);
  return dense;
}

}  // namespace csradar::map
