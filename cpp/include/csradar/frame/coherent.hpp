// The coherent test as a stage: the beams of what the dense returns and the tones leave.
#pragma once

#include "csradar/frame/view.hpp"

namespace csradar::frame {

// The targets that pass in a beam. `sparse` is the frame's samples without their `dense` returns.
std::vector<Target> targets_in_beams(const Frame& frame, const Cube& sparse, const View& view,
                                     const map::Flags& dense, const std::vector<Target>& tones,
                                     const Options& options, Team& team);

// Lists them, unless the summed powers have shown the same target more plainly.
void add_from_beams(const Frame& frame, std::vector<Target> found, const Options& options,
                    std::vector<Target>& targets);

// Takes out the cycles a sample by which each antenna's echoes beat too high. The phase in the
// middle of the chirp stays.
Cube without_delays(const Cube& cube, const std::vector<double>& beats, Team& team);

}  // namespace csradar::frame
