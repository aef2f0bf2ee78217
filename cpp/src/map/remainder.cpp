#include "csradar/map/remainder.hpp"

#include "csradar/common/cholesky.hpp"

namespace csradar::map {
namespace {

// The spectrum between cells is interpolated from so many, at kPoints that span a bin on each side.
// A return outside those cells then errs by 38 dB.
constexpr Index kTaps = 7, kPoints = 9;
constexpr double kSpacing = 2.0 / (kPoints - 1);

using Weights = Eigen::Matrix<float, kTaps, kPoints>;
using Taps = Eigen::Matrix<float, kTaps, 1>;

// The weights w(x) that give the tapered spectrum x bins from the middle cell with the least error
// in white noise, among those that are exact for a tone at x in value and in slope.
const Weights& weights() {
  static const Weights table = [] {
    constexpr double kStiff = 1e4, kStep = 1e-4;
    // The correlation of the noise in two cells is the transform of the taper's square.
    const auto alike = [](double x) {
      return hann_lobe(x + kStep) * 4 / (4 - std::pow(x + kStep, 2));
    };
    Weights all;
    for (Index p = 0; p < kPoints; ++p) {
      const double x = double(p - kPoints / 2) * kSpacing + kTaps / 2;
      Eigen::MatrixXd gram(kTaps, kTaps);
      Eigen::VectorXd lobe(kTaps), slope(kTaps), wanted(kTaps);
      for (Index i = 0; i < kTaps; ++i) {
        const double apart = x - double(i);
        lobe[i] = hann_lobe(apart), wanted[i] = alike(apart) + kStiff * lobe[i];
        slope[i] = (hann_lobe(apart + kStep) - hann_lobe(apart - kStep)) / (2 * kStep);
        for (Index j = 0; j <= i; ++j)
          gram(i, j) = gram(j, i) =
              alike(double(i - j)) + kStiff * (lobe[i] * lobe[j] + slope[i] * slope[j]);
      }
      all.col(p) = inverse_of_positive(gram).lazyProduct(wanted).cast<float>();
    }
    return all;
  }();
  return table;
}

struct Top {
  double offset;
  double variance;  // of the offset, times the top's power over that of the noise
  Taps taps;        // that give the spectrum there
};

// `line` has a column for each tap. `values` is work space.
Top top_of(const Eigen::ArrayXXf& line, Eigen::ArrayXXf& values, double start) {
  values = line.matrix().lazyProduct(weights());
  const Eigen::Array<float, 1, kPoints> power = values.square().colwise().sum() + 1e-37f;
  Index p = kPoints / 2 + nearest(start / kSpacing);
  while (p > 1 && power[p - 1] > power[p]) --p;
  while (p < kPoints - 2 && power[p + 1] > power[p]) ++p;
  // The main lobe is nearly Gaussian, so its logarithm is a parabola.
  const double below = std::log(power[p] / power[p - 1]), above = std::log(power[p] / power[p + 1]);
  const double bend = std::max(below + above, 1e-3);
  const float shift = float(std::clamp((below - above) / (2 * bend), -1.0, 1.0));
  // Noise tilts the logarithm by its own slope, and by its value times that of the returns.
  const double tilt = (values.col(p + 1) - values.col(p - 1)).square().sum() / (4 * power[p]);
  const double slopes = 4 * kPi * kPi * kTimeVar + tilt / (kSpacing * kSpacing);
  const auto taps = [&](Index step) { return weights().col(p + step); };
  return {(double(p - kPoints / 2) + shift) * kSpacing,
          2 * slopes * std::pow(kSpacing * kSpacing / bend, 2),
          taps(0) * (1 - shift * shift) + taps(1) * (shift * (shift + 1) / 2) +
              taps(-1) * (shift * (shift - 1) / 2)};
}

}  // namespace

void Remainder::add_to_cell(Index row, Index column, Complex share, const std::vector<Complex>& x) {
  // Real samples hold each tone's mirror image too.
  for (Index sign = 1; sign >= (picture_.real() ? -1 : 1); sign -= 2) {
    const Index r = wrapped(sign * row, picture_.samples),
                c = wrapped(sign * column, picture_.chirps);
    if (r >= picture_.bins) continue;
    const auto values = picture_.at(r, c);
    float sum = 0;
    for (Index k = 0; k < picture_.antennas; ++k) {
      const Complex part = times(share, x[k]);
      const auto value = values[k] + std::complex<float>(sign > 0 ? part : std::conj(part));
      values.set(k, value), sum += std::norm(value);
    }
    power[r][c] = sum / float(picture_.antennas);
  }
}

void Remainder::add(const Target& target, double sign) {
  const Index chirps = picture_.chirps, samples = picture_.samples;
  const Index row = nearest(target.range), column = nearest(target.doppler);
  const double walk = std::abs(target.walk) / 2, smear = walk + std::abs(target.bend) / 2;
  const Index rows = picture_.gated ? 0 : std::min(kLobe + nearest(walk), (samples - 1) / 2);
  const Index columns = std::min(kLobe + nearest(smear), (chirps - 1) / 2);
  const double across = target.range - double(row), along = target.doppler - double(column);
  const double scale = sign * picture_.gain() / unit_;
  Eigen::MatrixXcd lobe(2 * rows + 1, 2 * columns + 1);
  Eigen::VectorXcd fast(lobe.rows()), slow(lobe.cols());
  const auto add_product = [&](double shift, Complex weight) {
    for (Index i = -rows; i <= rows; ++i)
      fast[i + rows] = picture_.gated ? weight : weight * response(shift - double(i), samples);
    lobe += fast.lazyProduct(slow.transpose());
  };
  lobe.setZero();
  if (smear == 0) {
    for (Index j = -columns; j <= columns; ++j)
      slow[j + columns] = response(along - double(j), chirps);
    add_product(across, scale);
  }
  // A tone with slopes is summed over slow time, at as many times as its width needs.
  const Index count = smear > 0 ? std::min(4 * lobe.cols(), chirps) : 0;
  const double first = 0.5 / double(chirps) - 0.5, start = 0.5 / double(samples) - 0.5;
  for (Index m = 0; m < count; ++m) {
    const double time = (double(m) + 0.5) / double(count) - 0.5, since = time - first;
    for (Index j = -columns; j <= columns; ++j)
      slow[j + columns] = turn((along - double(j)) * since);
    const double cycles =
        target.bend * (time * time - first * first) / 2 + target.walk * since * start;
    const double taper = (1 + turn(time).real()) / double(count);
    add_product(across + target.walk * time, scale * taper * turn(cycles));
  }
  for (Index i = -rows; i <= rows; ++i)
    for (Index j = -columns; j <= columns; ++j)
      add_to_cell(row + i, column + j, lobe(i + rows, j + columns), target.x);
}

bool Remainder::measure(const Peak& peak, Target& target, double start) {
  const Index antennas = picture_.antennas, chirps = picture_.chirps, samples = picture_.samples;
  const Index rows = picture_.gated ? 0 : kTaps / 2, size = 2 * antennas;
  // With their phases at the middle of the frame, the cells are interpolated by real weights.
  std::complex<float> slow[kTaps];
  for (Index j = 0; j < kTaps; ++j) slow[j] = half_turn(double(j - kTaps / 2), chirps);
  block_.setZero(size * kTaps, kTaps);
  for (Index i = -rows; i <= rows; ++i) {
    Index r = wrapped(peak.row + i, samples), sign = 1;
    if (r >= picture_.bins) r = samples - r, sign = -1;
    if (r >= picture_.bins) continue;  // the map of real samples lacks the bin at half their rate
    const std::complex<float> fast(half_turn(double(i), samples));
    for (Index j = 0; j < kTaps; ++j) {
      const auto in = picture_.at(r, wrapped(sign * (peak.column + j - kTaps / 2), chirps));
      auto* out = reinterpret_cast<std::complex<float>*>(&block_(j * size, i + kTaps / 2));
      const std::complex<float> phase = times(fast, slow[j]);
      for (Index k = 0; k < antennas; ++k)
        out[k] = times(phase, std::complex<float>(in[k].real(), float(sign) * in[k].imag()));
    }
  }
  const auto along_at = [&](const Taps& taps) {
    line_.resize(size, kTaps);
    line_.reshaped() = block_.matrix().lazyProduct(taps);
    return top_of(line_, values_, 0);
  };
  Top across{0, 0, Taps::Unit(kTaps / 2)}, along = along_at(across.taps);
  if (!picture_.gated) {
    line_.setZero();
    for (Index j = 0; j < kTaps; ++j) line_ += along.taps[j] * block_.middleRows(j * size, size);
    across = top_of(line_, values_, start);
    along = along_at(across.taps);
  }

  const Eigen::VectorXf top = line_.matrix().lazyProduct(along.taps);
  const bool own_image = picture_.real() && peak.row == 0 && 2 * peak.column % chirps == 0;
  const Complex scale =
      std::conj(half_turn(across.offset, samples) * half_turn(along.offset, chirps)) *
      (unit_ / picture_.gain() / (1 + own_image));
  for (Index k = 0; k < antennas; ++k)
    target.x.push_back(scale * Complex(top[2 * k], top[2 * k + 1]));
  const double range = double(peak.row) + across.offset, looks = target.ratio * target.channels;
  target.range = positive(picture_.real() ? std::abs(range) : range, double(samples));
  target.doppler = circular(double(peak.column) + along.offset, double(chirps));
  target.range_var = std::min(across.variance / looks, 1.0);
  target.doppler_var = std::min(along.variance / looks, 1.0);
  target.cell = picture_.row(nearest(range)) * chirps + wrapped(nearest(target.doppler), chirps);
  return std::abs(across.offset - start) < 0.5 - kSpacing / 4;
}

}  // namespace csradar::map
