#include "csradar/points/fit/fit.hpp"

#include "csradar/common/cholesky.hpp"

namespace csradar::points {

ToneFit::ToneFit(const Aperture& aperture, const Sidelobes& sidelobes, const Background& background,
                 Residual& residual, Heartbeat& heartbeat)
    : aperture_(aperture),
      sidelobes_(sidelobes),
      background_(background),
      residual_(residual),
      heartbeat_(heartbeat),
      gram_(aperture),
      ahead_(aperture, residual, gram_),
      // Gates are infinitely far apart.
      cells_a_bin_{1 / aperture.doppler_width, aperture.gated() ? 1e9 : 1 / aperture.range_width} {}

void ToneFit::take(Step& step, const Group& group) {
  step.take();
  // What the next step gains, as a share of this one's: Newton's convergence is fast for a lone
  // tone, and amplitudes are exact but for the mirror image. Too high a guess
  // only costs a look.
  constexpr double kSlow = 0.3, kFast = 0.05, kInexact = 0.02;
  const bool rough = step.stride < 1 || group[0]->sloped();
  const double next = step.position_gain * (rough || group.size() > 1 ? kSlow : kFast) +
                      step.amplitude_gain * (step.stride < 1 ? kSlow : 0);
  const double gain = step.amplitude_gain + step.position_gain;
  // Their own turn has come, so they are not disturbed.
  for (Tone* tone : group) tone->pending = kDue;
  for (const Tone* tone : group) disturb(tone->path, gain / double(group.size()));
  for (Tone* tone : group) {
    tone->pending = next + (inexact(*tone) ? kInexact * gain : 0);
    ++tone->steps;
    tone->restless = settled(*tone) ? 0 : tone->restless + 1;
  }
}

void ToneFit::expect(const Group& next) {
  std::vector<std::shared_ptr<Atom>> atoms;
  for (Tone* tone : next) {
    atoms.push_back(tone->atom(aperture_));
    atoms.back()->prepare(aperture_, kSlowFactors);
  }
  if (atoms.size() > 1) ahead_.prepare(atoms);
}

void ToneFit::expect(const std::vector<Path>& paths) {
  std::vector<Tone> blank(paths.size());
  Group next;
  for (size_t t = 0; t < paths.size(); ++t) blank[t].path = paths[t], next.push_back(&blank[t]);
  expect(next);
}

void ToneFit::expect_from(const Group* first, const Group* end) {
  Group next;
  for (const Group* group = first; group != end; ++group) {
    if (settled(*group)) continue;
    // A group of three fills a batch of sums by itself.
    const bool walks =
        std::any_of(group->begin(), group->end(), [](Tone* t) { return t->path.walk != 0; });
    if (walks || group->size() > 2 || next.size() + group->size() > Lookahead::kTones) break;
    next.insert(next.end(), group->begin(), group->end());
  }
  expect(next);
}

void ToneFit::settle(Tone& tone, int steps) {
  for (int i = 0; i < steps && !settled(tone); ++i) {
    Step step = plan({&tone});
    take(step, {&tone});
    if (tone.sloped()) tone.restless = 0;
  }
}

void ToneFit::refine(int sweeps, const std::function<bool(const Tone&)>& unwanted) {
  std::vector<Group> all;
  for (int sweep = 0; sweep < sweeps && !settled(); ++sweep) {
    if (all.empty()) all = groups();
    for (Group& group : all) {
      if (settled(group)) continue;
      if (looks_ahead(group[0]->path)) expect_from(&group, all.data() + all.size());
      // A dropped tone may have been cancelling the others, so they are refitted at once.
      while (!group.empty()) {
        Step step = plan(group);
        const auto weakest = std::min_element(group.begin(), group.end(),
                                              [](Tone* a, Tone* b) { return a->gain < b->gain; });
        if (!unwanted(**weakest)) {
          const double gain = step.amplitude_gain + step.position_gain;
          for (Tone* tone : group) tone->pending = gain / double(group.size());
          if (!std::all_of(group.begin(), group.end(),
                           [&](Tone* t) { return settled(*t) && !t->x.isZero(0); }))
            take(step, group);
          break;
        }
        drop(**weakest);
        group.erase(weakest);
      }
    }
  }
  forget_dropped();
}

void ToneFit::drop(Tone& tone) {
  if (!tone.x.isZero(0)) ahead_.subtract(*tone.atom(aperture_), tone.x, -1);
  disturb(tone.path, tone.x.squaredNorm() * aperture_.count);
  dropped.push_back(tone.birth);
  tone.x.resize(0);
  tone.pending = 0;
}

void ToneFit::straighten(Tone& tone, const Path& path, Tone::Slopes slopes) {
  ahead_.subtract(*tone.atom(aperture_), tone.x, -1);
  disturb(tone.path, tone.slope_gain);
  tone.path = {path.doppler, path.range}, tone.slopes = slopes, tone.slope_gain = 0;
  ahead_.subtract(*tone.atom(aperture_), tone.x, 1);
  unsettle(tone);
  settle(tone, 2);
}

bool ToneFit::joint() const {
  constexpr double kMostTones = 48, kMostWork = 2e6;  // a step then takes about a millisecond
  // Of a tone's variance, on one antenna: with less, the average over all positions will do.
  constexpr double kShows = 0.01;
  const double count = double(tones.size()), antennas = double(residual_.antennas());
  const double each =
      aperture_.holes ? double(aperture_.slots() * aperture_.samples) : aperture_.count;
  return !background_.by_range() && count <= kMostTones && count * count * each < kMostWork &&
         count * aperture_.leakage() * std::sqrt(antennas) > kShows * aperture_.count;
}

Tone ToneFit::best_addition(const Scan& scan) {
  constexpr double kDistinct = 0.02;  // of its energy: with less of its own, it is one of the tones
  const Index count = Index(tones.size());
  MatrixXcd gram(count, count);
  for (Tone& tone : tones) tone.atom(aperture_)->prepare(aperture_, 1);
  const auto overlaps = [&](const Atom& atom) {
    VectorXcd values(count);
    for (Index t = 0; t < count; ++t) values[t] = gram_.overlap(*tones[t].atom(aperture_), atom);
    return values;
  };
  for (Index t = 0; t < count; ++t) gram.col(t) = overlaps(*tones[t].atom(aperture_));
  const MatrixXcd inverse = inverse_of_positive(gram);
  Tone best;
  for (Index c = 0; c < scan.grid.columns; ++c)
    for (Index r = 0; r < scan.grid.rows; ++r) {
      Atom atom(aperture_, {double(c) * scan.grid.doppler_step, scan.grid.range(double(r))});
      atom.prepare(aperture_, 1);
      const VectorXcd shared = overlaps(atom);
      const double own = 1 - shared.dot(inverse.lazyProduct(shared)).real() / aperture_.count;
      if (const double gain = scan.power.column(c)[r] / own; own > kDistinct && gain > best.gain)
        best.gain = gain, best.path = best.birth = atom.path;
    }
  return best;
}

std::vector<ToneFit::Group> ToneFit::groups() {
  // A group's cost grows as the cube of its size. Its neighbours are fitted in their turn.
  constexpr size_t kLargest = 16;
  // Cells within which two tones' derivatives overlap, and a sidelobe that counts as overlap.
  constexpr double kAlong = 2.2, kAcross = 1.2, kLobe = 0.15;
  // Neighbours. As points, five targets that close are 1 in 1,000 of a dense scene.
  constexpr int kCrowd = 4;
  std::vector<int> neighbours(tones.size());
  struct Link {
    double distance;
    uint32_t s, t;
  };
  std::vector<Link> links;
  // In the order of range, so that with whole chirps a tone meets only its neighbours.
  const double length = double(aperture_.samples),
               reach = aperture_.irregular() ? length : kAlong / cells_a_bin_.range;
  std::vector<std::pair<double, uint32_t>> order;
  for (uint32_t t = 0; t < tones.size(); ++t)
    order.emplace_back(circular(tones[t].path.range, length), t);
  std::sort(order.begin(), order.end());
  const auto meet = [&](uint32_t s, uint32_t t) {
    const Path &a = tones[s].path, &b = tones[t].path;
    const auto [range, doppler] = apart(a, b);
    if (std::max(range, doppler) < kAlong) ++neighbours[s], ++neighbours[t];
    if (std::max(range, doppler) < kAlong && std::min(range, doppler) < kAcross)
      links.push_back({range * range + doppler * doppler, s, t});
    else if (const double lobe = sidelobes_.at(a.range - b.range, a.doppler - b.doppler);
             lobe > kLobe)
      links.push_back({1 / lobe, s, t});
  };
  for (size_t i = 0; i < order.size(); ++i) {
    const auto [range, s] = order[i];
    size_t j = i + 1;
    for (; j < order.size() && order[j].first - range <= reach; ++j) meet(s, order[j].second);
    for (size_t k = order.size(); k-- > j && range + length - order[k].first <= reach;)
      meet(s, order[k].second);
    heartbeat_.beat(Index(j - i));
  }
  for (size_t t = 0; t < tones.size(); ++t) tones[t].pinned |= neighbours[t] >= kCrowd;
  if (joint()) {
    Group all;
    for (Tone& tone : tones) all.push_back(&tone);
    return {all};
  }
  std::stable_sort(links.begin(), links.end(),
                   [](auto& a, auto& b) { return a.distance < b.distance; });
  std::vector<Group> all;
  for (Tone& tone : tones) all.push_back({&tone});
  std::vector<size_t> home(tones.size());
  std::iota(home.begin(), home.end(), 0);
  for (const auto& [distance, s, t] : links) {
    const size_t into = std::min(home[s], home[t]), from = std::max(home[s], home[t]);
    if (into == from || all[into].size() + all[from].size() > kLargest) continue;
    for (Tone* tone : std::exchange(all[from], {})) {
      home[tone - tones.data()] = into;
      all[into].push_back(tone);
    }
  }
  all.erase(std::remove(all.begin(), all.end(), Group{}), all.end());
  return all;
}

bool ToneFit::inexact(const Tone& tone) const {
  constexpr double kOverlaps = 1e-5;  // with its mirror image; less errs by 50 dB under the step
  const Path& path = tone.path;
  return aperture_.real() && sidelobes_.at(2 * path.range, 2 * path.doppler) > kOverlaps;
}

void ToneFit::disturb(const Path& path, double energy) {
  const double level = noise(path);
  changed = true, moved |= energy > level;
  if (energy < kTolerance * level) return;
  for (Tone& tone : tones) {
    if (!tone.x.size() || !(tone.pending < kDue)) continue;
    // With whole chirps, a sinc in range bounds the overlap, and costs less. What is left out is
    // under a fortieth of the tolerance.
    const double range =
        aperture_.irregular() || aperture_.real() ? 0 : apart(path, tone.path).first;
    if (energy > range * range * kTolerance * level / 4)
      tone.pending += energy * sidelobes_(path, tone.path);
  }
}

}  // namespace csradar::points
