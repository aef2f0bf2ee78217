#include "csradar/frame/mistakes.hpp"

namespace csradar::frame {
namespace {

constexpr Index kStrips = 16;  // Hamming's taper leaves 0.02 of the power in the outer sixteenths.

// The valid values in a stretch of one axis.
std::vector<float> strip(const Frame& frame, const std::vector<float>& power, Axis axis,
                         Index first, Index end) {
  const bool slow = axis == kSlowTime;
  const Index samples = frame.cube.samples, last = slow ? samples : end;
  std::vector<float> values((end - first) * (slow ? samples : frame.cube.chirps));
  size_t count = 0;
  for (Index c = slow ? first : 0; c < (slow ? end : frame.cube.chirps); ++c) {
    const uint8_t* valid = frame.mask(c, 0);
    for (Index s = slow ? 0 : first; s < last; ++s)
      values[count] = power[c * samples + s], count += valid[s];
  }
  values.resize(count);
  return values;
}

Index length_of(const Frame& frame, Axis axis) {
  return axis == kSlowTime ? frame.cube.chirps : frame.cube.samples;
}

}  // namespace

std::vector<float> first_antenna_power(const Frame& frame) {
  const Cube& cube = frame.cube;
  std::vector<float> power(cube.chirps * cube.samples);
  for (Index c = 0; c < cube.chirps; ++c)
    cube.with_numbers(c, 0, [&](const auto* in) {
      const auto scale = std::decay_t<decltype(*in)>(1 / cube.unit);
      const auto square = [&](Index n) { return float(in[n] * scale) * float(in[n] * scale); };
      const Index samples = frame.mask.used[c] ? cube.samples : 0;
      float* out = &power[c * cube.samples];
      for (Index s = 0; s < samples && cube.real; ++s) out[s] = square(s);
      for (Index s = 0; s < samples && !cube.real; ++s) out[s] = square(2 * s) + square(2 * s + 1);
      for (Index s = 0; s < samples && frame.mask.holes; ++s)
        out[s] = frame.mask(c, 0)[s] ? out[s] : 0;
    });
  return power;
}

int faded_axes(const Frame& frame, const std::vector<float>& power) {
  constexpr size_t kFewest = 8;  // The mean of so many samples of noise is a tenth once in 500,000.
  int axes = 0;
  for (const Axis axis : {kSlowTime, kFastTime}) {
    const Index length = length_of(frame, axis), edge = length / kStrips;
    const auto mean = [&](Index first, Index end) {
      const std::vector<float> values = strip(frame, power, axis, first, end);
      return values.size() < kFewest
                 ? NAN
                 : Eigen::ArrayXf::Map(values.data(), Index(values.size())).mean();
    };
    // A taper is near its top in the middle quarter.
    const Index inner = (kStrips / 2 - 2) * edge;
    const float middle = mean(inner, length - inner), first = mean(0, edge),
                last = mean(length - edge, length);
    if (first + last > 0 && 10 * std::max(first, last) < middle) axes |= axis;
    if (frame.gated) break;
  }
  return axes;
}

// Two close targets can beat like a taper, and interference can fill the middle. So it is the lower
// quartile of what a fit leaves that must grow inwards.
int windowed_axes(const Frame& frame, const std::vector<float>& misfit) {
  // From one outer strip to the next, Hamming's taper about triples the power. From the second to
  // the third, Hann's has a factor of 6, and the skirt of a burst has far more than kSteep.
  constexpr float kRise = 1.3f, kSteep = 30;
  int axes = faded_axes(frame, misfit);
  for (const Axis axis : {kSlowTime, kFastTime})
    for (const bool from_end : {false, true}) {
      const Index length = length_of(frame, axis), width = length / kStrips;
      float before = 0;
      for (Index i = 0; i < 4 && (axes & axis); ++i) {
        const Index first = from_end ? length - (i + 1) * width : i * width;
        const std::vector<float> values = strip(frame, misfit, axis, first, first + width);
        const float calm = values.empty() ? NAN : quantile(values, 0.25);
        if ((i > 0 && !(calm > kRise * before)) || (i == 2 && !(calm < kSteep * before)))
          axes &= ~axis;
        before = calm;
      }
    }
  return axes;
}

bool looks_transformed(const Frame& frame, const std::vector<float>& power) {
  constexpr Index kFewestSamples = 32, kSkirt = 4;
  // A tone has a quarter of its gate's power. Noise reaches kOverNoise times its mean once in
  // 1,000, and in few chirps the tone must have most of the power.
  constexpr double kOverNoise = 12, kMost = 0.7;
  const Cube& cube = frame.cube;
  const Index chirps = cube.chirps, samples = cube.samples;
  const double used = double(frame.mask.used_chirps);
  if (!frame.wraps() || samples < kFewestSamples || used < 4) return false;
  const Eigen::ArrayXf columns =
      Eigen::ArrayXXf::Map(power.data(), samples, chirps).rowwise().sum();
  const float usual = quantile(&columns[2], samples - 4, 0.5);
  // Echoes that are all in phase in the first sample look like a near target.
  Index gate;
  if (columns.segment(2, samples - 4).maxCoeff(&gate) < (1 + 4 / std::sqrt(used)) * usual)
    return false;
  gate += 2;

  Eigen::ArrayXcd pulses = Eigen::ArrayXcd::Zero(chirps);
  for (Index c = 0; c < chirps; ++c)
    cube.with_numbers(c, 0, [&](const auto* in) {
      if (frame.mask(c, 0)[gate]) pulses[c] = Complex(in[2 * gate], in[2 * gate + 1]) / cube.unit;
    });
  const Eigen::ArrayXd spectrum = LineDft(2 * chirps)(pulses).abs2();
  Index point;
  const double peak = spectrum.maxCoeff(&point);
  if (peak < std::max(used / 4, std::min(kOverNoise, kMost * used)) * spectrum.mean()) return false;
  // A point stands `samples` times higher in its own domain, and a room a few times.
  Eigen::ArrayXcd profile = Eigen::ArrayXcd::Zero(samples);
  for (Index c = 0; c < chirps; ++c)
    profile += frame.valid_samples(c, 0) * turn(-double(point * c) / double(2 * chirps));
  const LineDft fast(samples), slow(chirps);
  if (peak <= 4 * fast(profile).abs2().maxCoeff() / double(samples)) return false;

  // A glitch at one point of each ramp looks the same, but then the other samples hold echoes.
  Eigen::ArrayXXcd values(samples, chirps);
  for (Index c = 0; c < chirps; ++c) values.col(c) = frame.valid_samples(c, 0);
  for (Index s = 0; s < samples; ++s) {
    const Index first = std::max<Index>(s - kSkirt, 0), end = std::min(s + kSkirt + 1, samples);
    values.row(s) =
        slow(values.row(s)) * double(columns.segment(first, end - first).maxCoeff() <= 2 * usual);
  }
  // The sidelobes of gates add up at the two ends of their transform.
  const Index skipped = 2 * kSkirt + 1;
  const double as_gates = values.abs2().maxCoeff() * double(samples);
  for (Index c = 0; c < chirps; ++c)
    if (fast(values.col(c)).segment(skipped, samples - 2 * skipped).abs2().maxCoeff() >
        2 * as_gates)
      return false;
  return true;
}

}  // namespace csradar::frame
