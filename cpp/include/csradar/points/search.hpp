// The weighted LASSO off the grid, by an active set: scan the residual, admit the peaks that pass
// their weights, refit, and repeat; then drop the tones that the settled noise does not bear out.
// csradar.reference.locate states the method in a page. The rounds are in search.cpp, which peaks
// get in is in admission.cpp, and which tones get slopes in slopes.cpp.
#pragma once

#include "csradar/points/fit/fit.hpp"
#include "csradar/points/scan/antennas.hpp"

namespace csradar::points {

class Search {
 public:
  // A frame's most tones, and more for each gate. Each pair of them is looked at in every sweep.
  static constexpr size_t kMostTones = 2048, kMostInGate = 4;

  // `admit` is the chance that noise passes each cell's weight, and `strictest` that without a
  // prior. Rounding errors are `rounding` times the frame's energy.
  Search(const Aperture& aperture, const Sidelobes& sidelobes, NoiseOptions model, PerCell admit,
         double strictest, double rounding, Residual& residual, Team& team);

  const Sidelobes& sidelobes;
  Scan scan;
  Background background;
  ToneFit fit;
  MatrixXcd colour;              // from the residual's antennas back to the frame's
  std::vector<uint8_t> crowded;  // the rows that had no room for a peak
  bool full = false, converged = false;

  // Fits tones at these places together, before any of them is tested.
  void start_from(const std::vector<Path>& seeds);

  void run();

  Test test(const Path& path, double gain, Background::Which which, bool inside) const;

  // A fitted tone's gain, less what the tones outside its group would make up for.
  double own_gain(const Tone& tone) const;

  double weight(const Path& path) const { return admit_[cell_of(aperture_, path)]; }

  // Whether noise could well have made a tone of that chance, somewhere in the frame.
  bool doubtful(const Path& path, double chance) const;

  double chance(const Test& test) const {
    return aperture_.law(test.channels, test.dof).chance(test.ratio);
  }

 private:
  // Each round comes down by kShare: 150 dB take 15, and the densest scenes seen about 30.
  static constexpr int kRounds = 60;
  // Of the highest peak. A sinc's sidelobes are half of that, so few peaks are tried in vain.
  static constexpr double kShare = 0.1;
  // A row's highest peak has a fifth of its energy or more. So a row with less than this share of
  // the loudest row's energy holds no peak for this round.
  static constexpr double kQuietRow = kShare / 5;
  // A peak this far over the noise of an antenna leaks too little to need fitting.
  static constexpr double kQuiet = 40;
  static constexpr int kSweeps = 3, kWhitenings = 3;
  // A tone stays until its chance is this many times its weight's, or it would come and go.
  static constexpr double kKeep = 10;
  // Cells around a tone that the echo of its slopes reaches, beyond the slopes themselves.
  static constexpr double kReach = 2.5;
  // Slopes must gain this much over the noise, which noise does once in 10^7.
  static constexpr double kSlopeGain = 16;
  // Of the noise's energy: the error of the antennas' covariance that whitening overlooks anyway.
  static constexpr double kHarmless = 0.02;

  // A crowd's tones stand in for each other, so each alone gains little. They stay up to this
  // chance.
  static constexpr double kStaysInCrowd = 0.05;

  // Brings the range transform and the levels of noise up to date.
  void measure();

  // Scans the rows that hold this energy, and those near them. Returns the highest energy in any
  // other row, or -1 if there is none.
  double scan_rows(double least);

  // The covariance of the antennas can be measured once no peak is this far over the noise, which
  // is kHarmless of the noise's energy.
  double harmless() const { return kHarmless * aperture_.count; }

  // A row's own level holds the targets that are not yet fitted. So against it, a peak need only
  // be as high as the highest that noise makes in a row.
  double lenient(const Path& path) const {
    return std::max(weight(path), 1 / background.cells_in_row());
  }

  double chance_of(const Tone& tone, Background::Which which) const {
    return chance(test(tone.path, own_gain(tone), which, false));
  }

  bool unwanted(const Tone& tone, Background::Which which) const;

  void refine(Background::Which which) {
    fit.refine(kSweeps, [&](const Tone& tone) { return unwanted(tone, which); });
  }

  bool passes(const Path& path, double gain) const;

  std::vector<Peak> candidates();

  // Peaks that leak little, and together hardly raise the noise, are tested as they stand.
  void skip_faint(std::vector<Peak>& peaks) const;

  // Where two tones have come and gone, a third would too.
  bool banned(const Path& path) const;

  bool near(const Tone& tone, const Path& path) const;

  // Tries the peaks that have this `share` of the highest one.
  void admit(const std::vector<Peak>& peaks, double share);

  // Whether the tones of this round could have made the peak.
  bool is_sidelobe(const Peak& peak) const;

  // Tells the fit which peaks are likely to be tried next.
  void expect(const Peak* first, const Peak* end, double least);

  // The scan's points are too coarse to rank lobes that are nearly equal, so each is climbed.
  Path highest_lobe(const Path& path);

  void try_peak(const Peak& peak);

  // In few samples, the sidelobes of two targets can pass for a third, and tones then settle around
  // a target that none of them is. Adds that one, if there is any.
  bool admit_hidden();

  // A strong return that covers several rows raises their floor, and hides behind it. A receiver's
  // filter tilts the floor by less than this factor of 3.
  bool raised(const Path& path) const {
    return !aperture_.gated() && background.floor(path) > 3 * background.usual;
  }

  double noise(const Path& path) const {
    return raised(path) ? background.usual : background.floor(path);
  }

  // A walk over w bins covers a square of w, and a bend makes it longer in Doppler. Newton's method
  // does not climb that far from a ripple, so the slopes are read off the hill, but for their
  // signs.
  bool follow_smear(const Peak& peak, double gain);

  void bend(Tone& tone);

  // A tone gets slopes where they gain more than any new tone beside it would.
  void review_slopes();

  void whiten();

  void mix(const Whitening& whitening);

  // Drops the weakest tone of each group, if the noise of its own row does not bear it out.
  bool eliminate();

  const Aperture& aperture_;
  Residual& residual_;
  Heartbeat& heartbeat_;
  PerCell admit_;
  double loosest_, strictest_, rounding_;
  Index antennas_;
  int whitenings_;
  std::vector<uint8_t> wanted_, scanned_;  // The rows of this round, and those that are up to date.
  std::vector<std::pair<Path, double>> fresh_;  // this round's new tones, and their gains
};

}  // namespace csradar::points
