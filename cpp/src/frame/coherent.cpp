#include "csradar/frame/coherent.hpp"

#include "csradar/beams/weak.hpp"
#include "csradar/frame/scene.hpp"

namespace csradar::frame {
namespace {

// The noise in each cell over that of its range bin, and 0 where the beams are not to be tested.
map::Map<float> noise_shape(const Frame& frame, const View& view, const map::Flags& dense,
                            const std::vector<const Target*>& removed) {
  const map::Picture& picture = view.picture;
  map::Map<float> shape = view.model.excess;
  // What is plain in the summed powers is theirs to judge, with all its flaws.
  for (Index r = 0; r < picture.bins; ++r)
    for (Index c = 0; c < picture.chirps; ++c)
      if (dense[r][c] || picture.power[r][c] > 4 * view.model.noise[r] * shape[r][c])
        shape[r][c] = 0;
  // A fitted tone has taken the noise around it too.
  for (const Target* tone : removed)
    for (Index r = frame.gated - 1; r <= !frame.gated; ++r)
      for (Index c = -1; c <= 1; ++c)
        shape.values[picture.cell(tone->cell / picture.chirps + r,
                                  tone->cell % picture.chirps + c)] = 0;
  return shape;
}

}  // namespace

std::vector<Target> targets_in_beams(const Frame& frame, const Cube& sparse, const View& view,
                                     const map::Flags& dense, const std::vector<Target>& tones,
                                     const Options& options, Team& team) {
  const Coherent& coherent = *options.coherent;
  const Index chirps = sparse.chirps, samples = sparse.samples;
  std::vector<const Target*> removed;
  for (const Target& tone : tones)
    if (tone.fitted && tone.p_value < coherent.pfa[tone.cell]) removed.push_back(&tone);

  beams::Samples residual{chirps, samples, frame.bins(), frame.gated, {}, options.shifts, {}};
  for (Index c = 0; c < chirps; ++c)
    if (frame.mask.used[c]) residual.used.push_back(c);
  residual.read = [&](Index chirp, beams::Chirp& values) {
    beams::Chirp echoes(samples, removed.size());
    for (size_t t = 0; t < removed.size(); ++t)
      echoes.col(t) = (beat_of(frame, *removed[t], chirp) * phase_of(frame, *removed[t], chirp))
                          .cast<beams::Complex>();
    for (Index channel = 0; channel < values.cols(); ++channel) {
      const Index k = coherent.antennas[channel];
      if (k < 0) continue;
      auto line = values.col(channel);
      sparse.with_numbers(chirp, k, [&](const auto* in) {
        using Number = std::decay_t<decltype(*in)>;
        float* out = reinterpret_cast<float*>(line.data());
        const Number scale = Number(1 / sparse.unit);
        if (sparse.real) line.setZero();
        for (Index n = 0; n < samples && sparse.real; ++n) out[2 * n] = float(in[n] * scale);
        for (Index n = 0; n < 2 * samples && !sparse.real; ++n) out[n] = float(in[n] * scale);
      });
      for (size_t t = 0; t < removed.size(); ++t)
        line -= echoes.col(t) * beams::Complex(removed[t]->x[k] / sparse.unit);
      if (sparse.real) line.imag().setZero();
      for (Index n = 0; n < samples && frame.mask.holes; ++n)
        line[n] *= float(frame.mask.any()[chirp * samples + n]);
    }
  };
  // Some peaks of noise pass in the summed powers too, and the search between the points misses a
  // few. So the beams' false targets are only their share of `pfa` if they are allowed more.
  constexpr double kOverlap = 1.3;
  const map::Map<float> shape = noise_shape(frame, view, dense, removed);
  const double count = double(frame.mask.count) / double(frame.gated ? samples : 1);
  const beams::WeakSearch search{residual, count, shape[0],
                                 [&](Index cell) { return kOverlap * coherent.pfa[cell]; },
                                 coherent.lags};

  // A beam has the noise of one channel, or of one for each line in Doppler division.
  const double channels = double(std::max<size_t>(options.shifts.size(), 1));
  std::vector<Target> found;
  for (const beams::WeakTarget& weak : beams::weak_targets(coherent.grid, search, team)) {
    found.push_back({weak.range, weak.doppler, weak.range_var, weak.doppler_var, 0, 0,
                     weak.height / channels, channels, weak.p_value / kOverlap, false, weak.cell,
                     std::vector<Complex>(sparse.antennas)});
    for (size_t channel = 0; channel < weak.amplitudes.size(); ++channel)
      if (const Index k = coherent.antennas[channel]; k >= 0)
        found.back().x[k] = Complex(weak.amplitudes[channel]) * sparse.unit;
  }
  return found;
}

void add_from_beams(const Frame& frame, std::vector<Target> found, const Options& options,
                    std::vector<Target>& targets) {
  const auto coincide = [&](const Target& a, const Target& b) {
    return std::abs(circular(a.range - b.range, double(frame.cube.samples))) < 1 &&
           std::abs(circular(a.doppler - b.doppler, double(frame.cube.chirps))) < 1;
  };
  std::vector<Target> added;
  for (Target& target : found) {
    bool known = false;
    for (Target& other : targets) {
      if (!coincide(target, other)) continue;
      // A beam places a weak target better than the summed powers do.
      const bool passes = other.p_value < options.coherent->pfa[other.cell] &&
                          (other.fitted || other.p_value < target.p_value);
      other.p_value = passes ? std::min(other.p_value, target.p_value) : 1, known |= passes;
    }
    if (!known) added.push_back(std::move(target));
  }
  std::move(added.begin(), added.end(), std::back_inserter(targets));
}

Cube without_delays(const Cube& cube, const std::vector<double>& beats, Team& team) {
  const Cube aligned = cube.blank();
  team.for_each(cube.antennas, cube.chirps * cube.samples, [&](Index k, Index, Heartbeat&) {
    aligned.with_numbers(0, k, [&](auto* first) {
      using Line = Eigen::Array<std::complex<std::decay_t<decltype(*first)>>, -1, 1>;
      const auto line = [&](const Cube& of, Index chirp) {
        return Line::Map(reinterpret_cast<typename Line::Scalar*>(of.chirp(chirp, k)),
                         cube.samples);
      };
      Line ramp(cube.samples);
      for (Index s = 0; s < cube.samples; ++s)
        ramp[s] = turn(beats[k] * (double(cube.samples - 1) / 2 - double(s)));
      for (Index c = 0; c < cube.chirps; ++c) line(aligned, c) = line(cube, c) * ramp;
    });
  });
  return aligned;
}

}  // namespace csradar::frame
