#include "csradar/frame/narrowband.hpp"

namespace csradar::frame {
namespace {

// The median of so many frequencies is the level: a tone covers four, and echoes change slowly.
constexpr Index kBlock = 16;

// Each frequency over its level, which is the higher of the two blocks that hold it.
Eigen::ArrayXf levelled(const Eigen::ArrayXf& power, float least) {
  const Index size = power.size(), step = kBlock / 2, blocks = (size + step - 1) / step;
  std::vector<float> levels, block(kBlock);
  for (Index b = 0; b < blocks; ++b) {
    for (Index i = 0; i < kBlock; ++i) block[i] = power[wrapped((b - 1) * step + i, size)];
    levels.push_back(quantile(block, 0.5) / std::log(2.f) + least);
  }
  return Eigen::ArrayXf::NullaryExpr(size, [&](Index f) {
    return power[f] / std::max(levels[f / step], levels[(f / step + 1) % blocks]);
  });
}

Eigen::VectorXcd tone_at(double frequency, Index samples) {
  return Eigen::VectorXcd::NullaryExpr(
      samples, [&](Index s) { return turn(frequency * double(s) / double(samples)); });
}

// Each column's product with a tone.
Eigen::ArrayXcd products(const Eigen::MatrixXcd& lines, double frequency) {
  const Eigen::VectorXcd tone = tone_at(frequency, lines.rows());
  return Eigen::ArrayXcd::NullaryExpr(lines.cols(),
                                      [&](Index i) { return tone.dot(lines.col(i)); });
}

// Keeps the part of the amplitudes that stands out, along Doppler, from the frequencies beside it.
// Those lie whole bins away, and so hold none of the tone.
void keep_prominent(Eigen::ArrayXcd& amplitudes, const Eigen::MatrixXcd& lines, double frequency,
                    Index chirps) {
  constexpr int kBeside = 3;
  const LineDft transform(chirps);
  Eigen::ArrayXd level = Eigen::ArrayXd::Zero(amplitudes.size());
  for (int step = -kBeside; step <= kBeside; ++step) {
    const Eigen::ArrayXcd beside = products(lines, frequency + step) / double(lines.rows());
    for (Index first = 0; first < level.size() && step; first += chirps)
      level.segment(first, chirps) += transform(beside.segment(first, chirps)).abs2() / kBeside;
  }
  for (Index first = 0; first < level.size(); first += chirps) {
    Eigen::ArrayXcd spectrum = transform(amplitudes.segment(first, chirps));
    spectrum = (spectrum.abs2() > level.segment(first, chirps)).select(spectrum.conjugate(), 0);
    amplitudes.segment(first, chirps) = transform(spectrum).conjugate() / double(chirps);
  }
}

}  // namespace

std::vector<double> narrowband_tones(const Frame& frame, const Pulse& pulse, Team& team) {
  // From kLine times the level, on average over Doppler, a tone makes ghosts. The spectrum of
  // several echoes reaches kFringes times its mean.
  constexpr double kLine = 3, kDeviations = 8, kFringes = 4;
  constexpr float kRounding = 1e-10f;
  const Index chirps = frame.cube.chirps, samples = frame.cube.samples;
  if (samples < 2 * kBlock) return {};
  const map::Picture picture(RangeBins(frame.cube, frame.mask, false, team), false, team);
  const auto power = Eigen::ArrayXXf::Map(picture.power[0], chirps, samples);
  const float least = kRounding * power.maxCoeff() + std::numeric_limits<float>::min();
  // Each speed is levelled on its own, so a strong echo hides nothing at the others. But missing
  // samples spread it over all speeds, with the ripple of its spectrum.
  Eigen::ArrayXf ratio = Eigen::ArrayXf::Zero(samples);
  for (Index c = 0; c < chirps; ++c) ratio += levelled(power.row(c), least) / float(chirps);
  const Eigen::ArrayXd band = pulse.spectrum.abs2();
  const Eigen::ArrayXf ripple =
      levelled((band / band.maxCoeff()).cast<float>(), kRounding).max(1.f);
  const double bar =
      std::max(kLine, 1 + kDeviations * std::sqrt(2 / double(frame.mask.used_chirps))) *
      (frame.mask.whole() ? 1 : kFringes);
  std::vector<double> found;
  for (Index f = 0; f < samples; ++f)
    if (ratio[f] > bar * ripple[f] && ratio[f] > ratio[wrapped(f - 1, samples)] &&
        ratio[f] >= ratio[wrapped(f + 1, samples)])
      found.push_back(double(f));
  std::sort(found.begin(), found.end(),
            [&](double a, double b) { return ratio[Index(a)] > ratio[Index(b)]; });
  found.resize(std::min<size_t>(found.size(), kBlock / 2));
  return found;
}

Cube notched(const Frame& frame, std::vector<double>& frequencies, Heartbeat& heartbeat) {
  const Index chirps = frame.cube.chirps, samples = frame.cube.samples,
              count = chirps * frame.cube.antennas;
  const auto valid = [&](Index i) { return frame.mask.row(i % chirps, i / chirps); };
  Eigen::MatrixXcd lines(samples, count);
  for (Index i = 0; i < count; ++i) lines.col(i) = frame.valid_samples(i % chirps, i / chirps);
  for (double& frequency : frequencies) {
    // Parabolas through ever closer points climb the peak.
    for (const double reach : {0.5, 0.1, 0.01}) {
      heartbeat.beat(lines.size());
      const auto height = [&](double step) {
        return std::log(products(lines, frequency + step * reach).abs2().sum() + kTiny);
      };
      const double below = height(-1), above = height(1),
                   bend = 4 * height(0) - 2 * (above + below);
      frequency += reach * std::clamp((above - below) / std::max(bend, kTiny), -1.0, 1.0);
    }
    // Real samples hold the tone's mirror image too. A ridge keeps the two apart at zero frequency.
    constexpr double kRidge = 1 + 1e-6;
    const Eigen::ArrayXcd tone = tone_at(frequency, samples);
    Eigen::ArrayXcd amplitudes = products(lines, frequency);
    for (Index i = 0; i < count; ++i) {
      const double own = std::max(double(valid(i).count()), 1.0) * kRidge;
      const Complex image = frame.cube.real ? valid(i).select(tone.square(), 0).sum() : 0;
      amplitudes[i] =
          (amplitudes[i] * own - std::conj(amplitudes[i] * image)) / (own * own - std::norm(image));
    }
    if (frame.gated) keep_prominent(amplitudes, lines, frequency, chirps);
    for (Index i = 0; i < count; ++i) {
      Eigen::ArrayXcd part = tone * amplitudes[i];
      if (frame.cube.real) part += part.conjugate().eval();
      lines.col(i).array() -= valid(i).select(part, 0);
    }
  }
  const Cube rest = frame.cube.blank();
  for (Index i = 0; i < count; ++i) rest.set(i % chirps, i / chirps, lines.col(i));
  return rest;
}

}  // namespace csradar::frame
