#include "common.hpp"
#include "csradar/bayes/detector.hpp"
#include "csradar/detect/detector.hpp"
#include "csradar/detect/offgrid.hpp"

namespace csradar::bindings {
namespace {

// Writes column f of the arrays of numbers and of flags.
void report(const detect::Summary& summary, Index f, Index snapshots, double* number, bool* flag) {
  number[f] = summary.coefficient;
  number[snapshots + f] = summary.density;
  number[2 * snapshots + f] = summary.noise_var;
  number[3 * snapshots + f] = summary.dof;
  flag[f] = summary.sparse;
  flag[snapshots + f] = summary.converged;
}

// `single` is the same matrix as `op`. `diagonal` and `spill` are in the user's units.
template <class T>
py::tuple detect_batch(const Operator<T>& op, const Operator<float>& single, double diagonal,
                       double spill, double sidelobe, bool aliased, const Array<std::complex<T>>& y,
                       const Array<bool>& real, const std::optional<Array<double>>& prior,
                       const std::optional<Array<double>>& noise_var,
                       std::optional<double> taper_loss, Index max_iter, Index threads) {
  const Index snapshots = y.shape(0), cells = op.cells();
  require(single.cells() == cells && single.gain() == op.gain(), "operator");
  require(diagonal > 0 && spill >= 0, "moments");
  const Rows samples(y, snapshots, op.samples(), "y");
  const Rows is_real(real, snapshots, 1, "real");
  std::optional<Rows<double>> priors, noises;
  if (noise_var) noises.emplace(*noise_var, snapshots, 1, "noise_var");
  if (prior) priors.emplace(*prior, snapshots, cells, "prior");

  Array<std::complex<T>> estimate({snapshots, cells}), lasso({snapshots, cells});
  Array<double> variance({snapshots, cells});
  Array<T> weights({snapshots, cells});
  Array<double> numbers({Index(4), snapshots});
  Array<bool> flags({Index(2), snapshots});
  const detect::Maps<T> maps{estimate.mutable_data(), lasso.mutable_data(), variance.mutable_data(),
                             weights.mutable_data()};
  double* number = numbers.mutable_data();
  bool* flag = flags.mutable_data();

  const double power_gain = op.gain() * op.gain();
  const detect::Design design(single, diagonal / power_gain, spill / power_gain, sidelobe, aliased);
  for_snapshots(op, snapshots, threads, [&] {
    return [&, detector = detect::Detector<T>(op, design)](Index f, Heartbeat& heartbeat) mutable {
      const Index at = f * cells;
      const detect::Snapshot<T> snapshot{samples[f], *is_real[f], priors ? (*priors)[f] : nullptr,
                                         noises ? std::optional(*(*noises)[f]) : std::nullopt,
                                         taper_loss};
      const detect::Summary summary = detector.run(
          snapshot, max_iter,
          {maps.estimate + at, maps.lasso + at, maps.variance + at, maps.weights + at}, heartbeat);
      report(summary, f, snapshots, number, flag);
    };
  });
  return py::make_tuple(estimate, lasso, variance, weights, numbers, flags);
}

// The same for the Bayes detector. `y` is scenes x looks x samples.
py::tuple bayes_batch(const Operator<double>& op, const Operator<float>& single, double diagonal,
                      double spill, double sidelobe, bool aliased,
                      const Array<std::complex<double>>& y, const Array<bool>& real,
                      const std::optional<Array<double>>& prior,
                      const std::optional<Array<double>>& noise_var,
                      std::optional<double> taper_loss, double rounding, Index max_iter,
                      Index threads) {
  require(y.ndim() == 3 && y.shape(1) > 0 && y.shape(2) == op.samples(), "y");
  const Index scenes = y.shape(0), looks = y.shape(1), cells = op.cells();
  require(single.cells() == cells && single.gain() == op.gain(), "operator");
  require(diagonal > 0 && spill >= 0, "moments");
  require(rounding > 0 && max_iter > 0, "limits");
  const Rows is_real(real, scenes, 1, "real");
  std::optional<Rows<double>> priors, noises;
  if (noise_var) noises.emplace(*noise_var, scenes, 1, "noise_var");
  if (prior) priors.emplace(*prior, scenes, cells, "prior");

  Array<std::complex<double>> estimate({scenes * looks, cells}), mean({scenes * looks, cells});
  Array<double> variance({scenes, cells}), numbers({Index(4), scenes});
  Array<bool> flags({Index(3), scenes});
  const bayes::Maps maps{estimate.mutable_data(), mean.mutable_data(), variance.mutable_data()};
  const std::complex<double>* samples = y.data();
  double* number = numbers.mutable_data();
  bool* flag = flags.mutable_data();

  const double power_gain = op.gain() * op.gain();
  const detect::Design design(single, diagonal / power_gain, spill / power_gain, sidelobe, aliased);
  for_snapshots(op, scenes, threads, [&] {
    return [&, detector = bayes::Detector(op, design)](Index f, Heartbeat& heartbeat) mutable {
      const bayes::Scene scene{samples + f * looks * op.samples(),
                               looks,
                               *is_real[f],
                               priors ? (*priors)[f] : nullptr,
                               noises ? std::optional(*(*noises)[f]) : std::nullopt,
                               taper_loss,
                               rounding};
      const Index at = f * looks * cells;
      const bayes::Maps own{maps.estimate + at, maps.mean + at, maps.variance + f * cells};
      const bayes::Summary summary = detector.run(scene, max_iter, own, heartbeat);
      report(summary, f, scenes, number, flag);
      flag[2 * scenes + f] = summary.too_large;
    };
  });
  return py::make_tuple(estimate, mean, variance, numbers, flags);
}

// `estimate` is scenes x looks x cells.
Array<bool> off_grid_batch(const std::vector<Index>& grid,
                           const Array<std::complex<double>>& estimate,
                           const Array<double>& variance) {
  Index cells = 1;
  for (const Index size : grid) {
    require(size > 0 && size <= std::numeric_limits<int32_t>::max() / cells, "grid");
    cells *= size;
  }
  require(estimate.ndim() == 3 && estimate.shape(2) == cells, "estimate");
  const Index scenes = estimate.shape(0), looks = estimate.shape(1);
  const Rows variances(variance, scenes, cells, "variance");
  const std::complex<double>* values = estimate.data();
  Array<bool> found(scenes);
  bool* flag = found.mutable_data();
  {
    const py::gil_scoped_release released;
    for (Index f = 0; f < scenes; ++f)
      flag[f] = detect::off_grid(grid, values + f * looks * cells, looks, variances[f]);
  }
  return found;
}

template <class T>
void define(py::module_& m) {
  using namespace py::literals;
  m.def("detect", detect_batch<T>, "op"_a, "single"_a, "diagonal"_a, "spill"_a, "sidelobe"_a,
        "aliased"_a, "y"_a, "real"_a, "prior"_a, "noise_var"_a, "taper_loss"_a, "max_iter"_a,
        "threads"_a);
}

}  // namespace

void bind_detect(py::module_& m) {
  define<double>(m);
  define<float>(m);
  using namespace py::literals;
  m.def("off_grid", off_grid_batch, "grid"_a, "estimate"_a, "variance"_a);
  m.def("detect_bayes", bayes_batch, "op"_a, "single"_a, "diagonal"_a, "spill"_a, "sidelobe"_a,
        "aliased"_a, "y"_a, "real"_a, "prior"_a, "noise_var"_a, "taper_loss"_a, "rounding"_a,
        "max_iter"_a, "threads"_a);
}

}  // namespace csradar::bindings
