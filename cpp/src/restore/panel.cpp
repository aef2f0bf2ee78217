#include "csradar/restore/panel.hpp"

#include <numeric>

namespace csradar::restore {
namespace {

constexpr double kModelError = 1e-5;  // of the frame's power: what the fit may leave without noise
constexpr double kEchoError = 0.05;   // of an echo that only a few chirps have, likewise
constexpr double kHighestCrest = 50;  // over their mean power, for echoes that are all in phase
constexpr double kGateError =
    0.02;  // of a gate's moving power: a vibration's sidebands come and go
// Beating echoes pass 8 times their mean power once in 3,000, and 3 times once in 20.
constexpr double kEchoCrest = 8 / kHarmful, kEchoReach = 3 / kHarmful;
// Bursts with this share of the quiet energy prove an interferer. A mistake then costs little.
constexpr double kKnown = 0.5, kKnownEvidence = 0.5;
// A burst that is the same in every chirp lies in the mean chirp. Static echoes are Rayleigh, and
// gather this excess over twice their median once in 1e9 samples, even if 4 samples are alike.
constexpr double kSteadyCrest = 2, kSteadyEvidence = 60;
// The FFT joins a chirp's ends, so a fit errs there as 1 / sin^2. Once it is complete, that reaches
// a twelfth of the chirp and 15 dB. Beside an interferer, 5 dB are allowed for.
constexpr double kEdge = 0.25, kEdgeTrust = 0.03, kKnownTrust = 0.3;
constexpr double kLowerHalf =
    0.42;  // of an exponential variable's mean: that of its values under it
constexpr double kUnsettling =
    0.02;  // after a greater change, echoes may have come out from bursts
constexpr double kStrong =
    100;  // times the level: a receiver lets no such burst end within a sample
constexpr double kAlike = 0.5;       // the correlation of chirps that hold the same thing
constexpr double kFaintCopy = 0.02;  // of a chirp's power; the flank of a narrow beam has more
constexpr double kLeastKept = 0.2;   // of the best chirp's samples: one with fewer is not trusted
constexpr Index kOpening = 16;  // a burst in the first such part of the first chirp is the start-up
// Repeats are looked for in so many stretches of a chirp, less some at each end, and over so many
// chirps.
constexpr Index kColumns = 16, kEndColumns = 2, kLongestPeriod = 48;

double total(const std::vector<double>& parts) {
  return std::accumulate(parts.begin(), parts.end(), 0.0);
}

}  // namespace

Panel::Panel(Fit& fit, Crew& crew, const Mask& recorded, Index first, Index end,
             const Panel* parent)
    : first(first),
      end(end),
      intermittent(fit.rows()),
      fit_(fit),
      crew_(crew),
      recorded_(recorded),
      lines_(fit.gated ? packs_for<float>(fit.samples) : fit.groups),
      length_(fit.gated ? fit.chirps : fit.samples),
      exists_(fit.groups, fit.samples),
      kept_(fit.groups, fit.samples),
      turned_(fit.gated ? lines_ : 0, length_),
      by_pulse_(fit.gated ? fit.groups : 0, fit.samples),
      bad_(lines_, length_),
      proofs_(2 * crew.size(), length_),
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

// The pulses of a group of gates, with a gate in each lane.
void Panel::turn_gates(const Lines<Lanes>& values, Index line, Lanes* turned) const {
  std::fill_n(turned, length_, all(0));
  for (Index gate = line * kWidth; gate < std::min((line + 1) * kWidth, fit_.samples); ++gate)
    for (Index t = 0; t < length_; ++t)
      turned[t][gate % kWidth] = values[t / kWidth][gate][t % kWidth];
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
  crew_.for_each(fit_.groups, (end - first) * fit_.samples * kWidth, [&](Index g, Index, Pulse&) {
    misfit(g, fit_.gated ? by_pulse_[g] : powers_[g]);
  });
  if (fit_.gated)
    crew_.for_each(lines_, length_ * kWidth,
                   [&](Index line, Index, Pulse&) { turn_gates(by_pulse_, line, powers_[line]); });
  if (!fit_.gated || fit_.turned)
    levelling_ = powers_.profile(fit_.turned ? fit_.samples : fit_.chirps);
  crew_.for_each(lines_, length_ * kWidth, [&](Index line, Index, Pulse&) {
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
  crew_.for_each(length_, 2 * fit_.chirps, [&](Index s, Index, Pulse&) {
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
  std::nth_element(windows.begin(), windows.begin() + length_ / 2, windows.end());
  const Lanes level = all((windows[length_ / 2] + level_ + skipped) * kSteadyCrest);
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

// The antenna on which the fit leaves the most, for each chirp of a group.
std::array<Index, kWidth> Panel::loudest(Index group) const {
  Lanes highest = all(0), which = all(double(first));
  for (Index k = first; k < end && end > first + 1; ++k) {
    Lanes energy = all(0);
    for (Index s = 0; s < fit_.samples; ++s)
      energy = energy + fit_.residual(group, k, s).norm() * recorded_(group, k)[s];
    which = if_greater(energy, highest, all(double(k)), which), highest = max(highest, energy);
  }
  std::array<Index, kWidth> antennas;
  for (Index lane = 0; lane < kWidth; ++lane) antennas[lane] = Index(which[lane]);
  return antennas;
}

// Whether what the fit leaves of a chirp is alike in three chirps in a row. Two may be so by
// chance.
bool Panel::continues(Index chirp, Index antenna) const {
  const auto alike = [&](Index earlier) {
    if (earlier < 0 || earlier + 1 >= fit_.chirps) return false;
    std::complex<double> product = 0;
    double before = 0, after = 0;
    for (Index s = 0; s < fit_.samples; ++s) {
      const auto left = [&](Index c) {
        return fit_.residual_at(c, antenna, s) * recorded_(c / kWidth, antenna)[s][c % kWidth];
      };
      const std::complex<double> a = left(earlier), b = left(earlier + 1);
      product += times(a, std::conj(b)), before += std::norm(a), after += std::norm(b);
    }
    // A burst leaves a faint copy of itself in other chirps, by way of the fit.
    if (std::min(before, after) < kFaintCopy * std::max(before, after)) return false;
    // Noise has a correlation of about one over the root of its samples.
    return std::norm(product) >
           std::max(kAlike * kAlike, 10 / double(fit_.samples)) * before * after;
  };
  const bool before = alike(chirp - 1), after = alike(chirp);
  return before ? after || alike(chirp - 2) : after && alike(chirp + 1);
}

// The power that each chirp has throughout, if it is over `least`. Two close echoes may cancel in
// one quarter.
Lanes Panel::lasting_power(Index group, double least) const {
  Lanes lowest = all(std::numeric_limits<float>::max()), second = lowest;
  for (Index quarter = 0; quarter < 4; ++quarter) {
    Lanes sum = all(0), count = all(0);
    for (Index s = quarter * length_ / 4; s < (quarter + 1) * length_ / 4; ++s)
      sum = sum + powers_[group][s], count = count + exists_[group][s];
    const Lanes mean = sum / max(count, all(1));
    second = min(second, max(lowest, mean)), lowest = min(lowest, mean);
  }
  return if_greater(lowest, all(least), min(second, all(10) * lowest), all(0));
}

// The fit errs on an echo by a share of its power. Where all chirps have the echo, that error is
// part of the quiet level.
void Panel::note_loud_chirps() {
  measure();
  std::vector<float> powers;
  for (Index g = 0; g < lines_; ++g) {
    errors_[g] = lasting_power(g, 0);
    for (Index lane = 0; lane < kWidth; ++lane)
      if (errors_[g][lane] > 0) powers.push_back(errors_[g][lane]);
  }
  if (powers.empty()) return;
  std::nth_element(powers.begin(), powers.begin() + powers.size() / 10, powers.end());
  const double usual = powers[powers.size() / 10];
  for (Index g = 0; g < lines_; ++g)
    errors_[g] = passing_echoes(g, kEchoCrest * usual, intermittent) * all(kEchoError);
}

// The power of the echoes that only some chirps have, as under a passing beam. An echo lasts the
// whole chirp. It is narrow in range, or else it is still there in the next chirp.
Lanes Panel::passing_echoes(Index group, double usual, std::vector<uint8_t>& rows) const {
  constexpr double kNarrow = 1.0 / 8;  // of the range bins. Noise is worth half of them.
  const Lanes lasting = lasting_power(group, kHarmful * usual);
  Lanes echoes = lasting;
  if (echoes.largest() == 0) return echoes;

  // A burst in the same chirp is weighed down, so that it hides no echo.
  Reals<float> evened(length_);
  for (Index s = 0; s < length_; ++s)
    evened[s] =
        sqrt(max(lasting, all(usual))) / max(powers_.windows(group)[s], max(lasting, all(usual)));
  Signal<float> line(fit_.length());
  Reals<float> spectrum(fit_.rows(), all(0));
  const auto antennas = loudest(group);
  for (Index s = 0; s < length_; ++s) {
    Values left;
    for (Index lane = 0; lane < kWidth; ++lane) {
      const auto value = fit_.residual_at(group * kWidth + lane, antennas[lane], s) *
                         recorded_(group, antennas[lane])[s][lane];
      left.re[lane] = value.real(), left.im[lane] = value.imag();
    }
    line[s] = left * evened[s];
  }
  fit_.to_rows(line.data());
  for (Index r = 0; r < fit_.rows(); ++r) spectrum[r] = line[fit_.place(r)].norm();
  Lanes highest = all(1e-30), sum = all(0), squares = all(0);
  for (const Lanes& power : spectrum) highest = max(highest, power);
  for (Lanes& power : spectrum)
    power = power / highest, sum = sum + power, squares = squares + power * power;
  for (Index lane = 0; lane < kWidth; ++lane) {
    if (echoes[lane] == 0) continue;
    const bool narrow =
        sum[lane] * sum[lane] < std::max(kNarrow * double(fit_.rows()), 3.0) * squares[lane];
    if (!narrow && !continues(group * kWidth + lane, antennas[lane])) echoes[lane] = 0;
    for (Index r = 0; r < fit_.rows() && echoes[lane] > kEchoCrest * usual; ++r)
      rows[r] |= spectrum[r][lane] > kNarrow;
  }
  return echoes;
}

// Each gate on its own, or each chirp of a turned frame.
void Panel::mark_in_gates() {
  std::vector<double> counts(lines_);
  crew_.for_each(lines_, 8 * length_ * kWidth, [&](Index line, Index member, Pulse&) {
    Lanes level = all(1), wary = all(1), evidence = all(1), count = all(0);
    for (Index gate = line * kWidth; gate < std::min((line + 1) * kWidth, fit_.samples); ++gate) {
      const Quiet quiet = powers_.quiet(gate, 1, least_);
      level[gate % kWidth] = float(quiet.level), evidence[gate % kWidth] = float(quiet.evidence);
      wary[gate % kWidth] = float(quiet.level + kGateError * fit_.moving(gate));
    }
    for (Index t = 0; t < length_; ++t) proofs_[member][t] = powers_[line][t] / wary;
    Lanes* const ratio = proofs_[crew_.size() + member];
    for (Index t = 0; t < length_; ++t) ratio[t] = powers_[line][t] / level;
    powers_.runs(line, ratio, bad_[line]);
    powers_.confirm(line, proofs_[member], evidence, bad_[line]);
    for (Index t = 0; t < length_; ++t)
      count = count + (bad_[line][t] = bad_[line][t] * turned_[line][t]);
    counts[line] = count.sum();
  });
  cover = total(counts) / samples_;
}

// An echo stays in its gates. Interference raises most gates of a pulse, and is new in each.
void Panel::mark_pulses() {
  constexpr double kByChance = 0.135;  // that noise is kHarmful times its mean
  constexpr double kDeviations = 5;
  constexpr float kQuartile = 0.288f;  // of an exponential variable, over its mean
  Reals<float> loud(length_, all(0)), present(length_, all(0));
  std::vector<float> values;
  for (Index line = 0; line < lines_; ++line) {
    Lanes level = all(std::numeric_limits<float>::max());
    for (Index lane = 0; lane < kWidth; ++lane) {
      values.clear();
      for (Index t = 0; t < length_; ++t)
        if (turned_[line][t][lane] > 0) values.push_back(powers_[line][t][lane]);
      if (values.empty()) continue;
      std::nth_element(values.begin(), values.begin() + values.size() / 4, values.end());
      level[lane] =
          float(kHarmful * std::max<double>(values[values.size() / 4] / kQuartile, least_));
    }
    for (Index t = 0; t < length_; ++t) {
      loud[t] = loud[t] + if_greater(powers_[line][t], level, all(1), all(0));
      present[t] = present[t] + turned_[line][t];
    }
  }
  double marked = 0;
  for (Index t = 0; t < length_; ++t) {
    const double gates = present[t].sum(), expected = kByChance * gates;
    const double least = std::max(gates / 2, expected + kDeviations * std::sqrt(expected) + 0.5);
    const bool spoiled = loud[t].sum() > least && !continues(t, loudest(t / kWidth)[t % kWidth]);
    for (Index line = 0; line < lines_; ++line) bad_[line][t] = turned_[line][t] * all(spoiled);
    marked += spoiled * gates;
  }
  cover = marked / samples_;
}

void Panel::note_bursts_in_gates(uint8_t* causes) {
  // The spoiled pulses are out of the way, and are marked again afterwards.
  const double spoiled = cover;
  Lines<Lanes> marks = std::exchange(bad_, Lines<Lanes>(lines_, length_));
  for (Index line = 0; line < lines_; ++line) {
    for (Index t = 0; t < length_; ++t) {
      turned_[line][t] = turned_[line][t] - marks[line][t];
      powers_[line][t] = powers_[line][t] * turned_[line][t];
    }
    powers_.smooth(line);
  }
  mark_in_gates();
  for (Index t = 0; t < length_; ++t)
    for (Index gate = 0; gate < fit_.samples; ++gate)
      if (bad_[gate / kWidth][t][gate % kWidth] > 0) causes[t * fit_.samples + gate] = kInFewGates;
  bad_ = std::move(marks), cover = spoiled;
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
  std::vector<std::vector<uint8_t>> rows(crew_.size(), std::vector<uint8_t>(fit_.rows()));
  crew_.for_each(lines_, 4 * length_ * kWidth, [&](Index g, Index member, Pulse&) {
    Lanes *on = bad_[g], *proof = proofs_[member], energy = all(0), count = all(0);
    const Lanes own = max(errors_[g], passing_echoes(g, level_, rows[member])), *power = powers_[g];
    const Lanes evidence = all(quiet.evidence * (known ? kKnownEvidence : 1));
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
    Lanes* const ratio = proofs_[crew_.size() + member];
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
  fit_.turned  ? mark_in_gates()
  : fit_.gated ? mark_pulses()
               : mark_chirps(settled && change_ < kUnsettling);
  return change_ = apply();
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
      burst[lane] = dropped_[g * kWidth + lane] == kStartUp ? kStartUp : kInterference;
    }
    const auto rows_of = [&](auto* values) {
      return [&, values](Index lane) {
        const Index chirp = g * kWidth + lane;
        return chirp < fit_.chirps ? values + chirp * fit_.samples : nullptr;
      };
    };
    write_lanes(rows_of(causes), fit_.samples, 1.f, [&](Index s) {
      return if_greater(bad(g, s), all(0), burst, whole) * exists_[g][s];
    });
    if (misfit)
      write_lanes(rows_of(misfit), fit_.samples, 1.f, [&](Index s) {
        return fit_.gated ? by_pulse_[g][s]
                          : powers_[g][s] / all(levelling_.empty() ? 1 : levelling_[s]);
      });
  }
}

}  // namespace csradar::restore
