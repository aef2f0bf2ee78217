#include "csradar/map/dense.hpp"

#include <set>

namespace csradar::map {
namespace {

// Marks the cells in which the `chosen` regions, near the `marked` columns, put more than a share
// of the noise when there is no taper in range. A tapered cell's sidelobes are then bounded by
// kSidelobes / d^2, which on a circle of n bins is a convolution with a known spectrum.
void cast_shadows(const Picture& picture, const NoiseModel& model, const Map<int32_t>& labels,
                  const std::vector<uint8_t>& chosen, const Flags& marked, Flags& cells) {
  constexpr double kSidelobes = 0.15;
  constexpr double kShadow = 0.3;  // Of the noise. From there on sidelobes raise the false alarms.
  const Index bins = picture.bins, chirps = picture.chirps, n = picture.samples;
  const Flags lobes = widened(marked, kLobe + 1), reached = widened(lobes, 1);
  std::vector<Index> columns;
  for (Index c = 0; c < chirps; ++c)
    if (reached[0][c] || (picture.real() && reached[0][wrapped(-c, chirps)])) columns.push_back(c);
  Map<float> sources(bins, chirps);
  for (Index r = 0; r < bins; ++r)
    for (const Index c : columns)
      sources[r][c] = float(lobes[0][c] & chosen[labels[r][c]]) * picture.power[r][c];
  sources = widened(std::move(sources), 1);

  // The kernel is real, so each part of each lane takes a column of its own.
  const fft::Dft<float> transform(picture.gated ? 1 : n);
  Signal<float> line(n, Values::all(0));
  for (size_t first = 0; first < columns.size(); first += 2 * kWidth) {
    const Index count = std::min<Index>(2 * kWidth, Index(columns.size() - first)),
                *own = &columns[first];
    const auto parts = [&](Index r) { return reinterpret_cast<float*>(&line[r]); };
    for (Index r = 0; r < n; ++r)
      for (Index j = 0; j < count; ++j)
        parts(r)[j] = r < bins ? sources[r][own[j]]
                               : sources[std::min(n - r, bins - 1)][wrapped(-own[j], chirps)];
    if (!picture.gated) {
      transform.forward(line.data());
      for (Index f = 0; f < n; ++f) {
        const double x = double(f) / double(n);
        Values& value = line[transform.place(f)];
        value = value * all((1 + kSidelobes * kPi * kPi * (1.0 / 3 - 2 * x * (1 - x))) / double(n));
      }
      transform.inverse(line.data());
    }
    for (Index r = 0; r < bins; ++r) {
      const float shadow = float(kShadow / std::sqrt(model.channels) * model.noise[r]);
      for (Index j = 0; j < count; ++j) cells[r][own[j]] |= parts(r)[j] > shadow;
    }
  }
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
  chosen[0] = 0;
  if (std::count(columns.values.begin(), columns.values.end(), 1)) {
    cast_shadows(picture, model, labels, chosen, columns, dense.cells);
    // What lies in the shadow of a dense return could not be taken apart from it.
    bool grown = false;
    for (const Peak& peak : model.strong) {
      const auto shaded = [&](Index step) {
        return dense.cells.values[picture.cell(peak.row, peak.column + step)];
      };
      if (shaded(-1) || shaded(0) || shaded(1)) grown |= choose(peak);
    }
    if (grown) cast_shadows(picture, model, labels, chosen, columns, dense.cells);
  }
  dense.regions = std::move(labels);
  return dense;
}

}  // namespace csradar::map
