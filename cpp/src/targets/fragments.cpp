// A tone is a fragment if it lies very close to a much stronger one, if it does not stand out from
// its surroundings, or if it is part of a crowd. Distances are in resolution cells.
#include <numeric>

#include "csradar/targets/crowds.hpp"
#include "csradar/targets/surroundings.hpp"

namespace csradar::targets {
namespace {

constexpr double kSure = 1e-4;  // a peak of a higher p-value is too common to make a crowd
// Nothing is a pure tone to better than 25 dB a cell away, and this falls by 12 dB an octave.
constexpr double kPurity = 0.0031622776601683794, kPurityReach = 3.5;
constexpr double kClosest = 0.45;   // two closer tones are one target whose amplitude changes
constexpr double kSkirtReach = 40;  // where a phase noise 25 dB down a cell away is 57 dB down
constexpr double kParent = 4;       // times a tone's power: what could have it in its skirt
// Tones that each have another within this distance form a chain. It is one wide return if it has
// four, and if two are weak: a continuum is fitted down to the noise, and points are not.
constexpr double kLink = 2.2, kWeak = 40;
constexpr int kCrowd = 4, kWeakOnes = 2;
// A chain with only two or three tones over this share of its strongest is a close group of points
// that are not quite pure, if they differ in range.
constexpr double kPeer = 0.03;

bool sure(const Target& tone) { return tone.fitted || tone.p_value < kSure; }

// A tone with a source near it, and its distance from that one's track on each axis.
struct Pair {
  Index tone, source;
  double across, along;
};

std::vector<Pair> pairs_of(const Field& field, const std::vector<Target>& tones) {
  const Index count = Index(tones.size());
  const double chirps = double(field.chirps), samples = double(field.samples);
  double walk = 0, smear = 0;
  for (const Target& one : tones) {
    walk = std::max(walk, std::abs(one.walk) / 2);
    smear = std::max(smear, (std::abs(one.walk) + std::abs(one.bend)) / 2);
  }
  // Neighbours are looked up along range, or along Doppler where there is hardly any.
  double reach = kPurityReach * field.range_width + walk;
  const bool by_range = samples >= 2 * reach;
  const double period = by_range ? samples : chirps;
  if (!by_range) reach = std::min(kSkirtReach * field.doppler_width + smear, period / 2);
  const auto key = [&](Index i) {
    return by_range ? tones[i].range : positive(tones[i].doppler, chirps);
  };
  std::vector<std::pair<double, Index>> places;
  for (Index i = 0; i < count; ++i)
    if (sure(tones[i])) places.emplace_back(key(i), i);
  std::sort(places.begin(), places.end());

  std::vector<Pair> pairs;
  for (Index t = 0; t < count; ++t)
    for (const double centre : {key(t) + period, key(t), key(t) - period})
      for (auto at =
               std::lower_bound(places.begin(), places.end(), std::pair(centre - reach, Index(0)));
           at != places.end() && at->first < centre + reach; ++at) {
        if (at->second == t) continue;
        const Target &tone = tones[t], &source = tones[at->second];
        const double range = tone.range - source.range, track = std::abs(source.walk) / 2;
        const double across =
            std::abs(field.gated || field.real ? range : circular(range, samples));
        const double along = std::abs(circular(tone.doppler - source.doppler, chirps));
        pairs.push_back(
            {t, at->second, std::max(across - track, 0.0) / field.range_width,
             std::max(along - track - std::abs(source.bend) / 2, 0.0) / field.doppler_width});
      }
  return pairs;
}

// A label for each tone's crowd, or -1.
std::vector<Index> crowds_of(const std::vector<Target>& tones, const std::vector<Pair>& pairs,
                             const std::vector<uint8_t>& diffuse) {
  const Index count = Index(tones.size());
  const auto linked = [&](const Pair& pair) {
    if (pair.across >= kLink) return false;
    // A diffuse return has gaps between its tones.
    return pair.along <
           (diffuse[pair.tone] || diffuse[pair.source] ? 2 * Surroundings::kBox : kLink);
  };
  std::vector<Index> parent(count), label(count);
  std::iota(parent.begin(), parent.end(), 0);
  const auto root = [&](Index i) {
    while (parent[i] != i) i = parent[i] = parent[parent[i]];
    return i;
  };
  for (const Pair& pair : pairs)
    if (sure(tones[pair.tone]) && linked(pair)) {
      const Index from = root(pair.tone), into = root(pair.source);
      parent[from] = into;
    }
  struct Chain {
    int size = 0, weak = 0, diffuse = 0;
  };
  std::vector<Chain> chains(count);
  for (Index t = 0; t < count; ++t) {
    Chain& chain = chains[label[t] = root(t)];
    if (sure(tones[t]))
      ++chain.size, chain.weak += tones[t].ratio < kWeak, chain.diffuse += diffuse[t];
  }
  for (Index& own : label)
    if (const Chain& chain = chains[own];
        (chain.size < kCrowd || chain.weak < kWeakOnes) && !chain.diffuse)
      own = -1;
  for (const Pair& pair : pairs)
    if (!sure(tones[pair.tone]) && linked(pair) && label[pair.source] >= 0)
      label[pair.tone] = label[pair.source];
  return label;
}

}  // namespace

std::vector<Target> targets_of(const Field& field, const std::vector<Target>& tones) {
  const Index count = Index(tones.size());
  std::vector<Target> found;
  if (!count) return found;
  const std::vector<Pair> pairs = pairs_of(field, tones);

  struct Notes {
    bool keep = true;
    int shed = 0;       // fragments in its range bin
    Index parent = -1;  // of the much stronger tones in its range bin, that of the highest skirt
    double skirt = 0;   // that skirt's height, but for a constant
    double beside = 0;  // the power of its neighbours
  };
  std::vector<Notes> notes(count);
  for (const auto [t, s, across, along] : pairs) {
    const double own = tones[t].ratio, other = tones[s].ratio, distance = std::max(across, along);
    const bool impure =
        distance < kPurityReach && own * std::pow(distance * distance, 2) < kPurity * other;
    const bool twin = distance < kClosest || (field.gated && across == 1 && along < 1);
    if ((twin || impure) && (other > own || (other == own && s < t))) notes[t].keep = false;
    notes[s].shed += impure && across < kClosest;
    if (distance < kLink) notes[t].beside += other;
    if (across >= kClosest || along <= 1 || other <= kParent * own) continue;
    if (const double skirt = other / (1 + along * along); skirt > notes[t].skirt)
      notes[t].skirt = skirt, notes[t].parent = s;
  }

  Surroundings around(field, tones);
  std::vector<uint8_t> diffuse(count);
  for (Index t = 0; t < count; ++t) {
    Notes& own = notes[t];
    // One that has shed fragments is known to have a skirt, however faint it looks.
    if (own.keep && own.parent >= 0)
      own.keep = !around.in_skirt(tones[t], tones[own.parent], notes[own.parent].shed > 1);
    if (!own.keep) continue;
    const Surroundings::Verdict verdict = around.judge(tones[t]);
    own.keep = verdict.clear, diffuse[t] = !verdict.clear && verdict.diffuse;
  }
  const std::vector<Index> crowd = crowds_of(tones, pairs, diffuse);
  struct Group {
    const Target* top = nullptr;
    int peers = 0;
    bool apart = false, clear = true;
    bool of_points() const { return apart && clear && peers < kCrowd; }
  };
  std::vector<Group> groups(count);
  for (Index t = 0; t < count; ++t)
    if (crowd[t] >= 0)
      if (const Target*& top = groups[crowd[t]].top; !top || tones[t].ratio > top->ratio)
        top = &tones[t];
  const auto peer = [&](Index t) { return tones[t].ratio > kPeer * groups[crowd[t]].top->ratio; };
  for (Index t = 0; t < count; ++t) {
    if (crowd[t] < 0 || !peer(t)) continue;
    Group& group = groups[crowd[t]];
    const double across = circular(tones[t].range - group.top->range, double(field.samples));
    ++group.peers, group.clear &= notes[t].keep && tones[t].ratio >= kWeak;
    group.apart |= std::abs(across) >= kClosest * field.range_width;
  }

  std::vector<Member> members;
  for (Index t = 0; t < count; ++t) {
    const Target& tone = tones[t];
    if (crowd[t] < 0 || groups[crowd[t]].of_points()) {
      if (crowd[t] < 0 ? notes[t].keep : peer(t)) found.push_back(tone);
      continue;
    }
    const bool dominant = tone.ratio > kDominant * (tone.ratio + notes[t].beside);
    members.push_back({&tone, crowd[t], notes[t].keep && dominant});
  }
  add_summits(field, std::move(members), found);
  return found;
}

}  // namespace csradar::targets
