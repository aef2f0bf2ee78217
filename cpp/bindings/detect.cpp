#include "common.hpp"
#include "csradar/detect/detector.hpp"

namespace csradar::bindings {
namespace {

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
      number[f] = summary.coefficient;
      number[snapshots + f] = summary.density;
      number[2 * snapshots + f] = summary.noise_var;
      number[3 * snapshots + f] = summary.dof;
      flag[f] = summary.sparse;
      flag[snapshots + f] = summary.converged;
    };
  });
  return py::make_tuple(estimate, lasso, variance, weights, numbers, flags);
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
}

}  // namespace csradar::bindings
