#include "csradar/locate/locator.hpp"

#include "csradar/locate/picture.hpp"
#include "csradar/locate/report.hpp"

namespace csradar::locate {

template <class T>
Findings locate_frame(const Aperture& aperture, const Cube<T>& cube, Request request, Maps maps,
                      Team& team, Pulse& pulse) {
  const double unit = request.unit, power_unit = unit * unit;
  const Index antennas = cube.antennas;
  Samples<T> residual(aperture, cube, team);
  if (request.noise.power) *request.noise.power /= power_unit;
  // Rounding is not white: a tone's errors repeat from chirp to chirp.
  const double rounding = sizeof(T) == sizeof(float) ? 1e-12 : 1e-18;
  Search search(aperture, request.noise, request.admit, request.strictest, rounding, residual, team,
                pulse);
  search.run();
  search.fit.forget_expected();

  Findings found;
  std::fill_n(maps.p_values, aperture.range_bins() * aperture.chirps, 1.0);
  const std::vector<Record> records = report(aperture, search, request.pfa, maps.p_values);
  const Grid& grid = found.grid = search.scan.grid;
  found.noise = search.background.noise;
  Eigen::ArrayXf inverse(grid.rows);
  for (Index row = 0; row < grid.rows; ++row) {
    Level& level = found.noise[row];
    inverse[row] = float(1 / (double(antennas) * level.floor.power));
    for (Estimate* estimate : {&level.own, &level.floor, &level.best})
      estimate->power *= power_unit;
  }
  found.residual.resize(grid.rows, grid.columns);
  for (Index c = 0; c < grid.columns; ++c)
    found.residual.col(c) = Eigen::ArrayXf::Map(search.scan.power.column(c), grid.rows) * inverse;
  found.channels = search.background.channels;
  found.crowded = search.crowded;
  found.colour = search.colour;
  found.alias = search.coupling.alias;
  found.full = search.full, found.converged = search.converged;

  const Taper taper(aperture);
  found.variance = taper.variance;
  if (!search.colour.isIdentity(0)) residual.mix(search.colour);
  residual.finish_subtracting();
  Model model;
  for (const Record& record : records)
    if (record.fitted) model.push_back(&record.tone);
  draw(aperture, residual, model, taper, team, power_unit, maps.power);

  for (const Record& record : records) found.tones.push_back(in_frame(aperture, record, unit));
  return found;
}

template Findings locate_frame(const Aperture&, const Cube<float>&, Request, Maps, Team&, Pulse&);
template Findings locate_frame(const Aperture&, const Cube<double>&, Request, Maps, Team&, Pulse&);

}  // namespace csradar::locate
