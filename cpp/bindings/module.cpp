// The extension module. It is built once for each instruction set, under the name CSRADAR_MODULE.
#include <pybind11/pybind11.h>

namespace csradar::bindings {

void bind_operators(pybind11::module_& m);
void bind_lasso(pybind11::module_& m);
void bind_theory(pybind11::module_& m);
void bind_detect(pybind11::module_& m);
void bind_beams(pybind11::module_& m);
void bind_frames(pybind11::module_& m);

}  // namespace csradar::bindings

PYBIND11_MODULE(CSRADAR_MODULE, m) {
  using namespace csradar::bindings;
  bind_operators(m);
  bind_lasso(m);
  bind_theory(m);
  bind_detect(m);
  bind_beams(m);
  bind_frames(m);
}
