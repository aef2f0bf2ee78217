#include "common.hpp"
#include "csradar/operators/callback.hpp"
#include "csradar/operators/dense.hpp"
#include "csradar/operators/partial_fourier.hpp"
#include "csradar/operators/waveforms.hpp"

namespace csradar::bindings {
namespace {

template <class T>
using Held = std::unique_ptr<Operator<T>>;

void require_shape(const fft::Shape& shape) {
  require(!shape.empty() && *std::min_element(shape.begin(), shape.end()) > 0, "shape");
}

template <class T>
Held<T> fourier(std::shared_ptr<fft::Plan<T>> plan, const Array<int64_t>& rows) {
  const int64_t *first = rows.data(), *last = first + rows.size();
  const auto inside = [&](int64_t row) { return row >= 0 && row < plan->cells(); };
  require(first != last && std::all_of(first, last, inside), "rows");
  return std::make_unique<PartialFourier<T>>(std::move(plan), first, rows.size());
}

template <class T>
Held<T> nonuniform(const Array<double>& times, const Array<std::complex<double>>& gains,
                   const fft::Shape& shape, double gain) {
  require_shape(shape);
  const Eigen::ArrayXXd columns = times_of(times, gains.size(), shape.size());
  const py::gil_scoped_release released;
  return nonuniform_fourier<T>(columns, view(gains), shape, gain);
}

template <class T>
Held<T> echoes(const Array<std::complex<double>>& spectrum, const Array<Index>& rows,
               const Array<Index>& delays, const Array<double>& scales, double gain) {
  for (const Array<Index>* places : {&rows, &delays})
    require(places->size() && view(*places).minCoeff() >= 0 &&
                view(*places).maxCoeff() < spectrum.size(),
            "rows");
  require(scales.size() == delays.size(), "scales");
  return pulse_echoes<T>(view(spectrum), listed(rows), listed(delays), listed(scales), gain);
}

template <class T>
Held<T> dense(const Array<std::complex<double>>& a, double gain) {
  require(a.ndim() == 2 && a.size() > 0, "matrix");
  const py::gil_scoped_release released;
  return std::make_unique<Dense<T>>(a.data(), a.shape(0), a.shape(1), gain);
}

template <class T>
typename Callback<T>::Product product(py::function function, Index inputs, Index outputs) {
  return [=](const std::complex<T>* in, std::complex<T>* out) {
    using Values = py::array_t<std::complex<T>, py::array::c_style | py::array::forcecast>;
    const py::gil_scoped_acquire gil;
    const Values result(function(Values(inputs, in)));
    require(result.size() == outputs, "product");
    std::copy_n(result.data(), outputs, out);
  };
}

template <class T>
Held<T> callback(Index samples, Index cells, double gain, bool row_orthogonal,
                 const py::function& forward, const py::function& adjoint) {
  require(samples > 0 && cells > 0, "shape");
  return std::make_unique<Callback<T>>(samples, cells, gain, row_orthogonal,
                                       product<T>(forward, cells, samples),
                                       product<T>(adjoint, samples, cells));
}

// The product of each row of `in` with the matrix, or with its adjoint.
template <class T>
Array<std::complex<T>> apply(const Operator<T>& op, const Array<std::complex<T>>& in, bool adjoint,
                             Index threads) {
  const Index snapshots = in.shape(0), width = adjoint ? op.cells() : op.samples();
  const Rows rows(in, snapshots, adjoint ? op.samples() : op.cells(), "vectors");
  Array<std::complex<T>> result({snapshots, width});
  std::complex<T>* out = result.mutable_data();
  for_snapshots(op, snapshots, threads, [&] {
    return [&, x = Signal<T>(), scratch = Signal<T>()](Index f, Heartbeat& heartbeat) mutable {
      heartbeat.beat(op.cells());
      if (adjoint) {
        op.adjoint(rows[f], x, scratch);
        store(x, out + f * width, width, op.gain());
      } else {
        load(x, rows[f], op.cells(), op.gain());
        op.forward(x, out + f * width, scratch);
      }
    };
  });
  return result;
}

template <class T>
void bind(py::module_& m, const std::string& bits) {
  // module_local, because the builds for two instruction sets can be loaded together.
  py::class_<Operator<T>>(m, ("Operator" + bits).c_str(), py::module_local())
      .def_static("nonuniform", nonuniform<T>)
      .def_static("echoes", echoes<T>)
      .def_static("dense", dense<T>)
      .def_static("callback", callback<T>)
      .def("apply", apply<T>);
  py::class_<fft::Plan<T>, std::shared_ptr<fft::Plan<T>>>(m, ("Plan" + bits).c_str(),
                                                          py::module_local())
      .def(py::init([](const fft::Shape& shape) {
        require_shape(shape);
        const py::gil_scoped_release released;
        return std::make_shared<fft::Plan<T>>(shape);
      }))
      .def_static("cost",
                  [](const fft::Shape& shape) {
                    require_shape(shape);
                    return fft::Plan<T>::cost(shape);
                  })
      .def("select", fourier<T>);
}

}  // namespace

void bind_operators(py::module_& m) {
  bind<float>(m, "32");
  bind<double>(m, "64");
}

}  // namespace csradar::bindings
