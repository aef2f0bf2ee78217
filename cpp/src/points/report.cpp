#include "csradar/points/report.hpp"

#include "csradar/points/resolve.hpp"

namespace csradar::points {
namespace {

// With one level for the frame, tones that are peaks of noise would lower it for each other. From
// the weakest up, those that may be so count as noise, except in their own test.
std::vector<Test> tests_of_fitted(Search& search) {
  Background& background = search.background;
  const std::vector<Tone>& tones = search.fit.tones;
  std::vector<Test> tests;
  for (const Tone& tone : tones)
    tests.push_back(search.test(tone.path, search.own_gain(tone), &Level::best, false));
  if (background.by_range()) return tests;
  std::vector<size_t> order(tones.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](auto a, auto b) { return tones[a].gain < tones[b].gain; });
  Estimate level = background.noise[0].best;
  std::vector<uint8_t> as_noise(tones.size());
  for (const size_t t : order) {
    const double gain = search.own_gain(tones[t]);
    if ((as_noise[t] = search.doubtful(tones[t].path, search.chance(background.test(gain, level)))))
      level = background.with_tones(level, gain, 1);
  }
  for (size_t t = 0; t < tones.size(); ++t) {
    const double gain = search.own_gain(tones[t]);
    tests[t] = background.test(gain, as_noise[t] ? background.with_tones(level, -gain, -1) : level);
  }
  for (Level& row : background.noise) row.best = level;
  return tests;
}

// What one step of all tones would gain, with the `extra` one if there is one. That is brought up
// to date, and the others stay as they are.
double gain_with(ToneFit& fit, Tone* extra) {
  std::vector<Tone> others = fit.tones;
  ToneFit::Group group;
  for (Tone& other : others) group.push_back(&other);
  if (extra) group.push_back(extra);
  const Step step = fit.plan(group);
  if (extra) extra->x = step.amplitudes().rightCols(1);
  return step.amplitude_gain + step.position_gain;
}

// A cell's width. With real samples the first is half as wide, and the last reaches to half the
// samples.
double width_of(const Aperture& aperture, Index cell) {
  if (aperture.waveform && aperture.waveform->density.size())
    return aperture.waveform->density[aperture.lone_line ? cell : cell / aperture.chirps];
  if (!aperture.real()) return 1;
  const Index bin = cell / aperture.chirps, last = aperture.range_bins() - 1;
  return (bin == last ? double(aperture.samples) / 2 : double(bin) + 0.5) -
         std::max(double(bin) - 0.5, 0.0);
}

std::vector<Record> records_of(const Aperture& aperture, Search& search, const Request& request,
                               double* p_values) {
  const PerCell pfa = request.pfa;
  const Background& background = search.background;
  const Grid& grid = search.scan.grid;
  const double antennas = double(search.colour.rows());
  std::vector<Record> records;
  const auto add = [&](Tone tone, Test test, bool fitted) {
    tone.last_atom.reset();  // it is as long as the frame
    if (Path& path = tone.path;
        aperture.real() && (path.range = circular(path.range, double(aperture.samples))) < 0) {
      path = {-path.doppler, -path.range, -path.bend, -path.walk};
      tone.x = tone.x.conjugate();
    }
    records.push_back({std::move(tone), test, fitted});
  };
  const std::vector<Test> tests = tests_of_fitted(search);
  for (size_t t = 0; t < tests.size(); ++t) add(search.fit.tones[t], tests[t], true);

  // The scan knows only on average what the tones have taken from a peak. In a joint fit, a peak
  // whose chance is within this factor of passing is tested exactly.
  constexpr double kNearly = 10;
  const bool joint = search.fit.joint();
  std::vector<double> least;
  const double lowest = aperture.law(antennas, kKnown).lowest();
  // A peak is up to a fifth higher than its point of the grid, on each axis; less, as a rule.
  constexpr double kOnGrid = 0.8;
  for (const Level& level : background.noise)
    least.push_back(kOnGrid * lowest * antennas * level.best.power);
  struct alignas(64) Part {
    std::vector<std::optional<std::pair<Test, Law>>> laws;  // each row's last
    std::vector<std::pair<Peak, Test>> passed;
    std::vector<std::pair<Index, double>> cells;
  };
  std::vector<Part> parts(search.scan.team().size());
  visit_peaks(
      aperture, search.scan, least, background.pedestals(), [&](Index i, const auto& peaks) {
        Part& part = parts[i];
        part.laws.resize(grid.rows);
        for (const Peak& peak : peaks) {
          const Test test = search.test(peak.path, peak.gain, &Level::best, true);
          auto& law = part.laws[peak.row];
          if (!law || law->first.dof != test.dof || law->first.channels != test.channels)
            law.emplace(test, aperture.law(test.channels, test.dof));
          const Index cell = cell_of(aperture, peak.path);
          const double chance =
              law->second.chance(test.ratio / (request.excess ? request.excess[cell] : 1));
          const double p_value = chance < 1 ? std::min(chance * width_of(aperture, cell), 1.0) : 1;
          if (p_value < (joint ? std::min(kNearly * pfa[cell], 1.0) : pfa[cell]))
            part.passed.push_back({peak, test});
          else
            part.cells.emplace_back(cell, p_value);
        }
      });
  std::vector<std::pair<Peak, Test>> passed;
  for (const Part& part : parts) {
    for (const auto& [cell, p_value] : part.cells)
      p_values[cell] = std::min(p_values[cell], p_value);
    passed.insert(passed.end(), part.passed.begin(), part.passed.end());
  }
  const double unfinished = joint && passed.size() ? gain_with(search.fit, nullptr) : 0;
  for (const auto& [peak, test] : passed) {
    Tone tone;
    tone.path = peak.path;
    tone.x = VectorXcd::Zero(Index(antennas));
    if (joint) {
      const double gain = std::max(gain_with(search.fit, &tone) - unfinished, peak.gain);
      const Test exact =
          background.test(gain, background.with_tones(background.noise[0].best, -gain, -1));
      if (const Index cell = cell_of(aperture, tone.path);
          search.chance(exact) * width_of(aperture, cell) < pfa[cell])
        tone.gain = gain, add(std::move(tone), exact, false);
      continue;
    }
    if (background.by_range() && !aperture.gated() && !aperture.waveform && aperture.area() > 0) {
      tone.x = search.scan.amplitudes(peak.path);
      const double scale = 1 / (8 * kPi * kPi * peak.gain * aperture.area());
      tone.variance = {aperture.fast_var * scale, aperture.slow_var * scale};
    } else {
      tone.x = search.fit.plan({&tone}).amplitudes();
    }
    tone.gain = peak.gain;
    add(std::move(tone), test, false);
  }
  return records;
}

// Gives the fragments back to the scan, as main lobes without sidelobes.
void put_back_fragments(const Aperture& aperture, Scan& scan, const std::vector<Record>& records) {
  const Grid& grid = scan.grid;
  for (const Record& record : records) {
    if (record.standing == Standing::kResolved || !record.fitted) continue;
    const Path& path = record.tone.path;
    for (Index i = -!aperture.gated(); i <= !aperture.gated(); ++i)
      for (Index j = -1; j <= 1; ++j)
        scan.power.column(grid.column_of(
            path.doppler +
            double(j) *
                grid.doppler_step))[grid.row_of(path.range + double(i) * grid.range_step)] +=
            float(record.tone.gain / double((1 + i * i) * (1 + j * j)));
  }
}

// By how much the resolved tones leave more than noise around one, if that is beyond chance. Phase
// noise raises its row, what a chirp's ends lack raises its column, and faint clutter raises both.
double raised_around(const Aperture& aperture, const Search& search, const Record& record) {
  constexpr double kWindows[][2] = {{0, 6}, {8, 0}, {8, 2}};  // resolution cells to each side
  constexpr double kDeviations = 3.5;
  constexpr double kMost = 0.2;  // of the tone, for any one cell: a neighbour is no background
  const Grid& grid = search.scan.grid;
  const Path& path = record.tone.path;
  const double antennas = double(record.tone.x.size()),
               most = std::max(kMost * record.test.ratio, 4.0);
  double highest = 1;
  for (const auto [ranges, dopplers] : kWindows) {
    if (4 * ranges * aperture.range_width > double(aperture.range_bins()) ||
        4 * dopplers * aperture.doppler_width > double(aperture.chirps))
      continue;
    double sum = 0, cells = 0;
    for (double i = -ranges; i <= ranges; ++i) {
      const Index row = grid.row_of(path.range + i * aperture.range_width);
      const double noise = antennas * search.background.noise[row].best.power;
      for (double j = -dopplers; j <= dopplers; ++j) {
        if (std::max(std::abs(i), std::abs(j)) <= 1) continue;
        const Index column = grid.column_of(path.doppler + j * aperture.doppler_width);
        sum += std::min(search.scan.power.column(column)[row] / noise, most), ++cells;
      }
    }
    if (const double mean = sum / cells;
        (mean - 1) * std::sqrt(cells * record.test.channels) > kDeviations)
      highest = std::max(highest, mean);
  }
  return highest;
}

// A record as the caller counts it.
Target in_frame(const Aperture& aperture, const Search& search, const Request& request,
                const Record& record) {
  const double chirps = double(aperture.chirps), samples = double(aperture.samples);
  const Tone& tone = record.tone;
  Path path = tone.path;
  const Index cell = cell_of(aperture, path);
  Test test = record.test;
  const double modelled = request.excess ? request.excess[cell] : 1;
  test.ratio /=
      request.seeds.size() ? 1 : std::max(modelled, raised_around(aperture, search, record));
  const double noise = tone.gain / (double(tone.x.size()) * test.ratio);
  // The times of the frame's first sample, and of its middle.
  const double fast = aperture.fast_origin, slow = aperture.slow_origin;
  const double fast_middle = fast + 0.5 - 0.5 / samples, slow_middle = slow + 0.5 - 0.5 / chirps;
  const double motion = path.walk * slow * fast + path.bend * (slow * slow - aperture.slow_var) / 2;
  const bool scaled = aperture.waveform && !aperture.waveform->own;
  const VectorXcd x = search.colour.lazyProduct(tone.x) *
                      ((scaled ? Atom(aperture, path).scale : 1) *
                       turn(path.range * fast * !aperture.gated() + path.doppler * slow + motion));
  path.range += path.walk * slow_middle;
  path.doppler += path.bend * slow_middle + path.walk * fast_middle;
  const bool spread = record.standing == Standing::kSpread;
  return {positive(aperture.real() ? std::abs(path.range) : path.range, samples),
          circular(path.doppler, chirps),
          tone.variance.range * noise + kEvenVar * (spread && !aperture.gated()),
          tone.variance.doppler * noise + kEvenVar * spread,
          path.walk,
          path.bend,
          test.ratio,
          test.channels,
          std::min(search.chance(test) * width_of(aperture, cell), 1.0),
          record.fitted,
          cell,
          {x.data(), x.data() + x.size()},
          spread};
}

Doubts doubts_of(const Aperture& aperture, const Search& search, PerCell pfa,
                 const std::vector<Target>& targets) {
  // A target of power u over the noise is put on a lobe of correlation c with the probability
  // Q(sqrt(u (1 - c))), which is 2% at kToldApart. Any mask has low lobes, which need no word.
  constexpr double kToldApart = 4.2, kHighLobe = 0.6;
  const double alias = search.sidelobes.alias;
  Doubts doubts(aperture.range_bins());
  if (alias >= kAlias) doubts.add(kAliased);
  if (!search.converged && !search.full) doubts.add(kUnsolved);
  if (is_overrun(
          targets,
          aperture.count * double(aperture.gated() && !aperture.waveform ? aperture.samples : 1)))
    doubts.add(kNotSparse);
  for (const Target& target : targets)
    if (kHighLobe < alias && alias < kAlias && target.p_value < pfa[target.cell] &&
        target.ratio * target.channels * (1 - alias) < kToldApart)
      doubts[target.cell / aperture.chirps] |= kAmbiguous;
  for (Index bin = 0; bin < aperture.range_bins(); ++bin)
    // Noise may have filled a lone row for a while.
    if (const Index row = search.scan.grid.row_of(double(bin));
        search.crowded[row] && (search.background.by_range() || !search.background.has_room(row)))
      doubts[bin] |= kNotSparse;
  return doubts;
}

}  // namespace

Findings report(const Aperture& aperture, Search& search, const Request& request,
                double* p_values) {
  std::fill_n(p_values, aperture.range_bins() * aperture.chirps, 1.0);
  std::vector<Record> records = records_of(aperture, search, request, p_values);
  resolve(aperture, !request.seeds.empty(), records);
  put_back_fragments(aperture, search.scan, records);
  const Background& background = search.background;
  const Grid& grid = search.scan.grid;
  const double antennas = double(search.colour.rows());
  const double gain = search.colour.squaredNorm() / antennas;
  Findings found{};
  found.noise_var = background.noise[0].own.power * gain;
  found.full = search.full;
  for (const Record& record : records)
    if (record.standing != Standing::kFragment)
      found.targets.push_back(in_frame(aperture, search, request, record));
  Eigen::ArrayXf unexplained = Eigen::ArrayXf::Zero(grid.rows);
  for (Index c = 0; c < grid.columns; ++c)
    unexplained = unexplained.max(Eigen::ArrayXf::Map(search.scan.power.column(c), grid.rows));
  const Index reach = aperture.gated() ? 0 : nearest(2 / grid.range_step);
  const double by_chance = aperture.law(antennas, kKnown).threshold(request.strictest);
  for (Index bin = 0; bin < aperture.range_bins(); ++bin) {
    const Index row = grid.row_of(double(bin));

    found.levels.push_back(background.noise[row].best.power * gain);
    double power = 0;
    for (Index r = row - reach; r <= row + reach; ++r)
      power = std::max<double>(power, unexplained[wrapped(r, grid.rows)]);
    found.explained.push_back(power < by_chance * antennas * background.noise[row].floor.power);
  }
  found.doubts = doubts_of(aperture, search, request.pfa, found.targets);
  return found;
}

}  // namespace csradar::points
