#include "csradar/locate/locator.hpp"

#include "csradar/locate/report.hpp"
#include "csradar/locate/samples/samples.hpp"

namespace csradar::locate {

template <class T>
Findings locate_frame(const Aperture& aperture, const Cube<T>& cube, Request request,
                      double* p_values, Team& team, Pulse& pulse) {
  std::unique_ptr<Residual> residual;
  if (aperture.waveform)
    residual = std::make_unique<Lines>(aperture, cube);
  else
    residual = std::make_unique<Samples<T>>(aperture, cube, request.removed, team);
  if (request.noise.power) *request.noise.power /= request.unit * request.unit;
  // Rounding is not white: a tone's errors repeat from chirp to chirp.
  const double rounding = sizeof(T) == sizeof(float) ? 1e-12 : 1e-18;
  Search search(aperture, request.noise, request.admit, request.strictest, rounding, *residual,
                team, pulse);
  if (request.seeds.size()) search.start_from(request.seeds);
  search.run();
  search.fit.forget_expected();
  return report(aperture, search, request, p_values);
}

template Findings locate_frame(const Aperture&, const Cube<float>&, Request, double*, Team&,
                               Pulse&);
template Findings locate_frame(const Aperture&, const Cube<double>&, Request, double*, Team&,
                               Pulse&);

}  // namespace csradar::locate
