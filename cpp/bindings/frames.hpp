// What the bindings for frames share: their samples on the way in, and tones on the way out.
#pragma once

#include "common.hpp"
#include "csradar/locate/model/target.hpp"
#include "csradar/locate/model/terms.hpp"
#include "csradar/locate/samples/cube.hpp"

namespace csradar::bindings {

inline locate::PerCell per_cell(const Array<double>& values, Index cells, const char* name) {
  require(values.size() == 1 || values.size() == cells, name);
  return {values.data(), values.size()};
}

// A checked array of chirps x antennas x samples.
struct Frame {
  Frame(const py::array& frame, double unit)
      : values(frame.data()),
        real(Array<float>::check_(frame) || Array<double>::check_(frame)),
        single(frame.itemsize() == (real ? 4 : 8)),
        unit(unit) {
    require(
        real || Array<std::complex<float>>::check_(frame) || Array<locate::Complex>::check_(frame),
        "frame");
    require(frame.ndim() == 3 && frame.size() > 0, "frame");
    require(unit > 0, "unit");
    chirps = frame.shape(0), antennas = frame.shape(1), samples = frame.shape(2);
  }

  const bool* mask(const Array<bool>& valid) const {
    require(valid.ndim() == 2 && valid.shape(0) == chirps && valid.shape(1) == samples, "valid");
    return valid.data();
  }

  template <class Visit>
  auto with_cube(Visit visit) const {
    const auto cube = [&](auto zero) {
      using T = decltype(zero);
      return locate::Cube<T>{static_cast<const T*>(values), antennas, samples, real, T(1 / unit)};
    };
    return single ? visit(cube(0.f)) : visit(cube(0.0));
  }

  const void* values;
  bool real, single;
  double unit;
  Index chirps, antennas, samples;
};

template <class Work>
auto without_gil(Work work) {
  const Interrupt interrupt = check_signals;
  const py::gil_scoped_release released;
  Pulse pulse(nullptr, &interrupt);
  return work(pulse);
}

template <class Items, class Get>
auto gather(const Items& items, Get get) {
  Array<std::decay_t<decltype(get(items[0]))>> values(Index(items.size()));
  std::transform(items.begin(), items.end(), values.mutable_data(), get);
  return values;
}

// The fields of csradar's Tones, but for the amplitudes.
template <class Visit>
void for_each_field(Visit visit) {
  using locate::Target;
  visit("range", &Target::range), visit("doppler", &Target::doppler);
  visit("range_var", &Target::range_var), visit("doppler_var", &Target::doppler_var);
  visit("walk", &Target::walk), visit("bend", &Target::bend);
  visit("ratio", &Target::ratio), visit("channels", &Target::channels);
  visit("p_value", &Target::p_value), visit("cell", &Target::cell);
  visit("fitted", &Target::fitted), visit("spread", &Target::spread);
}

inline py::dict tones_to_python(const std::vector<locate::Target>& tones, Index antennas) {
  using locate::Target;
  Array<locate::Complex> x({Index(tones.size()), antennas});
  locate::Complex* out = x.mutable_data();
  for (const Target& tone : tones) out = std::copy(tone.x.begin(), tone.x.end(), out);
  py::dict fields(py::arg("amplitudes") = x);
  for_each_field([&](const char* name, auto field) {
    fields[name] = gather(tones, [&](const Target& tone) { return tone.*field; });
  });
  return fields;
}

}  // namespace csradar::bindings
