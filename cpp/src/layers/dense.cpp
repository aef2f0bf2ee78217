#include "csradar/layers/dense.hpp"

#include <set>

namespace csradar::layers {
namespace {

constexpr int kDense = 4;
constexpr double kPure = 0.01, kTelling = 50, kShadow = 0.3, kSidelobes = 0.15;
constexpr double kBand = 0.1, kBandBins = 96;

// A bound on what the `chosen` cells put in each cell, with no taper in range. The sidelobes' 1/d^2
// is the integral of t exp(-t d), so a few decays along range add up to it.
template <class Chosen>
Map<float> reach_of(const Picture& picture, Chosen chosen, Pulse& pulse) {
  const Index bins = picture.bins, chirps = picture.chirps, samples = picture.samples;
  Map<float> power(bins, chirps);
  for (Index i = 0; i < bins * chirps; ++i) power.values[i] = chosen(i) ? picture.power[i] : 0;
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
      pulse.beat(samples * n);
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

// The cells whose smoothed power is `least` times the noise.
Flags active_cells(const Picture& picture, double least) {
  const Index chirps = picture.chirps, reach = !picture.gated;
  Map<float> sums(picture.bins, chirps);
  for (Index r = 0; r < picture.bins; ++r)
    for (Index i = -reach; i <= reach; ++i) {
      const Index row = picture.row(r + i);
      const float scale = float(1 / picture.noise[row]);
      std::transform(sums[r], sums[r] + chirps, picture.power + row * chirps, sums[r],
                     [=](float sum, float power) { return sum + scale * power; });
    }
  sums = along_doppler(std::move(sums), -1, 1, std::plus<float>());
  Flags active(picture.bins, chirps);
  const float bar = float(least * double(3 + 6 * reach));
  std::transform(sums.values.begin(), sums.values.end(), active.values.begin(),
                 [=](float sum) { return sum > bar; });
  return active;
}

// Which regions have many peaks that are no pure tones.
std::vector<uint8_t> dense_regions(const Picture& picture, const Regions& regions, double least,
                                   Pulse& pulse) {
  std::vector<Peak> peaks;
  for (Index r = 0; r < picture.bins; ++r)
    for (Index c = 0; c < picture.chirps; ++c)
      if (regions.labels[r][c] && picture.power[r * picture.chirps + c] > least * picture.noise[r])
        add_peak(picture, picture.power, r, c, false, peaks);
  const auto in_skirt = [&](const Peak& peak) {
    pulse.beat(64);
    return peak.height <= kOwnSkirt * highest_near(picture, peak);
  };
  peaks.erase(std::remove_if(peaks.begin(), peaks.end(), in_skirt), peaks.end());
  std::vector<int> counts(regions.count + 1), votes(regions.count + 1);
  for (const Peak& peak : peaks) ++counts[regions.labels[peak.row][peak.column]];
  for (const Peak& peak : peaks) {
    const int32_t label = regions.labels[peak.row][peak.column];
    if (counts[label] < kDense) continue;
    pulse.beat(64 * picture.antennas);
    const bool pure = peak.height > kTelling * picture.noise[peak.row] &&
                      impurity(picture, peak, !picture.gated, 1 + picture.gated) < kPure;
    votes[label] += pure ? -1 : 1;
  }
  std::vector<uint8_t> dense;
  for (const int vote : votes) dense.push_back(vote >= kDense);
  return dense;
}

// In few range bins, a patch of clutter is a wide return, unless it is a band of noise.
std::vector<Index> tops_of(const Picture& picture, const Layer& layer, Touch touch) {
  const auto [labels, count] = regions_of(layer.cells, touch);
  std::vector<Index> best(count + 1, -1), tops;
  std::vector<float> highest(count + 1);
  std::vector<std::set<Index>> columns(count + 1);
  const std::vector<float>& clutter = layer.clutter.values;
  for (size_t i = 0; i < clutter.size(); ++i)
    if (const int32_t label = labels.values[i]) {
      highest[label] = std::max(highest[label], clutter[i]);
      if (best[label] < 0 || picture.power[i] > picture.power[best[label]]) best[label] = Index(i);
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

Layer layer_of(const Picture& picture, bool with_clutter, double active, double least,
               Pulse& pulse) {
  const Index bins = picture.bins, chirps = picture.chirps;
  const Touch touch = picture.wraps() ? Touch::kAroundBoth : Touch::kAround;
  Regions regions = regions_of(active_cells(picture, active), touch);
  std::vector<uint8_t> dense = dense_regions(picture, regions, least, pulse);
  Layer layer{{bins, chirps},
              with_clutter ? clutter_of(picture, pulse) : Map<float>(bins, chirps),
              std::move(regions.labels),
              {}};
  const int32_t* labels = layer.regions.values.data();
  for (Index i = 0; i < bins * chirps; ++i)
    if (layer.clutter.values[i] > 0) layer.cells.values[i] = dense[labels[i]] = 1;
  dense[0] = 0;
  if (bins < kFewestBins) layer.tops = tops_of(picture, layer, touch);
  if (!std::count(dense.begin(), dense.end(), 1)) return layer;

  const auto in_shadow = [&](const Map<float>& reach, auto visit) {
    for (Index r = 0; r < bins; ++r) {
      const float shadow = float(kShadow / std::sqrt(picture.channels) * picture.noise[r]);
      for (Index i = r * chirps; i < (r + 1) * chirps; ++i)
        if (reach.values[i] > shadow) visit(i);
    }
  };
  const auto is_dense = [&](Index i) { return dense[labels[i]]; };
  // What lies in the shadow of a dense return could not be taken apart from it.
  Map<float> own = reach_of(picture, is_dense, pulse);
  bool grown = false;
  in_shadow(own, [&](Index i) {
    if (labels[i] && !dense[labels[i]]) dense[labels[i]] = grown = true;
  });
  if (grown) own = reach_of(picture, is_dense, pulse);
  const Map<float> others =
      reach_of(picture, [&](Index i) { return labels[i] && !is_dense(i); }, pulse);
  in_shadow(own, [&](Index i) { layer.cells.values[i] |= own.values[i] > others.values[i]; });
  return layer;
}

}  // namespace csradar::layers
