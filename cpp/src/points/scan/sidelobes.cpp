#include "csradar/points/scan/sidelobes.hpp"

#include "csradar/points/samples/lines.hpp"
#include "csradar/points/samples/samples.hpp"

namespace csradar::points {

Sidelobes::Sidelobes(const Aperture& aperture, Team& team) : aperture_(aperture) {
  if (const Waveform* waveform = aperture.waveform) {
    Scan scan(aperture, 1, team);
    for (auto [column, row] : waveform->references) {
      if (!aperture.lone_line) row = std::exchange(column, 0);
      const Path path{double(column) * scan.grid.doppler_step, scan.grid.range(double(row))};
      LineResidual unit(aperture, 1);
      unit.subtract(Atom(aperture, path), VectorXcd::Ones(1), -1);
      add(aperture, scan, unit, row, column);
    }
  } else {
    // With whole chirps the transform is a product, and the slow factor is all that is stored.
    const Index samples = aperture.holes ? aperture.samples : 1;
    std::vector<uint8_t> valid(aperture.chirps * samples);
    for (const auto& run : aperture.runs)
      std::fill(&valid[aperture.used[run.slot] * samples] + run.first,
                &valid[aperture.used[run.slot] * samples] + std::min(run.end, samples), true);
    const Aperture mask(valid.data(), aperture.chirps, samples,
                        aperture.holes ? Sampling::kComplex : Sampling::kGated);
    std::vector<std::complex<float>> frame(aperture.chirps * samples, 1.f);
    FoldedResidual<float> ones(
        mask, {frame.data(), true, false, aperture.chirps, 1, samples, 1, {}}, team);
    Scan scan(mask, 1, team);
    add(mask, scan, ones, 0, 0);
    for (Index c = 0; c < grid_.columns; c += 2)
      for (Index r = c ? 0 : 2; r < grid_.rows; r += 2)
        on_bins = std::max(on_bins, scan.power.column(c)[r] / mask.count);
    on_bins = std::sqrt(on_bins);
  }
  rows_a_bin_ = 1 / grid_.range_step, columns_a_bin_ = 1 / grid_.doppler_step;
  // Between points k and k + 1 lies the mirror image of what is between -k - 1 and -k.
  if (aperture.waveform) table_ = table_.max(table_.reverse()).eval();

  const bool flat = !aperture.has_doppler() || (!aperture.gated() && !aperture.has_range());
  alias = flat ? 1 : std::min(alias, 1.0);
}

void Sidelobes::add(const Aperture& seen, Scan& scan, Residual& tone, Index row, Index column) {
  const std::vector<uint8_t> all(scan.grid.rows, 1);
  scan.transform_range(tone);
  scan.transform_doppler(all);
  grid_ = scan.grid;
  if (!table_.size()) table_.setZero(grid_.rows, grid_.columns);
  const float scale = float(1 / seen.count);
  for (Index c = 0; c < grid_.columns; ++c) {
    const float *left = scan.power.column(wrapped(column + c, grid_.columns)),
                *right = scan.power.column(wrapped(column + c + 1, grid_.columns));
    const auto part = [&](Index to, Index from, Index count) {
      const auto at = [&](const float* power) { return Eigen::ArrayXf::Map(power + from, count); };
      auto out = table_.col(c).segment(to, count);
      out = out.max(scale * at(left).max(at(right)).max(at(left + 1).max(at(right + 1))));
    };
    if (grid_.rows == 1)
      table_(0, c) = std::max(table_(0, c), scale * std::max(*left, *right));
    else
      part(0, row, grid_.rows - row), part(grid_.rows - row, 0, row);
  }
  constexpr double kSidelobe = 0.04;  // a full aperture's first is 0.047
  const Waveform* form = seen.lone_line ? seen.waveform : nullptr;
  for (const Peak& peak : find_peaks(seen, scan, std::vector(grid_.rows, kSidelobe * seen.count),
                                     std::vector(grid_.rows, 0.0))) {
    const Index across = std::abs(peak.row - row), along = std::abs(peak.column - column);
    if (form &&
        (double(along) / 2 > form->axes[0].reach || double(across) / 2 > form->axes.back().reach))
      continue;
    if (const double lobe = std::sqrt(peak.gain / seen.count); (across || along) && lobe > alias)
      alias = lobe, to_alias = {peak.path.doppler - double(column) * grid_.doppler_step,
                                peak.path.range - grid_.range(double(row))};
  }
}

}  // namespace csradar::points
