#include "csradar/restore/bursts.hpp"

#include "csradar/common/quantiles.hpp"

namespace csradar::restore {
namespace {

constexpr Index kWindow = 5;  // samples that are averaged: the shortest crossing of another sweep
constexpr Index kProbes = 4096, kGrowths = 30;
// The share of the windows that is taken to be clean at first, and their least number.
constexpr double kSeed = 0.03;
constexpr Index kFewestSeeds = 16;
// Times the level: most windows of noise, and little of a burst.
constexpr double kNoiseCrest = 2.2;
constexpr double kScatter = 6;  // over the root of their number: the error of a few windows
// The cost of starting or ending a run, which bridges gaps of under 6 samples.
constexpr double kSwitch = 3;
// Noise on one antenna gathers this excess once in 1e9 samples. Less is not worth a hole.
constexpr double kEvidence = 26, kLeastEvidence = 15;
constexpr double kLongestSkirt = 4;  // samples

}  // namespace

Powers::Powers(const Lines<Lanes>& exists, Index count, Index length)
    : exists_(exists), length_(length), power_(count, length), windows_(count, length) {}

void Powers::smooth(Index line) const {
  const Lanes *power = power_[line], *exists = exists_[line];
  // A running sum would carry a strong burst's rounding error along.
  for (Index t = 0; t < length_; ++t) {
    Lanes sum = all(0), count = all(0);
    const auto add = [&](Index at) { sum = sum + power[at], count = count + exists[at]; };
    if (t >= kWindow / 2 && t + kWindow / 2 < length_)
      fft::unroll<kWindow>([&](auto i) { add(t + i - kWindow / 2); });
    else
      for (Index at = t - kWindow / 2; at <= t + kWindow / 2; ++at)
        at >= 0 && at < length_ ? add(at) : void(count = count + all(1));
    windows_[line][t] = sum / max(count, all(1));
  }
}

Quiet Powers::quiet(Index first, Index count, double least) const {
  // Beside each window, the highest one near it: a window beside a burst holds a part of it.
  std::vector<float> own, highest;
  const Index step = count * length_ / kProbes | 1;
  for (Index lane = first, t = 0; lane < first + count; ++lane, t -= length_) {
    const Lanes *windows = windows_[lane / kWidth], *exists = exists_[lane / kWidth];
    for (; t < length_; t += step) {
      if (exists[t][lane % kWidth] == 0) continue;
      Lanes top = windows[t];
      for (const Index at : {t - kWindow / 2 - 1, t + kWindow / 2 + 1})
        top = max(top, windows[std::clamp<Index>(at, 0, length_ - 1)]);
      own.push_back(windows[t][lane % kWidth]), highest.push_back(top[lane % kWidth]);
    }
  }
  const Index size = Index(own.size());
  if (size < kFewestSeeds) return {std::numeric_limits<float>::max(), 1};
  const double seed = quantile(
      highest, (double(std::max(Index(kSeed * double(size)), kFewestSeeds)) - 0.5) / double(size));
  // Powers are in units of the seed, so that their squares stay within single precision.
  const double unit = std::max({seed, least, 1e-30});
  const Index packs = packs_for<float>(size);
  Reals<float> values(packs, all(0)), keys(packs, all(std::numeric_limits<float>::infinity()));
  for (Index i = 0; i < size; ++i)
    set(values, i, float(own[i] / unit)), set(keys, i, float(highest[i] / unit));

  Quiet quiet;
  double bar = 1, clean = 0;
  for (Index growth = 0; growth < kGrowths; ++growth) {
    const auto [n, sum, squares] = sums<3, float>(packs, [&](size_t p) {
      const Lanes value = if_greater(keys[p], all(bar), all(0), values[p]);
      return std::array{if_greater(keys[p], all(bar), all(0), all(1)), value, value * value};
    });
    if (n <= clean) break;
    clean = n;
    const double mean = std::max(sum / n, 1e-6), doubt = 1 + kScatter / std::sqrt(n);
    const double shape = std::max(1 / std::max(squares / n / (mean * mean) - 1, 1e-4) / doubt, 0.5);
    quiet.level = std::max(mean * unit, least);
    quiet.evidence = std::max(kEvidence * kWindow / shape, kLeastEvidence);
    bar = quiet.level / unit * kNoiseCrest * doubt;
  }
  return quiet;
}

void Powers::runs(Index line, const Lanes* ratio, Lanes* on) const {
  const Lanes* exists = exists_[line];
  // Viterbi's two states, as the difference of their scores from the left and then from the right.
  const Lanes high = all(kSwitch), low = all(-kSwitch);
  const auto score = [&](Index t) { return ratio[t] - all(kHarmful) * exists[t]; };
  Lanes lead = all(0);
  for (Index t = 0; t < length_; ++t) on[t] = lead + score(t), lead = max(min(on[t], high), low);
  lead = all(0);
  for (Index t = length_; t-- > 0;) {
    on[t] = if_greater(on[t] + lead, all(0), all(1), all(0));
    lead = max(min(lead + score(t), high), low);
  }
}

void Powers::confirm(Index line, const Lanes* proof, Lanes evidence, Lanes* on) const {
  const Lanes* exists = exists_[line];
  Lanes total = all(0), sure = all(0);
  for (Index t = length_; t-- > 0;) {
    total = max(total + (proof[t] - all(kHarmful) * exists[t]), all(0));
    total = if_greater(on[t], all(0), total, all(0));
    sure = if_greater(total, evidence, on[t], sure * on[t]);
    on[t] = on[t] + sure;
  }
  for (Index t = 0; t < length_; ++t) on[t] = sure = min(on[t], max(sure, on[t] - all(1)));
}

bool Powers::may_confirm(Index line, const Lanes* proof, Lanes evidence) const {
  Lanes total = all(0), most = all(0);
  for (Index t = 0; t < length_; ++t) {
    total = max(total + (proof[t] - all(kHarmful) * exists_[line][t]), all(0));
    most = max(most, total);
  }
  return (most - evidence).largest() > 0;
}

// The level is measured in a few stretches, as a low quantile of the lanes. Bursts that are in all
// lanes make bumps or steps in it, which an opening and a bound on the slope take away.
std::vector<float> Powers::profile(Index count) const {
  constexpr Index kStretches = 16;
  constexpr double kCalm = 0.15;    // of the lanes, which are clean under any cover that is handled
  constexpr float kSteepest = 2.5;  // from one stretch to the next: 60 dB over a chirp
  const Index size = length_ / kStretches;
  if (size < 4) return {};
  std::array<std::vector<float>, kStretches> means;
  for (Index line = 0; line < packs_for<float>(count); ++line)
    for (Index b = 0; b < kStretches; ++b) {
      Lanes sum = all(0), samples = all(0);
      for (Index t = b * length_ / kStretches; t < (b + 1) * length_ / kStretches; ++t)
        sum = sum + power_[line][t], samples = samples + exists_[line][t];
      for (Index lane = 0; lane < kWidth; ++lane)
        if (2 * samples[lane] > float(size)) means[b].push_back(sum[lane] / samples[lane]);
    }
  Eigen::ArrayXf calm(kStretches), level(kStretches);
  for (Index b = 0; b < kStretches; ++b) {
    if (means[b].empty()) return {};
    calm[b] = quantile(means[b], kCalm);
  }
  level.setZero();
  for (Index start = 1 - kStretches / 2; start < kStretches; ++start) {
    const Index first = std::max<Index>(start, 0),
                n = std::min(start + kStretches / 2, kStretches) - first;
    level.segment(first, n) = level.segment(first, n).max(calm.segment(first, n).minCoeff());
  }
  for (Index b = 1; b < kStretches; ++b) level[b] = std::min(level[b], kSteepest * level[b - 1]);
  for (Index b = kStretches - 1; b-- > 0;) level[b] = std::min(level[b], kSteepest * level[b + 1]);
  // All stretches must follow it, but the ends may hold the fit's error.
  const float least = level.minCoeff(), most = level.segment(1, kStretches - 2).maxCoeff();
  if (!(least > 0) || most < 2 * least || (calm > 2 * level).segment(1, kStretches - 2).any() ||
      (calm > 30 * level).any())
    return {};
  std::vector<float> weights(length_);
  for (Index t = 0; t < length_; ++t) {
    const double at = (double(t) + 0.5) * kStretches / double(length_) - 0.5;
    const Index b = std::clamp<Index>(Index(at), 0, kStretches - 2);
    weights[t] =
        float(std::min(least / level[b] * std::pow(level[b] / level[b + 1], at - double(b)), 1.0));
  }
  return weights;
}

void Powers::widen(Index line, Lanes* on, Lanes* work) const {
  // The reach grows along a run, and is used up after it.
  const auto step = [&](Lanes reach, Lanes inside) {
    return if_greater(inside, all(0), min(max(reach, all(1)) + all(kSkirt), all(kLongestSkirt + 1)),
                      reach - all(1));
  };
  Lanes reach = all(0);
  for (Index t = 0; t < length_; ++t) work[t] = reach = step(reach, on[t]);
  reach = all(0);
  for (Index t = length_; t-- > 0;) {
    reach = step(reach, on[t]);
    on[t] = if_greater(all(1), max(reach, work[t]), all(0), exists_[line][t]);
  }
}

}  // namespace csradar::restore
