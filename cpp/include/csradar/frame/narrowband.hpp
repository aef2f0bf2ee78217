// Steady tones in fast time, whose amplitude may change freely from chirp to chirp.
#pragma once

#include "csradar/frame/pulse.hpp"

namespace csradar::frame {

// The tones in raw pulses, in cycles over a pulse's samples, and the strongest first. An echo has
// the pulse's whole band, so a narrow line is no echo.
std::vector<double> narrowband_tones(const Frame& frame, const Pulse& pulse, Team& team);

// The samples less whatever each chirp holds at these frequencies, which are refined in place.
// Raw echoes hold every frequency, and a notch would give them range sidelobes. So gated frames
// keep a frequency at the speeds where it is no higher than its neighbours.
Cube notched(const Frame& frame, std::vector<double>& frequencies, Heartbeat& heartbeat);

}  // namespace csradar::frame
