#include "common.hpp"
#include "csradar/snapshot.hpp"

namespace csradar::bindings {
namespace {

Method method_named(const std::string& name) {
  require(name == "auto" || name == "fista" || name == "cd", "method");
  return name == "auto" ? Method::kAuto
                        : (name == "fista" ? Method::kFista : Method::kCoordinateDescent);
}

// The arrays of a batch of solves, checked and viewed.
template <class T>
struct Solves {
  using Complex = std::complex<T>;
  Index snapshots, cells;
  Rows<Complex> y;
  Rows<double> weights;
  std::optional<Rows<Complex>> start;
  Settings settings;
  Array<Complex> x{{snapshots, cells}};
  Array<int64_t> iterations{snapshots};
  Array<double> optimality{snapshots};
  Array<bool> converged{snapshots};

  Solves(const Operator<T>& op, const Array<Complex>& samples, const Array<double>& w,
         const std::optional<Array<Complex>>& x0, const std::string& method,
         std::optional<double> tol, Index max_iter)
      : snapshots(samples.shape(0)),
        cells(op.cells()),
        y(samples, snapshots, op.samples(), "y"),
        weights(w, snapshots, cells, "weights"),
        settings{method_named(method), tol, max_iter} {
    if (x0) start.emplace(*x0, snapshots, cells, "x0");
  }

  // Solves every snapshot, and calls then(snapshot, problem) on each solution.
  template <class F>
  py::tuple run(const Operator<T>& op, const Operator<float>* rough, Index threads, F then) {
    require(!rough || rough->cells() == cells, "rough operator");
    Complex* x_out = x.mutable_data();
    int64_t* iterations_out = iterations.mutable_data();
    double* optimality_out = optimality.mutable_data();
    bool* converged_out = converged.mutable_data();
    for_snapshots(op, snapshots, threads, [&] {
      return [&, problem = Problem<T>(op, rough)](Index f, Heartbeat& heartbeat) mutable {
        const Outcome outcome = solve_snapshot(problem, y[f], weights[f],
                                               start ? (*start)[f] : nullptr, settings, heartbeat);
        store(problem.x, x_out + f * cells, cells, problem.x_unit());
        iterations_out[f] = outcome.iterations;
        optimality_out[f] = outcome.optimality;
        converged_out[f] = outcome.converged;
        then(f, problem);
      };
    });
    return py::make_tuple(x, iterations, optimality, converged);
  }
};

template <class T>
py::tuple lasso(const Operator<T>& op, const Operator<float>* rough,
                const Array<std::complex<T>>& y, const Array<double>& weights,
                const std::optional<Array<std::complex<T>>>& x0, const std::string& method,
                std::optional<double> tol, Index max_iter, Index threads) {
  return Solves<T>(op, y, weights, x0, method, tol, max_iter)
      .run(op, rough, threads, [](Index, Problem<T>&) {});
}

template <class T>
py::tuple debias(const Operator<T>& op, const Operator<float>* rough,
                 const Array<std::complex<T>>& y, const Array<double>& weights,
                 const std::optional<Array<std::complex<T>>>& x0, const std::string& method,
                 std::optional<double> tol, Index max_iter, Index threads,
                 const Array<double>& spectrum, const Array<double>& noise_var,
                 const Array<bool>& real) {
  Solves<T> solves(op, y, weights, x0, method, tol, max_iter);
  const Index snapshots = solves.snapshots, cells = solves.cells;
  const Rows noise(noise_var, snapshots, 1, "noise_var");
  const Rows is_real(real, snapshots, 1, "real");
  require(spectrum.ndim() == 2 && spectrum.shape(0) == 2 && spectrum.size() > 0, "spectrum");
  using Row = Eigen::Map<const Eigen::ArrayXd>;
  const Spectrum law{Row(spectrum.data(0), spectrum.shape(1)),
                     Row(spectrum.data(1), spectrum.shape(1))};

  Array<std::complex<T>> estimate({snapshots, cells});
  Array<double> summary({Index(3), snapshots});
  std::complex<T>* estimate_out = estimate.mutable_data();
  double* out = summary.mutable_data();
  const py::tuple solution = solves.run(op, rough, threads, [&](Index f, Problem<T>& problem) {
    const Debiased d =
        debias_snapshot(problem, law, *is_real[f], *noise[f], estimate_out + f * cells);
    out[f] = d.variance;
    out[snapshots + f] = d.coefficient;
    out[2 * snapshots + f] = d.density;
  });
  return py::make_tuple(solution, estimate, summary);
}

}  // namespace

void bind_lasso(py::module_& m) {
  m.def("lasso", lasso<double>).def("lasso", lasso<float>);
  m.def("debias", debias<double>).def("debias", debias<float>);
}

}  // namespace csradar::bindings
