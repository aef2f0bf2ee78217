#include "csradar/targets/crowds.hpp"

#include <map>

#include "csradar/locate/hann.hpp"

namespace csradar::targets {
namespace {

// A point's hill is this far over the median of so many Doppler bins on each side.
constexpr double kProminent = 12;
constexpr Index kBeside = 6;
// A hill this far under its crowd's highest, within so many cells of range, is its foothill.
constexpr double kLowestHill = 0.031622776601683794, kReach = 5;
// Hills at one range are one return, and so are all of a crowd that is this wide in Doppler (RMS).
constexpr double kSameRange = 0.8, kWide = 2.8;
constexpr double kTapers = 2.25;  // what two Hann tapers take of a ratio to the noise

struct Hill {
  Index cell;
  const Member* lead;  // its strongest tone
  double height, range, doppler;
  double ratio = 0;  // of all its tones
  bool point = false, wide = false, low = false;
  size_t owner = 0;
};

class Picture {
 public:
  explicit Picture(const Field& field) : field_(field) {}

  double at(Index row, Index column) const {
    column = wrapped(column, field_.chirps);
    return field_.power[wrapped(row, field_.bins) * field_.chirps + column];
  }

  // Of equal cells, all choose the first.
  Index summit(Index cell) const {
    const Index chirps = field_.chirps;
    for (Index here = -1; here != cell;) {
      here = cell;
      const Index row = here / chirps, column = here % chirps;
      double highest = at(row, column);
      for (Index r = row - 1; r <= row + 1; ++r) {
        if ((field_.gated || field_.real) && (r < 0 || r >= field_.bins)) continue;
        for (Index c = column - 1; c <= column + 1; ++c) {
          const Index other = wrapped(r, field_.bins) * chirps + wrapped(c, chirps);
          if (const double height = at(r, c);
              height > highest || (height == highest && other < cell))
            highest = height, cell = other;
        }
      }
    }
    return cell;
  }

  Hill hill(Index cell, const Member* lead) const {
    const Index row = cell / field_.chirps, column = cell % field_.chirps;
    const auto offset = [&](Index r, Index c) {
      return locate::hann_offset(at(row - r, column - c), at(row, column), at(row + r, column + c));
    };
    const bool fixed = field_.gated || (field_.real && (row == 0 || row == field_.bins - 1));
    return {cell, lead, at(row, column),
            positive(double(row) + (fixed ? 0 : offset(1, 0)), double(field_.samples)),
            circular(double(column) + offset(0, 1), double(field_.chirps))};
  }

  bool prominent(const Hill& hill) const {
    Index lower = 0;
    for (Index c = -kBeside; c <= kBeside; ++c)
      lower += kProminent * at(hill.cell / field_.chirps, hill.cell + c) < hill.height;
    return lower > kBeside;
  }

 private:
  const Field& field_;
};

// Gives each hill the one whose target it is part of.
void find_owners(const Field& field, std::vector<Hill>& hills) {
  std::map<Index, std::vector<size_t>> crowds;
  for (size_t i = 0; i < hills.size(); ++i) crowds[hills[i].lead->crowd].push_back(i);
  for (size_t i = 0; i < hills.size(); ++i) {
    Hill& hill = hills[i];
    const std::vector<size_t>& crowd = crowds[hill.lead->crowd];
    const auto distance = [&](const Hill& other) {
      return std::abs(circular(hill.range - other.range, double(field.samples))) /
             field.range_width;
    };
    double total = 0, mean = 0, square = 0, highest = 0;
    for (size_t j : crowd) {
      const Hill& other = hills[j];
      const double weight = (other.point ? 0 : other.height) + 1e-300;
      const double apart =
          circular(hill.doppler - other.doppler, double(field.chirps)) / field.doppler_width;
      total += weight, mean += weight * apart, square += weight * apart * apart;
      if (distance(other) < kReach) highest = std::max(highest, other.height);
    }
    hill.wide = square / total - std::pow(mean / total, 2) > kWide * kWide;
    hill.low = hill.height < kLowestHill * highest;
    const double reach = hill.point ? 0 : hill.wide || hill.low ? kReach : kSameRange;
    double best = -1;
    for (size_t j : crowd)
      if ((j == i || (!hills[j].point && distance(hills[j]) < reach)) && hills[j].height > best)
        best = hills[j].height, hill.owner = j;
  }
  for (Hill& hill : hills)
    while (hills[hill.owner].owner != hill.owner) hill.owner = hills[hill.owner].owner;
}

// One wide target for the tones `parts`. All `members` reach its amplitudes.
Target merge(const Field& field, const Hill& hill, const std::vector<const Target*>& parts,
             const std::vector<Member>& members) {
  Target target = *hill.lead->tone;
  double total = 0, across2 = 0, along1 = 0, along2 = 0;
  for (const Target* part : parts) {
    const double across = circular(part->range - hill.range, double(field.samples));
    const double along = circular(part->doppler - hill.doppler, double(field.chirps));
    total += part->ratio, across2 += part->ratio * across * across;
    along1 += part->ratio * along, along2 += part->ratio * along * along;
    target.p_value = std::min(target.p_value, part->p_value);
  }
  // The highest of many hills is a speckle, and their centre is steadier.
  const double shift = hill.wide ? along1 / total : 0;
  const Index row = hill.cell / field.chirps;
  target.range = hill.range, target.doppler = circular(hill.doppler + shift, double(field.chirps));
  target.range_var += across2 / total, target.doppler_var += along2 / total - shift * shift;
  target.ratio = std::min(total, std::max(kTapers * hill.height / field.picture_noise[row], 1.0));
  target.cell = row * field.chirps + wrapped(nearest(target.doppler), field.chirps);
  target.spread = true;
  std::fill(target.x.begin(), target.x.end(), 0);
  for (const Member& member : members) {
    const Target& tone = *member.tone;
    const Complex fast = field.gated
                             ? Complex(tone.range == hill.range)
                             : locate::hann_response(tone.range - hill.range, field.samples);
    const Complex weight =
        times(fast, locate::hann_response(tone.doppler - hill.doppler, field.chirps));
    for (size_t k = 0; k < tone.x.size(); ++k) target.x[k] += times(weight, tone.x[k]);
  }
  return target;
}

}  // namespace

void add_summits(const Field& field, std::vector<Member> members, std::vector<Target>& found) {
  const Picture picture(field);
  std::stable_sort(members.begin(), members.end(),
                   [](auto& a, auto& b) { return a.tone->ratio > b.tone->ratio; });
  std::map<Index, std::vector<const Member*>> by_summit;
  for (const Member& member : members)
    by_summit[picture.summit(member.tone->cell)].push_back(&member);
  std::vector<Hill> hills;
  for (const auto& [cell, on_it] : by_summit) {
    Hill& hill = hills.emplace_back(picture.hill(cell, on_it[0]));
    for (const Member* member : on_it) hill.ratio += member->tone->ratio;
    // A tone that has most of its hill, and is clear of its surroundings, is a point.
    hill.point = hill.lead->tone->ratio > kDominant * hill.ratio && hill.lead->clear &&
                 picture.prominent(hill);
  }
  find_owners(field, hills);
  std::vector<std::vector<const Target*>> parts(hills.size());
  for (const Hill& hill : hills)
    for (const Member* member : by_summit[hill.cell]) parts[hill.owner].push_back(member->tone);
  for (size_t i = 0; i < hills.size(); ++i) {
    // A low hill beside a point is that point's fragment.
    if (hills[i].point)
      found.push_back(*hills[i].lead->tone);
    else if (hills[i].owner == i && !hills[i].low)
      found.push_back(merge(field, hills[i], parts[i], members));
  }
}

}  // namespace csradar::targets
