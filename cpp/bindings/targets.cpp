#include "csradar/locate/patches.hpp"
#include "csradar/locate/samples.hpp"
#include "csradar/targets/statics.hpp"
#include "csradar/targets/surroundings.hpp"
#include "frames.hpp"

namespace csradar::bindings {
namespace {

using namespace py::literals;
using targets::Complex;
using targets::Field;
using targets::Target;

constexpr std::pair<const char*, double Target::*> kNumbers[] = {
    {"range", &Target::range},         {"doppler", &Target::doppler},
    {"range_var", &Target::range_var}, {"doppler_var", &Target::doppler_var},
    {"walk", &Target::walk},           {"bend", &Target::bend},
    {"ratio", &Target::ratio},         {"channels", &Target::channels},
    {"p_value", &Target::p_value}};

template <class T>
Array<T> attribute(const py::handle& owner, const char* name, Index size) {
  const auto values = owner.attr(name).cast<Array<T>>();
  require(size < 0 || values.size() == size, name);
  return values;
}

std::vector<Target> tones_from_python(const py::handle& given, Index cells) {
  const auto x = attribute<Complex>(given, "amplitudes", -1);
  require(x.ndim() == 2, "amplitudes");
  const Index count = x.shape(0), antennas = x.shape(1);
  std::vector<Target> tones(count);
  for (const auto& [name, field] : kNumbers) {
    const auto values = attribute<double>(given, name, count);
    for (Index t = 0; t < count; ++t) tones[t].*field = values.data()[t];
  }
  const auto fitted = attribute<bool>(given, "fitted", count);
  const auto cell = attribute<Index>(given, "cell", count);
  for (Index t = 0; t < count; ++t) {
    Target& tone = tones[t];
    tone.fitted = fitted.data()[t], tone.cell = cell.data()[t];
    tone.x.assign(x.data() + t * antennas, x.data() + (t + 1) * antennas);
    require(0 <= tone.cell && tone.cell < cells, "cell");
    require(std::isfinite(tone.range + tone.doppler + tone.walk + tone.bend), "range");
  }
  return tones;
}

// Views one of csradar's Fit.
struct Fit {
  explicit Fit(const py::handle& fit)
      : residual(attribute<float>(fit, "residual", -1)),
        power(attribute<double>(fit, "power", -1)) {
    require(residual.ndim() == 2 && residual.size() && power.ndim() == 2 && power.size(), "fit");
    over_floor = attribute<double>(fit, "over_floor", residual.shape(1));
    picture_noise = attribute<double>(fit, "picture_noise", power.shape(0));
    const auto pair = [&](const char* name) {
      return fit.attr(name).cast<std::pair<double, double>>();
    };
    const auto steps = pair("steps"), widths = pair("widths");
    const bool gated = fit.attr("gated").cast<bool>(), real = fit.attr("real").cast<bool>();
    field = {
        power.shape(1),
        Index(pair("shape").second),
        power.shape(0),
        gated,
        real,
        widths.first,
        widths.second,
        {residual.shape(1), residual.shape(0), steps.first, steps.second, real, !(gated || real)},
        residual.data(),
        over_floor.data(),
        power.data(),
        picture_noise.data()};
    tones = tones_from_python(fit.attr("tones"), power.size());
  }

  Array<float> residual;
  Array<double> power, over_floor, picture_noise;
  Field field;
  std::vector<Target> tones;
};

py::tuple listed(const std::vector<Target>& found, const py::handle& fit) {
  return py::make_tuple(tones_to_python(found, Index(py::len(fit.attr("colour")))),
                        gather(found, [](const Target& target) { return target.spread; }));
}

py::tuple targets_of(const py::handle& given) {
  const Fit fit(given);
  std::vector<Target> found;
  {
    const py::gil_scoped_release released;
    found = targets::targets_of(fit.field, fit.tones, nullptr);
  }
  return listed(found, given);
}

py::tuple targets_and_statics(const py::handle& given, const Array<bool>& valid,
                              const Array<double>& pfa) {
  using locate::MatrixXcd;
  Fit fit(given);
  const Field& field = fit.field;
  require(valid.ndim() == 2 && valid.shape(0) == field.chirps && valid.shape(1) == field.samples,
          "valid");
  const locate::Aperture aperture = aperture_of(valid, field.gated, field.real);
  const Index antennas = Index(py::len(given.attr("colour")));
  const auto mean = attribute<Complex>(given, "mean", antennas * field.samples);
  const auto colour = attribute<Complex>(given, "colour", antennas * antennas);
  const auto row = [&](const char* name) {
    const auto values = given.attr("rows")[name].cast<Array<double>>();
    return require(values.size() == field.grid.rows, name), values;
  };
  const auto noise = row("noise"), channels = row("channels"), dof = row("dof");
  const locate::PerCell rates = per_cell(pfa, fit.power.size(), "pfa");
  Array<double> p_values(field.bins);
  double* const out = p_values.mutable_data();
  std::vector<Target> found;
  {
    const py::gil_scoped_release released;
    const std::vector<Target> statics =
        targets::find_statics(aperture, field,
                              {MatrixXcd::Map(mean.data(), field.samples, antennas),
                               MatrixXcd::Map(colour.data(), antennas, antennas), noise.data(),
                               channels.data(), dof.data()},
                              rates, fit.tones, out);
    found = targets::targets_of(field, fit.tones, &statics);
    found.insert(found.end(), statics.begin(), statics.end());
  }
  return py::make_tuple(listed(found, given), p_values);
}

// visit(samples) on the first antenna, without the GIL.
template <class Visit>
auto with_first(const Frame& frame, Visit visit) {
  const py::gil_scoped_release released;
  return frame.with_cube(1, [&](const auto& cube) {
    Team alone(1);
    locate::Samples samples(frame.aperture, cube, alone);
    return visit(samples);
  });
}

bool many_statics(const py::array& values, const Array<bool>& valid, double unit, bool gated) {
  const Frame frame(values, valid, unit, gated);
  return with_first(frame,
                    [&](auto& samples) { return targets::many_statics(frame.aperture, samples); });
}

Array<float> surroundings(const py::handle& given) {
  const Fit fit(given);
  return Array<float>({fit.residual.shape(0), fit.residual.shape(1)},
                      targets::Surroundings(fit.field, fit.tones).power().data());
}

py::tuple patches(const py::array& values, const Array<bool>& valid, double unit, bool gated,
                  bool notch) {
  const Frame frame(values, valid, unit, gated);
  const locate::Aperture& aperture = frame.aperture;
  const locate::Patches found = with_first(
      frame, [&](auto& samples) { return locate::find_patches(aperture, samples, notch); });
  const auto flags = [](const std::vector<uint8_t>& bytes) {
    return gather(bytes, [](uint8_t flag) { return flag > 0; });
  };
  if (found.cells.empty()) return py::make_tuple(flags(found.rows), py::none());
  return py::make_tuple(flags(found.rows),
                        flags(found.cells).reshape({aperture.range_bins(), aperture.chirps}));
}

}  // namespace

py::dict tones_to_python(const std::vector<Target>& tones, Index antennas) {
  Array<Complex> x({Index(tones.size()), antennas});
  Complex* out = x.mutable_data();
  for (const Target& tone : tones) {
    require(Index(tone.x.size()) == antennas, "amplitudes");
    out = std::copy(tone.x.begin(), tone.x.end(), out);
  }
  py::dict fields("amplitudes"_a = x,
                  "fitted"_a = gather(tones, [](const Target& t) { return t.fitted; }),
                  "cell"_a = gather(tones, [](const Target& t) { return t.cell; }));
  for (const auto& number : kNumbers)
    fields[number.first] = gather(tones, [&](const Target& t) { return t.*number.second; });
  return fields;
}

void bind_targets(py::module_& m) {
  m.def("targets_of", targets_of, "fit"_a);
  m.def("targets_and_statics", targets_and_statics, "fit"_a, "valid"_a, "pfa"_a);
  m.def("many_statics", many_statics, "frame"_a, "valid"_a, py::kw_only(), "unit"_a, "gated"_a);
  m.def("surroundings", surroundings, "fit"_a);
  m.def("patches", patches, "frame"_a, "valid"_a, py::kw_only(), "unit"_a, "gated"_a, "notch"_a);
}

}  // namespace csradar::bindings
