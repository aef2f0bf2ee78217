#include "csradar/restore/jumps.hpp"

#include "csradar/fft/columns.hpp"

namespace csradar::restore {
namespace {

constexpr Index kReturns = 5, kFewestChirps = 12;

using Series = Eigen::ArrayXXcf;  // usable chirps x antennas

class Reader {
 public:
  Reader(const Samples& frame, const bool* usable, bool gated)
      : frame_(frame),
        gated_(gated),
        used_(frame.groups(), all(0)),
        whole_(frame.samples, all(1)),
        range_(gated ? 2 : frame.samples),
        length_(gated ? frame.samples : range_.length()),
        line_(length_) {
    for (Index c = 0; c < frame.chirps; ++c)
      if (usable[c]) set(used_, c, 1.f), chirps.push_back(c);
    for (Index s = 0; s < frame.samples; ++s)
      taper_.push_back(gated ? 1
                             : (1 - fft::root<float>(2 * s + 1, 2 * frame.samples).real()) /
                                   float(frame.samples));
  }

  // The rows of the highest peaks in a few chirps, and last the quietest row.
  std::vector<Index> choose_rows() {
    const Index rows = frame_.real && !gated_ ? length_ / 2 : length_;
    std::vector<float> power(rows);
    for (const size_t quarter : {1, 3}) {
      frame_.read(chirps[chirps.size() * quarter / 4] / kWidth, 0, whole_.data(),
                  used_[chirps[chirps.size() * quarter / 4] / kWidth], line_.data());
      for (Index s = 0; s < length_; ++s)
        line_[s] = s < frame_.samples ? line_[s] * all(taper_[s]) : Values::all(0);
      if (!gated_) range_.forward(line_.data());
      for (Index r = 0; r < rows; ++r) power[r] += line_[gated_ ? r : range_.place(r)].norm().sum();
    }
    // The ADC's offset knows of no fault before it.
    std::vector<Index> peaks;
    for (Index r = 2 * !gated_; r < rows - 2 * !gated_; ++r)
      if ((r == 0 || power[r] > power[r - 1]) && (r + 1 == rows || power[r] >= power[r + 1]))
        peaks.push_back(r);
    const auto end = peaks.begin() + std::min<Index>(kReturns, Index(peaks.size()));
    std::partial_sort(peaks.begin(), end, peaks.end(),
                      [&](Index a, Index b) { return power[a] > power[b]; });
    peaks.erase(end, peaks.end());
    peaks.push_back(std::min_element(power.begin(), power.end()) - power.begin());
    return peaks;
  }

  std::vector<Series> read(const std::vector<Index>& rows) {
    std::vector<Series> series(rows.size(), Series(chirps.size(), frame_.antennas));
    std::vector<std::complex<float>> roots, tones;
    for (Index n = 0; n < length_ && !gated_; ++n) roots.push_back(fft::root<float>(n, length_));
    for (Index s = 0; s < frame_.samples && !gated_; ++s)
      for (size_t i = 0; i <= kReturns; ++i)
        tones.push_back(-std::conj(roots[rows[std::min(i, rows.size() - 1)] * s % length_]) *
                        taper_[s]);
    for (Index g = 0, slot = 0; g < frame_.groups(); slot += Index(used_[g++].sum()))
      for (Index k = 0; k < frame_.antennas && used_[g].sum() > 0; ++k) {
        frame_.read(g, k, whole_.data(), used_[g], line_.data());
        Values sums[kReturns + 1];
        std::fill_n(sums, kReturns + 1, Values::all(0));
        for (Index s = 0; s < frame_.samples && !gated_; ++s)
          fft::unroll<kReturns + 1>([&](auto i) {
            sums[i] =
                less_conj_product(sums[i], Values::all(tones[s * (kReturns + 1) + i]), line_[s]);
          });
        for (size_t i = 0; i < rows.size(); ++i) {
          const Values& values = gated_ ? line_[rows[i]] : sums[i];
          for (Index lane = 0, at = slot; lane < kWidth; ++lane)
            if (used_[g][lane] > 0) series[i](at++, k) = {values.re[lane], values.im[lane]};
        }
      }
    return series;
  }

  Index bin_of(Index row) const { return row * frame_.samples / length_; }

  std::vector<Index> chirps;

 private:
  const Samples& frame_;
  bool gated_;
  Reals<float> used_, whole_;
  fft::Columns<float> range_;
  Index length_;
  Signal<float> line_;
  std::vector<float> taper_;
};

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

Jumps find_jumps(const Samples& frame, const bool* usable, bool gated, bool filled) {
  // Times the usual change. Noise is so high once in 3e7, and the ghosts of a jump begin there.
  constexpr float kJump = 25;
  // Of the return. The ghosts of a smaller jump are under its skirt, and a fit's error is no jump.
  const float least = filled ? 0.03f : 1e-3f;
  constexpr float kWide = 10;    // times the quietest row's change, which a burst raises too
  constexpr float kOwn = 0.25f;  // of the return, for one that starts or stops
  Jumps found;
  Reader reader(frame, usable, gated);
  if (Index(reader.chirps.size()) < kFewestChirps) return found;
  const std::vector<Index> rows = reader.choose_rows();
  const std::vector<Series> series = reader.read(rows);
  const Eigen::ArrayXXf quiet = changes_of(series.back(), reader.chirps) * float(frame.samples > 2);
  // A taper hides what happens at the frame's ends, where receivers also start up.
  Eigen::ArrayXf inside(quiet.rows()), gaps(quiet.rows());
  for (Index i = 0; i < inside.size(); ++i) {
    inside[i] =
        16 * std::min(reader.chirps[i], frame.chirps - 1 - reader.chirps[i + 1]) > frame.chirps;
    gaps[i] = float(reader.chirps[i + 1] - reader.chirps[i]);
  }
  Eigen::ArrayXXf votes = Eigen::ArrayXXf::Zero(quiet.rows(), quiet.cols());
  float strong = 0;
  // Of the changes between chirps that follow each other.
  const auto median = [&](const Eigen::Ref<const Eigen::ArrayXXf>& changes) {
    std::vector<float> values;
    for (Index k = 0; k < changes.cols(); ++k)
      for (Index i = 0; i < changes.rows(); ++i)
        if (reader.chirps[i + 1] == reader.chirps[i] + 1) values.push_back(changes(i, k));
    if (Index(values.size()) < kFewestChirps * changes.cols())
      return std::numeric_limits<float>::infinity();
    std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
    return values[values.size() / 2];
  };
  for (size_t i = 0; i + 1 < rows.size(); ++i) {
    const Eigen::ArrayXXf changes = changes_of(series[i], reader.chirps);
    const float usual = median(changes), power = series[i].abs2().mean();
    if (!(power > kJump * usual)) continue;
    ++strong;
    if (!(changes.maxCoeff() > std::max(kJump * usual, least * power))) continue;
    Eigen::ArrayXXf jumps =
        (changes > (kWide * quiet).max(std::max(kJump * usual, least * power))).cast<float>();
    // An antenna of more gain has more of everything.
    for (Index k = 0; k < frame.antennas; ++k)
      jumps.col(k) *= inside * (changes.col(k) > kJump * median(changes.col(k))).cast<float>();
    // Beside a jump, the drift of a return that accelerates is not one.
    const Eigen::ArrayXXf sizes = (jumps * changes).colwise() * gaps.square();
    jumps *= (30 * sizes > sizes.maxCoeff()).cast<float>();
    if (is_periodic(jumps.rowwise().maxCoeff(), reader.chirps, frame.chirps)) continue;
    votes += jumps;
    if (sizes.maxCoeff() > kOwn * power) found.own.push_back(reader.bin_of(rows[i]));
  }
  found.shared = votes.maxCoeff() >= std::max(2.f, (strong + 1) / 2);
  return found;
}

}  // namespace csradar::restore
