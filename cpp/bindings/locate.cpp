#include "common.hpp"
#include "csradar/locate/locator.hpp"

namespace csradar::bindings {
namespace {

using namespace locate;
using namespace py::literals;

template <class Items, class Get>
auto gather(const Items& items, Get get) {
  Array<std::decay_t<decltype(get(items[0]))>> values(Index(items.size()));
  std::transform(items.begin(), items.end(), values.mutable_data(), get);
  return values;
}

// A column-major matrix, transposed.
template <class M>
Array<typename M::Scalar> transposed(const M& matrix) {
  return Array<typename M::Scalar>({matrix.cols(), matrix.rows()}, matrix.data());
}

py::dict records_of(const Aperture& aperture, const std::vector<Record>& records, Index antennas) {
  const auto field = [&](auto get) { return gather(records, get); };
  const auto path = [&](double Path::* axis) {
    return field([=](const Record& r) { return r.tone.path.*axis; });
  };
  const auto variance = [&](double Path::* axis) {
    return field([=](const Record& r) { return r.tone.variance.*axis * r.noise; });
  };
  MatrixXcd amplitudes(antennas, records.size());
  for (size_t t = 0; t < records.size(); ++t) amplitudes.col(t) = records[t].tone.x;
  return py::dict(
      "range"_a = path(&Path::range), "doppler"_a = path(&Path::doppler),
      "bend"_a = path(&Path::bend), "walk"_a = path(&Path::walk),
      "range_var"_a = variance(&Path::range), "doppler_var"_a = variance(&Path::doppler),
      "amplitudes"_a = transposed(amplitudes),
      "ratio"_a = field([](const Record& r) { return r.test.ratio; }),
      "channels"_a = field([](const Record& r) { return r.test.channels; }),
      "p_value"_a = field([](const Record& r) { return r.p_value; }),
      "fitted"_a = field([](const Record& r) { return r.fitted; }),
      "cell"_a = field([&](const Record& r) { return cell_of(aperture, r.tone.path); }));
}

py::dict rows_of(const Findings& found) {
  const auto same = [](double value) { return value; };
  return py::dict("noise"_a = gather(found.noise, [](const Level& l) { return l.best.power; }),
                  "dof"_a = gather(found.noise, [](const Level& l) { return l.best.dof; }),
                  "own"_a = gather(found.noise, [](const Level& l) { return l.own.power; }),
                  "floor"_a = gather(found.noise, [](const Level& l) { return l.floor.power; }),
                  "clutter"_a = gather(found.clutter, same),
                  "channels"_a = gather(found.channels, same),
                  "crowded"_a = gather(found.crowded, [](uint8_t flag) { return flag > 0; }));
}

PerCell per_cell(const Array<double>& values, Index cells, const char* name) {
  require(values.size() == 1 || values.size() == cells, name);
  return {values.data(), values.size()};
}

py::dict locate_one(const py::array& frame, const Array<bool>& valid, double unit, bool gated,
                    bool by_range, std::optional<double> noise_var, const Array<Complex>& modes,
                    const Array<double>& strengths, double clutter_dof,
                    const std::optional<Array<Complex>>& fill, bool draw_mean, bool misfit,
                    const Array<double>& pfa, const Array<double>& admit, double strictest,
                    Index threads) {
  const bool real = Array<float>::check_(frame) || Array<double>::check_(frame);
  const bool single = Array<float>::check_(frame) || Array<std::complex<float>>::check_(frame);
  require(real || single || Array<Complex>::check_(frame), "frame");
  require(frame.ndim() == 3 && frame.size() > 0 && unit > 0, "frame");
  const Index chirps = frame.shape(0), antennas = frame.shape(1), samples = frame.shape(2);
  require(valid.ndim() == 2 && valid.shape(0) == chirps && valid.shape(1) == samples, "valid");
  require(std::count(valid.data(), valid.data() + valid.size(), true) > 0, "valid");
  require(!(real && gated) && (gated || samples > 1), "gated");
  const Aperture aperture(valid.data(), chirps, samples,
                          gated  ? Sampling::kGated
                          : real ? Sampling::kReal
                                 : Sampling::kComplex);
  require(!(gated && aperture.holes), "valid");
  require(modes.ndim() == 2 && modes.shape(0) == strengths.size(), "modes");
  require(modes.shape(1) == aperture.slots() && modes.shape(0) < aperture.slots(), "modes");
  require(!fill || fill->size() == chirps * aperture.slots(), "fill");
  const Index bins = aperture.range_bins();
  Request request{
      {by_range, noise_var},
      {aperture, MatrixXcd::Map(modes.data(), modes.shape(1), modes.shape(0)),
       VectorXd::Map(strengths.data(), strengths.size()), clutter_dof},
      fill ? MatrixXcd(MatrixXcd::Map(fill->data(), chirps, aperture.slots())) : MatrixXcd(),
      per_cell(pfa, bins * chirps, "pfa"),
      per_cell(admit, bins * chirps, "admit"),
      strictest,
      unit,
      draw_mean};

  Array<double> p_values({bins, chirps}), power({bins, chirps});
  Array<float> left({misfit ? chirps : 0, samples});
  const Maps maps{p_values.mutable_data(), power.mutable_data(),
                  misfit ? left.mutable_data() : nullptr};
  Findings found;
  {
    const Interrupt interrupt = check_signals;
    const py::gil_scoped_release released;
    Pulse pulse(nullptr, &interrupt);
    Team team(threads);
    const auto run = [&](auto* samples) {
      return locate_frame(aperture, samples, antennas, std::move(request), maps, team, pulse);
    };
    found = single ? run(static_cast<const float*>(frame.data()))
                   : run(static_cast<const double*>(frame.data()));
  }
  const Grid& grid = found.grid;
  return py::dict(
      "tones"_a = records_of(aperture, found.records, antennas), "rows"_a = rows_of(found),
      "p_values"_a = p_values, "power"_a = power, "misfit"_a = left,
      "residual"_a = transposed(found.residual),
      "steps"_a = std::pair(grid.range_step, grid.doppler_step), "zero_row"_a = grid.zero_row,
      "centre"_a = std::pair(-aperture.fast[0],
                             double(aperture.used[0]) / double(chirps) - aperture.slow[0]),
      "widths"_a = std::pair(aperture.range_width, aperture.doppler_width),
      "mean"_a = transposed(found.mean), "colour"_a = transposed(found.colour),
      "alias"_a = found.alias, "variance"_a = found.variance, "full"_a = found.full,
      "converged"_a = found.converged);
}

}  // namespace

void bind_locate(py::module_& m) {
  m.def("locate", locate_one, "frame"_a, "valid"_a, py::kw_only(), "unit"_a, "gated"_a,
        "by_range"_a, "noise_var"_a, "modes"_a, "strengths"_a, "clutter_dof"_a, "fill"_a,
        "draw_mean"_a, "misfit"_a, "pfa"_a, "admit"_a, "strictest"_a, "threads"_a);
}

}  // namespace csradar::bindings
