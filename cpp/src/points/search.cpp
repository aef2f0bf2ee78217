#include "csradar/points/search.hpp"

#include "csradar/common/cholesky.hpp"

namespace csradar::points {

Search::Search(const Aperture& aperture, const Sidelobes& sidelobes, NoiseOptions model,
               PerCell admit, double strictest, double rounding, Residual& residual, Team& team)
    : sidelobes(sidelobes),
      scan(aperture, residual.antennas(), team),
      background(aperture, scan.grid, residual.antennas(), model),
      fit(aperture, sidelobes, background, residual, team.heartbeat()),
      colour(MatrixXcd::Identity(residual.antennas(), residual.antennas())),
      crowded(scan.grid.rows),
      aperture_(aperture),
      residual_(residual),
      heartbeat_(team.heartbeat()),
      admit_(admit),
      loosest_(admit.largest()),
      strictest_(strictest),
      rounding_(rounding),
      antennas_(residual.antennas()),
      whitenings_(antennas_ == 1 || model.power ? 0 : kWhitenings),
      staleness_(aperture, scan.grid, sidelobes),
      wanted_(scan.grid.rows, 1),
      later_(scan.grid.rows) {
  // Until the antennas are known to be white, only a peak that one of them could show counts. In
  // few samples, though, a target that is left out would pass for noise that they share.
  const bool few = !model.by_range && aperture.count < kSamplesAnAntenna * double(antennas_);
  if (whitenings_ && !few) std::fill(background.channels.begin(), background.channels.end(), 1);
}

void Search::start_from(const std::vector<Path>& seeds) {
  // A fit is good to a share of the noise, whose estimate falls with each round.
  constexpr int kHeld = 4, kFree = 2;
  look();
  for (const Path& path : seeds) {
    if (!background.has_room(scan.grid.row_of(path.range)) || fit.tones.size() == kMostTones) break;
    Tone& tone = fit.tones.emplace_back();
    tone.path = tone.birth = path, tone.x = VectorXcd::Zero(antennas_);
    background.spend(path);
  }
  for (int round = 0; round < kHeld + kFree; ++round) {
    for (Tone& tone : fit.tones) tone.pinned = round < kHeld, ToneFit::unsettle(tone);
    fit.refine(kSweeps, [](const Tone&) { return false; });
    want_all(), look();
  }
  for (Tone& tone : fit.tones) ToneFit::unsettle(tone);
}

void Search::run() {
  for (int round = 0; round < kRounds && !converged && !full; ++round) {
    if (whitenings_) want_all();
    look();
    const bool whole = std::find(wanted_.begin(), wanted_.end(), 0) == wanted_.end();
    std::vector<Peak> peaks = candidates();
    const bool loud = peaks.size() && peaks[0].gain > kQuiet * double(antennas_) * background.usual;
    // What a dense return has left at its edges is no tone, and would be fitted for many rounds.
    if ((converged = quiet_ && whole && (background.beside_dense() ? !loud : peaks.empty()))) break;
    quiet_ = background.by_range() && !background.lone() && !whitenings_ && !loud;
    if (admit_hidden()) peaks.clear();
    // The fit must be good to a tenth of what this round looks down to, and then of what the next
    // does. Gates are fitted each at its own pace.
    fit.slack = peaks.empty() || quiet_ || aperture_.gated() ? 0 : kShare * kShare * peaks[0].gain;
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
    if (fit.moved.empty() || tallest_ < kQuiet) want_all();
  }
  puts_off_ = false, whitenings_ = 0;
  fit.slack = 0;
  if (!converged) want_all(), look();
  converged |= tallest_ < kQuiet;  // a crowd may shed weak peaks for ever
  const auto by_prior = [&](const Tone& tone) {
    return chance_of(tone, &Level::best) > kKeep * strictest_;
  };
  if (admit_.size > 1 && background.by_range() &&
      std::any_of(fit.tones.begin(), fit.tones.end(), by_prior))
    want_all(), look();
  for (int round = 0; round < kRounds && eliminate(); ++round) want_all(), look();
}

Test Search::test(const Path& path, double gain, Background::Which which, bool inside) const {
  // A real tone that is its own mirror image has half the degrees of freedom.
  return background.test(scan.grid.row_of(path.range), gain / (1 + self_mirror(aperture_, path)),
                         which, inside);
}

double Search::own_gain(const Tone& tone) const {
  constexpr double kLeast = 0.25;  // tones never take more than the rest of the samples
  if (background.by_range() || fit.joint()) return tone.gain;
  const double others = std::max(double(fit.tones.size()) - 1, 0.0) * background.dof_of_tone();
  return tone.gain * std::max(1 - aperture_.leakage() * others / aperture_.count, kLeast);
}

bool Search::doubtful(const Path& path, double chance) const {
  constexpr double kAnywhere = 0.01, kInGate = 0.25;  // of the frame, and of a prior's weight
  return chance >
         std::max(kAnywhere / background.cells_in_row(), kInGate * (weight(path) - strictest_));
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
  heartbeat_.beat(scan.grid.rows * scan.grid.columns * antennas_);
  measured_ &= fit.changes.empty();
  take_note();
  staleness_.spread();
  std::vector<uint8_t> stale(wanted_.size());
  for (Index row = 0; row < scan.grid.rows; ++row)
    stale[row] =
        wanted_[row] &&
        staleness_.stale(row, double(antennas_) * noise({0, scan.grid.range(double(row))}));
  measure(whitenings_ ? wanted_ : stale);
  measured_ = whitenings_;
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
  // No peak is higher than the energy of its row.
  if (aperture_.gated()) return;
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
  fit.forget_expected();
  if (!std::exchange(measured_, false)) scan.transform_range(residual_, kept);
  std::vector<double> doubtful(fit.tones.size());
  // Until the search has settled, the level is too high to tell which tones only the prior keeps.
  for (size_t t = 0; t < doubtful.size() && admit_.size > 1 && background.by_range() && converged;
       ++t)
    if (const Tone& tone = fit.tones[t]; chance_of(tone, &Level::best) > kKeep * strictest_)
      doubtful[t] = tone.gain;
  background.update(scan, fit.tones, doubtful);
  if (rounding_) {
    double energy = 0;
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

void Search::whiten() {
  want_all();
  measured_ &= fit.changes.empty();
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
    whitenings_ = 0, measured_ = true;
    // A covariance whose squared entries pass the identity's by this factor is plainly shared.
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
  background.most_dof = std::min(background.most_dof, whitening.dof);
  for (Tone& tone : fit.tones) {
    const double before = tone.x.squaredNorm();
    tone.x = white.lazyProduct(tone.x).eval();
    // The best amplitudes stay the best, but the best position does not.
    if (tone.pinned && before > 0)
      tone.gain *= tone.x.squaredNorm() / before;
    else
      ToneFit::unsettle(tone);
  }
  fit.dropped.clear();
  fit.forget_expected();
  staleness_.all();
  fit.moved.emplace_back();
}

bool Search::eliminate() {
  for (Tone& tone : fit.tones)
    if (unwanted(tone, &Level::best)) ToneFit::unsettle(tone);
  refine(&Level::best);
  return !fit.moved.empty();
}

}  // namespace csradar::points
