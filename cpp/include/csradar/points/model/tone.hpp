// One return.
#pragma once

#include <memory>

#include "csradar/points/model/atom.hpp"

namespace csradar::points {

struct Tone {
  enum class Slopes { kUntried, kFitted, kRefused };

  Path path, birth;
  VectorXcd x;  // one amplitude an antenna
  Slopes slopes = Slopes::kUntried;
  bool pinned = false;  // in a crowd that no tones resolve, where only its amplitudes are fitted
  // Energies, summed over the antennas, in the units of the noise power of one sample.
  double gain = 0;        // what the fit would lose without it
  double slope_gain = 0;  // the same for its slopes, or what they promise if it has none
  double pending = 0;     // what one more step is expected to gain
  int restless = 0;       // steps in a row that did not settle it
  int steps = 0;          // in all
  Path variance;          // over the noise power
  std::shared_ptr<Atom> last_atom;

  bool sloped() const { return slopes == Slopes::kFitted; }

  const std::shared_ptr<Atom>& atom(const Aperture& aperture) {
    if (!last_atom || !(last_atom->path == path))
      last_atom = std::make_shared<Atom>(aperture, path);
    return last_atom;
  }
};

}  // namespace csradar::points
