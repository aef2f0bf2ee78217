#include "csradar/restore/restore.hpp"

#include <cstring>

#include "csradar/restore/cleaner.hpp"

namespace csradar::restore {
namespace {

// Rounds with an ever lower `least` gain, until nothing waits and the mask stays as it is. A return
// is thus fitted before the copies that the holes make of it.
void descend(FrameFit& fit, Cleaner* cleaner, double least) {
  // The gain falls by half of what the copies lie under a return, within these bounds. A slower
  // descent costs time, and after a faster one the last fit is too poor.
  constexpr double kDescent = 4, kFastDescent = 12;
  constexpr double kSlightChange = 2e-3;  // This share of the mask moves no fit.
  // Holes that stay in place converge slowly. Halving 40 times spans single precision.
  constexpr Index kSlowRounds = 6, kMostRounds = 40;
  for (Index round = 0, calm = 0; round < kMostRounds; ++round) {
    const bool slow = fit.holes_last();
    if (calm >= (slow ? kSlowRounds : cleaner ? 1 : 2)) return;
    const double over_copies = fit.least_cover() / (1 - fit.least_cover());
    least /= slow ? 2 : std::clamp(over_copies * over_copies / 2, kDescent, kFastDescent);
    const double waiting = fit.round(least, cleaner ? Round::kWary : Round::kPlain);
    const bool still = !cleaner || cleaner->update(waiting == 0) <= kSlightChange;
    calm = waiting == 0 && still ? calm + 1 : 0;
    if (waiting > 0) least = std::min(least, waiting);
  }
}

// Each piece sees a margin beyond its ends, which spans several of the longest gaps.
std::vector<Piece> pieces_of(const Mask& mask) {
  constexpr Index kLeastMargin = 32;
  const Index margin = std::max(4 * (mask.longest_gap() + 1), kLeastMargin), chirps = mask.chirps;
  const Index length = std::max(kPiece - 2 * margin, 2 * margin);
  const Index count = chirps <= kPiece ? 1 : (chirps + length - 1) / length;
  std::vector<Piece> pieces;
  for (Index n = 0; n < count; ++n) {
    const Index from = n * chirps / count, to = (n + 1) * chirps / count;
    pieces.push_back(
        {std::max<Index>(from - margin, 0), std::min(to + margin, chirps), from, to, {}});
  }
  return pieces;
}

// The frame of one piece becomes that of all, or is copied into it.
void join(Cube& whole, const Cube& part, const Cube& shape, const Piece& piece) {
  if (!part || part.chirps == shape.chirps) return void(whole = part);
  if (!whole) whole = shape.blank();
  std::memcpy(whole.chirp(piece.from, 0), part.chirp(piece.from - piece.first, 0),
              (piece.to - piece.from) * shape.antennas * shape.bytes());
}

void add_levels(Restored& restored, const Cube& cube, bool gated) {
  constexpr double kDoubtful = 100;  // The fit's error in a gap is then 20 dB over the noise.
  constexpr double kFewest = 4;      // So many chirps give a mean, a tone and a level of noise.
  const Index bins = bins_of(cube, gated);
  restored.noise_var.assign(bins, 0), restored.doubts.assign(bins, 0);
  for (const Piece& piece : restored.pieces)
    for (Index r = 0; r < bins; ++r) {
      const RowReport& row = piece.rows[r];
      restored.noise_var[r] += row.level * cube.unit * cube.unit / double(restored.pieces.size());
      if (row.valid < kFewest) restored.doubts[r] |= kFewPulses;
      if (row.fitted > kMostFitted * row.valid && row.gain > 1) restored.doubts[r] |= kNotSparse;
      if (row.doubt > kDoubtful) restored.doubts[r] |= kLongGap;
    }
}

std::optional<Restored> fit_pieces(const Cube& cube, const Mask& mask, const Request& request,
                                   std::optional<RangeBins> bins, Bursts* bursts, Team& team) {
  Restored restored;
  restored.pieces = pieces_of(mask);
  const bool alone = restored.pieces.size() == 1;
  if (!alone) bins.reset();
  for (Piece& piece : restored.pieces) {
    FrameFit fit(cube.part(piece.first, piece.end),
                 alone ? mask : mask.part(piece.first, piece.end), request, cube.antennas, bursts,
                 std::move(bins), team);
    if (request.weights) fit.set_weights(request.weights, cube.chirps);
    if (bursts) {
      Cleaner cleaner(fit, team);
      descend(fit, &cleaner, cleaner.start());
      cleaner.finish(piece, cube.chirps, *bursts);
      if (alone && !fit.holes()) return {};
      if (request.output == Output::kNothing) continue;
      if (fit.holes()) fit.round(0, Round::kPlain);
    } else if (fit.holes()) {
      fit.start_from_mean(nullptr);
      descend(fit, nullptr, fit.survey());
    }
    fit.round(0, Round::kLast);
    if (request.output != Output::kComponents) {
      fit.debias();
      if (request.output == Output::kBins && alone && !fit.holes()) {
        restored.bins = fit.take_bins();
      } else {
        const auto [frame, filled] = fit.frames();
        join(restored.frame, frame, cube, piece), join(restored.filled, filled, cube, piece);
      }
    }
    piece.rows = fit.take_reports();
  }
  if (request.output > Output::kComponents) add_levels(restored, cube, request.gated);
  return restored;
}

}  // namespace

Restored fit(const Cube& cube, const Mask& mask, const Request& request,
             std::optional<RangeBins> bins, Team& team) {
  return *fit_pieces(cube, mask, request, std::move(bins), nullptr, team);
}

std::optional<Restored> fit_without_bursts(const Cube& cube, const Mask& mask,
                                           const Request& request, Bursts& bursts, Team& team) {
  return fit_pieces(cube, mask, request, {}, &bursts, team);
}

Bursts glance(const Cube& cube, const Mask& mask, bool thorough, Team& team) {
  Bursts bursts;
  const Request request{false, Output::kNothing};
  for (const Piece& piece : pieces_of(mask)) {
    FrameFit fit(cube.part(piece.first, piece.end), mask.part(piece.first, piece.end), request,
                 thorough ? cube.antennas : 1, true, {}, team);
    Cleaner(fit, team).glance(piece, cube.chirps, thorough, bursts);
  }
  return bursts;
}

Cube without_components(const Cube& cube, bool gated, const std::vector<Piece>& pieces,
                        const uint8_t* cells, std::vector<double>& spent, Team& team) {
  const Cube rest = cube.blank();
  const Index bins = bins_of(cube, gated), antennas = cube.antennas;
  spent.assign(bins, 0);
  for (const Piece& piece : pieces) {
    const RangeBins marked(cube.part(piece.first, piece.end), gated);
    const DopplerGrid grid(marked.chirps);
    std::vector<Signal<float>> work(team.size());
    team.for_each(marked.rows, antennas * grid.points, [&](Index r, Index member, Heartbeat&) {
      const RowReport& row = piece.rows[r];
      Signal<float>& tones = work[member];
      tones.resize(std::max(tones.size(), (row.components.size() + 1) * grid.groups));
      std::vector<std::complex<float>> heights;
      heights.reserve(row.heights.size());
      Index count = 0;
      for (size_t j = 0; j < row.components.size(); ++j) {
        const auto [point, share] = row.components[j];
        // The row at half the sample rate is no range bin, and follows its neighbour's image.
        const Index at = r < bins ? point : wrapped(-point, grid.points);
        if (!grid.highest_at(at, cells + std::min(r, bins - 1) * cube.chirps, cube.chirps))
          continue;
        if (r < bins) spent[r] += share / double(pieces.size());
        grid.tone(point, &tones[count++ * grid.groups]);
        heights.insert(heights.end(), &row.heights[j * antennas],
                       &row.heights[j * antennas] + antennas);
      }
      Values* sum = &tones[count * grid.groups];
      for (Index k = 0; k < antennas; ++k) {
        grid.synthesise(tones.data(), heights.data() + (count ? k : 0), antennas, count, sum);
        for (Index g = 0; g < grid.groups; ++g) marked(g, k)[marked.place(r)] = sum[g];
      }
    });
    // The difference is taken in the samples' own precision, which a strong point may need.
    team.for_each(grid.groups * antennas, cube.samples * kWidth,
                  [&](Index line, Index, Heartbeat&) {
                    const Index first = piece.first + line / antennas * kWidth, k = line % antennas;
                    const Index skipped = std::max<Index>(piece.from - first, 0),
                                end = std::min(first + kWidth, piece.to);
                    if (first + skipped >= end) return;
                    Values* values = marked.lines[line];
                    marked.to_samples(values);
                    for (Index s = 0; s < cube.samples && skipped; ++s)
                      for (Lanes* part : {&values[s].re, &values[s].im})
                        std::rotate(&(*part)[0], &(*part)[skipped], &(*part)[0] + kWidth);
                    rest.part(first + skipped, end).write(0, k, values, marked.inverse_scale());
                    for (Index c = first + skipped; c < end; ++c)
                      rest.with_numbers(c, k, [&](auto* out) {
                        const auto* in = reinterpret_cast<decltype(out)>(cube.chirp(c, k));
                        std::transform(in, in + cube.numbers(), out, out, std::minus<>());
                      });
                  });
  }
  return rest;
}

}  // namespace csradar::restore
