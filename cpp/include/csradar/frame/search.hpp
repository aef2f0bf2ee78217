// The targets in one frame, which is the whole of `csradar.range_doppler` but for units and
// bearings. `search` in search.cpp lists the stages.
#pragma once

#include "csradar/beams/array.hpp"
#include "csradar/frame/screening.hpp"

namespace csradar::frame {

// What the coherent test needs.
struct Coherent {
  const beams::Grid& grid;
  std::vector<Index> antennas;  // The frame's antenna on each of the array's channels, or -1.
  PerCell pfa;
  Index lags;  // How many folds of the velocity are tried.
};

struct Options {
  bool automatic;  // Whether to leave out interference.
  PerCell pfa, admit;
  double strictest;      // These two are as in points::Request.
  const float* weights;  // They are as in restore::Request.
  bool remove_static, clutter;
  const Pulse* pulse;          // It is null unless the frame holds raw echoes.
  std::vector<double> shifts;  // Of transmitters that send at once, in cycles a chirp.
  std::vector<double> beats;   // What each antenna's delay adds, in cycles a sample; or empty.
  std::optional<Coherent> coherent;
};

// Maps are range bins x chirps in FFT order, and powers are in the frame's units.
struct Scene {
  std::vector<Target> targets;
  map::Map<double> p_values, power, variance;
  std::vector<double> usual;  // The median variance in each range bin.
  map::Flags clutter;
  map::Map<int32_t> regions;  // A number for each return whose cells touch, and 0 for noise.
  Doubts doubts;
  // For the coherent search of the dense cells: those, and the frame with nothing missing.
  map::Flags dense{0, 0};
  Cube whole = {};
};

struct Searched {
  Screening screening;
  Scene scene;
  std::vector<double> repeats;  // They are those of `doppler_repeats`.
  Cube samples;                 // Those that the map stands for, if they are not the caller's.
  Stopwatch stopwatch;
};

Searched search(Frame frame, const Options& options, Team& team);

}  // namespace csradar::frame
