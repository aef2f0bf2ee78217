// Clutter raises a long stretch of range over several Doppler bins, and fluctuates as Rayleigh's
// law has it. A ridge that is one bin wide is the static world, and a stretch with more contrast
// holds separate scatterers: their peaks are targets. With too few range bins for a stretch, it is
// what raises a long stretch of Doppler.
#include "csradar/map/noise.hpp"

namespace csradar::map {
namespace {

// Cells in a stretch, and from one to the next. A person or a car is under half as long.
constexpr Index kStretch = 24, kStep = 4;
constexpr double kRank = 0.6;  // this quantile of a stretch is within a tenth of Rayleigh's mean
// Over the root of the antennas: 3 deviations of a stretch of noise.
constexpr double kRaised = 1.3;
// Clutter raises so many Doppler bins, or one of them so many times as much.
constexpr Index kWide = 5;
constexpr double kHigh = 3;
// The second mode of three Doppler bins over the first is 0 for tones at one speed, 0.4 for a flat
// spectrum, and this for one with a deviation of 0.2 bins.
constexpr double kWidthOfClutter = 0.035;
constexpr double kFlat = 0.2;  // of a bin, in all the bins around it: it is then plainly wide
// The contrast is the mean excess of the log power over a stretch's level. It is 0.25 for
// Rayleigh's law, up to 0.43 for spiky or patchy clutter, and 0.46 to 0.75 on a road. A road has
// even bits, so a patch needs a margin of kSmall over the root of its size.
constexpr double kContrast = 0.5, kSmall = 0.8;
// Doppler bins on each side, where it does not show but raises the tail.
constexpr Index kFaint = 2;
constexpr float kCap = 2.5f;  // times the median around a cell, so that a peak 15 dB over it passes

// Sorts each column by Batcher's network, a pack of columns at once.
void sort_columns(Map<float>& block) {
  const Index n = block.rows, columns = block.columns;
  for (Index p = 1; p < n; p *= 2)
    for (Index k = p; k > 0; k /= 2)
      for (Index j = k % p; j + k < n; j += 2 * k)
        for (Index i = j; i < std::min(j + k, n - k); ++i) {
          if ((i ^ (i + k)) >= 2 * p) continue;
          float *low = block[i], *high = block[i + k];
          Index c = 0;
          for (; c + kLanes<float> <= columns; c += kLanes<float>) {
            using namespace Eigen::internal;
            const auto a = ploadu<Pack<float>::Raw>(low + c),
                       b = ploadu<Pack<float>::Raw>(high + c);
            pstoreu(low + c, pmin(a, b)), pstoreu(high + c, pmax(a, b));
          }
          for (; c < columns; ++c) {
            const float a = low[c], b = high[c];
            low[c] = a < b ? a : b, high[c] = a < b ? b : a;
          }
        }
}

// From where it is `found`, clutter reaches as far along Doppler as the level stays over `raised`.
void grow(Flags& found, const Map<float>& level, double raised) {
  const Index n = found.columns;
  for (Index r = 0; r < found.rows; ++r)
    for (Index c = 0; c < n; ++c)
      for (const Index step : {-1, 1})
        for (Index at = wrapped(c + step, n); found[r][c] && !found[r][at] && level[r][at] > raised;
             at = wrapped(at + step, n))
          found[r][at] = 1;
}

void clutter_in_few_bins(const Picture& picture, const NoiseModel& model, double least,
                         Map<float>& clutter) {
  const Index chirps = picture.chirps, count = (chirps + 2 * kStep - 1) / kStep;
  Map<float> block(kStretch, count), level(1, count);
  for (Index r = 0; r < picture.bins; ++r) {
    for (Index i = 0; i < kStretch; ++i)
      for (Index s = 0; s < count; ++s)
        block[i][s] = picture.power.values[picture.cell(r, s * kStep + i - kStretch / 2)];
    sort_columns(block);
    const float* own = block[Index(kRank * kStretch)];
    Flags found(1, count);
    for (Index s = 0; s < count; ++s) {
      level[0][s] = *std::max_element(own + s, own + std::min(s + 3, count));
      found[0][s] = level[0][s] > (1 + 2 * least) * model.noise[r];
    }
    grow(found, level, (1 + least / 2) * model.noise[r]);
    for (Index c = 0; c < chirps; ++c) {
      const float most = kCap * block[kStretch / 2][(c + kStep / 2) / kStep];
      clutter[r][c] = found[0][c / kStep] * std::min(level[0][c / kStep], most);
    }
  }
}

// The second mode of three Doppler bins over the first, along a stretch.
double width_of(const Picture& picture, const NoiseModel& model, Index first, Index length,
                Index column) {
  double ratios[kStretch], sorted[kStretch];
  for (Index i = 0; i < length; ++i) {
    double power = 0;
    for (Index j = -1; j <= 1; ++j)
      power += picture.power.values[picture.cell(first + i, column + j)];
    sorted[i] = ratios[i] = power / model.noise[first + i];
  }
  std::sort(sorted, sorted + length);
  const double median = (sorted[length / 2] + sorted[(length - 1) / 2]) / 2;
  double diagonal[3] = {}, noise = 0;
  Complex ab = 0, ac = 0, bc = 0;
  for (Index i = 0; i < length; ++i) {
    const double share = 1 / std::max({ratios[i], median, 1e-30});
    const double weight = share / (model.noise[first + i] * double(picture.antennas));
    noise += share;
    for (Index k = 0; k < picture.antennas; ++k) {
      Complex z[3];
      for (Index j = 0; j < 3; ++j)
        diagonal[j] +=
            weight *
            std::norm(z[j] = picture.at(first + i, wrapped(column + j - 1, picture.chirps))[k]);
      ab += weight * z[0] * std::conj(z[1]), ac += weight * z[0] * std::conj(z[2]);
      bc += weight * z[1] * std::conj(z[2]);
    }
  }
  // Less the noise, whose neighbouring cells correlate under the taper. Then Cardano's formula.
  ab += noise * 2 / 3, bc += noise * 2 / 3, ac -= noise / 6;
  const double mean = (diagonal[0] + diagonal[1] + diagonal[2]) / 3;
  const double a = diagonal[0] - mean, b = diagonal[1] - mean, c = diagonal[2] - mean;
  const double radius =
      std::sqrt((a * a + b * b + c * c) / 6 + (std::norm(ab) + std::norm(ac) + std::norm(bc)) / 3);
  if (!(radius > 0)) return 0;
  const double determinant = a * b * c + 2 * (ab * bc * std::conj(ac)).real() - a * std::norm(bc) -
                             b * std::norm(ac) - c * std::norm(ab);
  const double angle =
      std::acos(std::clamp(determinant / (2 * std::pow(radius, 3)), -1.0, 1.0)) / 3;
  const auto mode = [&](double turn) { return mean - noise + 2 * radius * std::cos(angle + turn); };
  return mode(-2 * kPi / 3) / std::max(mode(0), 1e-30);
}

// Maps have a row for each stretch of range bins, and levels are over the noise.
class Stretches {
 public:
  Stretches(const Picture& picture, const NoiseModel& model, double least, Heartbeat& heartbeat)
      : picture_(picture),
        model_(model),
        heartbeat_(heartbeat),
        least_(least),
        chirps_(picture.chirps),
        length_(std::min(kStretch, picture.bins)),
        count_((picture.bins - length_ + 2 * kStep - 1) / kStep),
        level_(count_, chirps_),
        flank_(0, 0),
        bands_(count_, chirps_),
        ridges_(count_, chirps_) {
    Map<float> block(length_, chirps_);
    for (Index s = 0; s < count_; ++s) {
      heartbeat.beat(length_ * chirps_);
      for (Index i = 0; i < length_; ++i) {
        const float* power = picture.power[start(s) + i];
        const float noise = float(model.noise[start(s) + i]);
        // The taper's sidelobes are no clutter, even where those of two returns add up.
        std::transform(
            power, power + chirps_, model.sidelobes[start(s) + i], block[i],
            [=](float p, float lobes) { return std::min(p, p < 4 * lobes ? noise : p) / noise; });
      }
      sort_columns(block);
      std::copy_n(block[Index(kRank * double(length_))], chirps_, level_[s]);
    }
  }

  // The bands that are wide in Doppler. Tells whether there is one.
  bool find_bands() {
    const Index wide = std::min(kWide, chirps_ / 2 + 1);
    flank_ = along_doppler(level_, -(wide / 2), (wide - 1) / 2,
                           [](float a, float b) { return a < b ? a : b; });
    const Map<float> highest = widened(level_, wide / 2);
    for (Index s = 0; s < count_; ++s)
      for (Index c = 0; c < chirps_; ++c) {
        const float level = level_[s][c];
        if (level < highest[s][c] || (flank_[s][c] <= 1 + least_ && level <= 1 + kHigh * least_))
          continue;
        heartbeat_.beat(length_ * picture_.antennas);
        bands_[s][c] = width_of(picture_, model_, start(s), length_, c) > kWidthOfClutter;
        // A slow mover can make a row of static returns look wide, but not even.
        ridges_[s][c] = level * kWidthOfClutter > flank_[s][c] && contrast(s, c) > kContrast;
      }
    bands_ = widened(std::move(bands_), wide / 2);
    uint8_t any = 0;
    for (size_t i = 0; i < bands_.values.size(); ++i) any |= bands_.values[i] |= flat(i);
    return any;
  }

  // The patches of bands whose contrast is that of clutter.
  Flags patches() const {
    Flags found = near(bands_);
    const Regions regions = regions_of(found, Touch::kSides);
    struct Patch {
      double size = 0, weight = 0, contrast = 0;
    };
    std::vector<Patch> all(regions.count + 1);
    for (size_t i = 0; i < found.values.size(); ++i) {
      if (!bands_.values[i]) continue;
      heartbeat_.beat(length_);
      const double level = level_.values[i];
      Patch& patch = all[regions.labels.values[i]];
      const double weight = std::log(std::max(level, 1.0));
      patch.size += double(1 + kWide * flat(i)), patch.weight += weight;
      patch.contrast += weight * contrast(Index(i) / chirps_, Index(i) % chirps_);
    }
    for (size_t i = 0; i < found.values.size(); ++i)
      if (const Patch& patch = all[regions.labels.values[i]]; found.values[i])
        found.values[i] =
            (bands_.values[i] || level_.values[i] > 1 + least_ / 2) &&
            patch.contrast < patch.weight * (kContrast - kSmall / std::sqrt(patch.size));
    return found;
  }

  // A range bin takes the mean of the stretches around it, and a patch's edge that of its inside.
  void spread(Flags found, Map<float>& clutter) {
    grow(found, level_, 1 + least_ / 2);
    found = widened(std::move(found), kFaint);
    const Map<float> flank = widened(flank_, std::min(kWide, chirps_ / 2 + 1) / 2);
    const Flags wide = near(bands_), narrow = widened(near(ridges_), 1);
    Map<float> counts(picture_.bins, chirps_);
    for (Index s = 0; s < count_; ++s)
      for (Index c = 0; c < chirps_; ++c) {
        if (!found[s][c]) continue;
        // A ridge stands out of it. Narrow clutter may pass for one, but only in a stretch or two.
        const bool ridge = (narrow[s][c] || !wide[s][c]) && level_[s][c] >= 4 * flank[s][c];
        const float level = std::log(std::max(ridge ? flank[s][c] : level_[s][c], 1.f));
        const Index end = std::min(start(s) + length_ + kStep, picture_.bins);
        for (Index r = std::max<Index>(start(s) - kStep, 0); r < end; ++r)
          clutter[r][c] += level, ++counts[r][c];
      }
    for (Index r = 0; r < picture_.bins; ++r)
      for (Index c = 0; c < chirps_; ++c)
        if (counts[r][c] > 0)
          clutter[r][c] = std::exp(clutter[r][c] / counts[r][c]) * float(model_.noise[r]);
  }

 private:
  // The stretches that share half their range bins with a marked one.
  Flags near(const Flags& marks) const {
    constexpr Index kReach = kStretch / kStep / 2;
    Flags found(count_, chirps_);
    for (Index s = 0; s < count_; ++s)
      for (Index t = std::max<Index>(s - kReach, 0); t < std::min(s + kReach + 1, count_); ++t)
        std::transform(found[s], found[s] + chirps_, marks[t], found[s], std::bit_or<uint8_t>());
    return found;
  }

  double contrast(Index s, Index c) const {
    double logs = 0;
    for (Index r = start(s); r < start(s) + length_; ++r)
      if (const double over = picture_.power[r][c] / (model_.noise[r] * level_[s][c]); over > 1)
        logs += std::log(over);
    return logs / double(length_);
  }

  Index start(Index s) const { return std::min(s * kStep, picture_.bins - length_); }
  bool flat(size_t i) const {
    return flank_.values[i] - 1 > std::max(least_, kFlat * (level_.values[i] - 1));
  }

  const Picture& picture_;
  const NoiseModel& model_;
  Heartbeat& heartbeat_;
  double least_;
  Index chirps_, length_, count_;
  Map<float> level_, flank_;  // the flank is the lowest level among the Doppler bins around
  Flags bands_, ridges_;
};

}  // namespace

Map<float> clutter_of(const Picture& picture, const NoiseModel& model, Heartbeat& heartbeat) {
  Map<float> clutter(picture.bins, picture.chirps);
  const double least = kRaised / std::sqrt(model.channels);
  if (picture.bins < kFewestBins) {
    if (picture.chirps >= 2 * kStretch) clutter_in_few_bins(picture, model, least, clutter);
  } else if (Stretches stretches(picture, model, least, heartbeat); stretches.find_bands()) {
    Flags found = stretches.patches();
    if (std::count(found.values.begin(), found.values.end(), 1))
      stretches.spread(std::move(found), clutter);
  }
  return clutter;
}

}  // namespace csradar::map
