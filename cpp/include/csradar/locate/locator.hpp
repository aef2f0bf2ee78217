// One frame from the user's samples to its records and maps.
#pragma once

#include "csradar/locate/cube.hpp"
#include "csradar/locate/grid.hpp"
#include "csradar/locate/terms.hpp"
#include "csradar/parallel.hpp"
#include "csradar/targets/target.hpp"
#include "csradar/team.hpp"

namespace csradar::locate {

struct Request {
  NoiseModel noise;  // in the frame's units
  PerCell pfa, admit;
  double strictest;
  double unit;  // near the largest sample, so that powers stay within single precision
};

// Each is range bins x chirps, in FFT order.
struct Maps {
  double *p_values, *power;
};

// In the frame's units. Rows and columns are those of `grid`.
struct Findings {
  std::vector<targets::Target> tones;
  Grid grid;
  Eigen::ArrayXXf residual;  // power over the floor, rows x columns
  std::vector<Level> noise;
  std::vector<double> channels;
  std::vector<uint8_t> crowded;
  MatrixXcd colour;
  double alias, variance;
  bool full, converged;
};

// T is float or double.
template <class T>
Findings locate_frame(const Aperture& aperture, const Cube<T>& cube, Request request, Maps maps,
                      Team& team, Pulse& pulse);

}  // namespace csradar::locate
