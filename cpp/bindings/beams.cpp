#include <numeric>

#include "common.hpp"
#include "csradar/beams/dense.hpp"

namespace csradar::bindings {
namespace {

using namespace py::literals;

py::dict make_beams(const Array<double>& positions, const Array<beams::Complex>& gains,
                    const Array<double>& times, Index transmitters, const Array<double>& codes,
                    double sweep) {
  const Index antennas = gains.size();
  require(antennas > 0 && positions.size() == 2 * antennas && times.size() == antennas, "array");
  require(view(positions).allFinite() && view(gains).allFinite(), "array");
  require(transmitters > 0 && antennas % transmitters == 0, "transmitters");
  require(!codes.size() || codes.size() == transmitters * transmitters, "codes");
  beams::Layout layout{{}, listed(gains), listed(times), transmitters, listed(codes), sweep};
  for (Index k = 0; k < antennas; ++k) layout.positions.emplace_back(positions.data() + 2 * k);
  const auto grid = std::make_shared<beams::Grid>(std::move(layout));
  const beams::Array& array = grid->array;
  const Eigen::Matrix2d bend = array.basis * array.bend * array.basis.transpose();
  return py::dict("grid"_a = grid, "bend"_a = Array<double>({2, 2}, bend.data()),
                  "axes"_a = Array<double>({array.axes, Index(2)}, array.basis.data()),
                  "size"_a = grid->count());
}

// What get(item) points to, as an array of that `shape` for each item.
template <class T, class Item, class Get>
Array<T> column(const std::vector<Item>& items, std::vector<Index> shape, Get get) {
  const Index width = fft::cells_of(shape);
  shape.insert(shape.begin(), Index(items.size()));
  Array<T> values(shape);
  T* out = values.mutable_data();
  for (const Item& item : items) out = std::copy_n(get(item), width, out);
  return values;
}

template <class Item>
py::dict sources_to_python(const std::vector<Item>& all, Index antennas) {
  using Source = const beams::Source&;
  return py::dict(
      "cell"_a = column<Index>(all, {}, [](Source s) { return &s.cell; }),
      "direction"_a = column<double>(all, {2}, [](Source s) { return s.direction.data(); }),
      "covariance"_a = column<double>(all, {2, 2}, [](Source s) { return s.covariance.data(); }),
      "share"_a = column<double>(all, {}, [](Source s) { return &s.share; }),
      "ambiguous"_a = column<bool>(all, {}, [](Source s) { return &s.ambiguous; }),
      "amplitudes"_a = column<std::complex<double>>(all, {antennas},
                                                    [](Source s) { return s.amplitudes.data(); }));
}

py::tuple bearings(const beams::Grid& grid, const Array<beams::Complex>& channels,
                   const Array<double>& cycles, const Array<double>& prior,
                   const Array<double>& ratio, const Array<bool>& clean, Index threads) {
  const Index count = ratio.size(), antennas = grid.array.antennas;
  require(prior.ndim() == 2 && prior.shape(0) == count && cycles.size() == prior.size(), "lags");
  require(channels.ndim() == 3 && channels.shape(0) == count && channels.shape(2) == antennas,
          "channels");
  const Index lags = prior.shape(1), given = channels.shape(1);
  require(lags > 0 && (given == 1 || given == lags) && clean.size() == count && threads > 0,
          "cells");
  std::vector<beams::Cell> cells;
  for (Index i = 0; i < count; ++i)
    cells.push_back({channels.data() + i * given * antennas, given == 1 ? 0 : antennas,
                     cycles.data() + i * lags, prior.data() + i * lags, ratio.data()[i],
                     clean.data()[i], nullptr});
  const beams::Bearings found = [&] {
    const py::gil_scoped_release released;
    return beams::bearings(grid, cells, lags, threads, check_signals);
  }();
  return py::make_tuple(Array<double>({count, lags}, found.costs.data()),
                        sources_to_python(found.sources, antennas));
}

py::dict scatterers(const beams::Grid& grid, const Array<beams::Complex>& frame, bool gated,
                    const Array<bool>& searched, const Array<float>& variance,
                    const Array<float>& quiet, const Array<double>& folds,
                    const Array<double>& prior, Index threads) {
  const Index antennas = grid.array.antennas;
  require(frame.ndim() == 3 && frame.shape(1) == antennas && frame.size() && threads > 0, "frame");
  const Index chirps = frame.shape(0), length = frame.shape(2), cells = searched.size();
  require(cells > 0 && cells % chirps == 0 && cells <= chirps * length, "searched");
  require(variance.size() == cells && quiet.size() == cells, "maps");
  require(prior.size() && prior.size() % chirps == 0 && folds.size() == prior.size(), "lags");
  std::vector<Index> all_chirps(chirps);
  std::iota(all_chirps.begin(), all_chirps.end(), 0);
  const auto read = [&](Index chirp, beams::Chirp& values) {
    values = beams::Chirp::Map(frame.data() + chirp * antennas * length, length, antennas);
  };
  const beams::Samples samples{chirps, length, cells / chirps, gated, all_chirps, {}, read};
  const beams::DenseSearch search{
      samples,      searched.data(), quiet.data(),         variance.data(),
      folds.data(), prior.data(),    prior.size() / chirps};
  const std::vector<beams::Scatterer> all = [&] {
    const py::gil_scoped_release released;
    return beams::scatterers(grid, search, threads, check_signals);
  }();
  return py::dict("sources"_a = sources_to_python(all, antennas),
                  "range"_a = column<double>(all, {}, [](auto& s) { return &s.range; }),
                  "doppler"_a = column<double>(all, {}, [](auto& s) { return &s.doppler; }),
                  "height"_a = column<double>(all, {}, [](auto& s) { return &s.height; }),
                  "power"_a = column<double>(all, {}, [](auto& s) { return &s.power; }),
                  "fold"_a = column<Index>(all, {}, [](auto& s) { return &s.fold; }),
                  "unsure"_a = column<bool>(all, {}, [](auto& s) { return &s.unsure_lag; }));
}

}  // namespace

void bind_beams(py::module_& m) {
  py::class_<beams::Grid, std::shared_ptr<beams::Grid>>(m, "Grid", py::module_local());
  m.attr("SURE") = beams::kSure;
  m.def("beams", make_beams, "positions"_a, "gains"_a, "times"_a, "transmitters"_a, "codes"_a,
        "sweep"_a);
  m.def("bearings", bearings, "grid"_a, "channels"_a, "cycles"_a, "prior"_a, "ratio"_a, "clean"_a,
        "threads"_a);
  m.def("scatterers", scatterers, "grid"_a, "frame"_a, "gated"_a, "searched"_a, "variance"_a,
        "quiet"_a, "folds"_a, "prior"_a, "threads"_a);
}

}  // namespace csradar::bindings
