#include "csradar/map/listing.hpp"

#include "csradar/common/law.hpp"

namespace csradar::map {
namespace {

// What a target's lobe leaves of a peak is a return of its own if it has this share of the power,
// which a bent sweep or a range migration seldom gives. A tone that leaves more has not earned it.
constexpr double kShoulder = 0.015;
// Of pfa, for a peak in the cells that tones have searched, so that two tests cost no more than
// one.
constexpr double kClear = 0.03;
constexpr double kPlain = 100;  // times the noise: any detector sees such a peak

class Lister {
 public:
  Lister(Picture& picture, const NoiseModel& model, const std::vector<Index>& tops,
         const Listing& listing, double* p_values, Heartbeat& heartbeat)
      : picture_(picture),
        model_(model),
        tops_(tops),
        listing_(listing),
        p_values_(p_values),
        heartbeat_(heartbeat),
        left_(picture, listing.unit),
        explained_(picture.bins),
        owners_(picture.bins, picture.chirps, -1) {
    if (listing.explained) std::copy_n(listing.explained, picture.bins, explained_.begin());
  }

  // On a ridge, a peak may lie between two cells of which neither is a local maximum.
  void note_ripples() {
    const Map<float>& power = picture_.power;
    for (Index r = 0; r + 1 < picture_.bins && !picture_.gated; ++r) {
      const float least = float(kPlain * model_.noise[r]);
      for (Index c = 0; c < picture_.chirps; ++c) {
        const float own = power[r][c], next = power[r + 1][c];
        if (own < least || 2 * std::min(own, next) < std::max(own, next) ||
            own < std::max(power.values[picture_.cell(r, c - 1)],
                           power.values[picture_.cell(r, c + 1)]) ||
            is_peak(picture_, power, r, c) || is_peak(picture_, power, r + 1, c))
          continue;
        const Peak peak{r, c, 0, 0, own};
        Target target = tested(peak, kShoulder, false, 1);
        if (target.p_value >= listing_.pfa[r * picture_.chirps + c] ||
            !listing_.dense[r * picture_.chirps + c])
          continue;
        if (left_.measure(peak, target, 0.5)) ripples_.push_back(std::move(target));
      }
    }
  }

  void add_tones(std::vector<Target>& tones) {
    // The search measures a very imperfect echo against its own remains, so its tone may fail pfa.
    for (const Target& tone : tones)
      for (Index i = -1; i <= 1 && tone.fitted && tone.p_value >= listing_.pfa[tone.cell]; ++i)
        explained_[picture_.row(tone.cell / picture_.chirps + i)] = 0;
    const auto unseen = [&](const Target& tone) {
      return listing_.dense[tone.cell] || tone.p_value >= listing_.pfa[tone.cell];
    };
    tones.erase(std::remove_if(tones.begin(), tones.end(), unseen), tones.end());
    if (listing_.clear) {
      for (Target& tone : tones) enter(std::move(tone));
      return;
    }
    std::stable_sort(tones.begin(), tones.end(),
                     [&](auto& a, auto& b) { return left_.height(a) > left_.height(b); });
    std::vector<Target*> shown, failed;
    for (Target& tone : tones) {
      heartbeat_.beat(64 * picture_.antennas);
      if (!shows(tone)) continue;
      if (tone.spread)
        wide_.push_back(tone);
      else
        left_.take_out(tone), shown.push_back(&tone);
    }
    for (Target* tone : shown) has_earned(*tone) ? enter(*tone) : failed.push_back(tone);
    for (const Target* tone : failed) left_.put_back(*tone);
  }

  void add_peaks() {
    const size_t first = found.size();
    for (Index r = 0, cell = 0; r < picture_.bins; ++r) {
      heartbeat_.beat(picture_.chirps);
      const float least = float(model_.single * model_.noise[r] / 2);
      for (Index c = 0; c < picture_.chirps; ++c, ++cell) {
        if (listing_.dense[cell]) p_values_[cell] = 1;
        const float power = left_.power.values[cell];
        if (listing_.dense[cell] || power > least)
          look(r, c, 2 * power < picture_.power.values[cell] ? kShoulder : kOwnSkirt, false);
      }
    }
    Flags beside(picture_.bins, picture_.chirps);
    const Index reach = kLobe + 1, rows = picture_.gated ? 0 : reach;
    for (size_t t = first; t < found.size(); ++t) {
      heartbeat_.beat(64 * picture_.antennas), left_.take_out(found[t]);
      const Index row = found[t].cell / picture_.chirps, column = found[t].cell % picture_.chirps;
      for (Index r = row - rows; r <= row + rows; ++r) beside.values[picture_.cell(r, column)] = 1;
    }
    if (found.size() == first) return;
    beside = widened(std::move(beside), reach);
    for (Index r = 0; r < picture_.bins; ++r)
      for (Index c = 0; c < picture_.chirps; ++c)
        if (beside[r][c]) look(r, c, kShoulder, true);
  }

  // The records at a wide return are spread. If it is too faint to have any, its tone stands in.
  void add_wide() {
    for (const Target& tone : wide_) {
      bool known = false;
      each_near(tone, [&](Target& other, double, double) {
        known = true;
        if (!std::exchange(other.spread, true)) other.doppler_var += kEvenVar;
      });
      if (!known) enter(tone);
    }
    for (const Target& ripple : ripples_) {
      bool known = false;
      each_near(ripple, [&](const Target&, double across, double along) {
        known |= std::max(across, along) < 1.25;
      });
      if (!known) enter(ripple);
    }
  }

  std::vector<Target> found;

 private:
  // The mean of a map's cells around a tone's, 3 x 3 or in its own gate.
  template <class Get>
  double around(const Target& tone, Get get) const {
    const Index row = tone.cell / picture_.chirps, column = tone.cell % picture_.chirps;
    const Index rows = !picture_.gated;
    double sum = 0;
    for (Index r = row - rows; r <= row + rows; ++r)
      for (Index c = column - 1; c <= column + 1; ++c) sum += get(picture_.cell(r, c));
    return sum / double(3 * (2 * rows + 1));
  }

  // An untapered scan sees every defect at a chirp's ends, as a row of tones. The map does not.
  bool shows(const Target& tone) const {
    // A tone's lobe has 1.5 times its top on each axis. Its neighbour may cancel most of that.
    constexpr double kLeft = 0.3;
    const double smear =
        (1 + std::abs(tone.walk)) * (1 + std::abs(tone.walk) + std::abs(tone.bend));
    const double expected = left_.height(tone) / (picture_.gated ? 2 : 4) / smear;
    const double seen = around(tone, [&](Index cell) { return left_.power.values[cell]; });
    const double noise = model_.noise[tone.cell / picture_.chirps];
    return seen - noise > kLeft * expected - noise / std::sqrt(model_.channels);
  }

  bool has_earned(const Target& tone) const {
    const Index chirps = picture_.chirps;
    const double misfit = around(tone, [&](Index cell) { return left_.power.values[cell]; });
    const double allowed = around(tone, [&](Index cell) {
      const double level =
          model_.level(cell / chirps, cell % chirps) + model_.sidelobes.values[cell];
      return kShoulder * picture_.power.values[cell] + 2 * model_.smoothed * level;
    });
    return misfit < allowed || (model_.origin != Origin::kRecorded &&
                                is_explained(tone.cell / chirps, tone.cell % chirps));
  }

  // Whether the resolved tones leave only noise in the recorded samples around a cell.
  bool is_explained(Index row, Index column) const {
    for (Index c = column - kLobe; c <= column + kLobe; ++c)
      if (listing_.dense[picture_.cell(row, c)]) return false;
    return explained_[row];
  }

  // Whether a peak is also within 30 dB of all the returns whose errors reach its range bin.
  bool is_plain(const Peak& peak) const {
    const double highest =
        model_.origin == Origin::kHolesRestored ? model_.highest : model_.tops[peak.row];
    return peak.height > std::max(kPlain * model_.noise[peak.row], 1e-3 * highest);
  }

  // Lists the cell's peak, if it has one that stands out of `skirt` times its highest neighbour.
  void look(Index row, Index column, double skirt, bool shoulder) {
    constexpr double kTowers = 200;   // times its clutter: such a top is a target, not the clutter
    constexpr double kSpread = 0.03;  // a peak with this impurity along Doppler is wide
    const Index cell = row * picture_.chirps + column;
    const bool top = !shoulder && std::count(tops_.begin(), tops_.end(), cell);
    const double power = left_.power[row][column], clutter = model_.clutter[row][column];
    if (!top && !(power > lowest_ * std::max(clutter, model_.noise[row]) &&
                  is_peak(picture_, left_.power, row, column)))
      return;
    // What a tone has put there itself is no return.
    if (!shoulder && power > 4 * picture_.power[row][column]) return;
    if (listing_.clear && !listing_.clear[cell]) return;
    heartbeat_.beat(256);
    const Peak peak = peak_at(picture_, left_.power, row, column);
    // Where the tones have seen nothing, a faint peak may be noise that the antennas share, or an
    // error of the restoring fit.
    const bool unseen = is_explained(row, column);
    if (unseen && model_.origin != Origin::kRecorded && !is_plain(peak)) return;
    Target target = tested(peak, skirt, top, unseen ? 1 : model_.channels);
    const bool dense = listing_.dense[cell];
    if (target.p_value >= listing_.pfa[cell] * (dense ? 1 : kClear)) {
      if (dense && !shoulder) p_values_[cell] = target.p_value;
      return;
    }
    left_.measure(peak, target, 0);
    if (target.p_value >= listing_.pfa[target.cell]) return;
    bool known = false, beside_wide = false;
    each_near(target, [&](const Target& other, double across, double along) {
      // A pulse is longer than a gate.
      const double over = left_.height(other) / peak.height;
      known |= along < 1 &&
               (across < 1 ? 4 * over > 1 : picture_.gated && across < kLobe && !top && over > 1);
      beside_wide |= other.spread;
    });
    if (known) return;
    target.spread = shoulder ? beside_wide
                             : (top && peak.height < kTowers * clutter) ||
                                   impurity(picture_, peak, 0, kLobe, model_.noise[row]) >
                                       kSpread + 2 / target.ratio;
    target.doppler_var += kEvenVar * target.spread;
    enter(std::move(target));
  }

  // The peak's record, without its position and amplitudes.
  Target tested(const Peak& peak, double skirt, bool top, double antennas) {
    constexpr double kPooled = 4;       // a pooled level of noise is worth so many range bins
    constexpr double kClutterDof = 20;  // the samples behind a level of clutter
    constexpr double kMostExcess = 10;  // so that a peak 24 dB over its range bin always passes
    const double noise = model_.noise[peak.row], clutter = model_.clutter[peak.row][peak.column];
    const bool in_clutter = clutter > 0 && !top;
    // Among dense returns, what looks like phase noise, or like a slope but for clutter, is other
    // scatterers.
    const double excess = listing_.dense[peak.row * picture_.chirps + peak.column]
                              ? (cluttered_ ? model_.slope[peak.column] : 1)
                              : std::min<double>(model_.excess[peak.row][peak.column], kMostExcess);
    const double level =
        in_clutter ? std::max(clutter, noise * excess) * texture(peak) : noise * excess;
    // All the clutter of one cell may come from one bearing.
    const double channels = antennas / (1 + in_clutter * (1 - noise / level) * (antennas - 1));
    const Law law(picture_.gated ? 0 : kTimeVar * kTimeVar, kTimeVar, channels,
                  in_clutter ? kClutterDof : kPooled * model_.dof);
    Target target{};
    target.ratio = peak.height / level, target.channels = model_.channels;
    target.p_value = law.chance(model_.net_height(peak, skirt) / level);
    return target;
  }

  // How much stronger than around it the clutter is in the peak's range bin: it may be spiky.
  double texture(const Peak& peak) {
    constexpr double kSpike = 8;  // times the level: a higher cell is seldom clutter
    if (picture_.bins < kFewestBins) return 1;
    // A cell counts by the share of clutter in it.
    const auto add = [&](std::pair<double, double>& sums, Index c, double sign) {
      const double level = model_.clutter[peak.row][c], noise = model_.noise[peak.row];
      if (!(level > noise)) return;
      const double share = sign * (1 - noise / level);
      sums.first += share * std::min(picture_.power[peak.row][c] / level, kSpike);
      sums.second += share;
    };
    if (std::exchange(summed_row_, peak.row) != peak.row) {
      sums_ = {1, 1};
      for (Index c = 0; c < picture_.chirps; ++c) add(sums_, c, 1);
    }
    std::pair<double, double> sums = sums_;
    for (Index j = -2; j <= std::min<Index>(2, picture_.chirps - 3);
         ++j)  // less the peak's own lobe
      add(sums, wrapped(peak.column + j, picture_.chirps), -1);
    return std::max(sums.first / sums.second, 0.6);
  }

  void enter(Target target) {
    next_.push_back(std::exchange(owners_.values[target.cell], int32_t(found.size())));
    found.push_back(std::move(target));
  }

  // visit(other, across, along) for each listed target within two cells.
  template <class Visit>
  void each_near(const Target& target, Visit visit) {
    const Index chirps = picture_.chirps, row = target.cell / chirps;
    const double period = double(picture_.samples * (picture_.wraps() ? 1 : 2));
    for (Index r = row - 2; r <= row + 2; ++r)
      for (Index c = -2; c <= 2; ++c)
        for (int32_t t = owners_[picture_.row(r)][wrapped(target.cell - row * chirps + c, chirps)];
             t >= 0; t = next_[t])
          visit(found[t], std::abs(circular(found[t].range - target.range, period)),
                std::abs(circular(found[t].doppler - target.doppler, double(chirps))));
  }

  const Picture& picture_;
  const NoiseModel& model_;
  const std::vector<Index>& tops_;
  const Listing& listing_;
  double* p_values_;
  Heartbeat& heartbeat_;
  Remainder left_;
  std::vector<uint8_t> explained_;
  std::vector<Target> wide_, ripples_;
  // Under this ratio, the law of the peaks counts holes too.
  const double lowest_ = 1 + 1 / std::sqrt(model_.channels);
  const bool cluttered_ =
      Eigen::ArrayXf::Map(model_.clutter[0], picture_.bins* picture_.chirps).maxCoeff() > 0;
  // The last target that was listed in each cell, and for each target the one before it there.
  Map<int32_t> owners_;
  std::vector<int32_t> next_;
  Index summed_row_ = -1;
  std::pair<double, double> sums_;
};

}  // namespace

std::vector<Target> list_targets(Picture& picture, const NoiseModel& model,
                                 const std::vector<Index>& tops, Listing listing, double* p_values,
                                 Heartbeat& heartbeat) {
  Lister lister(picture, model, tops, listing, p_values, heartbeat);
  if (!listing.clear) lister.note_ripples();
  lister.add_tones(listing.tones);
  lister.add_peaks();
  lister.add_wide();
  return std::move(lister.found);
}

}  // namespace csradar::map
