// The part of Panel that finds spoiled pulses, and bursts within a range gate.
#include <numeric>

#include "csradar/restore/panel.hpp"

namespace csradar::restore {
namespace {

// Of a gate's moving power: a vibration's sidebands come and go.
constexpr double kGateError = 0.02;

}  // namespace

// The pulses of a group of gates, with a gate in each lane.
void Panel::turn_gates(const Lines<Lanes>& values, Index line, Lanes* turned) const {
  std::fill_n(turned, length_, all(0));
  for (Index gate = line * kWidth; gate < std::min((line + 1) * kWidth, fit_.samples); ++gate)
    for (Index t = 0; t < length_; ++t)
      turned[t][gate % kWidth] = values[t / kWidth][gate][t % kWidth];
}

// Each gate on its own, or each chirp of a turned frame.
void Panel::mark_in_gates() {
  std::vector<double> counts(lines_);
  team_.for_each(lines_, 8 * length_ * kWidth, [&](Index line, Index member, Heartbeat&) {
    Lanes level = all(1), wary = all(1), evidence = all(1), count = all(0);
    for (Index gate = line * kWidth; gate < std::min((line + 1) * kWidth, fit_.samples); ++gate) {
      const Quiet quiet = powers_.quiet(gate, 1, least_);
      level[gate % kWidth] = float(quiet.level), evidence[gate % kWidth] = float(quiet.evidence);
      wary[gate % kWidth] = float(quiet.level + kGateError * fit_.moving(gate));
    }
    for (Index t = 0; t < length_; ++t) proofs_[member][t] = powers_[line][t] / wary;
    Lanes* const ratio = proofs_[team_.size() + member];
    for (Index t = 0; t < length_; ++t) ratio[t] = powers_[line][t] / level;
    powers_.runs(line, ratio, bad_[line]);
    powers_.confirm(line, proofs_[member], evidence, bad_[line]);
    for (Index t = 0; t < length_; ++t)
      count = count + (bad_[line][t] = bad_[line][t] * turned_[line][t]);
    counts[line] = count.sum();
  });
  cover = std::accumulate(counts.begin(), counts.end(), 0.0) / samples_;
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

      level[lane] = float(kHarmful * std::max<double>(quantile(values, 0.25) / kQuartile, least_));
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

}  // namespace csradar::restore
