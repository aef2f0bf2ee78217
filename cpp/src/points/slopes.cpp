// Which tones get slopes: a walk in range, and a bend in Doppler.
#include "csradar/points/search.hpp"

namespace csradar::points {

bool Search::follow_smear(const Peak& peak, double gain) {
  constexpr double kWide = 2;       // resolution cells; a pure tone's hill has 1
  constexpr double kGathers = 1.6;  // times the ripple's gain; slopes get less out of two tones
  if (!aperture_.has(kBend)) return false;
  // The foot of the hill must be over the noise of all antennas.
  if (gain < std::max(kSlopeGain, double(antennas_) / kFoot) * noise(peak.path)) return false;
  const Hill hill = hill_of(aperture_, scan, peak);
  if (hill.dopplers < kWide * aperture_.doppler_width) return false;
  const double walk =
      hill.ranges < kWide * aperture_.range_width || !aperture_.has(kWalk) ? 0 : hill.ranges;
  const double curve = std::sqrt(std::max(hill.dopplers * hill.dopplers - walk * walk, 0.0));
  Tone best;
  for (const double w : {walk, -walk})
    for (const double b : {0.0, curve, -curve}) {
      if (walk == 0 && (b == 0 || std::signbit(w))) continue;
      Tone tone;
      tone.birth = peak.path;
      tone.path = {hill.centre.doppler, hill.centre.range, b, w};
      tone.x = VectorXcd::Zero(antennas_);
      tone.pinned = true;
      fit.plan({&tone});
      if (tone.gain > best.gain) best = tone;
    }
  if (best.gain < kGathers * gain) return false;
  best.pinned = false;
  bend(best);
  background.spend(best.path);
  fresh_.emplace_back(best.path, best.gain);
  fit.tones.push_back(std::move(best));
  return true;
}

void Search::bend(Tone& tone) {
  constexpr int kSteps = 10;
  tone.slopes = Tone::Slopes::kFitted;
  ToneFit::unsettle(tone);
  fit.settle(tone, kSteps);
}

void Search::review_slopes() {
  fresh_.clear();
  for (Tone& tone : fit.tones) {
    const Level& level = background.noise[scan.grid.row_of(tone.path.range)];
    if (tone.pinned) continue;
    if (tone.sloped() && tone.slope_gain < kSlopeGain / 2 * level.floor.power)
      fit.straighten(tone, tone.path, Tone::Slopes::kUntried);
    if (tone.slopes != Tone::Slopes::kUntried) continue;
    if (tone.slope_gain < kSlopeGain * level.own.power) continue;

    const double ranges = aperture_.gated() ? 0 : kReach * aperture_.range_width;
    if (tone.slope_gain >
        surroundings(scan, tone.path, ranges, kReach * aperture_.doppler_width).highest)
      bend(tone);
  }
}

}  // namespace csradar::points
