#include "csradar/restore/cleaner.hpp"

namespace csradar::restore {

Cleaner::Cleaner(Fit& fit, Crew& crew)
    : fit_(fit),
      crew_(crew),
      recorded_(fit.valid.spread(fit.groups, fit.valid.count, fit.samples)) {
  panels_.push_back(std::make_unique<Panel>(fit, crew, recorded_, 0, fit.antennas, nullptr));
}

void Cleaner::glance() {
  Panel& panel = *panels_[0];
  fit_.start_from_mean(nullptr);
  panel.note_loud_chirps();
  fit_.survey();
  const double skipped = fit_.echoes(true);
  fit_.take_echoes();
  panel.update(false);
  steady_ = panel.find_steady_burst(skipped) || (panel.cover > 0 && panel.repeats());
}

double Cleaner::start() {
  constexpr int kRefinements = 2;  // each takes 40 dB or more off a burst's part in the mean
  if (fit_.turned) return 0;
  fit_.start_from_mean(nullptr);
  if (fit_.gated) {
    for (int done = 0; done < kRefinements; ++done) update(false), fit_.start_from_mean(nullptr);
    return fit_.holes() ? fit_.survey() : 0;
  }
  for (int done = 0; done < kRefinements; ++done) panels_[0]->refine_mean();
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
  const Index stretches = (fit_.samples + kStretch - 1) / kStretch, size = fit_.groups * stretches;
  Lines<Lanes> means(fit_.antennas, size);
  crew_.for_each(fit_.antennas, fit_.chirps * fit_.samples, [&](Index k, Index, Pulse&) {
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
    std::nth_element(probes.begin(), probes.begin() + probes.size() / 5, probes.end());
    for (Index i = 0; i < size; ++i) means[k][i] = means[k][i] / all(probes[probes.size() / 5]);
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
        panels.push_back(std::make_unique<Panel>(fit_, crew_, recorded_, std::exchange(from, k + 1),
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

void Cleaner::finish(const Outputs& outputs, Report& report) {
  const Index size = fit_.chirps * fit_.samples;
  report.causes.resize(panels_.size() * size), report.intermittent.resize(fit_.rows());
  for (const auto& panel : panels_) {
    report.remains |= panel->remains();
    panel->add_skirts();
    uint8_t* causes = &report.causes[report.panels.size() * size];
    panel->write(causes, panel->first ? nullptr : outputs.misfit);
    report.panels.push_back(panel->end - panel->first);
    if (fit_.gated && !fit_.turned) panel->note_bursts_in_gates(causes);
    for (Index r = 0; r < fit_.rows(); ++r) report.intermittent[r] |= panel->intermittent[r];
  }
  fit_.review_mask();
}

void Cleaner::describe(Report& report) const {
  for (const auto& panel : panels_) {
    report.excess = std::max(report.excess, panel->excess);
    report.cover = std::max(report.cover, panel->cover);
  }
  report.steady = steady_;
}

}  // namespace csradar::restore
