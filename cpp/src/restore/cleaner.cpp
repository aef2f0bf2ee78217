#include "csradar/restore/cleaner.hpp"

namespace csradar::restore {

Cleaner::Cleaner(FrameFit& fit, Team& team)
    : fit_(fit),
      team_(team),
      recorded_(fit.valid.spread(fit.groups, fit.valid.count, fit.samples)) {
  panels_.push_back(std::make_unique<Panel>(fit, team, recorded_, 0, fit.antennas, nullptr));
}

void Cleaner::glance(const Piece& piece, Index chirps, bool thorough, Bursts& bursts) {
  Panel& panel = *panels_[0];
  fit_.start_from_mean(nullptr);
  panel.note_loud_chirps();
  const bool passing = std::count(panel.intermittent.begin(), panel.intermittent.end(), 1);
  fit_.survey();
  const double skipped = fit_.echoes(true);
  if ((bursts.hidden |= thorough && passing)) return;
  const double noise = thorough ? fit_.noise_between_echoes() : 0;
  fit_.take_echoes();
  panel.wary = thorough;
  panel.update(thorough);
  steady_ = panel.find_steady_burst(thorough ? 0 : skipped) || (panel.cover > 0 && panel.repeats());
  describe(piece, chirps, bursts);
  if (!thorough) return;
  const std::vector<uint8_t> differs = borders(true);
  bursts.hidden =
      steady_ || !panel.is_noise(noise) || std::count(differs.begin(), differs.end(), 1);
}

double Cleaner::start() {
  if (fit_.turned) return 0;
  fit_.start_from_mean(nullptr);
  if (fit_.gated) {
    update(false), fit_.start_from_mean(nullptr);
    return fit_.holes() ? fit_.survey() : 0;
  }
  panels_[0]->refine_mean();
  panels_[0]->note_loud_chirps();
  const double highest = fit_.survey();
  update(false);
  for (const auto& panel : panels_) steady_ |= panel->find_steady_burst(0);
  if (steady_) fit_.review_mask();
  return highest;
}

// Whether each antenna differs from the one before it: more stretches are loud on only one of the
// two than are left out and loud on both. Until the fit has `settled`, echoes make such stretches
// too, so only those count that are left out. At a chirp's ends that is always so.
std::vector<uint8_t> Cleaner::borders(bool settled) const {
  constexpr Index kStretch = 8, kProbes = 256;
  constexpr double kLoud = 12;   // times the lowest fifth, which real noise passes once in 1e8
  constexpr double kUnlike = 8;  // antennas differ by less in their gain towards an interferer
  if (fit_.antennas == 1) return {0};
  const Index stretches = (fit_.samples + kStretch - 1) / kStretch, size = fit_.groups * stretches;
  Lines<Lanes> means(fit_.antennas, size);
  team_.for_each(fit_.antennas, fit_.chirps * fit_.samples, [&](Index k, Index, Heartbeat&) {
    for (Index g = 0, i = 0; g < fit_.groups; ++g)
      for (Index first = 0; first < fit_.samples; first += kStretch, ++i) {
        const Lanes* mask = recorded_(g, k);
        Lanes sum = all(0), count = all(0);
        for (Index s = first; s < std::min(first + kStretch, fit_.samples); ++s)
          sum = sum + fit_.residual(g, k, s).norm() * mask[s], count = count + mask[s];
        means[k][i] = if_greater(count, all(kStretch - 1), sum, all(0));
      }
    std::vector<float> probes;
    for (Index i = 0; i < size * kWidth; i += size * kWidth / kProbes | 1)
      if (const float mean = means[k][i / kWidth][i % kWidth]; mean > 0) probes.push_back(mean);
    if (probes.empty()) return;
    const Lanes calm = all(quantile(probes, 0.2));
    for (Index i = 0; i < size; ++i) means[k][i] = means[k][i] / calm;
  });
  std::vector<uint8_t> differs(fit_.antennas);
  for (Index k = 1; k < fit_.antennas; ++k) {
    Lanes votes = all(0);
    for (Index g = 0, i = 0; g < fit_.groups; ++g)
      for (Index first = 0; first < fit_.samples; first += kStretch, ++i) {
        const Index middle = std::min(first + kStretch / 2, fit_.samples - 1);
        const bool inside = 10 * std::min(middle, fit_.samples - middle) > fit_.samples;
        const Lanes out = all(1) - fit_.valid(g, k)[middle] * fit_.valid(g, k - 1)[middle];
        const Lanes low = min(means[k - 1][i], means[k][i]),
                    high = max(means[k - 1][i], means[k][i]);
        const Lanes vote =
            if_greater(high, all(kUnlike) * low, max(out, all(settled && inside)), all(0) - out);
        votes = votes + if_greater(high, all(kLoud), if_greater(low, all(0), vote, all(0)), all(0));
      }
    differs[k] = votes.sum() > 2;  // fewer cost little where all antennas lose them
  }
  return differs;
}

bool Cleaner::split(bool settled) {
  if (fit_.turned || Index(panels_.size()) == fit_.antennas) return false;
  const std::vector<uint8_t> differs = borders(settled);
  std::vector<std::unique_ptr<Panel>> panels;
  for (auto& old : panels_) {
    const auto first = differs.begin() + old->first + 1, end = differs.begin() + old->end;
    if (std::find(first, end, 1) == end) {
      panels.push_back(std::move(old));
      continue;
    }
    if (fit_.valid.count == 1)
      fit_.valid = fit_.valid.spread(fit_.groups, fit_.antennas, fit_.samples);
    for (Index k = old->first, from = k; k < old->end; ++k) {
      for (Index g = 0; g < fit_.groups; ++g)
        std::copy_n(recorded_(g, k), fit_.samples, fit_.valid(g, k));
      if (k + 1 == old->end || differs[k + 1])
        panels.push_back(std::make_unique<Panel>(fit_, team_, recorded_, std::exchange(from, k + 1),
                                                 k + 1, old.get()));
    }
  }
  panels_.swap(panels);
  if (panels_.size() == panels.size()) return false;
  fit_.review_mask();
  return true;
}

double Cleaner::update(bool settled) {
  const auto decide = [&] {
    double change = 0;
    for (const auto& panel : panels_) change = std::max(change, panel->update(settled));
    return change;
  };
  double change = decide();
  // Strong bursts show at once, and weak ones when the echoes are fitted.
  if ((settled ? !std::exchange(settled_, true) : change > 0 && !std::exchange(seen_, true)) &&
      split(settled))
    decide(), change = 1;
  if (change > 0) fit_.review_mask();
  return change;
}

void Cleaner::finish(const Piece& piece, Index chirps, Bursts& bursts) {
  const Index samples = fit_.samples;
  // The pieces of a long frame may differ in their panels, so each antenna has its own causes.
  const Index masks =
      fit_.turned || (panels_.size() == 1 && fit_.chirps == chirps) ? 1 : fit_.antennas;
  bursts.causes.resize(chirps * masks * samples), bursts.misfit.resize(chirps * samples);
  Bytes causes(fit_.chirps * samples);
  std::vector<float> misfit(causes.size());
  for (const auto& panel : panels_) {
    bursts.remains |= panel->remains();
    panel->add_skirts();
    panel->write(causes.data(), panel->first ? nullptr : misfit.data());
    if (fit_.gated && !fit_.turned) panel->note_bursts_in_gates(causes.data());
    for (Index c = piece.from; c < piece.to; ++c)
      for (Index k = panel->first; k < std::min(panel->end, masks); ++k)
        std::copy_n(&causes[(c - piece.first) * samples], samples,
                    &bursts.causes[(c * masks + k) * samples]);
  }
  std::copy_n(&misfit[(piece.from - piece.first) * samples], (piece.to - piece.from) * samples,
              &bursts.misfit[piece.from * samples]);
  describe(piece, chirps, bursts);
  fit_.review_mask();
}

void Cleaner::describe(const Piece& piece, Index chirps, Bursts& bursts) const {
  const double share = double(piece.to - piece.from) / double(chirps);
  double excess = 0, cover = 0;
  bursts.intermittent.resize(fit_.rows());
  for (const auto& panel : panels_) {
    excess = std::max(excess, panel->excess), cover = std::max(cover, panel->cover);
    for (Index r = 0; r < fit_.rows(); ++r) bursts.intermittent[r] |= panel->intermittent[r];
  }
  bursts.excess += share * excess, bursts.cover += share * cover, bursts.steady |= steady_;
}

}  // namespace csradar::restore
