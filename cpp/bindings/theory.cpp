// State evolution and optimal weights. Arguments are checked in csradar.theory.
#include "csradar/theory.hpp"

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <stdexcept>
#include <tuple>

namespace csradar::bindings {
namespace {

namespace py = pybind11;
using Vector = py::array_t<double, py::array::c_style | py::array::forcecast>;

std::tuple<double, double, double> evolve(const Vector& prior, const Vector& share,
                                          const Vector& weights, double compression,
                                          double noise_var, double target_power) {
  if (prior.size() == 0 || share.size() != prior.size() || weights.size() != prior.size()) {
    throw std::invalid_argument("prior, share and weights need one value for each level");
  }
  std::vector<theory::Level> levels;
  for (py::ssize_t i = 0; i < prior.size(); ++i) {
    levels.push_back({prior.data()[i], share.data()[i], weights.data()[i]});
  }
  py::gil_scoped_release released;
  const theory::State state = theory::evolve(levels, {compression, noise_var, target_power});
  return {state.variance, state.coefficient, state.density};
}

Vector optimal_weights(const Vector& prior, double compression, double noise_var,
                       double target_power) {
  if (prior.size() == 0) throw std::invalid_argument("prior needs at least one cell");
  Vector weights(prior.size());
  const double* in = prior.data();
  double* out = weights.mutable_data();
  const auto cells = static_cast<std::size_t>(prior.size());
  {
    py::gil_scoped_release released;
    theory::WeightCurve curve;
    curve.set_prior(in, cells);
    curve.solve({compression, noise_var, target_power}, out);
  }
  return weights;
}

}  // namespace

void bind_theory(pybind11::module_& m) {
  m.def("evolve", &evolve);
  m.def("optimal_weights", &optimal_weights);
}

}  // namespace csradar::bindings
