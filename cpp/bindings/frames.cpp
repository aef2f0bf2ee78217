// One call each for `locate`, `restore` and `range_doppler`.
#include "common.hpp"
#include "csradar/frame/restoration.hpp"
#include "csradar/frame/search.hpp"
#include "csradar/points/locator.hpp"

namespace csradar::bindings {
namespace {

using namespace py::literals;
using common::Bytes, common::Cube, common::Target, points::Waveform;

Cube cube_of(const py::array& frame, double unit) {
  const bool real = Array<float>::check_(frame) || Array<double>::check_(frame);
  require(
      real || Array<std::complex<float>>::check_(frame) || Array<common::Complex>::check_(frame),
      "frame");
  require(frame.ndim() == 3 && frame.size() > 0 && unit > 0, "frame");
  const bool single = frame.itemsize() == Index(sizeof(float)) * (real ? 1 : 2);
  return {const_cast<void*>(frame.data()),
          single,
          real,
          frame.shape(0),
          frame.shape(1),
          frame.shape(2),
          unit,
          {}};
}

Bytes bytes_of(const Array<bool>& flags) {
  const auto* first = reinterpret_cast<const uint8_t*>(flags.data());
  Bytes bytes(first, first + flags.size());
  for (uint8_t& byte : bytes) byte = byte != 0;
  return bytes;
}

frame::Frame frame_of(const py::array& values, const Array<bool>& valid, double unit, bool gated) {
  const Cube cube = cube_of(values, unit);
  require(valid.ndim() == 3 && valid.shape(0) == cube.chirps && valid.shape(2) == cube.samples,
          "valid");
  require(valid.shape(1) == 1 || valid.shape(1) == cube.antennas, "valid");
  frame::Frame frame(cube, {bytes_of(valid), cube.chirps, cube.samples}, gated);
  require(frame.mask.count > 0 && (gated || cube.samples > 1), "valid");
  return frame;
}

common::PerCell per_cell(const Array<double>& values, Index cells, const char* name) {
  require(values.size() == 1 || values.size() == cells, name);
  return {values.data(), values.size()};
}

const float* weights_of(const std::optional<Array<float>>& weights, const Cube& cube) {
  require(!weights || weights->size() == cube.chirps * cube.samples, "weights");
  return weights ? weights->data() : nullptr;
}

// Runs work(team) without the GIL, and with an ear for Ctrl-C.
template <class Work>
auto with_team(const Cube& cube, Index threads, Work work) {
  constexpr Index kWorthThreads = 1 << 14;  // Fewer samples are done before a thread has started.
  const Interrupt interrupt = check_signals;
  const py::gil_scoped_release released;
  Team team(cube.chirps * cube.antennas * cube.samples < kWorthThreads ? 1 : threads, &interrupt);
  return work(team);
}

// An array that takes over the values' memory.
template <class Shown, class Stored>
py::array handed(std::vector<Stored> values, const std::vector<Index>& shape) {
  auto* kept = new std::vector<Stored>(std::move(values));
  const py::capsule owner(kept, [](void* vector) { delete static_cast<decltype(kept)>(vector); });
  return Array<Shown>(shape, reinterpret_cast<const Shown*>(kept->data()), owner);
}

template <class Shown, class Stored>
py::array handed(map::Map<Stored>& values) {
  return handed<Shown>(std::move(values.values), {values.rows, values.columns});
}

py::object handed(const Cube& cube) {
  if (!cube) return py::none();
  const py::capsule owner(new Cube(cube), [](void* kept) { delete static_cast<Cube*>(kept); });
  const char* type = cube.real ? (cube.single ? "f4" : "f8") : cube.single ? "c8" : "c16";
  return py::array(py::dtype(type), {cube.chirps, cube.antennas, cube.samples}, cube.values, owner);
}

template <class T>
Array<T> copied(const std::vector<T>& values) {
  return Array<T>(Index(values.size()), values.data());
}

// The fields of csradar's Tones, in their order.
py::tuple tones_of(const std::vector<Target>& targets, Index antennas) {
  const auto column = [&](auto field) {
    Array<std::decay_t<decltype(targets[0].*field)>> values(Index(targets.size()));
    std::transform(targets.begin(), targets.end(), values.mutable_data(), std::mem_fn(field));
    return values;
  };
  Array<common::Complex> x({Index(targets.size()), antennas});
  common::Complex* out = x.mutable_data();
  for (const Target& target : targets) out = std::copy(target.x.begin(), target.x.end(), out);
  return py::make_tuple(
      column(&Target::range), column(&Target::doppler), column(&Target::range_var),
      column(&Target::doppler_var), column(&Target::walk), column(&Target::bend), x,
      column(&Target::ratio), column(&Target::channels), column(&Target::p_value),
      column(&Target::fitted), column(&Target::spread), column(&Target::cell), column(&Target::snr),
      column(&Target::offset), column(&Target::mirror), column(&Target::sidelobe));
}

// The causes of the samples that were left out, the windowed axes, and whether it looks
// transformed.
py::tuple screening_of(frame::Screening& screening, const Cube& cube) {
  const Index masks = Index(screening.causes.size()) / (cube.chirps * cube.samples);
  return py::make_tuple(
      handed<uint8_t>(std::move(screening.causes), {cube.chirps, masks, cube.samples}),
      screening.windowed, screening.transformed);
}

std::shared_ptr<Waveform> scattered_of(const Array<double>& times,
                                       const Array<common::Complex>& gains, const fft::Shape& cells,
                                       const fft::Shape& margins) {
  require(!cells.empty() && cells.size() == margins.size(), "cells");
  for (size_t a = 0; a < cells.size(); ++a)
    require(margins[a] >= 0 && cells[a] > 2 * margins[a], "cells");
  return points::scattered(times_of(times, gains.size(), cells.size()), view(gains), cells,
                           margins);
}

std::shared_ptr<Waveform> echoes_of(const Array<common::Complex>& spectrum,
                                    const Array<double>& mask, const Array<double>& energies,
                                    const Array<double>& density) {
  const Index length = spectrum.size();
  require(
      length && mask.size() == length && energies.size() == 2 * length && density.size() == length,
      "spectrum");
  return points::echoes(view(spectrum), view(mask), view(energies), listed(density));
}

py::tuple locate(const py::array& values, const Array<bool>& valid, double unit, bool gated,
                 const Waveform* waveform, const std::vector<std::pair<double, double>>& seeds,
                 std::optional<double> noise_var, const Array<double>& pfa,
                 const Array<double>& admit, double strictest, Index threads) {
  frame::Frame frame = frame_of(values, valid, unit, gated && !waveform);
  const Cube& cube = frame.cube;
  require(!cube.real && (waveform ? cube.chirps == 1 && cube.samples == waveform->length
                                  : !(gated && frame.mask.holes)),
          "frame");
  const points::Aperture aperture =
      waveform ? points::Aperture(frame.mask.used.data(), 1, *waveform) : frame.aperture();
  map::Map<double> p_values(aperture.range_bins(), aperture.chirps);
  const Index cells = p_values.rows * p_values.columns;
  points::Request request{{false, noise_var, {}},
                          per_cell(pfa, cells, "pfa"),
                          per_cell(admit, cells, "admit"),
                          strictest};
  for (const auto& [doppler, range] : seeds) request.seeds.push_back({doppler, range});
  points::Findings found = with_team(cube, threads, [&](Team& team) {
    return points::locate(aperture, {aperture, team}, cube, std::move(request), p_values[0], team);
  });
  if (found.full) found.doubts.add(common::kNotSparse);
  return py::make_tuple(tones_of(found.targets, cube.antennas), handed<double>(p_values),
                        found.noise_var, copied(found.doubts));
}

py::tuple restore_frame(const py::array& values, const Array<bool>& valid, double unit, bool gated,
                        bool automatic, const std::optional<Array<float>>& weights, Index threads) {
  frame::Frame frame = frame_of(values, valid, unit, gated);
  const Cube cube = frame.cube;
  const float* likely = weights_of(weights, cube);
  auto [screening, restored, stopwatch] = with_team(cube, threads, [&](Team& team) {
    return frame::restore_frame(std::move(frame), automatic, likely, team);
  });
  return py::make_tuple(screening_of(screening, cube), handed(restored.frame),
                        handed(restored.filled), copied(restored.noise_var),
                        copied(restored.doubts), stopwatch.laps);
}

using PulseFields =
    std::tuple<const Waveform*, Array<common::Complex>, Array<bool>, Array<double>, Array<double>>;

using CoherentFields = std::tuple<const beams::Grid*, std::vector<Index>, Array<double>, Index>;

py::tuple search_frame(const py::array& values, const Array<bool>& valid, double unit, bool gated,
                       bool automatic, const Array<double>& pfa, const Array<double>& admit,
                       double strictest, const std::optional<Array<float>>& weights,
                       bool remove_static, bool clutter, const std::optional<PulseFields>& raw,
                       const std::vector<double>& shifts, const std::vector<double>& beats,
                       const std::optional<CoherentFields>& array, Index threads) {
  frame::Frame frame = frame_of(values, valid, unit, gated);
  const Cube cube = frame.cube;
  require(cube.chirps > 1 && !(gated && cube.real), "frame");
  std::optional<frame::Pulse> pulse;
  if (raw) {
    const auto& [waveform, spectrum, received, gains, envelope] = *raw;
    require(gated && waveform && waveform->axes.size() == 1, "pulse");
    for (const Index size :
         {waveform->length, spectrum.size(), received.size(), gains.size(), envelope.size()})
      require(size == cube.samples, "pulse");
    pulse = {waveform, view(spectrum), bytes_of(received), view(gains), view(envelope)};
  }
  const Index cells = (shifts.empty() ? frame.bins() : cube.samples) * cube.chirps;
  const Index antennas = cube.antennas * std::max<Index>(Index(shifts.size()), 1);
  require(beats.empty() || (Index(beats.size()) == antennas && (!cube.real || !shifts.empty())),
          "beats");
  std::optional<frame::Coherent> coherent;
  if (array) {
    const auto& [grid, channels, rates, lags] = *array;
    require(grid && grid->array.axes && Index(channels.size()) == grid->array.antennas &&
                lags > 0 && !pulse,
            "coherent");
    require(*std::max_element(channels.begin(), channels.end()) < antennas, "coherent");
    coherent.emplace(frame::Coherent{*grid, channels, per_cell(rates, cells, "coherent"), lags});
  }
  const frame::Options options{automatic,
                               per_cell(pfa, cells, "pfa"),
                               per_cell(admit, cells, "admit"),
                               strictest,
                               weights_of(weights, cube),
                               remove_static,
                               clutter,
                               pulse ? &*pulse : nullptr,
                               shifts,
                               beats,
                               coherent};
  auto [screening, scene, repeats, samples, stopwatch] = with_team(
      cube, threads, [&](Team& team) { return frame::search(std::move(frame), options, team); });
  // The caller's own samples are not handed back.
  if (scene.whole.values == cube.values) scene.whole = {};
  return py::make_tuple(screening_of(screening, cube), handed(samples), stopwatch.laps,
                        tones_of(scene.targets, antennas), handed<double>(scene.p_values),
                        handed<double>(scene.power), handed<double>(scene.variance),
                        handed<bool>(scene.clutter), handed<int32_t>(scene.regions),
                        copied(scene.doubts), repeats, handed<bool>(scene.dense),
                        handed(scene.whole));
}

}  // namespace

void bind_frames(py::module_& m) {
  py::class_<Waveform, std::shared_ptr<Waveform>>(m, "Waveform", py::module_local())
      .def_static("scattered", scattered_of)
      .def_static("echoes", echoes_of);
  m.attr("DOUBTS") = common::kDoubtNames;
  m.def("locate", locate, "frame"_a, "valid"_a, py::kw_only(), "unit"_a, "gated"_a, "waveform"_a,
        "seeds"_a, "noise_var"_a, "pfa"_a, "admit"_a, "strictest"_a, "threads"_a);
  m.def("restore", restore_frame, "frame"_a, "valid"_a, py::kw_only(), "unit"_a, "gated"_a,
        "automatic"_a, "weights"_a, "threads"_a);
  m.def("search", search_frame, "frame"_a, "valid"_a, py::kw_only(), "unit"_a, "gated"_a,
        "automatic"_a, "pfa"_a, "admit"_a, "strictest"_a, "weights"_a, "remove_static"_a,
        "clutter"_a, "pulse"_a, "shifts"_a, "beats"_a, "coherent"_a, "threads"_a);
}

}  // namespace csradar::bindings
