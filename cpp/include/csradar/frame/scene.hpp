// From a frame and its map to the list of targets. The part of the restoring fit that lies in dense
// cells is taken out of the samples, and what is left is fitted as tones. The map's peaks are the
// records, except where those tones explain them.
#pragma once

#include "csradar/frame/view.hpp"

namespace csradar::frame {

// Whether the mask's sidelobes are so high that the restored frame has peaks of its own. The map
// then has no say.
bool is_ambiguous(Frame& frame, Team& team);

Scene scene_of(Frame& frame, View& view, bool ambiguous, const Options& options,
               Stopwatch& stopwatch, Team& team);

// A tone of unit amplitude puts the product of these two in a chirp, and real samples hold its real
// part. The beat is the same in every chirp, unless the tone migrates in range.
Complex phase_of(const Frame& frame, const Target& tone, Index chirp);
Eigen::ArrayXcd beat_of(const Frame& frame, const Target& tone, Index chirp);

// Keeps the targets that pass `pfa`, and puts their p-values on the map.
void mark_targets(const Frame& frame, const Options& options, Scene& scene);

template <class Which>
void erase_targets(Scene& scene, Which which) {
  scene.targets.erase(std::remove_if(scene.targets.begin(), scene.targets.end(), which),
                      scene.targets.end());
}

}  // namespace csradar::frame
