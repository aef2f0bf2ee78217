#include "csradar/targets/target.hpp"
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

py::tuple targets_of(const py::handle& given) {
  const Fit fit(given);
  std::vector<Target> found;
  {
    const py::gil_scoped_release released;
    found = targets::targets_of(fit.field, fit.tones);
  }
  return py::make_tuple(tones_to_python(found, Index(py::len(given.attr("colour")))),
                        gather(found, [](const Target& target) { return target.spread; }));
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

void bind_targets(py::module_& m) { m.def("targets_of", targets_of, "fit"_a); }

}  // namespace csradar::bindings
