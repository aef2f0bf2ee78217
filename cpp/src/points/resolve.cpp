#include "csradar/points/resolve.hpp"

namespace csradar::points {
namespace {

// Distances are in resolution cells.
constexpr double kClosest = 0.45;  // two closer tones are one target whose amplitude changes
// No echo is a pure tone to better than 25 dB a cell away, and this falls by 12 dB an octave.
constexpr double kPurity = 0.003, kImpure = 3.5;
// An echo whose amplitude or phase changes has sidebands, alike on both sides. Two tones pass for
// such a pair if they agree to 6 dB, and lie 10 dB under it and within half this reach.
constexpr double kAlike = 4, kSideband = 0.1, kReach = 12;
// Phase noise, and what a chirp's ends lack, fall as the square of the distance. An echo with
// sidebands may have some, and a tone on their axis must then stand so far over what they foretell.
constexpr double kOverSkirt = 6;
// A continuum is fitted with a tone in every cell or two. A tone is part of one if it has kCrowd
// neighbours that are at most 13 dB weaker: within kLink, or twice as far in its own range bin.
constexpr double kLink = 2.2, kPeer = 0.05, kCrowd = 3;

// Two records, of which `strong` has the higher gain, and their distance on each axis.
struct Pair {
  Record *strong, *weak;
  double across, along;
  Path offset;  // in bins, and with its sign
};

// The pairs within kReach of each other's tracks, the strongest first.
std::vector<Pair> pairs_of(const Aperture& aperture, std::vector<Record>& records) {
  const double chirps = double(aperture.chirps), samples = double(aperture.samples);
  double smear = 0;
  for (const Record& record : records)
    smear = std::max(smear, std::abs(record.tone.path.walk) + std::abs(record.tone.path.bend));
  const bool by_range = samples > chirps;
  const double period = std::max(samples, chirps);
  const double reach = kReach * (by_range ? aperture.range_width : aperture.doppler_width) + smear;
  std::vector<std::pair<double, Record*>> places;
  for (Record& record : records)
    if (const Path& path = record.tone.path; record.standing == Standing::kResolved)
      places.emplace_back(circular(by_range ? path.range : path.doppler, period), &record);
  std::sort(places.begin(), places.end());

  std::vector<Pair> pairs;
  const auto meet = [&](Record* strong, Record* weak) {
    if (strong->tone.gain < weak->tone.gain) std::swap(strong, weak);
    const Path &a = strong->tone.path, &b = weak->tone.path;
    const double range = circular(a.range - b.range, samples * (aperture.gated() ? 2 : 1));
    const double across = std::abs(range) - std::abs(a.walk) / 2;
    const double doppler = circular(a.doppler - b.doppler, chirps);
    const double along = std::abs(doppler) - (std::abs(a.walk) + std::abs(a.bend)) / 2;
    const Pair pair{strong,
                    weak,
                    std::max(across, 0.0) / aperture.range_width,
                    std::max(along, 0.0) / aperture.doppler_width,
                    {doppler, range}};
    if (std::max(pair.across, pair.along) < kReach) pairs.push_back(pair);
  };
  for (size_t i = 0; i < places.size(); ++i) {
    const auto [place, record] = places[i];
    size_t j = i + 1;
    for (; j < places.size() && places[j].first - place < reach; ++j)
      meet(record, places[j].second);
    for (size_t k = places.size(); k-- > j && place + period - places[k].first < reach;)
      meet(record, places[k].second);
  }
  std::stable_sort(pairs.begin(), pairs.end(), [](const Pair& a, const Pair& b) {
    return std::pair(a.strong->tone.gain, a.strong) > std::pair(b.strong->tone.gain, b.strong);
  });
  return pairs;
}

// Replaces `into` by the one tone that is most like the sum of the two. Their amplitudes are those
// at the centre of the samples, so they add, and to first order the position is their centroid.
void merge(const Aperture& aperture, Record& into, const Tone& twin) {
  Tone& tone = into.tone;
  const double along = circular(twin.path.doppler - tone.path.doppler, double(aperture.chirps));
  const double across = circular(twin.path.range - tone.path.range, double(aperture.samples));
  const double square = aperture.slow_var * along * along + aperture.fast_var * across * across;
  const VectorXcd sum = tone.x + twin.x;
  const double furthest = kClosest / std::sqrt(12 * square + kTiny);
  const double share =
      std::clamp(sum.dot(twin.x).real() / (sum.squaredNorm() + kTiny), -furthest, furthest);
  const auto overlap = [&](double part) { return std::exp(-2 * kPi * kPi * square * part * part); };
  tone.x = tone.x * overlap(share) + twin.x * overlap(1 - share);
  tone.path.doppler += share * along, tone.path.range += share * across;
  const double gain = tone.x.squaredNorm() * aperture.count + kTiny;
  into.test.ratio *= gain / tone.gain, tone.gain = gain;
  const auto bound = [&](double spread) {
    return spread > 0 ? 1 / (8 * kPi * kPi * gain * spread) : 0;
  };
  tone.variance = {bound(aperture.slow_var), bound(aperture.fast_var)};
}

bool is_close(const Aperture& aperture, double along, double across) {
  return std::abs(along) < kClosest * aperture.doppler_width &&
         std::abs(across) < kClosest * aperture.range_width;
}

// Whether the weak tone of a pair has its like on the other side of the strong one.
bool is_sideband(const Aperture& aperture, const std::vector<Pair>& pairs, size_t index) {
  const auto& [strong, weak, across, along, offset] = pairs[index];
  const double gain = weak->tone.gain;
  if (gain > kSideband * strong->tone.gain || std::min(across, along) > 1 ||
      2 * std::max(across, along) > kReach)
    return false;
  for (const size_t step : {size_t(1), size_t(-1)})
    for (size_t i = index + step; i < pairs.size() && pairs[i].strong == strong; i += step)
      if (const Pair& other = pairs[i];
          kAlike * std::min(gain, other.weak->tone.gain) > std::max(gain, other.weak->tone.gain) &&
          is_close(aperture, offset.doppler + other.offset.doppler,
                   offset.range + other.offset.range))
        return true;
  return false;
}

}  // namespace

void resolve(const Aperture& aperture, bool points, std::vector<Record>& records) {
  const auto whole = [](const Record* record) {
    return record->fitted && record->standing == Standing::kResolved;
  };
  for (const Pair& pair : pairs_of(aperture, records))
    if (whole(pair.strong) && whole(pair.weak) &&
        is_close(aperture, pair.offset.doppler, pair.offset.range)) {
      merge(aperture, *pair.strong, pair.weak->tone);
      pair.weak->standing = Standing::kFragment;
    }

  const std::vector<Pair> pairs = pairs_of(aperture, records);
  std::vector<double> peers(records.size());
  // For each tone and axis: the heights that its sidebands give a cell away, and their number.
  std::vector<std::array<double, 2>> skirts(2 * records.size());
  const auto skirt_of = [&](const Pair& pair) -> auto& {
    return skirts[2 * (pair.strong - records.data()) + (pair.across > pair.along)];
  };
  std::vector<uint8_t> top(records.size(), 1);
  for (size_t i = 0; i < pairs.size(); ++i) {
    const auto& [strong, weak, across, along, offset] = pairs[i];
    const double distance = std::max(across, along), share = weak->tone.gain / strong->tone.gain;
    // A pulse is longer than a gate.
    const bool next_gate = aperture.gated() && across == 1 && along < 1;
    const bool impure = distance < kImpure && share * std::pow(distance, 4) < kPurity;
    if (distance < kClosest || next_gate || impure || (!points && is_sideband(aperture, pairs, i)))
      weak->standing = Standing::kFragment;
    if (auto& [sum, count] = skirt_of(pairs[i]); weak->standing == Standing::kFragment &&
                                                 std::min(across, along) < kClosest &&
                                                 share < kSideband)
      sum += share * distance * distance, ++count;
    if (points || !weak->fitted || next_gate) continue;
    const double nearness = distance < kLink || (across < kClosest && along < 2 * kLink);
    peers[weak - records.data()] += nearness;
    peers[strong - records.data()] += nearness * (share > kPeer);
    top[weak - records.data()] &= distance > kLink;
  }
  for (const Pair& pair : pairs) {
    const auto [off_axis, distance] = std::minmax(pair.across, pair.along);
    const auto [sum, count] = skirt_of(pair);
    const double height = pair.weak->tone.gain / pair.strong->tone.gain * distance * distance;
    if (!points && off_axis < kClosest && distance > kLink && height * count < kOverSkirt * sum)
      pair.weak->standing = Standing::kFragment;
  }
  for (size_t t = 0; t < records.size(); ++t)
    if (peers[t] >= kCrowd && records[t].standing == Standing::kResolved)
      records[t].standing = top[t] ? Standing::kSpread : Standing::kFragment;
}

}  // namespace csradar::points
