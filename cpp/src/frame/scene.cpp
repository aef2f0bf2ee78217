#include "csradar/frame/scene.hpp"

#include "csradar/frame/coherent.hpp"
#include "csradar/frame/restoration.hpp"
#include "csradar/map/listing.hpp"
#include "csradar/points/locator.hpp"

namespace csradar::frame {
namespace {

using map::Flags;

bool any(const uint8_t* flags, Index count) {
  return std::find(flags, flags + count, 1) != flags + count;
}

// The time of one of `count` samples, as a share of their span.
double from_middle(Index i, Index count) { return (double(i) + 0.5) / double(count) - 0.5; }

// What speaks against the map.
Doubts doubts_of(const Frame& frame, const View& view) {
  // The errors in a gap under kLong of the frame lie under the returns that make them. With clutter
  // in over three quarters of the cells, the lower quartile is no longer noise.
  constexpr double kLong = 0.15;
  Doubts doubts(frame.bins());
  const bool short_gaps = double(frame.mask.longest_gap() + 1) < kLong * double(frame.cube.chirps);
  if (!frame.mask.whole()) doubts.add(view.restored->doubts, short_gaps ? ~kLongGap : ~0u);
  const std::vector<float>& clutter = view.model.clutter.values;
  if (4 * std::count(clutter.begin(), clutter.end(), 0.f) < Index(clutter.size()))
    doubts.add(kNotSparse);
  return doubts;
}

// The samples that the search for points is to see, and in `spent` what that has cost each bin.
Cube without_dense(Frame& frame, const Cube& cube, View& view, const Flags& dense,
                   std::vector<double>& spent, Team& team) {
  if (!any(dense[0], dense.rows * dense.columns)) return cube;
  if (!view.restored || view.restored->pieces.empty()) {
    restore::Request request{frame.gated, restore::Output::kComponents, nullptr,
                             view.fewer_channels()};

    std::optional<RangeBins> bins = frame.take_range_bins();
    if (frame.mask.holes) bins.reset();
    view.restored = restore::fit(cube, frame.mask.without_holes(), request, std::move(bins), team);
  }
  return restore::without_components(cube, frame.gated, view.restored->pieces, dense[0], spent,
                                     team);
}

points::Findings find_points(Frame& frame, View& view, const Flags& dense, const Options& options,
                             double* p_values, std::vector<Target>& in_beams, Stopwatch& stopwatch,
                             Team& team) {
  points::Request request{{}, options.pfa, options.admit, options.strictest, view.model.excess[0]};
  std::vector<double>& spent = request.noise.spent;
  // Each gate may have its own pulses, but all have the restored ones.
  const bool by_gate = frame.gated && frame.mask.holes;
  Cube cube = by_gate            ? view.restored->frame
              : frame.mask.holes ? view.restored->filled
                                 : frame.cube;
  cube = without_dense(frame, cube, view, dense, spent, team);
  // They were taken out in single precision. A tone's energy is 16 times its top in the map.
  request.noise.rounding = spent.empty() ? 0 : map::kPrecision * view.model.highest * 16;
  view.restored.reset(), frame.take_range_bins();
  stopwatch.lap("dense");

  std::optional<Frame> whole;
  Frame& seen = by_gate ? whole.emplace(cube, Mask::full(cube), true) : frame;
  std::optional<MaskSpectrum> of_pulse;
  if (const Pulse* pulse = options.pulse) {
    of_pulse.emplace(points::Aperture(seen.mask.used.data(), cube.chirps, *pulse->waveform), team);
    // An echo covers many raw samples, so they share what has been spent.
    const double received = double(std::count(pulse->received.begin(), pulse->received.end(), 1));
    std::fill(
        spent.begin(), spent.end(),
        std::inner_product(spent.begin(), spent.end(), pulse->received.begin(), 0.0) / received);
  }
  const MaskSpectrum& mask = of_pulse ? *of_pulse : seen.mask_spectrum(team);
  points::Findings found =
      points::locate(mask.aperture, mask.sidelobes, cube, std::move(request), p_values, team);
  if ((found.doubts.anywhere() & kAliased) && !frame.gated && lacks_a_column(frame.mask))
    found.doubts.add(kComb);
  // The map lists what the tones had no room for, unless it rests on a restoring fit.
  if (found.full && !frame.mask.whole()) found.doubts.add(kNotSparse);
  stopwatch.lap("points");
  if (options.coherent) {
    in_beams = targets_in_beams(seen, cube, view, dense, found.targets, options, team);
    stopwatch.lap("beams");
  }
  return found;
}

// The mean power in a cell of the debiased map, over the noise in a sample.
double noise_gain(const Frame& frame) {
  const Mask& mask = frame.mask;
  const Eigen::ArrayXd slow = map::hann(mask.chirps).square();
  const Eigen::ArrayXd fast =
      frame.gated ? Eigen::ArrayXd::Ones(mask.samples) : map::hann(mask.samples).square().eval();
  double tapered = 0;
  for (Index c = 0; c < mask.chirps; ++c)
    tapered += slow[c] * (mask.holes ? std::inner_product(fast.begin(), fast.end(),
                                                          &mask.any()[c * mask.samples], 0.0)
                                     : mask.used[c] * fast.sum());
  return tapered * double(mask.chirps * mask.samples) / std::pow(double(mask.count), 2);
}

// The debiased frame of a scene of points: their echoes, and what those leave over its share.
Cube from_tones(const Frame& frame, const std::vector<Target>& tones, Heartbeat& heartbeat) {
  const Cube cube = frame.cube.blank();
  const Index chirps = cube.chirps, samples = cube.samples;
  std::vector<Eigen::ArrayXcd> echoes(chirps * cube.antennas, Eigen::ArrayXcd::Zero(samples));
  Eigen::ArrayXcd beat;
  for (const Target& tone : tones)
    for (Index c = 0; c < chirps && tone.fitted; ++c) {
      heartbeat.beat(cube.antennas * samples);
      if (c == 0 || tone.walk != 0) beat = beat_of(frame, tone, c);
      const Complex phase = phase_of(frame, tone, c) / cube.unit;
      for (Index k = 0; k < cube.antennas; ++k)
        echoes[c * cube.antennas + k] += beat * (phase * tone.x[k]);
    }
  for (Index k = 0; k < cube.antennas; ++k) {
    double share = 0;
    for (Index c = 0; c < chirps; ++c)
      share += double(frame.mask.row(c, k).count()) / double(chirps * samples);
    for (Index c = 0; c < chirps; ++c) {
      const Eigen::ArrayXcd& echo = echoes[c * cube.antennas + k];
      cube.set(c, k,
               frame.mask.row(c, k).select(echo + (frame.cube.get(c, k) - echo) / share, echo));
    }
  }
  return cube;
}

// A cell's variance is the higher of its clutter and of this `noise` times its excess.
void set_maps(Scene& scene, const View& view, const map::Picture& shown,
              const std::vector<double>& noise, bool with_clutter, double unit) {
  const Index chirps = view.picture.chirps;
  Eigen::ArrayXf variance(chirps);
  for (Index r = 0; r < view.picture.bins; ++r) {
    const auto row = [&](const map::Map<float>& values) {
      return Eigen::ArrayXf::Map(values[r], chirps);
    };
    variance = (row(view.model.excess) * float(noise[r]))
                   .max(row(view.model.clutter) * float(with_clutter));
    Eigen::ArrayXd::Map(scene.power[r], chirps) = row(shown.power).cast<double>() * (unit * unit);
    Eigen::ArrayXd::Map(scene.variance[r], chirps) = variance.cast<double>() * (unit * unit);
    scene.usual[r] = quantile(variance.data(), chirps, 0.5) * unit * unit;
    for (Index c = 0; c < chirps && with_clutter; ++c)
      scene.clutter[r][c] = view.model.clutter[r][c] > 0;
  }
}

// The map of a pulse's echoes has its own gain in each gate.
void scale_by_gate(std::vector<Target>& targets, const Pulse& pulse, Index chirps, int exponent) {
  for (Target& target : targets)
    if (const double gain = pulse.gains[target.cell / chirps]; gain > 0)
      for (Complex& x : target.x) x *= std::pow(gain, exponent);
}

}  // namespace

Complex phase_of(const Frame& frame, const Target& tone, Index chirp) {
  const double slow = from_middle(chirp, frame.cube.chirps),
               first = from_middle(0, frame.cube.chirps);
  const double doppler = tone.doppler + tone.bend * (slow + first) / 2 +
                         tone.walk * from_middle(0, frame.cube.samples);
  return turn(doppler * (slow - first)) * (1.0 + frame.cube.real);
}

Eigen::ArrayXcd beat_of(const Frame& frame, const Target& tone, Index chirp) {
  const Index samples = frame.cube.samples;
  const double range = tone.range + tone.walk * from_middle(chirp, frame.cube.chirps);
  const Complex step = turn(range / double(samples));
  Complex value = 1;
  Eigen::ArrayXcd beat = Eigen::ArrayXcd::Zero(samples);
  if (frame.gated) beat[wrapped(nearest(range), samples)] = 1;
  for (Index s = 0; s < samples && !frame.gated; ++s)
    beat[s] = std::exchange(value, times(value, step));
  return beat;
}

bool is_ambiguous(Frame& frame, Team& team) {
  constexpr double kHighLobe = 0.55;  // A random half of 32 chirps seldom has one so high.
  const Mask& mask = frame.mask;
  if (double(mask.count) * (1 + kHighLobe) > double(mask.chirps * mask.samples) ||
      (mask.holes && frame.gated))
    return false;
  return frame.mask_spectrum(team).sidelobes.on_bins > kHighLobe;
}

Scene scene_of(Frame& frame, View& view, bool ambiguous, const Options& options,
               Stopwatch& stopwatch, Team& team) {
  constexpr Index kFew = 8;  // More targets in the dense cells are no lone points.
  const Index bins = frame.bins(), chirps = frame.cube.chirps;
  const double unit = frame.cube.unit;
  Flags dense = ambiguous ? Flags(bins, chirps) : view.dense.cells;
  std::optional<Flags> clear;
  if (options.pulse && !ambiguous)
    clear = clear_of_sidelobes(view.picture, view.model, *options.pulse, dense);
  for (Index r = 0; r < bins; ++r) dense[r][0] |= options.remove_static;
  const Index dense_cells = std::count(dense.values.begin(), dense.values.end(), 1);
  Scene scene{{},
              {bins, chirps, 1},
              {bins, chirps},
              {bins, chirps},
              std::vector<double>(bins),
              {bins, chirps},
              std::move(view.dense.regions),
              ambiguous ? Doubts(bins) : doubts_of(frame, view)};

  std::vector<double> noise = view.model.noise;
  points::Findings found{};
  std::vector<Target> in_beams;
  if (options.coherent && options.shifts.empty() && dense_cells)
    scene.dense = dense, scene.whole = frame.mask.whole() ? frame.cube : view.restored->frame;
  if (dense_cells < bins * chirps) {
    found = find_points(frame, view, dense, options, scene.p_values[0], in_beams, stopwatch, team);
    // The restored frame's errors matter only where no tones have checked it.
    const uint32_t unchecked = frame.gated && frame.mask.holes ? kFewPulses | kAliased : 0;
    for (Index r = 0; r < bins; ++r)
      scene.doubts[r] =
          found.doubts[r] | (scene.doubts[r] & (any(dense[r], chirps) ? ~0u : unchecked));
    // Where nothing is dense, the tones have measured the noise best.
    const double gain = dense_cells || options.pulse ? 0 : noise_gain(frame) / (unit * unit);
    for (Index r = 0; r < bins && gain > 0; ++r) noise[r] = found.levels[r] * gain;
  }
  // The restoring fit cannot follow a very strong return on few chirps, but the tones can.
  std::optional<map::Picture> redrawn;
  const auto is_raised = [](double of_tones, double of_map) { return of_map > 3 * of_tones; };
  if (!frame.mask.whole() &&
      !std::equal(noise.begin(), noise.end(), view.model.noise.begin(), std::not_fn(is_raised)))
    redrawn.emplace(RangeBins(from_tones(frame, found.targets, team.heartbeat()),
                              Mask::full(frame.cube), frame.gated, team),
                    false, team);
  set_maps(scene, view, redrawn ? *redrawn : view.picture, noise, !ambiguous, unit);

  if (ambiguous) {
    scene.targets = std::move(found.targets);
    const auto is_dense = [&](const Target& t) {
      return t.p_value < options.pfa[t.cell] && view.dense.cells.values[t.cell];
    };
    const bool crowded = std::count_if(scene.targets.begin(), scene.targets.end(), is_dense) > kFew;
    for (Index r = 0; r < bins && crowded; ++r)
      if (any(view.dense.cells[r], chirps)) scene.doubts[r] |= kNotSparse;
    add_from_beams(frame, std::move(in_beams), options, scene.targets);
    return scene;
  }
  if (options.pulse) scale_by_gate(found.targets, *options.pulse, chirps, -1);
  const bool explains = !options.pulse && !found.full && !found.explained.empty();
  map::Listing listing{std::move(found.targets),
                       dense[0],
                       clear ? (*clear)[0] : nullptr,
                       explains ? found.explained.data() : nullptr,
                       options.pfa,
                       unit};
  scene.targets = map::list_targets(view.picture, view.model, view.dense.tops, std::move(listing),
                                    scene.p_values[0], team.heartbeat());
  if (options.pulse) scale_by_gate(scene.targets, *options.pulse, chirps, 1);
  if (!frame.mask.whole() && is_overrun(scene.targets, double(frame.mask.count)))
    scene.doubts.add(kNotSparse);
  add_from_beams(frame, std::move(in_beams), options, scene.targets);
  return scene;
}

void mark_targets(const Frame& frame, const Options& options, Scene& scene) {
  // A tone has kHalfBin of its power half a bin away. Noise has a peak of kFaint times its mean in
  // one cell of 400, so its peaks are detected in one cell only.
  constexpr double kHalfBin = 0.41, kFaint = 8;
  const Index bins = frame.bins(), chirps = frame.cube.chirps;
  map::Map<double>& p_values = scene.p_values;
  // A gate with few pulses has a map that is all fit, with no noise to measure.
  const auto is_blank = [&](Index row) { return scene.doubts[row] & kFewPulses; };
  erase_targets(scene, [&](const Target& t) {
    return !(t.p_value < options.pfa[t.cell]) || (!t.fitted && is_blank(t.cell / chirps));
  });
  for (Index r = 0; r < bins; ++r)
    if (is_blank(r)) std::fill_n(p_values[r], chirps, 1);

  const auto sinc = [](double x) { return x == 0 ? 1 : turn(x / 2).imag() / (kPi * x); };
  for (const Target& target : scene.targets) {
    p_values.values[target.cell] = std::min(p_values.values[target.cell], target.p_value);
    // The law's logarithm is near enough proportional to the ratio, and is half that for 0.
    const double logarithm = target.p_value > 0 ? std::log(target.p_value) : -target.ratio / 2;
    const double row = std::floor(target.range), column = std::floor(target.doppler);
    for (double r = row; r <= row + !frame.gated; ++r)
      for (double c = column; c <= column + 1; ++c) {
        const double share =
            std::min(std::pow(sinc(r - target.range) * sinc(c - target.doppler), 2), kHalfBin);
        double& cell =
            p_values[frame.cube.real ? std::min(Index(r), bins - 1) : wrapped(Index(r), bins)]
                    [wrapped(Index(c), chirps)];
        if (target.ratio * share >= kFaint) cell = std::min(cell, std::exp(logarithm * share));
      }
  }
  if (!options.remove_static) return;
  constexpr double kStatic = 1.5;  // The far edge of the bin beside zero Doppler.
  erase_targets(scene, [=](const Target& target) { return std::abs(target.doppler) < kStatic; });
  for (Index r = 0; r < bins; ++r) p_values[r][0] = p_values[r][1] = p_values[r][chirps - 1] = 1;
}

}  // namespace csradar::frame
