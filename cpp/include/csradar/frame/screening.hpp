// Which of a frame's samples are spoiled, and whether the rest is coherent. It is decided once,
// before any search.
#pragma once

#include "csradar/frame/pulse.hpp"
#include "csradar/restore/restore.hpp"

namespace csradar::frame {

struct Screening {
  Bytes causes;  // A restore::Cause for chirps x 1 or antennas x samples, or empty if all are kept.
  Doubts doubts;
  int windowed = 0;  // The sum of the axes that look so.
  bool transformed = false;
  std::optional<restore::Restored> fit;  // Of the samples that are kept, if one has been made.
};

// With `automatic` the bursts are taken out of the frame's mask, and otherwise gross ones are only
// noted. The `request` is for the fit, in case one is needed. `pulse` may be null.
Screening screen(Frame& frame, bool automatic, const restore::Request& request, const Pulse* pulse,
                 Team& team);

}  // namespace csradar::frame
