// A frame made whole, and what its tapered map shows: the noise, and the cells that are dense.
#pragma once

#include "csradar/frame/search.hpp"

namespace csradar::frame {

struct View {
  View(Frame& frame, std::optional<restore::Restored> fit, const Options& options, Team& team);

  std::optional<restore::Restored> restored;  // It may be empty if nothing was missing.
  map::Picture picture;
  map::NoiseModel model;
  map::Dense dense;

  // Antennas that share their noise count as fewer, or a fit would take its peaks. 0 means all.
  Index fewer_channels() const;
};

// What the search asks of the restoring fit, unless the map shows a reason for more.
restore::Request first_request(const Frame& frame, const Options& options);

// `made` is the frame's fit along Doppler, if there is one already.
std::unique_ptr<View> view_of(Frame& frame, const Options& options,
                              std::optional<restore::Restored> made, Stopwatch& stopwatch,
                              Team& team);

}  // namespace csradar::frame
