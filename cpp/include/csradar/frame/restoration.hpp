// Along which axis each missing sample is restored, and where the mask leaves that in doubt.
#pragma once

#include "csradar/frame/screening.hpp"

namespace csradar::frame {

// `made` is the frame's fit along Doppler, if there is one already.
restore::Restored restored(Frame& frame, restore::Request request,
                           std::optional<restore::Restored> made, Team& team);

// Whether some sample is missing from every chirp.
bool lacks_a_column(const Mask& mask);

struct Restoration {
  Screening screening;
  restore::Restored restored;  // Its doubts include those of the screening.
  Stopwatch stopwatch;
};

// The whole of `csradar.restore`. `weights` are as in restore::Request.
Restoration restore_frame(Frame frame, bool automatic, const float* weights, Team& team);

}  // namespace csradar::frame
