#include "csradar/restore/panel.hpp"

#include <numeric>

namespace csradar::restore {
namespace {

constexpr double kModelError = 1e-5;  // of the frame's power: what the fit may leave without noise
constexpr double kHighestCrest = 50;  // over their mean power, for echoes that are all in phase
// Bursts with this share of the quiet energy prove an interferer. A mistake then costs little.
constexpr double kKnown = 0.5, kKnownEvidence = 0.5;
// A burst that is the same in every chirp lies in the mean chirp. Static echoes are Rayleigh, and
// gather this excess over twice their median once in 1e9 samples, even if 4 samples are alike.
constexpr double kSteadyCrest = 2, kSteadyEvidence = 60;
// The FFT joins a chirp's ends, so a fit errs there as 1 / sin^2. Once it is complete, that reaches
// a twelfth of the chirp and 15 dB. Beside an interferer, 5 dB are allowed for.
constexpr double kEdge = 0.25, kEdgeTrust = 0.03, kKnownTrust = 0.3;
// Of an exponential variable's mean: that of its values under it.
constexpr double kLowerHalf = 0.42;

// Times the level: a receiver lets no such burst end within a sample.
constexpr double kStrong = 100;
constexpr double kLeastKept = 0.2;  // of the best chirp's samples: one with fewer is not trusted
constexpr Index kOpening = 16;  // a burst in the first such part of the first chirp is the start-up
// Repeats are looked for in so many stretches of a chirp, less some at each end, and over so many
// chirps.
constexpr Index kColumns = 16, kEndColumns = 2, kLongestPeriod = 48;

double total(const std::vector<double>& parts) {
  return std::accumulate(parts.begin(), parts.end(), 0.0);
}

}  // namespace

Panel::Panel(FrameFit& fit, Team& team, const LaneMask& recorded, Index first, Index end,
             const Panel* parent)
    : first(first),
      end(end),
      intermittent(fit.rows()),
      fit_(fit),
      team_(team),
      recorded_(recorded),
      lines_(fit.gated ? packs_for<float>(fit.samples) : fit.groups),
      length_(fit.gated ? fit.chirps : fit.samples),
      exists_(fit.groups, fit.samples),
      kept_(fit.groups, fit.samples),
      turned_(fit.gated ? lines_ : 0, length_),
      by_pulse_(fit.gated ? fit.groups : 0, fit.samples),
      bad_(lines_, length_),
      proofs_(2 * team.size(), length_),
      powers_(fit.gated ? turned_ : exists_, lines_, length_),
      errors_(parent ? parent->errors_ : Reals<float>(lines_, all(0))),
      steady_(parent ? parent->steady_ : std::vector<uint8_t>(fit.samples)),
      dropped_(fit.groups * kWidth, kKept) {
  for (Index g = 0; g < fit.groups; ++g) {
    Lanes count = all(0);
    for (Index s = 0; s < fit.samples; ++s) {
      Lanes any = recorded(g, first)[s];
      for (Index k = first + 1; k < end && recorded.count > 1; ++k)
        any = max(any, recorded(g, k)[s]);
      count = count + (exists_[g][s] = kept_[g][s] = any);
    }
    samples_ += count.sum();
  }
  samples_ = std::max(samples_, 1.0);
  for (Index line = 0; line < lines_ && fit.gated; ++line) turn_gates(exists_, line, turned_[line]);
}

// The power that the fit leaves in a group of chirps, on an average antenna of those that have it.
void Panel::misfit(Index group, Lanes* power) const {
  const Index samples = fit_.samples;
  std::fill_n(power, samples, all(0));
  for (Index k = first; k < end; ++k) {
    const Lanes* mask = recorded_(group, k);
    for (Index s = 0; s < samples; ++s)
      power[s] = power[s] + fit_.residual(group, k, s).norm() * mask[s];
  }
  for (Index s = 0; s < samples; ++s) {
    Lanes count = all(recorded_.count > 1 ? 0 : double(end - first));
    for (Index k = first; k < end && recorded_.count > 1; ++k)
      count = count + recorded_(group, k)[s];
    power[s] = power[s] / max(count, all(1));
  }
}

void Panel::measure() {
  team_.for_each(
      fit_.groups, (end - first) * fit_.samples * kWidth,
      [&](Index g, Index, Heartbeat&) { misfit(g, fit_.gated ? by_pulse_[g] : powers_[g]); });
  if (fit_.gated)
    team_.for_each(lines_, length_ * kWidth, [&](Index line, Index, Heartbeat&) {
      turn_gates(by_pulse_, line, powers_[line]);
    });
  // The first fit of a lone chirp takes up some of its bursts, and leaves an uneven rest.
  if (!fit_.gated || (fit_.turned && updates_++ > 0))
    levelling_ = powers_.profile(fit_.turned ? fit_.samples : fit_.chirps);
  team_.for_each(lines_, length_ * kWidth, [&](Index line, Index, Heartbeat&) {
    for (size_t t = 0; t < levelling_.size(); ++t)
      powers_[line][t] = powers_[line][t] * Lanes::all(levelling_[t]);
    powers_.smooth(line);
  });
  least_ = std::max(kModelError * fit_.power(), 1e-20);
}

void Panel::refine_mean() {
  measure();
  for (Index g = 0; g < lines_; ++g)
    for (Index s = 0; s < length_; ++s) bad_[g][s] = all(1) / (powers_.windows(g)[s] + all(least_));
  fit_.start_from_mean(&bad_);
}

// `least` is 0 while strong echoes wait to be fitted.
float Panel::edge_trust(Index sample, double least) const {
  const double sine = std::sin(double(EIGEN_PI) * (double(sample) + 0.5) / double(length_));
  return float(least > 0 ? std::clamp(sine * sine / (kEdge * kEdge), least, 1.0) : sine * sine);
}

// The fit's error at the ends is in all chirps, so their usual power there bounds it too.
std::vector<float> Panel::trust(double least) const {
  std::vector<float> weights(length_);
  team_.for_each(length_, 2 * fit_.chirps, [&](Index s, Index, Heartbeat&) {
    const auto mean_under = [&](float bar) {
      Lanes sum = all(0), count = all(0);
      for (Index g = 0; g < lines_; ++g) {
        const Lanes counts = if_greater(powers_[g][s], all(bar), all(0), kept_[g][s]);
        sum = sum + powers_[g][s] * counts, count = count + counts;
      }
      return sum.sum() / std::max(count.sum(), 1.f);
    };
    if ((weights[s] = edge_trust(s, least)) == 1) return;
    const float mean = mean_under(std::numeric_limits<float>::max());
    const float usual = std::min(mean, mean_under(mean) / float(kLowerHalf));
    if (usual > 0) weights[s] = std::clamp(float(level_) / usual, weights[s], 1.f);
  });
  return weights;
}

bool Panel::find_steady_burst(double skipped) {
  Lines<Lanes> whole(1, length_);
  std::fill_n(whole[0], length_, all(1));
  Powers mean(whole, 1, length_);
  for (Index s = 0; s < length_; ++s) mean[0][s] = all(fit_.mean_power[s]);
  mean.smooth(0);
  std::vector<float> windows(length_);
  for (Index s = 0; s < length_; ++s) windows[s] = mean.windows(0)[s][0];

  const Lanes level = all((quantile(windows, 0.5) + level_ + skipped) * kSteadyCrest);
  Reals<float> on(length_), proof(length_);
  for (Index s = 0; s < length_; ++s) proof[s] = mean[0][s] / level;
  mean.runs(0, proof.data(), on.data());
  for (Index s = 0; s < length_; ++s) proof[s] = proof[s] * all(edge_trust(s, 0));
  mean.confirm(0, proof.data(), all(kSteadyEvidence), on.data());

  // A run from an end of the chirp is the receiver settling, or echoes that are in phase.
  bool any = false;
  for (Index from = 0, to = 0; from < length_; from = ++to) {
    while (to < length_ && on[to][0] > 0) ++to;
    if (to == from || std::min(from, length_ - to) <= length_ / kOpening) continue;
    any = true;
    const Index skirt = Index(kSkirt * double(to - from));
    for (Index s = std::max<Index>(from - skirt, 0); s < std::min(to + skirt, length_); ++s) {
      steady_[s] = 1;
      for (Index g = 0; g < lines_; ++g) bad_[g][s] = exists_[g][s];
    }
  }
  if (any) apply();
  return any;
}

void Panel::mark_chirps(bool settled) {
  const Quiet quiet = powers_.quiet(0, fit_.chirps, least_);
  level_ = quiet.level;
  // Once there is interference, less speaks for more of it, and a mistake costs little.
  const bool known = excess > kKnown;
  if (known && !repeating_.has_value()) repeating_ = repeats();
  const double edges[] = {0, kEdgeTrust, kKnownTrust};
  const std::vector<float> weights = trust(repeating_ == true ? 1 : edges[settled + known]);
  // Echoes only get fewer. Bursts that are left in would pass for more, and hide the others.
  if (updates_ > 0) echoes_ = std::min(echoes_, fit_.echoes(!(known && settled)));
  const double lasting = updates_++ > 0 ? echoes_ : fit_.echoes(true);
  std::vector<double> energies(lines_), counts(lines_);
  std::vector<std::vector<uint8_t>> rows(team_.size(), std::vector<uint8_t>(fit_.rows()));
  team_.for_each(lines_, 4 * length_ * kWidth, [&](Index g, Index member, Heartbeat&) {
    Lanes *on = bad_[g], *proof = proofs_[member], energy = all(0), count = all(0);
    const Lanes own = max(errors_[g], passing_echoes(g, level_, rows[member])), *power = powers_[g];
    const Lanes evidence = all(quiet.evidence * (known || wary ? kKnownEvidence : 1));
    // Even at a chirp's ends, the fit's error is no higher than the echoes themselves.
    const Lanes gross =
        all(kHighestCrest) * (all(fit_.power() + lasting) + max(own, errors_[g] / all(kEchoError)));
    const auto weight = [&](Index s) { return all(levelling_.empty() ? 1 : levelling_[s]); };
    const auto over = [&](Index s, double crest) {
      return power[s] / (all(level_) + all(crest) * (own + all(lasting) * weight(s)));
    };
    for (Index s = 0; s < length_; ++s)
      proof[s] = max(over(s, kEchoCrest) * Lanes::all(weights[s]),
                     power[s] / (all(level_) + gross * weight(s)));
    if (!powers_.may_confirm(g, proof, evidence)) {
      for (Index s = 0; s < length_; ++s) on[s] = steady_[s] ? exists_[g][s] : all(0);
      return;
    }
    Lanes* const ratio = proofs_[team_.size() + member];
    for (Index s = 0; s < length_; ++s) ratio[s] = over(s, kEchoReach);
    powers_.runs(g, ratio, on);
    powers_.confirm(g, proof, evidence, on);
    for (Index s = 0; s < length_; ++s)
      proof[s] = if_greater(over(s, kEchoCrest), all(kStrong), on[s], all(0));
    for (Index s = 0; s < length_; ++s) {
      on[s] =
          max(on[s], max(proof[std::max<Index>(s - 1, 0)], proof[std::min(s + 1, length_ - 1)]));
      on[s] = on[s] * exists_[g][s], energy = energy + on[s] * power[s], count = count + on[s];
      if (steady_[s]) on[s] = exists_[g][s];
    }
    energies[g] = energy.sum(), counts[g] = count.sum();
  });
  for (Index r = 0; r < fit_.rows(); ++r)
    intermittent[r] = std::any_of(rows.begin(), rows.end(), [&](auto& part) { return part[r]; });
  excess = total(energies) / (level_ * samples_), cover = total(counts) / samples_;
}

// A first chirp that opens with a burst is the radar starting up. Scraps are not trusted either.
void Panel::drop_chirps() {
  Reals<float> kept(lines_, all(0));
  float most = 0;
  for (Index g = 0; g < lines_; ++g) {
    for (Index s = 0; s < length_; ++s) kept[g] = kept[g] + exists_[g][s] - bad_[g][s];
    most = std::max(most, kept[g].largest());
  }
  for (Index c = 0; c < fit_.chirps; ++c)
    dropped_[c] = get(kept, c) < kLeastKept * most ? kRestOfChirp : kKept;
  for (Index s = 0; s <= length_ / kOpening; ++s)
    if (bad_[0][s][0] > 0) dropped_[0] = kStartUp;
}

double Panel::update(bool settled) {
  measure();
  fit_.turned ? mark_in_gates() : fit_.gated ? mark_pulses() : mark_chirps(settled);
  return change_ = apply();
}

// In noise, the powers of samples that lie a few apart are independent. Bursts that are too weak to
// be found one by one still tie them together.
bool Panel::is_noise(double noise) const {
  constexpr Index kApart = 3;
  constexpr double kTied = 0.1;  // Bursts of 3 dB in a fifth of the samples give this much.
  // What is left of the echoes may double the level, for which the lower evidence makes up.

  if (change_ > 0 || level_ + kEchoCrest * fit_.echoes(true) > 2 * noise) return false;
  double products = 0, count = 1;
  for (Index s = 0; s + kApart < length_; ++s) {
    Lanes first = all(0), second = all(0), product = all(0), pairs = all(0);
    for (Index g = 0; g < lines_; ++g) {
      const Lanes both = exists_[g][s] * exists_[g][s + kApart];
      const Lanes a = powers_[g][s] * both / all(level_),
                  b = powers_[g][s + kApart] * both / all(level_);
      first = first + a, second = second + b, product = product + a * b, pairs = pairs + both;
    }
    const double n = pairs.sum(), expected = double(first.sum()) * second.sum();
    if (expected > 0) products += n * n * product.sum() / expected - n, count += n;
  }

  return products / count < kTied;
}

bool Panel::repeats() const {
  const Index chirps = fit_.chirps, lags = std::min(chirps / 2, kLongestPeriod);
  std::vector<std::complex<double>> products(lags + 1);
  Eigen::VectorXcf column(chirps);
  // The worst column of each stretch, but for the ends, where the fit's own error repeats.
  for (Index stretch = kEndColumns; stretch < kColumns - kEndColumns; ++stretch) {
    Index s = stretch * length_ / kColumns;
    float most = 0;
    for (Index at = s; at < (stretch + 1) * length_ / kColumns; ++at) {
      Lanes count = all(0);
      for (Index g = 0; g < lines_; ++g) count = count + bad_[g][at];
      if (count.sum() > most) most = count.sum(), s = at;
    }
    if (most == 0) continue;
    for (Index c = 0; c < chirps; ++c)
      column[c] = fit_.residual_at(c, first, s) *
                  (bad_[c / kWidth][s] * recorded_(c / kWidth, first)[s])[c % kWidth];
    for (Index lag = 0; lag <= lags; ++lag)
      products[lag] += column.head(chirps - lag).dot(column.tail(chirps - lag));
  }
  for (Index lag = 1; lag <= lags; ++lag)
    if (std::abs(products[lag]) > kAlike * products[0].real()) return true;
  return false;
}

bool Panel::remains() const {
  if (fit_.gated || excess < kKnown) return false;
  Lanes left = all(0), kept = all(0);
  for (Index g = 0; g < lines_; ++g)
    for (Index s = 0; s < length_; ++s) {
      const Lanes power = powers_[g][s] * kept_[g][s];
      left = left + if_greater(power, all(kStrong * level_),
                               power / all(levelling_.empty() ? 1 : levelling_[s]), all(0)),
      kept = kept + kept_[g][s];
    }
  // The fit has taken a part of it, and the debiasing enlarges the rest.
  return 4 * left.sum() > (samples_ - kept.sum()) * (fit_.power() + level_);
}

void Panel::add_skirts() {
  if (fit_.gated || cover == 0 || !repeats()) return;
  for (Index g = 0; g < lines_; ++g) powers_.widen(g, bad_[g], proofs_[0]);
  apply();
}

double Panel::apply() {
  if (!fit_.gated) drop_chirps();
  double changed = 0;
  for (Index g = 0; g < fit_.groups; ++g) {
    Lanes whole, differ = all(0);
    for (Index lane = 0; lane < kWidth; ++lane) whole[lane] = dropped_[g * kWidth + lane] == kKept;
    for (Index s = 0; s < fit_.samples; ++s) {
      const Lanes now = (exists_[g][s] - bad(g, s)) * whole, step = now - kept_[g][s];
      differ = differ + step * step, kept_[g][s] = now;
    }
    changed += differ.sum();
    for (Index k = first; k < std::min(end, fit_.valid.count) && differ.sum() > 0; ++k)
      for (Index s = 0; s < fit_.samples; ++s)
        fit_.valid(g, k)[s] = recorded_(g, k)[s] * kept_[g][s];
  }
  return changed / samples_;
}

Lanes Panel::bad(Index group, Index sample) const {
  if (!fit_.gated) return bad_[group][sample];
  Lanes values = all(0);
  for (Index c = group * kWidth; c < std::min((group + 1) * kWidth, length_); ++c)
    values[c % kWidth] = bad_[sample / kWidth][c][sample % kWidth];
  return values;
}

void Panel::write(uint8_t* causes, float* misfit) const {
  for (Index g = 0; g < fit_.groups; ++g) {
    Lanes whole, burst;
    for (Index lane = 0; lane < kWidth; ++lane) {
      whole[lane] = dropped_[g * kWidth + lane];
      burst[lane] = dropped_[g * kWidth + lane] == kStartUp ? kStartUp : kBurst;
    }
    const Index first = g * kWidth * fit_.samples, lanes = fit_.chirps - g * kWidth;
    write_lanes(causes + first, fit_.samples, lanes, fit_.samples, 1, [&](Index s) {
      return if_greater(bad(g, s), all(0), burst, whole) * exists_[g][s];
    });
    if (misfit)
      write_lanes(misfit + first, fit_.samples, lanes, fit_.samples, 1, [&](Index s) {
        return fit_.gated ? by_pulse_[g][s]
                          : powers_[g][s] / all(levelling_.empty() ? 1 : levelling_[s]);
      });
  }
}

}  // namespace csradar::restore
