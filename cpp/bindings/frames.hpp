// What the bindings for frames share: their samples on the way in, and tones both ways.
#pragma once

#include "common.hpp"
#include "csradar/locate/cube.hpp"
#include "csradar/locate/terms.hpp"
#include "csradar/targets/target.hpp"

namespace csradar::bindings {

// `valid` is chirps x samples.
inline locate::Aperture aperture_of(const Array<bool>& valid, bool gated, bool real) {
  using locate::Sampling;
  require(std::memchr(valid.data(), 1, valid.size()), "valid");
  require(!(real && gated) && (gated || valid.shape(1) > 1), "gated");
  return {valid.data(), valid.shape(0), valid.shape(1),
          gated  ? Sampling::kGated
          : real ? Sampling::kReal
                 : Sampling::kComplex};
}

inline locate::PerCell per_cell(const Array<double>& values, Index cells, const char* name) {
  require(values.size() == 1 || values.size() == cells, name);
  return {values.data(), values.size()};
}

// Checks an array of chirps x antennas x samples and its mask, and returns whether it is real.
inline bool checked_samples(const py::array& frame, const Array<bool>& valid) {
  const bool real = Array<float>::check_(frame) || Array<double>::check_(frame);
  require(
      real || Array<std::complex<float>>::check_(frame) || Array<locate::Complex>::check_(frame),
      "frame");
  require(frame.ndim() == 3 && frame.size() > 0, "frame");
  const Index chirps = frame.shape(0), samples = frame.shape(2);
  require(valid.ndim() == 2 && valid.shape(0) == chirps && valid.shape(1) == samples, "valid");
  return real;
}

// A checked array of chirps x antennas x samples.
class Frame {
 public:
  Frame(const py::array& frame, const Array<bool>& valid, double unit, bool gated)
      : aperture(checked(frame, valid, gated)),
        antennas(frame.shape(1)),
        values_(frame.data()),
        single_(frame.itemsize() == (aperture.real() ? 4 : 8)),
        unit_(unit) {
    require(unit > 0, "unit");
    require(!(gated && aperture.holes), "valid");
  }

  const locate::Aperture aperture;
  const Index antennas;

  template <class Visit>
  auto with_cube(Visit visit) const {
    const auto cube = [&](auto zero) {
      using T = decltype(zero);
      return locate::Cube<T>{static_cast<const T*>(values_), antennas, aperture.samples,
                             aperture.real(), T(1 / unit_)};
    };
    return single_ ? visit(cube(0.f)) : visit(cube(0.0));
  }

 private:
  static locate::Aperture checked(const py::array& frame, const Array<bool>& valid, bool gated) {
    return aperture_of(valid, gated, checked_samples(frame, valid));
  }

  const void* values_;
  bool single_;
  double unit_;
};

template <class Items, class Get>
auto gather(const Items& items, Get get) {
  Array<std::decay_t<decltype(get(items[0]))>> values(Index(items.size()));
  std::transform(items.begin(), items.end(), values.mutable_data(), get);
  return values;
}

// The fields of csradar's Tones.
py::dict tones_to_python(const std::vector<targets::Target>& tones, Index antennas);

}  // namespace csradar::bindings
