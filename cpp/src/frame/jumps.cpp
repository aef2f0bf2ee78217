#include "csradar/frame/jumps.hpp"

#include "csradar/common/quantiles.hpp"

namespace csradar::frame {
namespace {

constexpr Index kReturns = 5, kFewestChirps = 12;

using Series = Eigen::ArrayXXcf;  // usable chirps x antennas

// The rows of the highest peaks in a few chirps, and last the quietest row.
std::vector<Index> choose_rows(const RangeBins& bins, const Bytes& usable,
                               const std::vector<Index>& chirps) {
  const Index rows = bins.real && !bins.gated ? bins.samples / 2 : bins.samples;
  std::vector<float> power(rows);
  for (const size_t quarter : {1, 3}) {
    const Index group = chirps[chirps.size() * quarter / 4] / kWidth;
    Lanes used;
    for (Index i = 0, c = group * kWidth; i < kWidth; ++i, ++c)
      used[i] = c < bins.chirps && usable[c];
    for (Index r = 0; r < rows; ++r)
      power[r] += (bins.tapered(bins(group, 0), r).norm() * used).sum();
  }
  // The ADC's offset knows of no fault before it.
  std::vector<Index> peaks;
  for (Index r = 2 * !bins.gated; r < rows - 2 * !bins.gated; ++r)
    if ((r == 0 || power[r] > power[r - 1]) && (r + 1 == rows || power[r] >= power[r + 1]))
      peaks.push_back(r);
  const auto end = peaks.begin() + std::min<Index>(kReturns, Index(peaks.size()));
  std::partial_sort(peaks.begin(), end, peaks.end(),
                    [&](Index a, Index b) { return power[a] > power[b]; });
  peaks.erase(end, peaks.end());
  peaks.push_back(std::min_element(power.begin(), power.end()) - power.begin());
  return peaks;
}

Series series_of(const RangeBins& bins, Index row, const std::vector<Index>& chirps) {
  Series series(chirps.size(), bins.antennas);
  Signal<float> values(bins.groups);
  for (Index k = 0; k < bins.antennas; ++k) {
    for (Index g = 0; g < bins.groups; ++g) values[g] = bins.tapered(bins(g, k), row);
    for (Index i = 0; i < series.rows(); ++i) series(i, k) = get(values, chirps[i]);
  }
  return series;
}

// The power of each chirp's change from the one before, less the mean turn of the phase. Other
// returns in the row drift further over a gap, so it is divided by the gap's length.
Eigen::ArrayXXf changes_of(const Series& series, const std::vector<Index>& chirps) {
  const Index count = series.rows();
  std::complex<float> turn = 1e-30f;
  for (Index i = 1; i < count; ++i)
    if (chirps[i] == chirps[i - 1] + 1)
      turn += (series.row(i) * series.row(i - 1).conjugate()).sum();
  turn /= std::abs(turn);
  Eigen::ArrayXXf changes(count - 1, series.cols());
  for (Index i = 1; i < count; ++i) {
    const Index gap = chirps[i] - chirps[i - 1];
    const std::complex<float> step = gap == 1 ? turn : std::polar(1.f, std::arg(turn) * float(gap));
    changes.row(i - 1) = (series.row(i) - series.row(i - 1) * step).abs2() / float(gap * gap);
  }
  return changes;
}

// Transmitters that send at once add up in some chirps and cancel in others, with a period.
bool is_periodic(const Eigen::ArrayXf& hits, const std::vector<Index>& chirps, Index length) {
  constexpr Index kLongest = 48;
  Eigen::ArrayXf at = Eigen::ArrayXf::Zero(length), known = at;
  for (Index i = 0; i < hits.size(); ++i)
    if (chirps[i + 1] == chirps[i] + 1) at[chirps[i + 1]] = hits[i], known[chirps[i + 1]] = 1;
  for (Index lag = 2; lag <= std::min(kLongest, length / 3); ++lag) {
    const float again = (at.head(length - lag) * at.tail(length - lag)).sum();
    if (again >= 3 && 3 * again > 2 * (at.head(length - lag) * known.tail(length - lag)).sum())
      return true;
  }
  return false;
}

}  // namespace

Jumps find_jumps(const RangeBins& bins, const Bytes& usable, bool filled) {
  // Times the usual change. Noise is so high once in 3e7, and the ghosts of a jump begin there.
  constexpr float kJump = 25;
  // Of the return. The ghosts of a smaller jump are under its skirt, and a fit's error is no jump.
  const float least = filled ? 0.03f : 1e-3f;
  constexpr float kWide = 10;    // times the quietest row's change, which a burst raises too
  constexpr float kOwn = 0.25f;  // of the return, for one that starts or stops
  Jumps found;
  std::vector<Index> chirps;
  for (Index c = 0; c < bins.chirps; ++c)
    if (usable[c]) chirps.push_back(c);
  if (Index(chirps.size()) < kFewestChirps) return found;
  const std::vector<Index> rows = choose_rows(bins, usable, chirps);

  const Eigen::ArrayXXf quiet =
      changes_of(series_of(bins, rows.back(), chirps), chirps) * float(bins.samples > 2);
  // A taper hides what happens at the frame's ends, where receivers also start up.
  Eigen::ArrayXf inside(quiet.rows()), gaps(quiet.rows());
  for (Index i = 0; i < inside.size(); ++i) {
    inside[i] = 16 * std::min(chirps[i], bins.chirps - 1 - chirps[i + 1]) > bins.chirps;
    gaps[i] = float(chirps[i + 1] - chirps[i]);
  }
  Eigen::ArrayXXf votes = Eigen::ArrayXXf::Zero(quiet.rows(), quiet.cols());
  float strong = 0;
  // Of the changes between chirps that follow each other.
  const auto median = [&](const Eigen::Ref<const Eigen::ArrayXXf>& changes) {
    std::vector<float> values;
    for (Index k = 0; k < changes.cols(); ++k)
      for (Index i = 0; i < changes.rows(); ++i)
        if (chirps[i + 1] == chirps[i] + 1) values.push_back(changes(i, k));
    if (Index(values.size()) < kFewestChirps * changes.cols())
      return std::numeric_limits<float>::infinity();
    return quantile(values, 0.5);
  };
  for (size_t i = 0; i + 1 < rows.size(); ++i) {
    const Series series = series_of(bins, rows[i], chirps);
    const Eigen::ArrayXXf changes = changes_of(series, chirps);
    const float usual = median(changes), power = series.abs2().mean();
    if (!(power > kJump * usual)) continue;
    ++strong;
    if (!(changes.maxCoeff() > std::max(kJump * usual, least * power))) continue;
    Eigen::ArrayXXf jumps =
        (changes > (kWide * quiet).max(std::max(kJump * usual, least * power))).cast<float>();
    // An antenna of more gain has more of everything.
    for (Index k = 0; k < bins.antennas; ++k)
      jumps.col(k) *= inside * (changes.col(k) > kJump * median(changes.col(k))).cast<float>();
    // Beside a jump, the drift of a return that accelerates is not one.
    const Eigen::ArrayXXf sizes = (jumps * changes).colwise() * gaps.square();
    jumps *= (30 * sizes > sizes.maxCoeff()).cast<float>();
    if (is_periodic(jumps.rowwise().maxCoeff(), chirps, bins.chirps)) continue;
    votes += jumps;
    if (sizes.maxCoeff() > kOwn * power) found.own.push_back(rows[i]);
  }
  found.shared = votes.maxCoeff() >= std::max(2.f, (strong + 1) / 2);
  return found;
}

}  // namespace csradar::frame
