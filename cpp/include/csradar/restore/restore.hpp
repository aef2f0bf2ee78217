// A whole frame from some of its samples. On its valid chirps each range bin has the model
//
//   y = sum of x_p a_p + noise,
//
// where the a_p are tones on a grid of two points a Doppler bin. A greedy search finds where the
// power lies. That power is the variance of a Gaussian prior on each x_p, and the fit is the
// posterior mean. Holes within chirps tie the range bins together, so they are filled from the last
// fit, round after round.
#pragma once

#include <optional>

#include "csradar/common/range_bins.hpp"
#include "csradar/common/records.hpp"

namespace csradar::restore {

using namespace common;

// Longer frames are fitted in pieces of so many chirps, at a linear cost. A tone that is too weak
// to be fitted in one leaks a hundredth of the noise at most.
inline constexpr Index kPiece = 1024;

enum class Output {
  kNothing,
  kComponents,  // The fitted tones, which the next two give as well.
  kBins,        // The debiased range bins or, where that costs no less, the debiased frame.
  kForSearch,   // That frame, and `filled` made up for the samples that only some antennas lack.
  kFrames,      // That frame, and `filled` with the recorded samples as they are.
};

struct Request {
  bool gated;
  Output output;
  const float* weights = nullptr;  // On the power in each cell: samples x chirps, in FFT order.
  Index channels = 0;              // The independent antennas, or 0 for all.
  bool turned = false;             // The gates are chirps, each fitted alone along fast time.
};

// One fitted tone of a row.
struct Component {
  int32_t point;
  float spent;  // The share of the valid chirps that it takes.
};

struct RowReport {
  double level = 0;   // The noise in the debiased frame.
  double gain = 1;    // The factor on the residual.
  double valid = 0;   // The number of valid chirps.
  double fitted = 0;  // The degrees of freedom that the fit takes of those.
  double doubt = 0;   // The fit's variance where it is furthest from valid chirps, over the noise.
  std::vector<Component> components;
  std::vector<std::complex<float>> heights;  // components x antennas
};

// It is fitted on the chirps from `first` to `end`, and stands for those from `from` to `to`.
struct Piece {
  Index first, end, from, to;
  std::vector<RowReport> rows;
};

struct Restored {
  std::optional<RangeBins> bins;
  Cube frame, filled;
  std::vector<double> noise_var;  // In each range bin, and in the frame's units.
  Doubts doubts;
  std::vector<Piece> pieces;
};

// Why a sample that was recorded is left out. A burst in few gates is not, and is only noted.
enum Cause : uint8_t { kKept, kBurst, kStartUp, kRestOfChirp, kInFewGates };

struct Bursts {
  Bytes causes;               // chirps x 1 or antennas x samples
  std::vector<float> misfit;  // The power that the fit leaves, chirps x samples.
  Bytes intermittent;         // The rows with a return that could be interference, and is kept.
  double excess = 0;          // The bursts' energy, over that of all samples at the quiet level.
  double cover = 0;           // Their share of the recorded samples, without their skirts.
  bool remains = false;       // Whether parts of them are left that do harm.
  bool steady = false;        // Whether they repeat in phase.
  bool hidden = false;        // Whether a glance has left room for more of them.
};

// Fits the valid samples. It uses up their `bins`, if the caller has them already.
Restored fit(const Cube& cube, const Mask& mask, const Request& request,
             std::optional<RangeBins> bins, Team& team);

// The same, while it finds the bursts and leaves them out. If no chirp then has holes, the rounds
// were of no use to the last one, and there is no result.
std::optional<Restored> fit_without_bursts(const Cube& cube, const Mask& mask,
                                           const Request& request, Bursts& bursts, Team& team);

// Finds bursts without a fit, and gives no `causes` and no `misfit`. Only a `thorough` glance reads
// more than the first antenna, and tells whether some may be `hidden`.
Bursts glance(const Cube& cube, const Mask& mask, bool thorough, Team& team);

// The samples less the components in the marked `cells` of the map, range bins x chirps. `spent`
// gets the share of each range bin's samples that those have taken.
Cube without_components(const Cube& cube, bool gated, const std::vector<Piece>& pieces,
                        const uint8_t* cells, std::vector<double>& spent, Team& team);

}  // namespace csradar::restore
