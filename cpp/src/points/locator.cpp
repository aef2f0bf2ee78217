#include "csradar/points/locator.hpp"

#include "csradar/points/report.hpp"
#include "csradar/points/samples/samples.hpp"

namespace csradar::points {

Findings locate(const Aperture& aperture, const Sidelobes& sidelobes, const Cube& cube,
                Request request, double* p_values, Team& team) {
  std::unique_ptr<Residual> residual;
  if (aperture.waveform)
    residual = std::make_unique<LineResidual>(aperture, cube);
  else if (cube.single)
    residual = std::make_unique<FoldedResidual<float>>(aperture, cube, team);
  else
    residual = std::make_unique<FoldedResidual<double>>(aperture, cube, team);
  if (request.noise.power) *request.noise.power /= cube.unit * cube.unit;
  // Rounding is not white: a tone's errors repeat from chirp to chirp.
  const double rounding = cube.single ? 1e-12 : 1e-18;
  Search search(aperture, sidelobes, request.noise, request.admit, request.strictest, rounding,
                *residual, team);
  if (request.seeds.size()) search.start_from(request.seeds);
  search.run();
  search.fit.forget_expected();
  search.colour *= cube.unit;
  return report(aperture, search, request, p_values);
}

}  // namespace csradar::points
