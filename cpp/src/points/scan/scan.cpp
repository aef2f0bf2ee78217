#include "csradar/points/scan/scan.hpp"

#include "csradar/points/model/dirichlet.hpp"

namespace csradar::points {

Scan::Scan(const Aperture& aperture, Index antennas, Team& team)
    : aperture_(aperture),
      team_(team),
      antennas_(antennas),
      slots_(aperture.slots()),
      fast_(aperture.gated() || aperture.waveform ? 1 : aperture.samples),
      slow_(aperture.lone_line ? 1 : aperture.chirps),
      grid(make_grid()),
      power(grid),
      blocks_(packs_for<float>(grid.rows)),
      profiles_(allocate<C>(blocks_ * antennas * slots_)),
      energy_(blocks_, P::all(0)),
      scratch_(team.size(),
               Signal<float>(std::max({fast_.length(), slow_.length(), aperture.samples}))),
      sums_(team.size(), Reals<float>(slow_.length())) {}

void Scan::transform_range(Residual& residual) {
  residual.finish_subtracting();
  if (!(lines_ = dynamic_cast<const LineResidual*>(&residual)))
    return transform_chirps(dynamic_cast<const LatticeResidual&>(residual));
  if (!aperture_.lone_line) return filter_lines();
  double total = 0;
  for (Index k = 0; k < antennas_; ++k)
    total += dot(lines_->line(k, 0), lines_->line(k, 0), aperture_.waveform->packs()).real();
  std::fill(energy_.begin(), energy_.end(), P::all(float(total)));
}

void Scan::filter_lines() {
  filtered_.resize(blocks_ * W);
  std::fill(energy_.begin(), energy_.end(), P::all(0));
  for (Index k = 0; k < antennas_; ++k)
    for (Index i = 0; i < slots_; ++i) {
      aperture_.waveform->correlate(lines_->line(k, i), filtered_.data(), aperture_.work);
      for (Index block = 0; block < blocks_; ++block) {
        using Eigen::internal::pgather;
        const float* parts = reinterpret_cast<const float*>(&filtered_[block * W]);
        const C z{{pgather<float, P::Raw>(parts, 2)}, {pgather<float, P::Raw>(parts + 1, 2)}};
        profile(block, k)[i] = z, energy_[block] = energy_[block] + z.norm();
      }
    }
}

void Scan::filter_lone_line() {
  filtered_.resize(grid.rows * grid.columns);
  const float scale = float(1 / aperture_.count);
  for (Index k = 0; k < antennas_; ++k) {
    aperture_.waveform->correlate(lines_->line(k, 0), filtered_.data(), aperture_.work);
    const float *parts = reinterpret_cast<const float*>(filtered_.data()), kept = k > 0;
    for (Index c = 0, rows = grid.rows; c < grid.columns; ++c, parts += 2 * rows) {
      float* out = power.column(c);
      for (Index r = 0; r < rows; ++r)
        out[r] = kept * out[r] +
                 scale * (parts[2 * r] * parts[2 * r] + parts[2 * r + 1] * parts[2 * r + 1]);
    }
  }
}

void Scan::transform_chirps(const LatticeResidual& residual) {
  constexpr Index kChunk = 8;  // Packs of slots in one task.
  const Index groups = packs_for<float>(slots_), chunks = (groups + kChunk - 1) / kChunk;
  Reals<float> energies(antennas_ * chunks * blocks_, P::all(0));
  team_.for_each(antennas_ * chunks, [&](Index task, Index member) {
    const Index k = task / chunks, first = task % chunks * kChunk;
    C* column = scratch_[member].data();
    for (Index group = first; group < std::min(first + kChunk, groups); ++group) {
      residual.read(k, group, column);
      if (!aperture_.gated()) fast_.forward(column);
      const Index lanes = std::min<Index>(W, slots_ - group * W), *source = source_.data();
      // The lanes turn from chirps to rows, first the real parts and then the imaginary ones.
      for (Index block = 0, end = blocks_; block < end; ++block, source += W) {
        C* out = profile(block, k) + group * W;
        P energy = energies[task * end + block];
        for (const auto part : {&C::re, &C::im}) {
          Eigen::internal::PacketBlock<P::Raw, W> tile;
          fft::unroll<W>([&](auto i) { tile.packet[i] = (column[source[i]].*part).raw; });
          Eigen::internal::ptranspose(tile);
          fft::unroll<W>([&](auto i) {
            const P value{tile.packet[i]};
            energy = energy + value * value;
            if (i < lanes) out[i].*part = value;
          });
        }
        energies[task * end + block] = energy;
      }
    }
  });
  std::fill(energy_.begin(), energy_.end(), P::all(0));
  for (size_t i = 0; i < energies.size(); ++i)
    energy_[i % blocks_] = energy_[i % blocks_] + energies[i];
}

void Scan::transform_doppler(const std::vector<uint8_t>& wanted) {
  std::vector<Index> blocks;
  for (Index row = 0; row < grid.rows; ++row)
    if (wanted[row] && (blocks.empty() || blocks.back() != row / W)) blocks.push_back(row / W);
  if (aperture_.lone_line && blocks.size()) filter_lone_line();
  team_.for_each(aperture_.lone_line ? 0 : Index(blocks.size()), [&](Index i, Index member) {
    transform_block(blocks[i], scratch_[member].data(), sums_[member].data());
  });
  for (Index c = 0; c < grid.columns && grid.wrap; ++c) {
    float* column = power.column(c);
    column[-1] = column[grid.rows - 1], column[grid.rows] = column[0];
  }
}

VectorXcd Scan::amplitudes(const Path& path) const {
  const Atom atom(aperture_, path);
  const double samples = double(aperture_.samples);
  VectorXcd x = VectorXcd::Zero(antennas_);
  double total = 0;
  const Index below = Index(std::floor(path.range / grid.range_step));
  for (const Index point : {below, below + 1}) {
    const double range = double(point) * grid.range_step;
    const double share = dirichlet(path.range - range, samples)[0].real() / samples;
    const Complex weight = share * turn(range * (0.5 - 0.5 / samples));
    const Index row = wrapped(point + grid.zero_row, grid.rows);
    for (Index k = 0; k < antennas_; ++k) {
      const C* values = profile(row / W, k);
      Complex sum = 0;
      for (Index i = 0, lane = row % W; i < slots_; ++i)
        sum += times(std::conj(value_at(atom.slow(), i)),
                     Complex(values[i].re[lane], values[i].im[lane]));
      x[k] += sum * weight;
    }
    total += share * share;
  }
  return x / (total * aperture_.count);
}

Grid Scan::make_grid() {
  if (aperture_.waveform) {
    const bool planar = !aperture_.gated();
    const Index columns = aperture_.lone_line ? 2 * aperture_.chirps : slow_.length();
    const double step = double(aperture_.chirps) / double(columns);
    return {planar ? 2 * aperture_.samples : 1, columns, planar ? 0.5 : 1, step, 0, planar};
  }
  const Index length = aperture_.gated() ? aperture_.samples : fast_.length();
  const Index rows = aperture_.real() ? length / 2 + Grid::kBeyondHalf : length,
              zero = aperture_.real();
  // The idle lanes repeat a row.
  source_.assign(packs_for<float>(rows) * W, 0);
  for (Index row = 0; row < rows; ++row)
    source_[row] = aperture_.gated() ? row : fast_.place(wrapped(row - zero, length));
  return {rows,
          slow_.length(),
          double(aperture_.samples) / double(length),
          double(aperture_.chirps) / double(slow_.length()),
          zero,
          aperture_.sampling == Sampling::kComplex};
}

void Scan::transform_block(Index block, C* column, P* sum) {
  std::fill_n(sum, grid.columns, P::all(0));
  for (Index k = 0; k < antennas_; ++k)
    slow_.add_power(profile(block, k), aperture_.used, column, sum);
  const P scale = P::all(1 / float(aperture_.count));
  for (Index c = 0; c < grid.columns; ++c) power.pack(block, c) = sum[slow_.place(c)] * scale;
}

Scan::Covariances Scan::covariances(const std::vector<double>& levels,
                                    const std::vector<double>& weights) const {
  const Index blocks = packs_for<float>(grid.rows);
  // The parts are as many for any number of threads, so the sum is the same.
  const Index parts =
      std::clamp<Index>(grid.rows * slots_ / (4 * antennas_), 1, std::min<Index>(blocks, W));
  std::vector<MatrixXcd> sums(parts, MatrixXcd::Zero(antennas_, antennas_));
  Covariances all{{}, std::vector<double>(blocks * W), std::vector<double>(blocks * W)};
  const auto product = [&](Index block, Index k, Index l) {
    if (aperture_.lone_line)  // Every row has all the samples.
      return C::all(std::complex<float>(
          dot(lines_->line(l, 0), lines_->line(k, 0), aperture_.waveform->packs())));
    const C *a = profile(block, k), *b = profile(block, l);
    // Two sets of sums hide the latency of each.
    C straight = C::all(0), crossed = straight, straight2 = straight, crossed2 = straight;
    Index i = 0;
    for (; i + 1 < slots_; i += 2) {
      straight = straight + a[i] * b[i].re, crossed = crossed + a[i] * b[i].im;
      straight2 = straight2 + a[i + 1] * b[i + 1].re, crossed2 = crossed2 + a[i + 1] * b[i + 1].im;
    }
    if (i < slots_) straight = straight + a[i] * b[i].re, crossed = crossed + a[i] * b[i].im;
    straight = straight + straight2, crossed = crossed + crossed2;
    return C{straight.re + crossed.im, straight.im - crossed.re};
  };
  const Index work = blocks * slots_ * antennas_ * antennas_ / parts + 1;
  team_.for_each(parts, work, [&](Index part, Index, Heartbeat& heartbeat) {
    for (Index block = blocks * part / parts; block < blocks * (part + 1) / parts; ++block) {
      P scale = P::all(0), weight = scale, trace = scale, norm = scale;
      for (Index lane = 0; lane < std::min<Index>(W, grid.rows - block * W); ++lane)
        scale[lane] = float(1 / levels[block * W + lane]),
        weight[lane] = float(weights[block * W + lane]);
      for (Index k = 0; k < antennas_; ++k, heartbeat.beat(k * slots_)) {
        P own = P::all(0);
        for (Index l = 0; l <= k; ++l) {
          const C value = product(block, k, l) * scale, weighted = value * weight;
          sums[part](l, k) += Complex(weighted.re.sum(), -weighted.im.sum());
          own = own + value.norm() * P::all(l < k ? 2 : 1);
          if (l == k) trace = trace + value.re;
        }
        norm = norm + own;
      }
      for (Index lane = 0; lane < W; ++lane)
        all.traces[block * W + lane] = trace[lane], all.norms[block * W + lane] = norm[lane];
    }
  });
  for (Index part = 1; part < parts; ++part) sums[0] += sums[part];
  all.sum = sums[0].selfadjointView<Eigen::Upper>();
  return all;
}

}  // namespace csradar::points
