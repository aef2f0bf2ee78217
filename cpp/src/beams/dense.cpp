// Each cell's waves are fitted as for any target. A wave is a scatterer of that cell if it is no
// stronger in the four cells around it. Those amplitudes also place it between the bins.
#include "csradar/beams/dense.hpp"

namespace csradar::beams {
namespace {

constexpr Index kAround[kSides][2] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}};

struct Site {
  Index row, column;
  double ratio;
  std::vector<Complex> channels;  // its own, and then those around it
  std::vector<double> cycles;
};

// The cell's snapshot and those around it, unless it cannot hold a scatterer of its own.
std::optional<Site> site_at(const Spectrum& spectrum, const DenseSearch& search, Index row,
                            Index column, Scanner& scanner) {
  const Array& array = spectrum.array;
  const Index cell = spectrum.cell(row, column);
  // The map's transforms are orthonormal, and its tapers have a mean of 1/2.
  const Samples& frame = search.frame;
  const double scale = double(4 * frame.chirps * (frame.gated ? 1 : 4 * frame.length));
  const double noise = scale * search.variance[cell], live = double(array.live);
  Snapshot own, sides[kSides], factors, rest;
  spectrum.take(row, column, own);
  const double power = energy(own), cycles = spectrum.cycles(double(column));
  // Whether a snapshot holds more than noise, in its sum or in a beam.
  const auto holds_more = [&](const Snapshot& channels) {
    if (energy(channels) > (live + 4 * std::sqrt(live)) * noise) return true;
    Snapshot x;
    array.turn_back(cycles, factors), array.decode(channels.data(), factors, x);
    const double least = scanner.scallop * price_of_a_wave(scanner.grid) * noise;
    return scanner.scan(x, least) > least;
  };
  if (!(noise > 0) || !holds_more(own)) return {};
  for (int side = 0; side < kSides; ++side) {
    spectrum.take(row + kAround[side][0], column + kAround[side][1], sides[side]);
    // An echo may end at the first or the last gate.
    if (spectrum.gated && (row + kAround[side][0] + 1) % (spectrum.rows + 1) == 0)
      zero(sides[side], array.packs);
    // Most cells hold only the skirt of a stronger one.
    const double stronger = energy(sides[side]);
    if (stronger < 2 * power) continue;
    const Complex share = dot(sides[side].data(), own.data(), array.packs) / float(stronger);
    rest = own, add(rest.data(), -share, sides[side].data(), array.packs);
    if (energy(rest) < kGainError * power / live || !holds_more(rest)) return {};
  }
  Site site{row, column, power / (live * noise), {}, {}};
  for (int side = -1; side < kSides; ++side)
    for (Index k = 0; k < array.antennas; ++k)
      site.channels.push_back(get(side < 0 ? own : sides[side], k));
  for (Index lag = 0; lag < search.lags; ++lag)
    site.cycles.push_back(cycles + search.folds[cell % search.frame.chirps * search.lags + lag]);
  return site;
}

// Under Hann's taper, a tone's offset from its nearest bin follows from its sizes on both sides.
double offset_of(Complex before, Complex after) {
  return 2 * (std::abs(after) - std::abs(before)) / (2 + std::abs(before) + std::abs(after));
}

// What a tone of unit amplitude puts on a bin that is `offset` below it, over the samples' count.
std::complex<double> hann_response(double offset) {
  const double x = kPi * offset;
  return std::polar((x == 0 ? 1 : std::sin(x) / x) / (1 - offset * offset), x);
}

}  // namespace

std::vector<Scatterer> scatterers(const Grid& grid, const DenseSearch& search, Index threads,
                                  const Interrupt& interrupt) {
  const Array& array = grid.array;
  const Samples& frame = search.frame;
  const Spectrum spectrum = [&] {
    Team team(threads, &interrupt);
    return Spectrum(array, frame, true, search.shape, team);
  }();
  std::vector<std::vector<Site>> rows(spectrum.rows);
  parallel_for(spectrum.rows, threads, interrupt, [&] {
    return [&, scanner = Scanner(grid)](Index row, auto&) mutable {
      for (Index column = 0; column < spectrum.doppler.points; ++column)
        if (search.searched[spectrum.cell(row, column)])
          if (auto site = site_at(spectrum, search, row, column, scanner))
            rows[row].push_back(std::move(*site));
    };
  });
  std::vector<const Site*> sites;
  std::vector<Cell> cells;
  for (const auto& row : rows)
    for (const Site& site : row) {
      const Index column = spectrum.doppler.nearest_bin(site.column);
      sites.push_back(&site);
      cells.push_back({site.channels.data(), 0, site.cycles.data(),
                       search.prior + column * search.lags, site.ratio, true,
                       site.channels.data() + array.antennas});
    }

  Bearings fitted = bearings(grid, cells, search.lags, threads, interrupt);
  std::vector<Scatterer> found;
  Snapshot factors, response(array.packs);
  for (Source& source : fitted.sources) {
    const Site& site = *sites[source.cell];
    const auto [lag, unsure] = fitted.lags[source.cell];
    const auto& sides = source.sides;
    const double across = frame.gated ? 0 : offset_of(sides[0], sides[1]);
    const double along = offset_of(sides[2], sides[3]);
    const double bins = double(spectrum.range.bins);
    const std::complex<double> gain = hann_response(across) * hann_response(along);
    const double power = source.share * site.ratio / std::norm(gain);

    array.turn_back(site.cycles[lag], factors);
    array.respond(array.basis.transpose() * source.direction, response.data());
    source.height =
        spectrum.in_own_beam(source.height, site.row, site.column, along, factors, response);
    source.cell = spectrum.cell(site.row, site.column);
    const Complex back(1.0 / (gain * double(frame.chirps) * (frame.gated ? 1 : bins)));
    for (Complex& amplitude : source.amplitudes) amplitude = times(amplitude, back);
    const double range = spectrum.range.bin(double(site.row)) + across;
    const double cycles = spectrum.cycles(double(site.column)) + along / double(frame.chirps);
    const double folded = std::remainder(cycles, 1.0);
    found.push_back({std::move(source), range, folded * double(frame.chirps),
                     Index(std::round(site.cycles[lag] - folded)), unsure, power});
  }
  return found;
}

}  // namespace csradar::beams
