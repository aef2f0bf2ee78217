#include "csradar/frame/search.hpp"

#include "csradar/frame/artefacts.hpp"
#include "csradar/frame/coherent.hpp"
#include "csradar/frame/lines.hpp"
#include "csradar/frame/narrowband.hpp"
#include "csradar/frame/restoration.hpp"
#include "csradar/frame/scene.hpp"

namespace csradar::frame {
namespace {

// The frame is shifted back once for each transmitter, and the copies are the antennas of a new
// one. That tests a target on all its Doppler lines jointly, for any shifts and any mask.
Frame shifted_back(const Frame& frame, const std::vector<double>& shifts) {
  const Index receivers = frame.cube.antennas, count = Index(shifts.size());
  const Mask& mask = frame.mask;
  Cube cube = frame.cube;
  cube.real = false, cube.antennas *= count;
  cube = cube.blank();
  Bytes valid;
  for (Index c = 0; c < cube.chirps; ++c)
    for (Index t = 0; t < count; ++t) {
      for (Index k = 0; k < receivers; ++k)
        cube.set(c, t * receivers + k, frame.valid_samples(c, k) * turn(-shifts[t] * double(c)));
      if (t == 0 || mask.masks > 1)
        valid.insert(valid.end(), mask(c, 0), mask(c, 0) + mask.masks * mask.samples);
    }
  return {cube, {std::move(valid), cube.chirps, cube.samples}, frame.gated};
}

// The matched filter's output for the valid samples.
Cube compressed(const Frame& frame, const Pulse& pulse, Team& team) {
  const RangeBins gates(frame.cube, frame.mask, true, team);
  compress(gates, pulse, team);
  const Cube cube = frame.cube.blank();
  for (Index g = 0; g < gates.groups; ++g)
    for (Index k = 0; k < gates.antennas; ++k) cube.write(g, k, gates(g, k));
  return cube;
}

// A notch leaves a trace of each other target on it, so its range bins keep only their first map.
void blind(Scene& scene, const std::vector<double>& notches, const View& first, double unit) {
  const auto is_near = [&](double range) {
    return std::any_of(notches.begin(), notches.end(), [&](double notch) {
      return std::abs(circular(range - notch, double(first.picture.samples))) < 1;
    });
  };
  const Index chirps = first.picture.chirps;
  for (Index r = 0; r < first.picture.bins; ++r) {
    for (Index c = 0; c < chirps; ++c) scene.power[r][c] = first.picture.power[r][c] * unit * unit;
    if (!is_near(double(r))) continue;
    std::fill_n(scene.p_values[r], chirps, 1);
    std::fill_n(scene.variance[r], chirps, scene.usual[r] = first.model.own[r] * unit * unit);
  }
  erase_targets(scene, [&](const Target& target) { return is_near(target.range); });
}

}  // namespace

Searched search(Frame frame, const Options& options, Team& team) {
  Stopwatch stopwatch;
  const void* const given = frame.cube.values;

  // 1. Screen: find what is no echo, and leave it out or note it.
  std::vector<double> tones =
      options.pulse ? narrowband_tones(frame, *options.pulse, team) : std::vector<double>{};
  if (!tones.empty() && options.automatic) frame.cube = notched(frame, tones, team.heartbeat());
  const bool divided = !options.shifts.empty();
  const auto align = [&] {
    if (!options.beats.empty()) frame.cube = without_delays(frame.cube, options.beats, team);
  };
  if (!divided) align();
  const restore::Request request{frame.gated,
                                 divided ? restore::Output::kNothing : restore::Output::kForSearch,
                                 divided ? nullptr : options.weights};
  Screening screening = screen(frame, options.automatic, request, options.pulse, team);
  if (!tones.empty() && !options.automatic) screening.doubts.add(kNarrowband);
  if (divided) frame = shifted_back(frame, options.shifts), align(), screening.fit.reset();
  Cube samples = options.pulse ? compressed(frame, *options.pulse, team) : frame.cube;
  if (options.pulse && lacks_a_column(frame.mask))
    frame = unblanked(frame, *options.pulse), screening.fit.reset();
  stopwatch.lap("screen");

  // 2. Restore the frame, and 3. draw its map, with the noise and the dense cells.
  const std::unique_ptr<View> view =
      view_of(frame, options, std::move(screening.fit), stopwatch, team);

  // 4. Find the returns that fill a range bin. The strongest are notched out, for a second map.
  const bool ambiguous = is_ambiguous(frame, team);
  std::vector<Target> lines;
  if (options.clutter && !ambiguous && !options.pulse)
    lines = lines_of(frame, view->picture, view->model,
                     std::max<Index>(Index(options.shifts.size()), 1), team);
  const auto faint = std::stable_partition(lines.begin(), lines.end(), [&](const Target& line) {
    return !frame.gated && is_blinding(line, view->model, frame.cube.chirps);
  });
  std::vector<double> notches;
  for (auto line = lines.begin(); line != faint; ++line) notches.push_back(line->range);
  std::unique_ptr<View> second;
  if (!notches.empty()) {
    frame = {notched(frame, notches, team.heartbeat()), frame.mask, false};
    for (size_t i = 0; i < notches.size(); ++i)
      lines[i].range = positive(notches[i], double(frame.cube.samples));
    second = view_of(frame, options, {}, stopwatch, team);
  }
  stopwatch.lap("map");

  // 5. Take the dense returns out, 6. fit the points and test the beams of what they leave, and
  // 7. let the map have the last word.
  Scene scene = scene_of(frame, second ? *second : *view, ambiguous, options, stopwatch, team);
  if (second) blind(scene, notches, *view, frame.cube.unit);
  for (const Target& line : lines)
    if (line.p_value < options.pfa[line.cell]) add_line(frame, line, scene.targets);
  mark_targets(frame, options, scene);
  screening.doubts.resize(scene.doubts.size());
  scene.doubts.add(screening.doubts);
  stopwatch.lap("list");

  // 8. Mark the records that are no targets of their own.
  mark_artefacts(frame, options, scene);
  const bool trusted = std::count(scene.doubts.begin(), scene.doubts.end(), 0);
  std::vector<double> repeats =
      trusted && !divided ? doppler_repeats(scene) : std::vector<double>{};
  stopwatch.lap("artefacts");
  if (samples.values == given) samples = {};
  return {std::move(screening), std::move(scene), std::move(repeats), std::move(samples),
          std::move(stopwatch)};
}

}  // namespace csradar::frame
