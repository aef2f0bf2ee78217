#include "csradar/restore/restore.hpp"

#include "csradar/restore/jumps.hpp"
#include "frames.hpp"

namespace csradar::bindings {
namespace {

using namespace py::literals;
using restore::RowReport, restore::Task;

// Rows, points, the shares spent, and heights.
py::tuple tones_of(const std::vector<RowReport>& rows, Index antennas) {
  using restore::Tone;
  std::vector<Tone> tones;
  for (const RowReport& row : rows) tones.insert(tones.end(), row.tones.begin(), row.tones.end());
  Array<std::complex<float>> heights({Index(tones.size()), antennas});
  std::complex<float>* out = heights.mutable_data();
  for (const RowReport& row : rows) out = std::copy(row.heights.begin(), row.heights.end(), out);
  return py::make_tuple(gather(tones, [](const Tone& tone) { return tone.row; }),
                        gather(tones, [](const Tone& tone) { return tone.point; }),
                        gather(tones, [](const Tone& tone) { return tone.spent; }), heights);
}

py::dict restore_one(const py::array& frame, const Array<bool>& valid, double unit, bool gated,
                     bool turned, bool levelled, const std::string& task, bool tones, bool whole,
                     bool fill, const Array<double>& over_median,
                     const std::optional<Array<float>>& weights, Index threads) {
  const Frame given(frame, unit);
  const bool real = given.real;
  const Index chirps = given.chirps, antennas = given.antennas, samples = given.samples;
  const auto [rows, points] = restore::grid_of(chirps, samples, gated, real);
  const Task job = task == "glance"  ? Task::kGlance
                   : task == "clean" ? Task::kClean
                                     : Task::kRestore;
  require(valid.ndim() == 3 && valid.shape(0) == chirps && valid.shape(2) == samples, "valid");
  require(valid.shape(1) == 1 || (valid.shape(1) == antennas && job != Task::kGlance), "valid");
  require(gated || !turned, "turned");
  require(gated || samples > 1, "gated");
  require(job != Task::kGlance || !(gated || whole || tones), "task");
  require(over_median.ndim() == 2 && over_median.shape(0) == 2 && over_median.size(),
          "over_median");
  require(!weights || weights->size() == rows * points, "weights");

  const restore::Request request{
      {const_cast<void*>(frame.data()), given.single, real, chirps, antennas, samples, unit},
      job == Task::kGlance ? 1 : antennas,
      valid.data(),
      valid.shape(1),
      gated,
      turned,
      levelled,
      job,
      over_median.data(),
      over_median.shape(1) - 1,
      weights ? weights->data() : nullptr,
      tones,
      threads};
  const std::vector<Index> shape{whole ? chirps : 0, antennas, samples};
  py::array debiased(frame.dtype(), shape),
      filled(frame.dtype(), std::vector<Index>{fill ? shape[0] : 0, antennas, samples});
  const std::vector<Index> mask{job == Task::kClean ? chirps : 0, samples};
  Array<float> misfit(mask);
  const restore::Outputs outputs{whole ? debiased.mutable_data() : nullptr,
                                 fill ? filled.mutable_data() : nullptr, misfit.mutable_data()};
  restore::Report report;
  {
    const Interrupt interrupt = check_signals;
    const py::gil_scoped_release released;
    report = restore::restore(request, outputs, interrupt);
  }
  const auto column = [&](double RowReport::* field) {
    return gather(report.rows, [&](const RowReport& row) { return row.*field; });
  };
  return py::dict(
      "tones"_a = tones_of(report.rows, antennas), "frame"_a = debiased, "filled"_a = filled,
      "causes"_a =
          Array<uint8_t>({Index(report.panels.size()), chirps, samples}, report.causes.data()),
      "panels"_a = report.panels,
      "intermittent"_a = gather(report.intermittent, [](uint8_t flag) { return flag > 0; }),
      "misfit"_a = misfit, "level"_a = column(&RowReport::level),
      "gain"_a = column(&RowReport::gain), "valid"_a = column(&RowReport::valid),
      "fitted"_a = column(&RowReport::fitted), "doubt"_a = column(&RowReport::doubt),
      "excess"_a = report.excess, "cover"_a = report.cover, "remains"_a = report.remains,
      "steady"_a = report.steady);
}

py::tuple jumps(const py::array& frame, const Array<bool>& usable, double unit, bool gated,
                bool filled) {
  const Frame given(frame, unit);
  require(usable.size() == given.chirps && (gated || given.samples > 1), "usable");
  const restore::Samples samples{const_cast<void*>(frame.data()),
                                 given.single,
                                 given.real,
                                 given.chirps,
                                 given.antennas,
                                 given.samples,
                                 unit};
  const restore::Jumps found = without_gil(
      [&](Pulse&) { return restore::find_jumps(samples, usable.data(), gated, filled); });
  return py::make_tuple(found.shared, found.own);
}

}  // namespace

void bind_restore(py::module_& m) {
  m.def("restore", restore_one, "frame"_a, "valid"_a, py::kw_only(), "unit"_a, "gated"_a,
        "turned"_a, "levelled"_a, "task"_a, "tones"_a, "whole"_a, "fill"_a, "over_median"_a,
        "weights"_a, "threads"_a);
  m.def("jumps", jumps, "frame"_a, "usable"_a, "unit"_a, "gated"_a, "filled"_a);
  m.def("restore_grid", restore::grid_of, "chirps"_a, "samples"_a, "gated"_a, "real"_a);
}

}  // namespace csradar::bindings
