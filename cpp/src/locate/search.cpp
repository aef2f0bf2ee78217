#include "csradar/locate/search.hpp"

#include "csradar/locate/triangle.hpp"

namespace csradar::locate {
namespace {

// A crowd's tones stand in for each other, so each alone gains little. They come and stay at these
// chances.
constexpr double kJoinsCrowd = 0.02, kStaysInCrowd = 0.05;

// Whether a path lies beside three tones or more.
bool beside_crowd(const Fit& fit, const Path& path, double reach) {
  return std::count_if(fit.tones.begin(), fit.tones.end(), [&](const Tone& tone) {
           const auto [range, doppler] = fit.apart(tone.path, path);
           return std::max(range, doppler) < reach;
         }) > 2;
}

}  // namespace

Search::Search(const Aperture& aperture, const Clutter& clutter, NoiseModel model, PerCell admit,
               double strictest, double rounding, Residual& residual, Team& team, Pulse& pulse)
    : coupling(aperture, team),
      scan(aperture, clutter, residual.antennas(), team),
      background(aperture, clutter, scan.grid, residual.antennas(), model),
      fit(aperture, clutter, coupling, background, residual, pulse),
      colour(MatrixXcd::Identity(residual.antennas(), residual.antennas())),
      crowded(scan.grid.rows),
      aperture_(aperture),
      residual_(residual),
      pulse_(pulse),
      admit_(admit),
      loosest_(admit.largest()),
      strictest_(strictest),
      rounding_(rounding),
      antennas_(residual.antennas()),
      whitenings_(antennas_ == 1 || model.power ? 0 : kWhitenings),
      staleness_(aperture, scan.grid, coupling),
      wanted_(scan.grid.rows, 1),
      later_(scan.grid.rows) {
  // Until the antennas are known to be white, only a peak that one of them could show counts.
  if (whitenings_) std::fill(background.channels.begin(), background.channels.end(), 1);
}

void Search::run() {
  for (int round = 0; round < kRounds && !converged && !full; ++round) {
    if (whitenings_) want_all();
    look();
    const bool whole = std::find(wanted_.begin(), wanted_.end(), 0) == wanted_.end();
    const std::vector<Peak> peaks = candidates();
    // The fit must be good to a tenth of what this round looks down to, and then of what the next
    // does. Gates are fitted each at its own pace.
    fit.slack = peaks.empty() || aperture_.gated() ? 0 : kShare * kShare * peaks[0].gain;
    refine(&Level::floor);
    fit.slack *= kShare;
    review_slopes();
    admit(peaks);

    const bool informed = !std::exchange(put_off_for_peaks_, false);
    const bool whitens = whitenings_ && informed && (fit.moved.empty() || tallest_ < harmless());
    if (fit.moved.empty()) puts_off_ = false;
    refine(&Level::floor);
    if (whitens) whiten();
    // With nothing left to admit, the fit is taken to the noise.
    if (fit.moved.empty() && std::exchange(fit.slack, 0)) refine(&Level::floor);
    converged = fit.moved.empty() && whole && !whitens && !whitenings_;
    // Quiet peaks change few rows, so the next round may as well be the last.
    if (fit.moved.empty() || (tallest_ < kQuiet && !filters())) want_all();
  }
  puts_off_ = false, whitenings_ = 0;
  fit.slack = 0;
  if (!converged) want_all(), look();
  converged |= tallest_ < kQuiet;  // a crowd may shed weak peaks for ever
  const auto doubtful = [&](const Tone& tone) {
    return chance_of(tone, &Level::best) > kKeep * strictest_;
  };
  if (admit_.size > 1 && std::any_of(fit.tones.begin(), fit.tones.end(), doubtful))
    want_all(), look();
  for (int round = 0; round < kRounds && eliminate(); ++round) want_all(), look();
}

Test Search::test(const Path& path, double gain, Background::Which which, bool inside) const {
  const Grid& grid = scan.grid;
  // A real tone that is its own mirror image has half the degrees of freedom.
  return background.test(scan, grid.row_of(path.range), grid.column_of(path.doppler),
                         gain / (1 + self_mirror(aperture_, path)), which, inside);
}

void Search::want(const Path& path, std::vector<uint8_t>& rows) const {
  const Grid& grid = scan.grid;
  const double bins = aperture_.gated() ? 0 : 2 * kReach + std::abs(path.walk) / 2;
  const Index row = grid.row_of(path.range);
  const Index reach = Index(std::min(bins / grid.range_step, double(grid.rows)));
  for (Index r = row - reach; r <= row + reach; ++r) rows[wrapped(r, grid.rows)] = 1;
}

void Search::look() {
  std::vector<uint8_t> needed(wanted_.size());
  for (const Path& path : std::exchange(fit.moved, {})) want(path, needed);
  for (size_t row = 0; row < needed.size(); ++row) wanted_[row] |= needed[row];
  pulse_.beat(scan.grid.rows * scan.grid.columns * antennas_);
  measured_ &= fit.changes.empty();
  take_note();
  staleness_.spread();
  if (filters()) staleness_.all();  // the filter changes from round to round
  std::vector<uint8_t> stale(wanted_.size());
  for (Index row = 0; row < scan.grid.rows; ++row)
    stale[row] =
        wanted_[row] &&
        staleness_.stale(row, double(antennas_) * noise({0, scan.grid.range(double(row))}));
  measure(stale);
  put_off(std::move(needed));
  for (Index row = 0; row < scan.grid.rows; ++row)
    if (stale[row] &= wanted_[row]) staleness_.scanned(row);
  scan.transform_doppler(stale);
}

void Search::take_note() {
  for (const auto& [path, energy] : std::exchange(fit.changes, {})) staleness_.note(path, energy);
}

void Search::put_off(std::vector<uint8_t> needed) {
  std::fill(later_.begin(), later_.end(), 0);
  // No peak is higher than the energy of its row, unless a filter has weighted that.
  if (aperture_.gated() || filters()) return;
  std::vector<uint8_t> loud(needed.size());
  const double for_peaks = puts_off_ ? kQuietRow * scan.energy(loudest_) : 0;
  const double for_whitening = whitenings_ ? harmless() * double(antennas_) * background.usual : 0;
  for (Index row = 0; row < scan.grid.rows; ++row)
    loud[row] = wanted_[row] && scan.energy(row) >= std::max(for_peaks, for_whitening);
  for (Index row = 0; row < scan.grid.rows; ++row) {
    const bool edge =
        !loud[wrapped(row - 1, scan.grid.rows)] || !loud[wrapped(row + 1, scan.grid.rows)];
    needed[row] |= loud[row];
    if (loud[row] && edge) want({0, scan.grid.range(double(row))}, needed);
  }
  for (Index row = 0; row < scan.grid.rows; ++row) {
    later_[row] = wanted_[row] && !needed[row], wanted_[row] &= needed[row];
    put_off_for_peaks_ |= later_[row] && scan.energy(row) >= for_whitening;
  }
}

void Search::measure(const std::vector<uint8_t>& kept) {
  fit.remove_mean();
  if (!std::exchange(measured_, false)) scan.transform_range(residual_, kept);
  std::vector<double> doubtful(fit.tones.size());
  // Until the search has settled, the level is too high to tell which tones only the prior keeps.
  for (size_t t = 0; t < doubtful.size() && admit_.size > 1 && converged; ++t)
    if (const Tone& tone = fit.tones[t]; chance_of(tone, &Level::best) > kKeep * strictest_)
      doubtful[t] = tone.gain;
  background.update(scan, fit.tones, doubtful);
  if (rounding_) {
    double energy = fit.mean.squaredNorm() * double(aperture_.slots());
    for (Index row = 0; row < scan.grid.rows; ++row)
      energy += scan.energy(row) * scan.grid.range_step;
    background.least += std::exchange(rounding_, 0) * energy / double(antennas_);
  }
  const auto quieter = [](const Level& a, const Level& b) { return a.own.power < b.own.power; };
  loudest_ = std::max_element(background.noise.begin(), background.noise.end(), quieter) -
             background.noise.begin();
}

bool Search::unwanted(const Tone& tone, Background::Which which) const {
  const Index row = scan.grid.row_of(tone.path.range);
  if (which == &Level::floor && raised(row) &&
      tone.gain > double(antennas_) * background.noise[row].floor.power)
    return false;
  if (tone.pinned) return chance_of(tone, which) > kStaysInCrowd;
  const bool early = which == &Level::floor && background.lone();
  return chance_of(tone, which) > (early ? 2 * lenient(tone.path) : kKeep * weight(tone.path));
}

bool Search::on_hill(const Path& path) const {
  constexpr double kHill = 3;
  const Index row = scan.grid.row_of(path.range);
  if (!raised(row)) return false;
  const double mean =
      surroundings(scan, path, aperture_.range_width, 2 * aperture_.doppler_width).mean;
  return mean > kHill * double(antennas_) * background.noise[row].own.power;
}

bool Search::in_shadow(Index row) const {
  if (aperture_.gated() || !background.by_range()) return false;
  const double bins = circular(scan.grid.range(double(row)) - scan.grid.range(double(loudest_)),
                               double(aperture_.samples));
  const double sidelobe = std::pow(kPi * bins / aperture_.range_width, -2);
  return sidelobe < 0.15 &&
         background.noise[row].own.power < 2 * sidelobe * background.noise[loudest_].own.power;
}

bool Search::passes(const Path& path, double gain) const {
  if (on_hill(path)) return true;
  if (!background.lone() && chance(test(path, gain, &Level::floor, true)) > weight(path))
    return false;
  const double own = chance(test(path, gain, &Level::own, true));
  // A lone row's level is mostly the leakage of its crowd, until that is fitted.
  if (background.lone() && own < kJoinsCrowd && beside_crowd(fit, path, 2 * kReach)) return true;
  return own < weight(path) || (own < lenient(path) && !in_shadow(scan.grid.row_of(path.range)));
}

std::vector<Peak> Search::candidates() {
  const double loosest = background.lone() ? std::max({loosest_, 1 / background.cells_in_row(),
                                                       fit.tones.size() > 2 ? kJoinsCrowd : 0})
                                           : loosest_;
  // Two grid points may each be a fifth under the top, and a fitted row has lost some noise.
  const double bound = Law(aperture_, double(antennas_), kKnown).threshold(loosest);
  const double least = (aperture_.gated() ? 0.65 : 0.55) * bound * double(antennas_);
  std::vector<double> lowest(scan.grid.rows, std::numeric_limits<float>::infinity());
  for (Index row = 0; row < scan.grid.rows; ++row) {
    const Level &noise = background.noise[row], &clutter = background.clutter[row];
    const double hidden =
        clutter.best.power > clutter.floor.power ? clutter.floor.power / clutter.best.power : 1;
    const double multiple = raised(row) ? std::min(least, 3.0 * double(antennas_)) : least;
    if (wanted_[row]) lowest[row] = multiple * noise.floor.power * hidden;
  }
  std::vector<Peak> peaks = find_peaks(aperture_, scan, lowest, background.pedestals());
  const auto fails = [&](const Peak& peak) {
    return !passes(peak.path, peak.gain) || negligible(peak) || banned(peak.path);
  };
  peaks.erase(std::remove_if(peaks.begin(), peaks.end(), fails), peaks.end());
  std::sort(peaks.begin(), peaks.end(), [](auto& a, auto& b) { return a.gain > b.gain; });
  return peaks;
}

bool Search::banned(const Path& path) const {
  return std::count_if(fit.dropped.begin(), fit.dropped.end(), [&](const Path& other) {
           const auto [range, doppler] = fit.apart(path, other);
           return std::max(range, doppler) < 0.25;
         }) >= 2;
}

bool Search::near(const Tone& tone, const Path& path) const {
  const auto [range, doppler] = fit.apart(tone.path, path);
  const double walk = std::abs(tone.path.walk) / 2, bend = std::abs(tone.path.bend) / 2;
  return range < kReach + walk && doppler < kReach + walk + bend;
}

void Search::admit(const std::vector<Peak>& peaks) {
  wanted_ = later_;
  tallest_ = peaks.empty() ? 0 : peaks[0].gain / (double(antennas_) * background.usual);
  std::vector<double> highest(aperture_.gated() ? scan.grid.rows : 1);
  const size_t most = kMostTones + (aperture_.gated() ? kMostInGate * aperture_.samples : 0);
  for (const Peak& peak : peaks) {
    if (!background.has_room(peak.row)) {
      crowded[peak.row] = 1;
      continue;
    }
    want(peak.path, wanted_);
    double& top = highest[aperture_.gated() ? peak.row : 0];
    top = std::max(top, peak.gain);
    if (peak.gain < kShare * top || is_sidelobe(peak)) continue;
    if ((full = fit.tones.size() >= most)) break;
    if (fit.looks_ahead(peak.path) && !joins_crowd(peak))
      expect(&peak, peaks.data() + peaks.size(), kShare * top);
    try_peak(peak);
  }
  if (aperture_.holes) fit.remove_mean();
}

bool Search::negligible(const Peak& peak) const {
  constexpr double kRise = 0.2,
                   kLongRow = 64;  // in a longer row, there is room for more such tones
  const double row = double(antennas_) * std::min(aperture_.row_dof, kLongRow) *
                     background.noise[peak.row].floor.power;
  if (background.lone() || raised(peak.row) || peak.gain > kRise * row) return false;
  int neighbours = 0;
  for (const Tone& tone : fit.tones) {
    const auto [range, doppler] = fit.apart(tone.path, peak.path);
    neighbours += std::max(range, doppler) < 2 * kReach ? 1 + 2 * tone.pinned : 0;
  }
  return neighbours > 2;
}

bool Search::is_sidelobe(const Peak& peak) const {
  for (const auto& [path, gain] : fresh_)
    if (gain > peak.gain && gain * coupling(path, peak.path) > peak.gain / 2) return true;
  return false;
}

bool Search::joins_crowd(const Peak& peak) const {
  const auto pinned = [&](const Tone& other) { return other.pinned && near(other, peak.path); };
  const bool faint = background.lone() &&
                     chance(test(peak.path, peak.gain, &Level::own, true)) > lenient(peak.path);
  return faint || std::count_if(fit.tones.begin(), fit.tones.end(), pinned) > 1;
}

void Search::expect(const Peak* first, const Peak* end, double least) {
  const size_t known = fresh_.size();
  std::vector<Path> paths;
  for (const Peak* peak = first;
       peak != end && peak->gain >= least && paths.size() < Lookahead::kTones; ++peak) {
    if (is_sidelobe(*peak) || joins_crowd(*peak)) continue;
    paths.push_back(peak->path);
    fresh_.emplace_back(peak->path, peak->gain);
  }
  fresh_.resize(known);
  fit.expect(paths);
}

void Search::try_peak(const Peak& peak) {
  Tone tone;
  tone.path = tone.birth = peak.path;
  tone.x = VectorXcd::Zero(antennas_);
  if (joins_crowd(peak)) {
    tone.pinned = true, tone.gain = peak.gain;
    Fit::unsettle(tone);
    background.spend(scan, tone.path);
    fresh_.emplace_back(tone.path, tone.gain);
    fit.moved.push_back(tone.path);
    return fit.tones.push_back(std::move(tone));
  }
  Step step = fit.plan({&tone});
  // The scan is older than the tones admitted since, and they may have explained the peak.
  if (tone.gain < peak.gain / 2 || !passes(tone.path, std::max(tone.gain, 0.9 * peak.gain))) {
    if (tone.gain > 0.9 * peak.gain) fit.dropped.push_back(peak.path);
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
  background.spend(scan, tone.path);
  fresh_.emplace_back(tone.path, tone.gain);
  // Slopes that promise this share are tried at once, before the tone's other ripples are
  // admitted. A neighbour 12 dB down could promise as much.
  constexpr double kSmeared = 0.03;
  if (alone && tone.slope_gain > std::max(kSmeared * tone.gain, kSlopeGain * noise(tone.path)))
    bend(tone);
  fit.tones.push_back(std::move(tone));
}

bool Search::follow_smear(const Peak& peak, double gain) {
  constexpr double kWide = 2;       // resolution cells; a pure tone's hill has 1
  constexpr double kGathers = 1.6;  // times the ripple's gain; slopes get less out of two tones
                                    // The foot of the hill must be over the noise of all antennas.
  if (gain < std::max(kSlopeGain, double(antennas_) / kFoot) * noise(peak.path)) return false;
  const Hill hill = hill_of(aperture_, scan, peak);
  if (hill.dopplers < kWide * aperture_.doppler_width) return false;
  const double walk = hill.ranges < kWide * aperture_.range_width ? 0 : hill.ranges;
  const double curve = std::sqrt(std::max(hill.dopplers * hill.dopplers - walk * walk, 0.0));
  Tone best;
  for (const double w : {walk, -walk})
    for (const double b : {0.0, curve, -curve}) {
      if (walk == 0 && (b == 0 || std::signbit(w))) continue;
      Tone tone;
      tone.birth = peak.path;
      tone.path = {hill.centre.doppler, hill.centre.range, b, w};
      tone.x = VectorXcd::Zero(antennas_);
      tone.pinned = true;
      fit.plan({&tone});
      if (tone.gain > best.gain) best = tone;
    }
  if (best.gain < kGathers * gain) return false;
  best.pinned = false;
  bend(best);
  background.spend(scan, best.path);
  fresh_.emplace_back(best.path, best.gain);
  fit.tones.push_back(std::move(best));
  return true;
}

void Search::bend(Tone& tone) {
  constexpr int kSteps = 10;
  tone.slopes = Tone::Slopes::kFitted;
  Fit::unsettle(tone);
  fit.settle(tone, kSteps);
}

void Search::review_slopes() {
  fresh_.clear();
  for (Tone& tone : fit.tones) {
    const Level& level = background.noise[scan.grid.row_of(tone.path.range)];
    // Along a walk the filters are only approximate, too rough for tones that overlap.
    const Clutter& clutter = background.setting(tone.path).clutter;
    const double doppler = std::abs(circular(tone.path.doppler, double(aperture_.chirps)));
    const bool at_notch = clutter.notch() && doppler < kReach + std::abs(tone.path.walk) / 2;
    if (tone.path.walk != 0 && clutter.size() && (tone.pinned || at_notch))
      fit.straighten(tone, tone.birth, Tone::Slopes::kRefused);
    if (tone.pinned || at_notch) continue;
    if (tone.sloped() && tone.slope_gain < kSlopeGain / 2 * level.floor.power)
      fit.straighten(tone, tone.path, Tone::Slopes::kUntried);
    if (tone.slopes != Tone::Slopes::kUntried) continue;
    if (tone.slope_gain < kSlopeGain * level.own.power) continue;
    const auto rival = [&](const Tone& other) {
      return &other != &tone && near(tone, other.path) && other.gain > kShare * tone.slope_gain;
    };
    if (std::count_if(fit.tones.begin(), fit.tones.end(), rival) > 1) continue;
    const double ranges = aperture_.gated() ? 0 : kReach * aperture_.range_width;
    if (tone.slope_gain >
        surroundings(scan, tone.path, ranges, kReach * aperture_.doppler_width).highest)
      bend(tone);
  }
}

void Search::whiten() {
  want_all();
  take_note();
  while (whitenings_) {
    measure(wanted_);
    const Sharing sharing = measure_sharing(aperture_, scan, background, antennas_);
    const bool rounding =
        std::all_of(background.noise.begin(), background.noise.end(),
                    [&](auto& row) { return row.best.power < 2 * background.least; });
    const auto whitening = --whitenings_ && !rounding ? plan_whitening(sharing) : std::nullopt;
    if (whitening) {
      if (whitening->singular) whitenings_ = 1;
      mix(*whitening);
      continue;
    }
    whitenings_ = 0, measured_ = !filters();  // A covariance whose squared entries pass the
                                              // identity's by this factor is plainly shared.
    constexpr double kShared = 1.1;
    const bool shared = sharing.covariance.squaredNorm() > kShared * double(antennas_);
    const double all =
        shared ? channels_of(sharing.covariance, sharing.samples) : double(antennas_);
    for (Index row = 0; row < scan.grid.rows; ++row)
      background.recount(row, std::min(sharing.channels[row], all));
  }
}

void Search::mix(const Whitening& whitening) {
  const MatrixXcd white = inverse_of_lower(whitening.colour);
  residual_.mix(white);
  colour = colour.lazyProduct(whitening.colour).eval();
  fit.mean = fit.mean.lazyProduct(white.transpose()).eval();
  background.most_dof = std::min(background.most_dof, whitening.dof);
  for (Tone& tone : fit.tones) {
    const double before = tone.x.squaredNorm();
    tone.x = white.lazyProduct(tone.x).eval();
    // The best amplitudes stay the best, but the best position does not.
    if (tone.pinned && before > 0)
      tone.gain *= tone.x.squaredNorm() / before;
    else
      Fit::unsettle(tone);
  }
  fit.dropped.clear();
  fit.remove_mean();
  staleness_.all();
  fit.moved.emplace_back();
}

bool Search::eliminate() {
  for (Tone& tone : fit.tones)
    if (unwanted(tone, &Level::best)) Fit::unsettle(tone);
  refine(&Level::best);
  return !fit.moved.empty();
}

}  // namespace csradar::locate
