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
      scanned_(scan.grid.rows) {
  // Until the antennas are known to be white, only a peak that one of them could show counts. In
  // few samples, though, a target that is left out would pass for noise that they share.
  const bool few = !model.by_range && aperture.count < kSamplesAnAntenna * double(antennas_);
  if (whitenings_ && !few) std::fill(background.channels.begin(), background.channels.end(), 1);
}

void Search::start_from(const std::vector<Path>& seeds) {
  // A fit is good to a share of the noise, whose estimate falls with each round.
  constexpr int kHeld = 4, kFree = 2;
  measure(), scan_rows(0);
  for (const Path& path : seeds) {
    if (!background.has_room(scan.grid.row_of(path.range)) || fit.tones.size() == kMostTones) break;
    Tone& tone = fit.tones.emplace_back();
    tone.path = tone.birth = path, tone.x = VectorXcd::Zero(antennas_);
    background.spend(path);
  }
  for (int round = 0; round < kHeld + kFree; ++round) {
    for (Tone& tone : fit.tones) tone.pinned = round < kHeld, ToneFit::unsettle(tone);
    fit.refine(kSweeps, [](const Tone&) { return false; });
    measure(), scan_rows(0);
  }
  for (Tone& tone : fit.tones) ToneFit::unsettle(tone);
}

void Search::run() {
  bool quiet = false, descends = !aperture_.gated();
  double tallest = 0;  // The last round's highest peak, over the noise.
  for (int round = 0; round < kRounds && !converged && !full; ++round) {
    // 1. Scan the rows that are loud enough for this round. Until the antennas are whitened, that
    // is only those whose peaks would spoil their covariance.
    measure();
    const double noise = double(antennas_) * background.usual;
    const double for_whitening = whitenings_ && !aperture_.gated() ? harmless() * noise : 0;
    const double for_peaks = descends ? kQuietRow * scan.highest_energy() : 0;
    const double skipped = scan_rows(std::max(for_peaks, for_whitening));
    std::vector<Peak> peaks = candidates();
    tallest = peaks.empty() ? 0 : peaks[0].gain / noise;
    // What a dense return has left at its edges is no tone, and would be fitted for many rounds.
    const bool was_quiet = std::exchange(
        quiet, tallest <= kQuiet && !whitenings_ && background.by_range() && !background.lone());
    if (admit_hidden() || (quiet && background.beside_dense())) peaks.clear();
    if ((converged = was_quiet && peaks.empty() && skipped < 0)) break;

    // 2. Refit, to a tenth of what this round looks down to. Gates are fitted each at its own pace.
    fit.slack = peaks.empty() || quiet || aperture_.gated() ? 0 : kShare * kShare * peaks[0].gain;
    refine(&Level::floor);
    review_slopes();

    // 3. Admit the peaks, and refit to a tenth of what the next round looks down to.
    fit.slack *= kShare;
    admit(peaks, quiet ? 0 : kShare);
    const bool whitens =
        whitenings_ && skipped < for_whitening && (!fit.moved || tallest < harmless());
    descends &= fit.moved;
    refine(&Level::floor);
    if (whitens) whiten();
    // With nothing left to admit, the fit is taken to the noise.
    if (!fit.moved && std::exchange(fit.slack, 0)) refine(&Level::floor);
    converged = !fit.moved && skipped < 0 && !whitens && !whitenings_;
  }

  // 4. Drop the tones that the settled noise does not bear out.
  whitenings_ = 0, fit.slack = 0;
  if (!converged) measure(), scan_rows(0);
  converged |= tallest < kQuiet;  // A crowd may shed weak peaks for ever.
  if (admit_.size > 1 && background.by_range()) measure(), scan_rows(0);
  for (int round = 0; round < kRounds && eliminate(); ++round) measure(), scan_rows(0);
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

// No peak is higher than the energy of its row.
double Search::scan_rows(double least) {
  const Index rows = scan.grid.rows, reach = nearest(2 * kReach / scan.grid.range_step);
  wanted_.assign(rows, least == 0);
  for (Index row = 0; row < rows && least > 0; ++row)
    for (Index i = -reach; i <= reach && scan.energy(row) >= least; ++i)
      wanted_[wrapped(row + i, rows)] = 1;
  fit.moved = false;
  std::vector<uint8_t> due(rows);
  double skipped = -1;
  for (Index row = 0; row < rows; ++row) {
    due[row] = wanted_[row] && !std::exchange(scanned_[row], 1);
    if (!wanted_[row]) skipped = std::max(skipped, scan.energy(row));
  }
  scan.transform_doppler(due);
  return skipped;
}

void Search::measure() {
  heartbeat_.beat(scan.grid.rows * scan.grid.columns * antennas_);
  fit.forget_expected();

  if (std::exchange(fit.changed, false))
    scan.transform_range(residual_), scanned_.assign(scan.grid.rows, 0);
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
}

bool Search::unwanted(const Tone& tone, Background::Which which) const {
  if (which == &Level::floor && raised(tone.path) &&
      tone.gain > double(antennas_) * background.floor(tone.path))
    return false;
  if (tone.pinned) return chance_of(tone, which) > kStaysInCrowd;
  const bool early = which == &Level::floor && background.lone();
  return chance_of(tone, which) > (early ? 2 * lenient(tone.path) : kKeep * weight(tone.path));
}

void Search::whiten() {
  while (whitenings_) {
    measure();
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
    whitenings_ = 0;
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
  fit.changed = true;
}

bool Search::eliminate() {
  for (Tone& tone : fit.tones)
    if (unwanted(tone, &Level::best)) ToneFit::unsettle(tone);
  refine(&Level::best);
  return fit.moved;
}

}  // namespace csradar::points
