// The active tones, kept at the least-squares fit of the samples. Tones that overlap move together,
// and the groups take turns, each only while it has something to gain.
#pragma once

#include <numeric>

#include "csradar/parallel.hpp"
#include "csradar/points/fit/step.hpp"
#include "csradar/points/scan/background.hpp"
#include "csradar/points/scan/sidelobes.hpp"

namespace csradar::points {

class ToneFit {
 public:
  using Group = std::vector<Tone*>;

  ToneFit(const Aperture& aperture, const Sidelobes& sidelobes, const Background& background,
          Residual& residual, Heartbeat& heartbeat);

  std::vector<Tone> tones;
  // Whether the residual has changed since these were cleared: at all, and by more than the noise.
  bool changed = true, moved = false;

  double slack = 0;  // an unfinished step that would not show beside the peaks still to be fitted

  Step plan(const Group& group) {
    constexpr Index kMostKept = 1 << 20;  // packs in the tones' own atoms: 64 MB at most
    if (Index(tones.size()) * (4 * aperture_.packs() + aperture_.fast_packs()) > kMostKept)
      for (Tone& tone : tones) tone.last_atom.reset();
    heartbeat_.beat(Index(group.size()) * Index(aperture_.count) * residual_.antennas());
    return Step(aperture_, noise(group[0]->path), gram_, ahead_, group);
  }

  // Whether it pays to `expect` tones, of which the first is on this path.
  bool looks_ahead(const Path& path) const {
    return ahead_.pays && path.walk == 0 && !ahead_.knows(path);
  }

  // Tells that these tones, at most Lookahead::kTones, are about to be planned.
  void expect(const Group& next);
  void expect(const std::vector<Path>& paths);

  void take(Step& step, const Group& group);

  // Steps one tone alone.
  void settle(Tone& tone, int steps);

  // Sweeps over the groups. unwanted(tone) is asked of the weakest in a group that has moved.
  void refine(int sweeps, const std::function<bool(const Tone&)>& unwanted);

  // Gives a tone's samples back to the residual. It stays in the list until forget_dropped().
  void drop(Tone& tone);

  void forget_dropped() {
    const auto gone = [](const Tone& tone) { return !tone.x.size(); };
    tones.erase(std::remove_if(tones.begin(), tones.end(), gone), tones.end());
  }

  // Puts a tone on a path without slopes.
  void straighten(Tone& tone, const Path& path, Tone::Slopes slopes);

  // Tells that the residual has changed by other means.
  void forget_expected() { ahead_.forget(); }

  static void unsettle(Tone& tone) {
    tone.pending = kDue;
    tone.restless = 0;
  }

  // How far apart two paths are on each axis, in resolution cells.
  std::pair<double, double> apart(const Path& a, const Path& b) const {
    return {
        std::abs(circular(a.range - b.range, double(aperture_.samples))) * cells_a_bin_.range,
        std::abs(circular(a.doppler - b.doppler, double(aperture_.chirps))) * cells_a_bin_.doppler};
  }

  // Whether the tones take so much of a small snapshot that all must be fitted and tested as one.
  bool joint() const;

  // The point of the scan whose tone would gain most with all amplitudes free. Where the tones take
  // much of the samples, they may have left it too little to show in the scan.
  Tone best_addition(const Scan& scan);

  std::vector<Group> groups();

  bool settled(const Group& group) const {
    return std::all_of(group.begin(), group.end(), [&](const Tone* t) { return settled(*t); });
  }
  bool settled() const {
    return std::all_of(tones.begin(), tones.end(), [&](const Tone& t) { return settled(t); });
  }

  std::vector<Path> dropped;  // where the tones that were dropped had been born

 private:
  // An unfinished step of this much noise adds a tenth to the variance of a position.
  static constexpr double kTolerance = 0.1;
  // A point settles in so many steps. In a dense scene a tone that takes more is part of an
  // extended return, and each further step lets it stop this much sooner on each antenna.
  static constexpr int kPointSteps = 3;
  static constexpr double kLater = 0.5;
  static constexpr double kDue = std::numeric_limits<double>::infinity();
  // A crowd is fitted only to keep it from leaking, and this much on each antenna is a tenth of a
  // detection.
  static constexpr double kLoose = 1.5;
  static constexpr double kLooser =
      10;  // times the slack: a crowd may show as much as the next peaks

  double noise(const Path& path) const { return background_.floor(path); }
  bool settled(const Tone& tone) const {
    const double level = noise(tone.path);
    if (tone.pinned)
      return tone.pending <
             std::max(kLoose * double(residual_.antennas()) * level, kLooser * slack);
    const int late = background_.beside_dense() ? std::max(tone.steps - kPointSteps, 0) : 0;
    const double tolerance = kTolerance + kLater * double(late * residual_.antennas());
    return tone.pending < std::max(tolerance * level, slack);
  }

  void expect_from(const Group* first, const Group* end);

  bool inexact(const Tone& tone) const;

  // A change of this energy at a path pulls on every other tone, in proportion to their overlap.
  void disturb(const Path& path, double energy);

  const Aperture& aperture_;
  const Sidelobes& sidelobes_;
  const Background& background_;
  Residual& residual_;
  Heartbeat& heartbeat_;
  Gram gram_;
  Lookahead ahead_;
  Path cells_a_bin_;
};

}  // namespace csradar::points
