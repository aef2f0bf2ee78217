// Which of the scan's peaks become tones.
#include "csradar/points/search.hpp"

namespace csradar::points {

bool Search::passes(const Path& path, double gain) const {
  if (!background.lone() && chance(test(path, gain, &Level::floor, true)) > weight(path))
    return false;
  return chance(test(path, gain, &Level::own, true)) < lenient(path);
}

std::vector<Peak> Search::candidates() {
  const double loosest = std::max(loosest_, background.lone() / background.cells_in_row());
  // A point of the grid may be a fifth under the top on each axis, and a fitted row has lost some
  // noise.
  constexpr double kOnOneAxis = 0.65, kOnTwo = 0.55;
  const double bound = aperture_.law(double(antennas_), kKnown).threshold(loosest);
  const double least = (aperture_.gated() ? kOnOneAxis : kOnTwo) * bound * double(antennas_);
  std::vector<double> lowest(scan.grid.rows, std::numeric_limits<float>::infinity());
  for (Index row = 0; row < scan.grid.rows; ++row)
    if (wanted_[row]) lowest[row] = least * background.noise[row].floor.power;
  std::vector<Peak> peaks = find_peaks(aperture_, scan, lowest, background.pedestals());
  const auto fails = [&](const Peak& peak) {
    return !passes(peak.path, peak.gain) || banned(peak.path);
  };
  peaks.erase(std::remove_if(peaks.begin(), peaks.end(), fails), peaks.end());
  std::sort(peaks.begin(), peaks.end(), [](auto& a, auto& b) { return a.gain > b.gain; });
  skip_faint(peaks);
  return peaks;
}

void Search::skip_faint(std::vector<Peak>& peaks) const {
  // Of the weight: a sidelobe that is so high seldom lifts noise over it.
  constexpr double kLeak = 0.15, kFirstLobe = 0.047;
  if (!background.by_range() || background.lone() || whitenings_) return;
  const double bound = aperture_.law(double(antennas_), kKnown).threshold(strictest_) * kLeak /
                       std::max(sidelobes.alias * sidelobes.alias, kFirstLobe);
  const auto ratio = [&](const Peak& peak) {
    return test(peak.path, peak.gain, &Level::floor, false).ratio;
  };
  // Peaks in one range bin add to each other's noise, by a tenth if each has so many samples.
  constexpr double kSamplesAPeak = 256;
  std::vector<int> in_row(scan.grid.rows);
  const Index reach = aperture_.gated() ? 0 : 2;
  for (const Peak& peak : peaks)
    for (Index r = -reach; r <= reach; ++r) in_row[wrapped(peak.row + r, scan.grid.rows)] += 1;
  std::vector<Peak> loud;
  double total = 0;
  for (const Peak& peak : peaks)
    if (in_row[peak.row] <= std::max(aperture_.row_dof / kSamplesAPeak, 1.0) &&
        ratio(peak) < bound && !raised(peak.path))
      total += ratio(peak);
    else
      loud.push_back(peak);
  if (total < harmless() * (aperture_.gated() ? double(aperture_.samples) : 1)) peaks.swap(loud);
}

bool Search::banned(const Path& path) const {
  constexpr double kSamePlace = 0.25;  // cells: half a step of the grid
  return std::count_if(fit.dropped.begin(), fit.dropped.end(), [&](const Path& other) {
           const auto [range, doppler] = fit.apart(path, other);
           return std::max(range, doppler) < kSamePlace;
         }) >= 2;
}

bool Search::near(const Tone& tone, const Path& path) const {
  const auto [range, doppler] = fit.apart(tone.path, path);
  const double walk = std::abs(tone.path.walk) / 2, bend = std::abs(tone.path.bend) / 2;
  return range < kReach + walk && doppler < kReach + walk + bend;
}

void Search::admit(const std::vector<Peak>& peaks, double share) {
  std::vector<double> highest(aperture_.gated() ? scan.grid.rows : 1);
  const size_t most = kMostTones + (aperture_.gated() ? kMostInGate * aperture_.samples : 0);
  for (const Peak& peak : peaks) {
    if (!background.has_room(peak.row)) {
      crowded[peak.row] = 1;
      continue;
    }

    double& top = highest[aperture_.gated() ? peak.row : 0];
    top = std::max(top, peak.gain);
    const double least = share * top;
    if (peak.gain < least || is_sidelobe(peak)) continue;
    if ((full = fit.tones.size() >= most)) break;
    if (fit.looks_ahead(peak.path)) expect(&peak, peaks.data() + peaks.size(), least);
    try_peak(peak);
  }
}

bool Search::admit_hidden() {
  constexpr double kMostSamples = 64;  // with more, the sidelobes are too low
  constexpr Index kMostPoints = 1024;  // of the scan, each of which costs a row of the Gram matrix
  if (fit.tones.size() < 2 || aperture_.count > kMostSamples || !fit.joint() ||
      scan.grid.rows * scan.grid.columns > kMostPoints)
    return false;
  Tone tone = fit.best_addition(scan);
  const Estimate level = background.with_tones(background.noise[0].floor, -tone.gain, -1);
  if (!(chance(background.test(tone.gain, level)) < weight(tone.path)) || banned(tone.path))
    return false;
  tone.x = VectorXcd::Zero(antennas_);
  fit.moved = true;
  fit.tones.push_back(std::move(tone));
  for (Tone& other : fit.tones) ToneFit::unsettle(other);
  return true;
}

bool Search::is_sidelobe(const Peak& peak) const {
  for (const auto& [path, gain] : fresh_)
    if (gain > peak.gain && gain * sidelobes(path, peak.path) > peak.gain / 2) return true;
  return false;
}

void Search::expect(const Peak* first, const Peak* end, double least) {
  const size_t known = fresh_.size();
  std::vector<Path> paths;
  for (const Peak* peak = first;
       peak != end && peak->gain >= least && paths.size() < Lookahead::kTones; ++peak) {
    if (is_sidelobe(*peak)) continue;
    paths.push_back(peak->path);
    fresh_.emplace_back(peak->path, peak->gain);
  }
  fresh_.resize(known);
  fit.expect(paths);
}

Path Search::highest_lobe(const Path& path) {
  constexpr double kHigh = 0.7;  // a lower lobe has half the power, which no grid loses
  constexpr int kSteps = 3;
  if (sidelobes.alias < kHigh) return path;
  const auto climbed = [&](const Path& from, double side) {
    Tone tone;
    tone.path = {from.doppler + side * sidelobes.to_alias.doppler,
                 from.range + side * sidelobes.to_alias.range};
    tone.x = VectorXcd::Zero(antennas_);
    for (int step = 0; step < kSteps; ++step) tone.path = fit.plan({&tone}).destination(0);
    return tone;
  };
  Tone best = climbed(path, 0);
  for (const double side : {1, -1})
    for (int lobe = 0; lobe < kSteps; ++lobe) {
      const Tone next = climbed(best.path, side);
      if (!(next.gain > best.gain)) break;
      best = next;
    }
  return best.path;
}

void Search::try_peak(const Peak& peak) {
  Tone tone;
  tone.path = tone.birth = peak.path;
  tone.x = VectorXcd::Zero(antennas_);

  tone.path = highest_lobe(peak.path);
  Step step = fit.plan({&tone});
  // The scan is older than the tones admitted since, and they may have explained the peak.
  constexpr double kUnchanged = 0.9;  // of its height, which the scan only interpolates
  if (tone.gain < peak.gain / 2 ||
      !passes(tone.path, std::max(tone.gain, kUnchanged * peak.gain))) {
    if (tone.gain > kUnchanged * peak.gain) fit.dropped.push_back(peak.path);
    return;
  }
  bool alone = true;
  for (Tone& other : fit.tones) {
    if (!near(other, peak.path)) continue;
    alone = false;
    // Slopes that leave this much beside them have only been standing in for other tones.
    if (other.sloped() && !other.pinned && tone.gain > kShare * other.slope_gain)
      return fit.straighten(other, other.birth, Tone::Slopes::kRefused);
  }
  if (alone && follow_smear(peak, tone.gain)) return;
  fit.take(step, {&tone});
  background.spend(tone.path);
  fresh_.emplace_back(tone.path, tone.gain);
  // Slopes that promise this share are tried at once, before the tone's other ripples are
  // admitted. A neighbour 12 dB down could promise as much.
  constexpr double kSmeared = 0.03;
  if (alone && tone.slope_gain > std::max(kSmeared * tone.gain, kSlopeGain * noise(tone.path)))
    bend(tone);
  fit.tones.push_back(std::move(tone));
}

}  // namespace csradar::points
