#include "csradar/restore/cleaner.hpp"

#include <numeric>

namespace csradar::restore {
namespace {

// `reference.bursts` gives the reason for each.
constexpr double kModelError = 1e-5, kGateError = 0.02;
constexpr double kEchoCrest = 4, kEchoReach = 1.5, kKnown = 0.5, kKnownEvidence = 0.5;
constexpr double kCalmChirps = 0.15, kDeepestBeat = 0.06, kPlateau = 2, kStepped = 0.03;
constexpr double kSteadyCrest = 2, kSteadyEvidence = 60;
constexpr double kEdge = 0.25, kEdgeTrust = 0.03, kKnownTrust = 0.3, kLowerHalf = 0.42;
constexpr double kUnsettling = 0.02, kStrong = 100, kAlike = 0.5, kLeastKept = 0.2;
constexpr Index kOpening = 16, kColumns = 16, kEndColumns = 2, kLongestPeriod = 48;

double total(const std::vector<double>& parts) {
  return std::accumulate(parts.begin(), parts.end(), 0.0);
}

}  // namespace

Cleaner::Cleaner(Fit& fit, Crew& crew)
    : fit_(fit),
      crew_(crew),
      lines_(fit.gated ? packs_for<float>(fit.samples) : fit.groups),
      length_(fit.gated ? fit.chirps : fit.samples),
      exists_(fit.groups, fit.samples),
      turned_(fit.gated ? lines_ : 0, length_),
      by_pulse_(fit.gated ? fit.groups : 0, fit.samples),
      bad_(lines_, length_),
      proofs_(crew.size(), length_),
      powers_(fit.gated ? turned_ : exists_, lines_, length_),
      steady_(fit.samples),
      dropped_(fit.groups * kWidth, kKept) {
  for (Index g = 0; g < fit.groups; ++g) {
    Lanes count = all(0);
    for (Index s = 0; s < fit.samples; ++s) count = count + (exists_[g][s] = fit.valid[g][s]);
    recorded_ += count.sum();
  }
  for (Index line = 0; line < lines_ && fit.gated; ++line) turn_gates(exists_, line, turned_[line]);
}

// The pulses of a group of gates, with a gate in each lane.
void Cleaner::turn_gates(const Lines<Lanes>& values, Index line, Lanes* turned) const {
  std::fill_n(turned, length_, all(0));
  for (Index gate = line * kWidth; gate < std::min((line + 1) * kWidth, fit_.samples); ++gate)
    for (Index t = 0; t < length_; ++t)
      turned[t][gate % kWidth] = values[t / kWidth][gate][t % kWidth];
}

void Cleaner::measure() {
  crew_.for_each(fit_.groups, fit_.antennas * fit_.samples * kWidth, [&](Index g, Index, Pulse&) {
    fit_.misfit(g, exists_[g], fit_.gated ? by_pulse_[g] : powers_[g]);
    if (!fit_.gated) powers_.smooth(g);
  });
  least_ = std::max(kModelError * fit_.power(), 1e-20);
}

void Cleaner::start(Index refinements) {
  fit_.start_from_mean(exists_);
  for (Index done = 0; done < refinements; ++done) {
    measure();
    for (Index g = 0; g < lines_; ++g)
      for (Index s = 0; s < length_; ++s)
        bad_[g][s] = exists_[g][s] / (powers_.windows(g)[s] + all(least_));
    fit_.start_from_mean(bad_);
  }
}

// Whether the calm chirps are a plateau far under the others, which no fading echo makes.
bool Cleaner::power_steps() const {
  std::vector<double> means;
  for (Index g = 0; g < lines_; ++g) {
    Lanes sum = all(0), count = all(0);
    for (Index s = 0; s < length_; ++s)
      sum = sum + powers_[g][s] * fit_.valid[g][s], count = count + fit_.valid[g][s];
    for (Index lane = 0; lane < kWidth; ++lane)
      if (count[lane] > 0) means.push_back(sum[lane] / count[lane]);
  }
  if (means.empty()) return false;
  const auto calm = means.begin() + Index(kCalmChirps * double(means.size()));
  std::nth_element(means.begin(), calm, means.end());
  return *calm * double(means.size()) < kDeepestBeat * total(means) &&
         *calm <= kPlateau * *std::min_element(means.begin(), calm + 1);
}

void Cleaner::skip_echoes() {
  measure();
  if (!power_steps()) skipped_ = fit_.echoes(true), fit_.take_echoes();
}

// `least` is 0 while strong echoes wait to be fitted.
float Cleaner::edge_trust(Index sample, double least) const {
  const double sine = std::sin(double(EIGEN_PI) * (double(sample) + 0.5) / double(length_));
  return float(least > 0 ? std::clamp(sine * sine / (kEdge * kEdge), least, 1.0) : sine * sine);
}

// The fit's error at the ends is in all chirps, so their usual power there bounds it too.
std::vector<float> Cleaner::trust(double least) const {
  std::vector<float> weights(length_);
  crew_.for_each(length_, 2 * fit_.chirps, [&](Index s, Index, Pulse&) {
    const auto mean_under = [&](float bar) {
      Lanes sum = all(0), count = all(0);
      for (Index g = 0; g < lines_; ++g) {
        const Lanes counts = if_greater(powers_[g][s], all(bar), all(0), fit_.valid[g][s]);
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

bool Cleaner::find_steady_burst() {
  Lines<Lanes> whole(1, length_);
  std::fill_n(whole[0], length_, all(1));
  Powers mean(whole, 1, length_);
  for (Index s = 0; s < length_; ++s) mean[0][s] = all(fit_.mean_power[s]);
  mean.smooth(0);
  std::vector<float> windows(length_);
  for (Index s = 0; s < length_; ++s) windows[s] = mean.windows(0)[s][0];
  std::nth_element(windows.begin(), windows.begin() + length_ / 2, windows.end());
  const Lanes level = all((windows[length_ / 2] + level_ + skipped_) * kSteadyCrest);
  Reals<float> on(length_), proof(length_);
  for (Index s = 0; s < length_; ++s) proof[s] = mean[0][s] * all(edge_trust(s, 0)) / level;
  mean.runs(0, level, on.data());
  mean.confirm(0, proof.data(), all(kSteadyEvidence), on.data());

  // A run from an end of the chirp is the receiver settling, or echoes that are in phase.
  bool any = false;
  for (Index first = 0, end = 0; first < length_; first = ++end) {
    while (end < length_ && on[end][0] > 0) ++end;
    if (end == first || std::min(first, length_ - end) <= length_ / kOpening) continue;
    any = true;
    const Index skirt = Index(kSkirt * double(end - first));
    for (Index s = std::max<Index>(first - skirt, 0); s < std::min(end + skirt, length_); ++s) {
      steady_[s] = 1;
      for (Index g = 0; g < fit_.groups; ++g) fit_.valid[g][s] = all(0);
    }
  }
  if (any) fit_.review_mask();
  return any;
}

void Cleaner::mark_gates() {
  std::vector<double> counts(lines_);
  crew_.for_each(lines_, 8 * length_ * kWidth, [&](Index line, Index member, Pulse&) {
    turn_gates(by_pulse_, line, powers_[line]);
    powers_.smooth(line);
    Lanes level = all(1), wary = all(1), evidence = all(1), count = all(0);
    for (Index gate = line * kWidth; gate < std::min((line + 1) * kWidth, fit_.samples); ++gate) {
      const Quiet quiet = powers_.quiet(gate, 1, least_);
      level[gate % kWidth] = float(quiet.level), evidence[gate % kWidth] = float(quiet.evidence);
      wary[gate % kWidth] = float(quiet.level + kGateError * fit_.moving(gate));
    }
    for (Index t = 0; t < length_; ++t) proofs_[member][t] = powers_[line][t] / wary;
    powers_.runs(line, level, bad_[line]);
    powers_.confirm(line, proofs_[member], evidence, bad_[line]);
    for (Index t = 0; t < length_; ++t)
      count = count + (bad_[line][t] = bad_[line][t] * turned_[line][t]);
    counts[line] = count.sum();
  });
  cover = total(counts) / recorded_;
}

void Cleaner::mark_chirps(bool settled) {
  const Quiet quiet = powers_.quiet(0, fit_.chirps, least_);
  level_ = quiet.level;
  // Once there is interference, less speaks for more of it, and a mistake costs little.
  const bool known = excess > kKnown;
  if (known && !repeating_.has_value()) repeating_ = repeats();
  const double edges[] = {0, kEdgeTrust, kKnownTrust};
  const std::vector<float> weights = trust(repeating_ == true ? 1 : edges[settled + known]);
  // Echoes only get fewer. Bursts that are left in would pass for more, and hide the others.
  if (updates_ > 0) echoes_ = std::min(echoes_, fit_.echoes(!(known && settled)));
  const double echoes =
      updates_++ > 0 ? echoes_ : fit_.echoes(true) * (power_steps() ? kStepped : 1);
  std::vector<double> energies(lines_), counts(lines_);
  crew_.for_each(lines_, 4 * length_ * kWidth, [&](Index g, Index member, Pulse&) {
    Lanes *on = bad_[g], *proof = proofs_[member], energy = all(0), count = all(0);
    const Lanes *power = powers_[g], scale = all(1 / (level_ + kEchoCrest * echoes));
    for (Index s = 0; s < length_; ++s) proof[s] = power[s] * Lanes::all(weights[s]) * scale;
    powers_.runs(g, all(level_ + kEchoReach * echoes), on);
    powers_.confirm(g, proof, all(quiet.evidence * (known ? kKnownEvidence : 1)), on);
    // A receiver's filter lets no strong burst end within a sample.
    for (Index s = 0; s < length_; ++s)
      proof[s] = if_greater(power[s] * scale, all(kStrong), on[s], all(0));
    for (Index s = 0; s < length_; ++s) {
      on[s] =
          max(on[s], max(proof[std::max<Index>(s - 1, 0)], proof[std::min(s + 1, length_ - 1)]));
      on[s] = on[s] * exists_[g][s], energy = energy + on[s] * power[s], count = count + on[s];
      if (steady_[s]) on[s] = exists_[g][s];
    }
    energies[g] = energy.sum(), counts[g] = count.sum();
  });
  excess = total(energies) / (level_ * recorded_), cover = total(counts) / recorded_;
}

// A first chirp that opens with a burst is the radar starting up. Scraps are not trusted either.
void Cleaner::drop_chirps() {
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

double Cleaner::update(bool settled) {
  measure();
  fit_.gated ? mark_gates() : mark_chirps(settled && change_ < kUnsettling);
  return change_ = apply();
}

bool Cleaner::repeats() const {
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
      column[c] = fit_.residual(c, s) * bad_[c / kWidth][s][c % kWidth];
    for (Index lag = 0; lag <= lags; ++lag)
      products[lag] += column.head(chirps - lag).dot(column.tail(chirps - lag));
  }
  for (Index lag = 1; lag <= lags; ++lag)
    if (std::abs(products[lag]) > kAlike * products[0].real()) return true;
  return false;
}

void Cleaner::add_skirts() {
  if (fit_.gated || cover == 0 || !repeats()) return;
  for (Index g = 0; g < lines_; ++g) powers_.widen(g, bad_[g], proofs_[0]);
  apply();
}

double Cleaner::apply() {
  if (!fit_.gated) drop_chirps();
  double changed = 0;
  for (Index g = 0; g < fit_.groups; ++g) {
    Lanes whole, differ = all(0);
    for (Index lane = 0; lane < kWidth; ++lane) whole[lane] = dropped_[g * kWidth + lane] == kKept;
    for (Index s = 0; s < fit_.samples; ++s) {
      const Lanes now = (exists_[g][s] - bad(g, s)) * whole, step = now - fit_.valid[g][s];
      differ = differ + step * step, fit_.valid[g][s] = now;
    }
    changed += differ.sum();
  }
  if (changed > 0) fit_.review_mask();
  return changed / recorded_;
}

Lanes Cleaner::bad(Index group, Index sample) const {
  if (!fit_.gated) return bad_[group][sample];
  Lanes values = all(0);
  for (Index c = group * kWidth; c < std::min((group + 1) * kWidth, length_); ++c)
    values[c % kWidth] = bad_[sample / kWidth][c][sample % kWidth];
  return values;
}

void Cleaner::write(const Outputs& outputs) const {
  for (Index g = 0; g < fit_.groups; ++g) {
    Lanes whole, burst;
    for (Index lane = 0; lane < kWidth; ++lane) {
      whole[lane] = dropped_[g * kWidth + lane];
      burst[lane] = dropped_[g * kWidth + lane] == kStartUp ? kStartUp : kInterference;
    }
    const auto rows_of = [&](auto* values) {
      return [&, values](Index lane) {
        const Index chirp = g * kWidth + lane;
        return chirp < fit_.chirps ? values + chirp * fit_.samples : nullptr;
      };
    };
    const Lanes* power = fit_.gated ? by_pulse_[g] : powers_[g];
    write_lanes(rows_of(outputs.misfit), fit_.samples, 1.f, [&](Index s) { return power[s]; });
    write_lanes(rows_of(outputs.causes), fit_.samples, 1.f, [&](Index s) {
      return if_greater(bad(g, s), all(0), burst, whole) * exists_[g][s];
    });
  }
}

}  // namespace csradar::restore
