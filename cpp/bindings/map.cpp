#include "csradar/map/listing.hpp"
#include "frames.hpp"

namespace csradar::bindings {
namespace {

using namespace py::literals;

// A whole frame's map, its noise and its dense cells.
struct Survey {
  Survey(map::Picture drawn, map::Origin origin, bool with_clutter, Pulse& pulse)
      : picture(std::move(drawn)),
        model(picture, origin, with_clutter, pulse),
        dense(map::dense_of(picture, model, pulse)) {
    model.add_slope(dense.cells);
  }

  map::Picture picture;
  map::NoiseModel model;
  map::Dense dense;
};

template <class T, class Stored>
Array<T> viewed(const map::Map<Stored>& map, const py::handle& owner) {
  return Array<T>({map.rows, map.columns}, reinterpret_cast<const T*>(map.values.data()), owner);
}

py::dict survey(const py::array& values, double unit, bool gated, int origin, bool with_clutter,
                Index threads) {
  const Frame frame(values, unit);
  const py::capsule handle(without_gil([&](Pulse& pulse) {
                             Team team(threads);
                             return new Survey(frame.with_cube([&](const auto& cube) {
                               return map::Picture(cube, frame.chirps, gated, team);
                             }),
                                               map::Origin(origin), with_clutter, pulse);
                           }),
                           [](void* survey) { delete static_cast<Survey*>(survey); });
  const auto& [picture, model, dense] = *handle.get_pointer<Survey>();
  return py::dict("handle"_a = handle, "power"_a = viewed<float>(picture.power, handle),
                  "own"_a = Array<double>(picture.bins, model.own.data()),
                  "noise"_a = Array<double>(picture.bins, model.noise.data()),
                  "excess"_a = viewed<float>(model.excess, handle),
                  "clutter"_a = viewed<float>(model.clutter, handle),
                  "dense"_a = viewed<bool>(dense.cells, handle),
                  "regions"_a = viewed<int32_t>(dense.regions, handle),
                  "channels"_a = model.channels, "dof"_a = model.dof);
}

std::vector<locate::Target> tones_from_python(const py::handle& tones,
                                              const map::Picture& picture) {
  using locate::Target;
  const auto x = tones.attr("amplitudes").cast<Array<locate::Complex>>();
  require(x.ndim() == 2 && x.shape(1) == picture.antennas, "tones");
  std::vector<Target> all(x.shape(0));
  for (size_t t = 0; t < all.size(); ++t)
    all[t].x.assign(x.data() + t * picture.antennas, x.data() + (t + 1) * picture.antennas);
  for_each_field([&](const char* name, auto field) {
    const auto values = tones.attr(name).cast<Array<std::decay_t<decltype(all[0].*field)>>>();
    require(values.size() == x.shape(0), "tones");
    for (size_t t = 0; t < all.size(); ++t) all[t].*field = values.data()[t];
  });
  for (const Target& tone : all)
    require(tone.cell >= 0 && tone.cell < picture.bins * picture.chirps, "tones");
  return all;
}

py::dict list_targets(const py::capsule& handle, const py::handle& tones, const Array<bool>& dense,
                      const std::optional<Array<bool>>& clear,
                      const std::optional<Array<bool>>& explained, const Array<double>& pfa,
                      double unit, Array<double> p_values) {
  Survey& survey = *handle.get_pointer<Survey>();
  const Index cells = survey.picture.bins * survey.picture.chirps;
  require(dense.size() == cells && p_values.size() == cells, "maps");
  require(!clear || clear->size() == cells, "clear");
  require(!explained || explained->size() == survey.picture.bins, "explained");
  map::Listing listing{tones_from_python(tones, survey.picture),
                       dense.data(),
                       clear ? clear->data() : nullptr,
                       explained ? explained->data() : nullptr,
                       per_cell(pfa, cells, "pfa"),
                       unit};
  double* const out = p_values.mutable_data();
  return tones_to_python(without_gil([&](Pulse& pulse) {
                           return map::list_targets(survey.picture, survey.model, survey.dense.tops,
                                                    std::move(listing), out, pulse);
                         }),
                         survey.picture.antennas);
}

}  // namespace

void bind_map(py::module_& m) {
  m.def("survey", survey, "frame"_a, "unit"_a, "gated"_a, "origin"_a, "with_clutter"_a,
        "threads"_a);
  m.def("list_targets", list_targets, "handle"_a, "tones"_a, "dense"_a, "clear"_a, "explained"_a,
        "pfa"_a, "unit"_a, "p_values"_a.noconvert());
}

}  // namespace csradar::bindings
