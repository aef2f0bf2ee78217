#include "csradar/restore/restore.hpp"

#include "frames.hpp"

namespace csradar::bindings {
namespace {

py::dict restore_one(const py::array& frame, const Array<bool>& valid, double unit, bool gated,
                     const std::string& task, bool whole, const Array<double>& over_median,
                     const std::optional<Array<float>>& weights,
                     const std::optional<Array<bool>>& removed, Index threads) {
  using namespace py::literals;
  using restore::RowReport, restore::Task;
  const bool real = checked_samples(frame, valid);
  const Index chirps = frame.shape(0), antennas = frame.shape(1), samples = frame.shape(2);
  const auto [rows, points] = restore::grid_of(chirps, samples, gated, real);
  const Task job = task == "glance"  ? Task::kGlance
                   : task == "clean" ? Task::kClean
                                     : Task::kRestore;
  require(unit > 0, "unit");
  require(gated || samples > 1, "gated");
  require(job != Task::kGlance || !(gated || whole), "task");
  require(over_median.ndim() == 2 && over_median.shape(0) == 2 && over_median.size(),
          "over_median");
  require(!weights || weights->size() == rows * points, "weights");
  require(!removed || (removed->size() == rows * points && job == Task::kRestore), "removed");

  const bool single = frame.itemsize() == (real ? 4 : 8);
  const restore::Request request{
      {const_cast<void*>(frame.data()), single, real, chirps, antennas, samples, unit},
      job == Task::kGlance ? 1 : antennas,
      valid.data(),
      gated,
      job,
      over_median.data(),
      over_median.shape(1) - 1,
      weights ? weights->data() : nullptr,
      removed ? removed->data() : nullptr,
      threads};
  const std::vector<Index> shape{whole ? chirps : 0, antennas, samples};
  py::array debiased(frame.dtype(), shape),
      filled(frame.dtype(), std::vector<Index>{removed ? 0 : shape[0], antennas, samples});
  const std::vector<Index> mask{job == Task::kClean ? chirps : 0, samples};
  Array<uint8_t> causes(mask);
  Array<float> misfit(mask);
  const restore::Outputs outputs{whole ? debiased.mutable_data() : nullptr,
                                 removed ? nullptr : filled.mutable_data(), causes.mutable_data(),
                                 misfit.mutable_data()};
  restore::Report report;
  {
    const Interrupt interrupt = check_signals;
    const py::gil_scoped_release released;
    report = restore::restore(request, outputs, interrupt);
  }
  const auto column = [&](double RowReport::* field) {
    return gather(report.rows, [&](const RowReport& row) { return row.*field; });
  };
  return py::dict("frame"_a = debiased, "filled"_a = filled, "causes"_a = causes,
                  "misfit"_a = misfit, "level"_a = column(&RowReport::level),
                  "gain"_a = column(&RowReport::gain), "valid"_a = column(&RowReport::valid),
                  "fitted"_a = column(&RowReport::fitted), "doubt"_a = column(&RowReport::doubt),
                  "excess"_a = report.excess, "cover"_a = report.cover, "steady"_a = report.steady);
}

}  // namespace

void bind_restore(py::module_& m) {
  using namespace py::literals;
  m.def("restore", restore_one, "frame"_a, "valid"_a, py::kw_only(), "unit"_a, "gated"_a, "task"_a,
        "whole"_a, "over_median"_a, "weights"_a, "removed"_a, "threads"_a);
  m.def("restore_grid", restore::grid_of, "chirps"_a, "samples"_a, "gated"_a, "real"_a);
}

}  // namespace csradar::bindings
