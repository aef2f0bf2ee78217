#include "csradar/frame/pulse.hpp"

namespace csradar::frame {

Frame unblanked(const Frame& frame, const Pulse& pulse) {
  const Mask& mask = frame.mask;
  const Cube cube = frame.cube.blank();
  const auto received = Eigen::Array<uint8_t, -1, 1>::Map(pulse.received.data(), cube.samples);
  Bytes valid = mask.values;
  for (Index c = 0; c < cube.chirps; ++c) {
    for (Index k = 0; k < cube.antennas; ++k)
      cube.set(c, k, (received > 0).select(frame.cube.get(c, k), 0));
    for (Index i = 0; i < mask.masks * cube.samples && mask.used[c]; ++i)
      valid[c * mask.masks * cube.samples + i] |= !received[i % cube.samples];
  }
  return {cube, {std::move(valid), cube.chirps, cube.samples}, true};
}

void compress(const RangeBins& gates, const Pulse& pulse, Team& team) {
  const fft::Dft<float> transform(gates.samples);
  // The pulse may have any scale, so its own is taken out before single precision.
  const double scale = pulse.gains.maxCoeff();
  const Eigen::ArrayXcf filter = (pulse.spectrum.conjugate() * scale).cast<std::complex<float>>();
  const Eigen::ArrayXd gains = pulse.gains / (scale * double(gates.samples));
  team.for_each(gates.groups * gates.antennas, gates.samples * kWidth,
                [&](Index i, Index, Heartbeat&) {
                  Values* line = gates.lines[i];
                  transform.forward(line);
                  for (Index f = 0; f < gates.samples; ++f)
                    line[transform.place(f)] = line[transform.place(f)] * Values::all(filter[f]);
                  transform.inverse(line);
                  for (Index s = 0; s < gates.samples; ++s) line[s] = line[s] * all(gains[s]);
                });
}

bool is_echo(const std::vector<Eigen::ArrayXcd>& burst, const Pulse& pulse) {
  // An echo has this share of its energy in the matched filter's peak, and interference far less.
  constexpr double kInPeak = 0.3;
  const Index samples = pulse.spectrum.size();
  const LineDft transform(samples);
  const Eigen::ArrayXcd filter =
      pulse.spectrum / std::sqrt(pulse.spectrum.abs2().sum() * double(samples));
  Eigen::ArrayXd matched = Eigen::ArrayXd::Zero(samples);
  double energy = 0;
  for (const Eigen::ArrayXcd& line : burst)
    matched += transform(transform(line).conjugate() * filter).abs2(), energy += line.abs2().sum();
  return matched.maxCoeff() >= kInPeak * energy;
}

map::Flags clear_of_sidelobes(const map::Picture& picture, const map::NoiseModel& model,
                              const Pulse& pulse, map::Flags& dense) {
  // A peak must have kMargin times the sidelobes' power, and kDeviations of the background more.
  constexpr double kMargin = 2, kDeviations = 3;
  constexpr int kRidge = 8;  // Fewer peaks at one speed are fitted sooner than they are missed.
  const Index bins = picture.bins, chirps = picture.chirps;

  const LineDft transform(bins);
  const Eigen::ArrayXcd spread = transform(pulse.envelope.cast<Complex>()) / double(bins);
  map::Flags clear(bins, chirps), speeds(1, chirps);
  map::Map<int> peaks(1, chirps);
  for (Index c = 0; c < chirps; ++c) {
    const auto power = [&](Index r) { return picture.power[wrapped(r, bins)][c]; };
    const auto background = [&](Index r) {
      return std::max<double>(model.clutter[r][c], model.noise[r]);
    };
    Eigen::ArrayXd tops(bins), leak = Eigen::ArrayXd::Zero(bins);
    for (Index r = 0; r < bins; ++r)
      tops[r] = power(r) * (power(r) >= std::max(power(r - 1), power(r + 1)) &&
                            power(r) > kDeviations * kDeviations * background(r));

    if (tops.any()) leak = transform((transform(tops.cast<Complex>()) * spread).conjugate()).abs();
    int cluttered = 0;
    for (Index r = 0; r < bins; ++r) {
      // A sidelobe of a tenth of the background doubles the false alarms in its cell at most.
      clear[r][c] = 10 * leak[r] < background(r) ||
                    std::sqrt(power(r)) >
                        std::sqrt(kMargin * leak[r]) + kDeviations * std::sqrt(background(r));
      peaks[0][c] +=
          tops[r] > 0 && dense[r][c] && clear[r][c] && map::is_peak(picture, picture.power, r, c);
      // The sidelobes of a code look like clutter.
      cluttered += model.clutter[r][c] > kMargin * (leak[r] + model.noise[r]);
    }
    speeds[0][c] = cluttered >= kRidge;
  }
  const map::Map<int> around = map::along_doppler(peaks, -1, 1, std::plus<int>());
  for (Index c = 0; c < chirps; ++c) speeds[0][c] |= peaks[0][c] > 0 && around[0][c] >= kRidge;
  speeds = map::widened(std::move(speeds), map::kLobe);
  for (Index r = 0; r < bins; ++r) std::copy_n(speeds[0], chirps, dense[r]);
  return clear;
}

}  // namespace csradar::frame
