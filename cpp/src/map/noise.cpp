#include "csradar/map/noise.hpp"

namespace csradar::map {
namespace {

constexpr double kSeldom = 1e-3;

Map<float> smooth_of(const Picture& picture, const std::vector<double>& noise) {
  const Index reach = !picture.gated;
  Map<float> sums(picture.bins, picture.chirps);
  for (Index r = 0; r < picture.bins; ++r)
    for (Index i = -reach; i <= reach; ++i) {
      const Index row = picture.row(r + i);
      const float scale = float(1 / (noise[row] * double(3 * (2 * reach + 1))));
      std::transform(sums[r], sums[r] + picture.chirps, picture.power[row], sums[r],
                     [=](float sum, float power) { return sum + scale * power; });
    }
  return along_doppler(std::move(sums), -1, 1, std::plus<float>());
}

}  // namespace

RowNoise::RowNoise(const Picture& picture, Origin origin) : origin(origin), picture_(picture) {
  set_floor();
  measure_rows();
}

NoiseModel::NoiseModel(const Picture& picture, Origin origin, bool with_clutter,
                       Heartbeat& heartbeat)
    : RowNoise(picture, origin),
      clutter(picture.bins, picture.chirps),
      excess(picture.bins, picture.chirps, 1),
      sidelobes(picture.bins, picture.chirps),
      smooth(0, 0) {
  constexpr double kIndependent = 3.2;  // among 3 x 3 cells under the taper
  single = gamma_quantile(channels, 1 - kSeldom);
  smoothed = gamma_quantile(channels * (picture.gated ? std::sqrt(kIndependent) : kIndependent),
                            1 - kSeldom);
  smooth = smooth_of(picture, noise);

  for (Index r = 0; r < picture.bins; ++r) {
    const float least = float(single * noise[r]);
    heartbeat.beat(picture.chirps);
    for (Index c = 0; c < picture.chirps; ++c)
      if (picture.power[r][c] > least && is_peak(picture, picture.power, r, c))
        strong.push_back(peak_at(picture, picture.power, r, c));
  }
  // A strong return raises the floor of its own range bin, but its sidelobes reach the others.
  const double usual = median(noise);
  for (const Peak& peak : strong) add_sidelobes(peak, std::min(usual, noise[peak.row]));
  for (const Peak& peak : strong) add_phase_noise(peak);
  if (with_clutter) clutter = clutter_of(picture, *this, heartbeat);
}

double NoiseModel::net_height(const Peak& peak, double skirt) const {
  const double net = std::sqrt(peak.height) - std::sqrt(sidelobes[peak.row][peak.column]);
  return net * std::abs(net) - skirt * highest_near(picture_, peak);
}

// The restoring fit follows a return to 80 dB. It works without a taper in range, so its error has
// a sinc's sidelobes, and holes spread a hundredth of it over all range bins.
void RowNoise::set_floor() {
  constexpr double kFitError = 1e-8, kThroughHoles = 0.01;
  for (Index r = 0; r < picture_.bins; ++r)
    tops.push_back(Eigen::ArrayXf::Map(picture_.power[r], picture_.chirps).maxCoeff());
  const Index loudest = std::max_element(tops.begin(), tops.end()) - tops.begin();
  highest = tops[loudest];
  for (Index r = 0; r < picture_.bins; ++r) {
    const double apart = circular(double(r - loudest), double(picture_.samples));
    const double reach =
        std::max(1 / (1 + apart * apart), kThroughHoles * (origin == Origin::kHolesRestored));
    const double error = kFitError * std::max(tops[r], picture_.gated ? 0 : highest * reach);
    floor_.push_back(kPrecision * highest + error * (origin != Origin::kRecorded) + 1e-30);
  }
}

// The noise is the lower quartile of a range bin, since clutter may fill most of the rest.
void RowNoise::measure_rows() {
  constexpr double kQuiet = 0.25;
  constexpr double kLow = 0.05;    // a quantile whose distance from that counts the channels
  constexpr Index kProbes = 4096;  // cells that it is measured on

  const Index bins = picture_.bins, chirps = picture_.chirps;
  for (Index r = 0; r < bins; ++r)
    own.push_back(quantile(picture_.power[r], chirps, kQuiet) + 1e-30);
  noise = running_medians(own, std::min(kPooled, (bins - 1) / 2), false);

  std::vector<float> cells;
  for (Index i = 0; i < bins * chirps; i += bins * chirps / kProbes | 1)
    cells.push_back(float(picture_.power.values[i] / noise[i / chirps]));
  const double low = quantile(cells, kLow), spread = low / (quantile(cells, kQuiet) + 1e-30);
  for (double most = double(picture_.antennas); most > channels * (1 + kLow / 4);) {
    const double k = std::sqrt(channels * most);
    (gamma_quantile(k, kLow) < spread * gamma_quantile(k, kQuiet) ? channels : most) = k;
  }
  // Under the taper, a quartile is as good as the mean of a quarter of the cells.
  dof = kQuiet * double(chirps) * channels;
  const double scale = 1 / gamma_quantile(channels, kQuiet);
  for (Index r = 0; r < bins; ++r) {
    noise[r] = std::max((agrees(own[r], noise[r], dof) ? noise[r] : own[r]) * scale, floor_[r]);
    own[r] = std::max(own[r] * scale, floor_[r]);
  }
}

// The envelope of the taper's response, outside the 5 x 5 cells of the main lobe.
void NoiseModel::add_sidelobes(const Peak& peak, double quiet) {
  constexpr double kFaint = 0.01;  // of the noise, which moves a threshold by 0.3 dB
  const auto envelope = [](Index cells) {
    const double x = std::abs(double(cells)) - 0.5;
    return x < 1 ? 1 : std::pow(kPi * x * (x * x - 1), -2);
  };
  const double least = kFaint * quiet / peak.height;
  if (envelope(4) < least) return;  // what is nearer lies under the return's own skirt
  const Index rows = picture_.gated ? 0 : picture_.samples / 2;
  for (Index i = 0; i <= rows && envelope(i) > least; ++i)
    for (Index j = i > 2 ? 0 : 3; j <= picture_.chirps / 2; ++j) {
      const double share = envelope(i) * envelope(j);
      if (share < least) break;
      for (const Index r : {peak.row - i, peak.row + i})
        for (const Index c : {peak.column - j, peak.column + j}) {
          float& value = sidelobes.values[picture_.cell(r, c)];
          value = std::max(value, float(share * peak.height));
        }
    }
}

// Phase noise lies alike on both sides of a return, and falls as the square of the distance.
// Other targets are on one side only, and sidebands in a few cells.
void NoiseModel::add_phase_noise(const Peak& peak) {
  constexpr Index kNearest = 4, kFurthest = 12;  // the cells that it is measured on
  constexpr double kMost = 0.02;  // of the return a bin away: steps of 0.08 rad in 128 chirps
  constexpr double kMargin = 3;   // for the error of a median of so few cells
  const Index chirps = picture_.chirps, last = std::min(kFurthest, (chirps - 1) / 2);
  const double usual = noise[peak.row];
  if (last <= kNearest || kMost * peak.height < usual * double(last * last)) return;
  const auto over = [&](Index step) {
    const Index c = wrapped(peak.column + step, chirps);
    return picture_.power[peak.row][c] - sidelobes[peak.row][c] - usual;
  };
  std::vector<float> heights;
  for (Index d = kNearest; d <= last; ++d)
    heights.push_back(float(std::max(std::min(over(d), over(-d)) * double(d * d), 0.0)));
  const double height = std::min(kMargin * quantile(heights, 0.5), kMost * peak.height);
  if (height < usual * kNearest * kNearest) return;
  for (Index i = -!picture_.gated; i <= !picture_.gated; ++i) {
    const Index row = picture_.row(peak.row + i);
    const double share = picture_.power[row][peak.column] / picture_.power[peak.row][peak.column];
    for (Index d = 2; 2 * d < chirps; ++d)
      for (const Index c : {wrapped(peak.column - d, chirps), wrapped(peak.column + d, chirps)})
        excess[row][c] =
            std::max(excess[row][c], float(1 + share * height / (noise[row] * double(d * d))));
  }
}

// Noise that is correlated from chirp to chirp has a smooth spectrum. The first harmonics of its
// logarithm are fitted to the means of a few bands, and are kept if they are significant.
void NoiseModel::add_slope(const Flags& dense) {
  constexpr Index kBands = 16, kHarmonics = 3;
  constexpr double kSteepest = 3;      // times its quartile, for noise with a correlation of 0.4
  constexpr double kSignificant = 10;  // in power over a harmonic's variance
  const Index chirps = picture_.chirps, bands = std::min(kBands, chirps);
  Eigen::ArrayXf sums = Eigen::ArrayXf::Zero(chirps), counts = sums;
  const float most = float(kSteepest * smoothed);
  for (Index r = 0; r < picture_.bins; ++r) {
    if (noise[r] < 2 * floor_[r]) continue;
    const float scale = float(1 / noise[r]), *power = picture_.power[r];
    const float *around = smooth[r], *skirt = excess[r], *humps = clutter[r];
    for (Index c = 0; c < chirps; ++c) {
      const float quiet =
          float((around[c] < most) & (skirt[c] < 2) & (humps[c] * scale < most / 2));
      sums[c] += quiet * power[c] * scale, counts[c] += quiet;
    }
  }
  const double usual = (sums.sum() + 1) / (counts.sum() + 1);
  // The taper leaves about half of the cells independent, on each axis.
  const double looks = channels / (picture_.gated ? 2 : 4);
  std::array<Complex, kHarmonics + 1> harmonics{};
  std::array<float, kBands> values;
  double variance = 0;
  for (Index b = 0; b < bands; ++b) {
    const Index first = b * chirps / bands, size = (b + 1) * chirps / bands - first;
    // A band that has few quiet cells is drawn towards the others.
    const double count = counts.segment(first, size).sum() + 1 / looks;
    values[b] = float(std::log((sums.segment(first, size).sum() / usual + 1 / looks) / count));
    const double at = (double(first) + double(size - 1) / 2) / double(chirps);
    for (Index h = 1; h <= kHarmonics; ++h)
      harmonics[h] += values[b] / double(bands) * turn(-double(h) * at);
    variance += 1 / (looks * count * double(bands * bands));
  }
  slope.setZero(chirps);
  for (Index h = 1; h <= kHarmonics && 2 * h < bands; ++h)
    for (Index c = 0; c < chirps && std::norm(harmonics[h]) > kSignificant * variance; ++c)
      slope[c] += float(2 * (harmonics[h] * turn(double(h * c) / double(chirps))).real());
  const bool flat = slope.isZero();
  // A narrow hump makes harmonics ring, so they are held down to the bands beside each cell.
  for (Index c = 0; c < chirps && !flat; ++c) {
    const Index next = (2 * c * bands + bands + chirps) / (2 * chirps);
    slope[c] = std::min(slope[c], std::max(values[next % bands], values[wrapped(next - 1, bands)]));
  }
  if (slope = slope.exp(); flat) return;
  // A range bin's noise becomes the mean of the cells that tones are tested in, as theirs is. Range
  // bins may differ in their slopes, so no cell is taken to be under that.
  double total = slope.mean(), cells = 1;
  for (Index r = 0; r < picture_.bins; ++r)
    for (Index c = 0; c < chirps; ++c) total += slope[c] * !dense[r][c], cells += !dense[r][c];
  const double lift = std::max(usual * total / cells * counts.sum() / (slope * counts).sum(), 1.0);
  slope = (slope * float(cells / total)).max(1.f);
  for (Index r = 0; r < picture_.bins; ++r)
    noise[r] *= lift, Eigen::ArrayXf::Map(excess[r], chirps) += slope - 1;
}

}  // namespace csradar::map
