// Returns that keep no phase from chirp to chirp, and so fill a range bin. Each is one target.
#pragma once

#include "csradar/frame/frame.hpp"
#include "csradar/map/noise.hpp"

namespace csradar::frame {

// A target for each range bin whose noise stands out from that around it. Its amplitudes are NaN.
// A point has so many `copies` along Doppler, one for each transmitter that sends at once.
std::vector<Target> lines_of(Frame& frame, const map::Picture& picture,
                             const map::NoiseModel& model, Index copies, Team& team);

// Whether a line's range sidelobes raise all other range bins, so that it must be notched out.
bool is_blinding(const Target& line, const map::NoiseModel& model, Index chirps);

// Lists a line in the place of the peaks that it has.
void add_line(const Frame& frame, const Target& line, std::vector<Target>& targets);

}  // namespace csradar::frame
