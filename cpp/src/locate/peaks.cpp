#include "csradar/locate/peaks.hpp"

#include "csradar/locate/coupling.hpp"
#include "csradar/locate/samples.hpp"

namespace csradar::locate {

Coupling::Coupling(const Aperture& aperture, Team& team) : aperture_(aperture) {
  // With whole chirps the transform is a product, and the slow factor is all that is stored.
  const Index samples = aperture.holes ? aperture.samples : 1;
  const std::unique_ptr<bool[]> valid(new bool[aperture.chirps * samples]());
  for (const auto& run : aperture.runs)
    std::fill(&valid[aperture.used[run.slot] * samples] + run.first,
              &valid[aperture.used[run.slot] * samples] + std::min(run.end, samples), true);
  const Aperture mask(valid.get(), aperture.chirps, samples,
                      aperture.holes ? Sampling::kComplex : Sampling::kGated);
  const std::vector<std::complex<float>> frame(aperture.chirps * samples, 1.f);
  Samples<float> ones(mask, {reinterpret_cast<const float*>(frame.data()), 1, samples, false, 1},
                      team);
  const Clutter none;
  Scan scan(mask, none, 1, team);
  scan.transform_range(ones);
  scan.transform_doppler(std::vector<uint8_t>(scan.grid.rows, 1));
  grid_ = scan.grid;
  table_.resize(grid_.rows, grid_.columns);
  for (Index c = 0; c < grid_.columns; ++c)
    table_.col(c) = Eigen::ArrayXf::Map(scan.power.column(c), grid_.rows) / float(mask.count);
  constexpr double kSidelobe = 0.04;  // a full aperture's first is 0.047
  for (const Peak& peak : find_peaks(mask, scan, std::vector(grid_.rows, kSidelobe * mask.count),
                                     std::vector(grid_.rows, 0.0)))
    if (peak.row || peak.column) alias = std::max(alias, std::sqrt(peak.gain / mask.count));
  const bool flat = !aperture.has_doppler() || (!aperture.gated() && !aperture.has_range());
  alias = flat ? 1 : std::min(alias, 1.0);
}

double Coupling::operator()(const Path& a, const Path& b) const {
  if (aperture_.gated() && a.range != b.range) return 0;
  const double direct = at(a.range - b.range, a.doppler - b.doppler);
  return aperture_.real() ? std::max(direct, at(a.range + b.range, a.doppler + b.doppler)) : direct;
}

double Coupling::at(double range, double doppler) const {
  const Index left = wrapped(Index(std::floor(doppler / grid_.doppler_step)), grid_.columns);
  const Index right = wrapped(left + 1, grid_.columns);
  if (!aperture_.holes) {
    const double phase = kPi * circular(range, double(aperture_.samples));
    return std::max(table_(0, left), table_(0, right)) / std::max(phase * phase / 2, 1.0);
  }
  const Index low = wrapped(Index(std::floor(range / grid_.range_step)), grid_.rows);
  const Index high = wrapped(low + 1, grid_.rows);
  return std::max({table_(low, left), table_(low, right), table_(high, left), table_(high, right)});
}

interpolation::Top interpolation::top(float below, float middle, float above, float pedestal) {
  pedestal = std::min(pedestal, 0.9f * std::min(below, above));
  const float whole = middle;
  below -= pedestal, middle -= pedestal, above -= pedestal;
  constexpr float kHighest = 1.3f;  // a sinc rises by 1.23 at most, and a gap adds a little
  const float a = std::sqrt(std::sqrt(below / middle)), b = std::sqrt(std::sqrt(above / middle));
  const float offset = std::clamp((b - a) / (2 * std::max(2 - a - b, 1e-6f)), -0.5f, 0.5f);
  const float root = 1 + (b - a) * offset / 4;
  return {offset, std::min((pedestal + middle * root * root * root * root) / whole, kHighest)};
}

std::vector<Peak> find_peaks(const Aperture& aperture, const Scan& scan,
                             const std::vector<double>& least, const std::vector<double>& noise) {
  using P = Pack<float>;
  constexpr int W = kLanes<float>;
  const Grid& grid = scan.grid;
  const bool across = !aperture.gated();
  const P never = P::all(std::numeric_limits<float>::infinity());
  Reals<float> lowest(packs_for<float>(grid.rows), never);
  for (Index row = grid.zero_row; row < grid.rows - grid.zero_row; ++row)
    set(lowest, row, float(least[row]));
  std::vector<Index> blocks;
  for (size_t block = 0; block < lowest.size(); ++block)
    if (if_greater(never, lowest[block], P::all(1), P::all(0)).largest() > 0)
      blocks.push_back(Index(block));

  std::vector<Peak> peaks;
  for (Index c = 0; c < grid.columns; ++c) {
    const Index before = wrapped(c - 1, grid.columns), after = wrapped(c + 1, grid.columns);
    const float *left = scan.power.column(before), *middle = scan.power.column(c),
                *right = scan.power.column(after);
    for (Index block : blocks) {
      const auto at = [&](const float* column, Index shift) {
        return P{Eigen::internal::ploadu<P::Raw>(column + block * W + shift)};
      };
      // Of equal neighbours only the first is a peak.
      P earlier = max(lowest[block], at(left, 0)), later = at(right, 0);
      if (across) {
        earlier = max(max(earlier, at(middle, -1)), max(at(left, -1), at(left, 1)));
        later = max(max(later, at(middle, 1)), max(at(right, -1), at(right, 1)));
      }
      const P own = at(middle, 0), zero = P::all(0);
      const P tops = if_greater(own, earlier, if_greater(later, own, zero, own), zero);
      if (!(tops.largest() > 0)) continue;
      for (int lane = 0; lane < W; ++lane) {
        if (!(tops[lane] > 0)) continue;
        const Index row = block * W + lane;
        interpolation::Top doppler, range;
        if (!scan.in_notch(before) && !scan.in_notch(after))
          doppler = interpolation::top(left[row], middle[row], right[row], float(noise[row]));
        if (across)
          range =
              interpolation::top(middle[row - 1], middle[row], middle[row + 1], float(noise[row]));
        const Path path{(double(c) + doppler.offset) * grid.doppler_step,
                        grid.range(double(row) + range.offset)};
        // The first and last rows of real samples hold each peak beside its mirror image.
        const bool mirror = aperture.real() && (row == 1 || row == grid.rows - 2);
        if (mirror && 2 * c > grid.columns) continue;
        peaks.push_back({path, row, c, double(middle[row]) * doppler.rise * range.rise});
      }
    }
  }
  return peaks;
}

Surroundings surroundings(const Scan& scan, const Path& path, double ranges, double dopplers) {
  const Grid& grid = scan.grid;
  const Index row = grid.row_of(path.range), column = grid.column_of(path.doppler);
  const Index rows = std::min(Index(ranges / grid.range_step), grid.rows / 2);
  const Index columns = std::min(Index(dopplers / grid.doppler_step), grid.columns / 2);
  Surroundings found;
  for (Index c = column - columns; c <= column + columns; ++c) {
    const float* power = scan.power.column(wrapped(c, grid.columns));
    for (Index r = row - rows; r <= row + rows; ++r) {
      const double value =
          grid.wrap || (r >= 0 && r < grid.rows) ? power[wrapped(r, grid.rows)] : 0;
      found.highest = std::max(found.highest, value), found.mean += value;
    }
  }
  found.mean /= double((2 * rows + 1) * (2 * columns + 1));
  return found;
}

Hill hill_of(const Aperture& aperture, const Scan& scan, const Peak& peak) {
  constexpr double kFoot =
      0.15;                   // of the peak: under a smeared target's ripples, over its sidelobes
  constexpr int kReach = 40;  // points
  const Grid& grid = scan.grid;
  constexpr int kSide = 2 * kReach + 1;
  std::array<bool, kSide * kSide> seen{};
  std::vector<std::pair<int, int>> open{{0, 0}};
  double total = 0, rows = 0, columns = 0, rows2 = 0, columns2 = 0;
  while (!open.empty()) {
    const auto [r, c] = open.back();
    open.pop_back();
    const Index row = peak.row + r;
    if (std::abs(r) > std::min<Index>(kReach, grid.rows / 2) ||
        std::abs(c) > std::min<Index>(kReach, grid.columns / 2))
      continue;
    if (!grid.wrap && (row < 0 || row >= grid.rows)) continue;
    if (std::exchange(seen[(r + kReach) * kSide + c + kReach], true)) continue;
    const double power =
        scan.power.column(wrapped(peak.column + c, grid.columns))[wrapped(row, grid.rows)];
    if (power < kFoot * peak.gain) continue;
    total += power, rows += power * r, columns += power * c;
    rows2 += power * r * r, columns2 += power * c * c;
    open.insert(open.end(), {{r, c - 1}, {r, c + 1}});
    if (!aperture.gated()) open.insert(open.end(), {{r - 1, c}, {r + 1, c}});
  }
  rows /= total, columns /= total;
  const auto side = [&](double square, double mean) {
    return std::sqrt(12 * std::max(square / total - mean * mean, 0.0));
  };
  return {
      {(double(peak.column) + columns) * grid.doppler_step, grid.range(double(peak.row) + rows)},
      side(rows2, rows) * grid.range_step,
      side(columns2, columns) * grid.doppler_step};
}

}  // namespace csradar::locate
