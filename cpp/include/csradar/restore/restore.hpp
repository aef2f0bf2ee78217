// A whole frame from some of its samples. `reference.restoration` states the method.
#pragma once

#include "csradar/parallel.hpp"
#include "csradar/restore/sheet.hpp"

namespace csradar::restore {

// Why a sample that was recorded is left out. A burst in few gates is not, and is only noted.
enum Cause : uint8_t { kKept, kInterference, kStartUp, kRestOfChirp, kInFewGates };

enum class Task {
  kGlance,   // find the bursts that stand out from all but the mean chirp, and fit nothing
  kClean,    // find the bursts while fitting
  kRestore,  // fit the samples that are given
};

struct Request {
  Samples frame;
  Index antennas;     // the first so many are used
  const bool* valid;  // chirps x masks x samples
  Index masks;        // 1, or one for each antenna
  bool gated;
  bool turned;  // the gates are chirps that are fitted each alone, and the first axis is fast time
  bool levelled;  // `filled` makes up on each antenna for the samples that only others have
  Task task;
  const double* over_median;  // for all antennas and then for one: see Pursuit::Limits
  Index longest;
  const float* weights;  // rows x points, or null
  bool tones;            // whether the reports list them
  Index threads;
};

// Arrays of the caller's. Any may be null.
struct Outputs {
  void* frame;    // debiased
  void* filled;   // the valid samples, and the fit in the others
  float* misfit;  // chirps x samples: the power that the fit leaves, over the unit's
};

// A part of a row's fit.
struct Tone {
  int32_t row, point;
  float spent;  // the share of the valid chirps that it takes
};

struct RowReport {
  double level = 0;   // of the noise in the debiased frame
  double gain = 1;    // by which the residual is scaled
  double valid = 0;   // chirps
  double fitted = 0;  // the degrees of freedom that the fit takes of those
  double doubt = 0;   // the fit's variance where it is furthest from valid chirps, over the noise
  std::vector<Tone> tones;
  std::vector<std::complex<float>> heights;  // tones x antennas
};

struct Report {
  std::vector<RowReport> rows;
  // Antennas in a row that share their bursts form a panel.
  std::vector<Index> panels;    // how many each has
  std::vector<uint8_t> causes;  // panels x chirps x samples
  std::vector<uint8_t>
      intermittent;      // the rows with a return that could be interference, and stays
  double excess = 0;     // the energy in the bursts, over that of all samples at the quiet level
  double cover = 0;      // their share of the recorded samples, without their skirts
  bool remains = false;  // whether parts of them are left that do harm
  bool steady = false;   // whether bursts repeat in phase
};

// The rows that a frame is fitted in, and the points of each.
std::pair<Index, Index> grid_of(Index chirps, Index samples, bool gated, bool real);

Report restore(const Request& request, const Outputs& outputs, const Interrupt& interrupt);

}  // namespace csradar::restore
