#include "csradar/locate/locator.hpp"
#include "frames.hpp"

namespace csradar::bindings {
namespace {

using namespace locate;
using namespace py::literals;

Aperture aperture_of(const Frame& frame, const Array<bool>& valid, bool gated,
                     const Waveform* waveform) {
  if (waveform) {
    require(!frame.real && frame.samples == waveform->length, "waveform");
    require(frame.chirps == 1 || waveform->axes.size() == 1, "waveform");
    require(valid.size() == frame.chirps && std::memchr(valid.data(), 1, valid.size()), "valid");
    return {valid.data(), frame.chirps, *waveform};
  }
  require(std::memchr(frame.mask(valid), 1, valid.size()), "valid");
  require(!(frame.real && gated) && (gated || frame.samples > 1), "gated");
  Aperture aperture(valid.data(), frame.chirps, frame.samples,
                    gated        ? Sampling::kGated
                    : frame.real ? Sampling::kReal
                                 : Sampling::kComplex);
  require(!(gated && aperture.holes), "valid");
  return aperture;
}

// The fields of csradar's Piece, of which the last are rows, points and heights.
using Piece = std::tuple<Index, Index, Index, Index, Array<int32_t>, Array<int32_t>,
                         Array<std::complex<float>>>;

Removal removal_of(const Piece& piece, const Frame& frame) {
  const auto& [first, end, origin, length, rows, points, heights] = piece;
  const Index count = rows.size();
  require(length > 0 && points.size() == count && heights.size() == count * frame.antennas,
          "piece");
  return {first, end, origin, length, count, rows.data(), points.data(), heights.data()};
}

std::shared_ptr<Waveform> scattered_of(const Array<double>& times, const Array<Complex>& gains,
                                       const fft::Shape& cells, const fft::Shape& margins) {
  require(!cells.empty() && cells.size() == margins.size(), "cells");
  for (size_t a = 0; a < cells.size(); ++a)
    require(margins[a] >= 0 && cells[a] > 2 * margins[a], "cells");
  return scattered(times_of(times, gains.size(), cells.size()), view(gains), cells, margins);
}

std::shared_ptr<Waveform> echoes_of(const Array<Complex>& spectrum, const Array<double>& mask,
                                    const Array<double>& energies, const Array<double>& density) {
  const Index length = spectrum.size();
  require(
      length && mask.size() == length && energies.size() == 2 * length && density.size() == length,
      "spectrum");
  return echoes(view(spectrum), view(mask), view(energies), listed(density));
}

py::dict locate_one(const py::array& values, const Array<bool>& valid, double unit, bool gated,
                    const Waveform* waveform, const std::vector<std::pair<double, double>>& seeds,
                    bool by_range, std::optional<double> noise_var,
                    const std::vector<Piece>& removed, const Array<double>& spent,
                    const Array<double>& pfa, const Array<double>& admit,
                    const std::optional<Array<float>>& excess, double strictest, Index threads) {
  const Frame frame(values, unit);
  const Aperture aperture = aperture_of(frame, valid, gated, waveform);
  const Index chirps = aperture.chirps, bins = aperture.range_bins();
  require(spent.size() == 0 || spent.size() == bins, "spent");
  require(!excess || excess->size() == bins * chirps, "excess");
  Request request{{by_range, noise_var, listed(spent)},
                  per_cell(pfa, bins * chirps, "pfa"),
                  per_cell(admit, bins * chirps, "admit"),
                  excess ? excess->data() : nullptr,
                  strictest,
                  unit,
                  {},
                  {}};
  for (const auto& [doppler, range] : seeds) request.seeds.push_back({doppler, range});
  for (const Piece& piece : removed) request.removed.push_back(removal_of(piece, frame));

  Array<double> p_values({bins, chirps});
  double* const out = p_values.mutable_data();
  const Findings found = without_gil([&](Pulse& pulse) {
    Team team(threads);
    return frame.with_cube([&](const auto& cube) {
      return locate_frame(aperture, cube, std::move(request), out, team, pulse);
    });
  });
  return py::dict(
      "targets"_a = tones_to_python(found.targets, frame.antennas), "p_values"_a = p_values,
      "crowded"_a = gather(found.crowded, [](uint8_t flag) { return flag > 0; }),
      "noise_var"_a = found.noise_var, "levels"_a = Array<double>(bins, found.levels.data()),
      "explained"_a = gather(found.explained, [](uint8_t flag) { return flag > 0; }),
      "alias"_a = found.alias, "full"_a = found.full, "converged"_a = found.converged);
}

}  // namespace

void bind_locate(py::module_& m) {
  py::class_<Waveform, std::shared_ptr<Waveform>>(m, "Waveform", py::module_local())
      .def_static("scattered", scattered_of)
      .def_static("echoes", echoes_of);
  m.def("locate", locate_one, "frame"_a, "valid"_a, py::kw_only(), "unit"_a, "gated"_a,
        "waveform"_a, "seeds"_a, "by_range"_a, "noise_var"_a, "removed"_a, "spent"_a, "pfa"_a,
        "admit"_a, "excess"_a, "strictest"_a, "threads"_a);
}

}  // namespace csradar::bindings
