#include "csradar/locate/locator.hpp"
#include "frames.hpp"

namespace csradar::bindings {
namespace {

using namespace locate;
using namespace py::literals;

// A column-major matrix, transposed.
template <class M>
Array<typename M::Scalar> transposed(const M& matrix) {
  return Array<typename M::Scalar>({matrix.cols(), matrix.rows()}, matrix.data());
}

// The same without a copy.
Array<float> handed_over(Eigen::ArrayXXf&& values) {
  auto owned = std::make_unique<Eigen::ArrayXXf>(std::move(values));
  const py::capsule owner(owned.get(),
                          [](void* array) { delete static_cast<Eigen::ArrayXXf*>(array); });
  const Eigen::ArrayXXf& array = *owned.release();
  return Array<float>({array.cols(), array.rows()}, array.data(), owner);
}

py::dict rows_of(const Findings& found) {
  const auto same = [](double value) { return value; };
  return py::dict("noise"_a = gather(found.noise, [](const Level& l) { return l.best.power; }),
                  "dof"_a = gather(found.noise, [](const Level& l) { return l.best.dof; }),
                  "own"_a = gather(found.noise, [](const Level& l) { return l.own.power; }),
                  "floor"_a = gather(found.noise, [](const Level& l) { return l.floor.power; }),
                  "channels"_a = gather(found.channels, same),
                  "crowded"_a = gather(found.crowded, [](uint8_t flag) { return flag > 0; }));
}

py::dict locate_one(const py::array& values, const Array<bool>& valid, double unit, bool gated,
                    bool by_range, std::optional<double> noise_var, const Array<double>& spent,
                    const Array<double>& pfa, const Array<double>& admit, double strictest,
                    Index threads) {
  const Frame frame(values, valid, unit, gated);
  const Aperture& aperture = frame.aperture;
  const Index chirps = aperture.chirps;
  const Index bins = aperture.range_bins();
  require(spent.size() == 0 || spent.size() == bins, "spent");
  Request request{{by_range, noise_var, {spent.data(), spent.data() + spent.size()}},
                  per_cell(pfa, bins * chirps, "pfa"),
                  per_cell(admit, bins * chirps, "admit"),
                  strictest,
                  unit};

  Array<double> p_values({bins, chirps}), power({bins, chirps});
  const Maps maps{p_values.mutable_data(), power.mutable_data()};
  Findings found;
  {
    const Interrupt interrupt = check_signals;
    const py::gil_scoped_release released;
    Pulse pulse(nullptr, &interrupt);
    Team team(threads);
    found = frame.with_cube([&](const auto& cube) {
      return locate_frame(aperture, cube, std::move(request), maps, team, pulse);
    });
  }
  const Grid& grid = found.grid;
  return py::dict("tones"_a = tones_to_python(found.tones, frame.antennas),
                  "rows"_a = rows_of(found), "p_values"_a = p_values, "power"_a = power,
                  "residual"_a = handed_over(std::move(found.residual)),
                  "steps"_a = std::pair(grid.range_step, grid.doppler_step),
                  "widths"_a = std::pair(aperture.range_width, aperture.doppler_width),
                  "colour"_a = transposed(found.colour), "alias"_a = found.alias,
                  "variance"_a = found.variance, "full"_a = found.full,
                  "converged"_a = found.converged);
}

}  // namespace

void bind_locate(py::module_& m) {
  m.def("locate", locate_one, "frame"_a, "valid"_a, py::kw_only(), "unit"_a, "gated"_a,
        "by_range"_a, "noise_var"_a, "spent"_a, "pfa"_a, "admit"_a, "strictest"_a, "threads"_a);
}

}  // namespace csradar::bindings
