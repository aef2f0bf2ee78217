#include "csradar/points/scan/peaks.hpp"

namespace csradar::points {
namespace {

using P = Pack<float>;
constexpr int W = kLanes<float>;

struct Tops {
  P offset, rise;
};

// A parabola through the fourth roots of three powers half a bin apart finds the top of a sinc's
// main lobe to 0.4%; through the magnitudes it is 5% off. The lobe stands on `pedestal`.
Tops interpolate(P below, P whole, P above, P pedestal) {
  constexpr float kUnderBoth = 0.9f;  // a pedestal as high as a neighbour would leave no lobe
  constexpr float kHighest = 1.3f;    // a sinc rises by 1.23 at most, and a gap adds a little
  const P one = P::all(1), half = P::all(0.5f);
  pedestal = min(pedestal, P::all(kUnderBoth) * min(below, above));
  const P middle = whole - pedestal;
  const P a = sqrt(sqrt((below - pedestal) / middle)), b = sqrt(sqrt((above - pedestal) / middle));
  const P free = (b - a) * half / max(one + one - a - b, P::all(1e-6f));
  const P offset = max(min(free, half), P::all(-0.5f));
  const P root = one + (b - a) * offset * P::all(0.25f), square = root * root;
  return {offset, min((pedestal + middle * square * square) / whole, P::all(kHighest))};
}

CSRADAR_INLINE bool any_greater(P a, P b) {
  return Eigen::internal::predux_any(Eigen::internal::pcmp_lt(b.raw, a.raw));
}

void search_columns(const Aperture& aperture, const Scan& scan, const Reals<float>& lowest,
                    const std::vector<Index>& blocks, const std::vector<double>& noise, Index part,
                    const PeakVisit& visit) {
  const Grid& grid = scan.grid;
  const bool across = !aperture.gated();
  const Index parts = scan.team().size(), begin = grid.columns * part / parts,
              end = grid.columns * (part + 1) / parts;
  std::vector<Peak> peaks;
  std::vector<Index> rows(lowest.size() * W + W), high(blocks.size());
  Reals<float> tops(blocks.size());
  for (Index c = begin; c < end; ++c) {
    const Index before = wrapped(c - 1, grid.columns), after = wrapped(c + 1, grid.columns);
    const float *left = scan.power.column(before), *middle = scan.power.column(c),
                *right = scan.power.column(after);
    const auto at = [&](const float* column, Index block, Index shift) {
      return P{Eigen::internal::ploadu<P::Raw>(column + block * W + shift)};
    };
    // Each list is made without a branch, which noise would mislead.
    Index highs = 0, peaked = 0, count = 0;
    for (Index block : blocks)
      high[highs] = block, highs += any_greater(at(middle, block, 0), lowest[block]);
    for (Index i = 0; i < highs; ++i) {
      const Index b = high[i];
      // Of equal neighbours only the first is a peak.
      P earlier = max(lowest[b], at(left, b, 0)), later = at(right, b, 0);
      if (across) {
        earlier = max(max(earlier, at(middle, b, -1)), max(at(left, b, -1), at(left, b, 1)));
        later = max(max(later, at(middle, b, 1)), max(at(right, b, -1), at(right, b, 1)));
      }
      const P own = at(middle, b, 0), zero = P::all(0);
      const P top = if_greater(own, earlier, if_greater(later, own, zero, own), zero);
      tops[peaked] = top, high[peaked] = b, peaked += any_greater(top, zero);
    }
    for (Index i = 0; i < peaked; ++i)
      for (int lane = 0; lane < W; ++lane)
        rows[count] = high[i] * W + lane, count += tops[i][lane] > 0;
    for (Index first = 0; first < count; first += W) {
      const Index lanes = std::min<Index>(W, count - first);
      const auto gather = [&](const auto* column, Index shift) {
        P values;
        for (Index i = 0; i < W; ++i)
          values[i] = float(column[rows[first + std::min(i, lanes - 1)] + shift]);
        return values;
      };
      const P own = gather(middle, 0), pedestal = gather(noise.data(), 0);
      const Tops doppler = interpolate(gather(left, 0), own, gather(right, 0), pedestal);
      Tops range{P::all(0), P::all(1)};
      if (across) range = interpolate(gather(middle, -1), own, gather(middle, 1), pedestal);
      for (Index i = 0; i < lanes; ++i) {
        const Index row = rows[first + i];
        // The first and last rows of real samples hold each peak beside its mirror image.
        const bool mirror = aperture.real() && (row == 1 || row == grid.rows - 2);
        if (mirror && 2 * c > grid.columns) continue;
        const Path path{(double(c) + doppler.offset[i]) * grid.doppler_step,
                        grid.range(double(row) + range.offset[i])};
        peaks.push_back({path, row, c, double(own[i]) * doppler.rise[i] * range.rise[i]});
      }
    }
    visit(part, peaks);
    peaks.clear();
  }
}

}  // namespace

void visit_peaks(const Aperture& aperture, const Scan& scan, const std::vector<double>& least,
                 const std::vector<double>& noise, const PeakVisit& visit) {
  const Grid& grid = scan.grid;
  const P never = P::all(std::numeric_limits<float>::infinity());
  Reals<float> lowest(packs_for<float>(grid.rows), never);
  for (Index row = grid.zero_row; row < grid.rows - grid.zero_row; ++row)
    set(lowest, row, float(least[row]));
  std::vector<Index> blocks;
  for (size_t block = 0; block < lowest.size(); ++block)
    if (any_greater(never, lowest[block])) blocks.push_back(Index(block));

  scan.team().for_each(scan.team().size(), [&](Index part, Index) {
    search_columns(aperture, scan, lowest, blocks, noise, part, visit);
  });
}

std::vector<Peak> find_peaks(const Aperture& aperture, const Scan& scan,
                             const std::vector<double>& least, const std::vector<double>& noise) {
  std::vector<std::vector<Peak>> parts(scan.team().size());
  visit_peaks(aperture, scan, least, noise, [&](Index part, const std::vector<Peak>& peaks) {
    parts[part].insert(parts[part].end(), peaks.begin(), peaks.end());
  });
  for (size_t part = 1; part < parts.size(); ++part)
    parts[0].insert(parts[0].end(), parts[part].begin(), parts[part].end());
  return std::move(parts[0]);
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
    for (const int step : {-1, 1}) {
      open.emplace_back(r, c + step);
      if (!aperture.gated()) open.emplace_back(r + step, c);
    }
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

}  // namespace csradar::points
