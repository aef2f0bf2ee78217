#include "csradar/locate/scan.hpp"

namespace csradar::locate {

Scan::Scan(const Aperture& aperture, const Clutter& clutter, Index antennas, Team& team)
    : aperture_(aperture),
      clutter_(clutter),
      team_(team),
      antennas_(antennas),
      slots_(aperture.slots()),
      fast_(aperture.gated() ? 1 : aperture.samples),
      slow_(aperture.chirps),
      grid(make_grid()),
      power(grid),
      blocks_(packs_for<float>(grid.rows)),
      profiles_(new C[blocks_ * antennas * slots_]),
      parts_(new C[blocks_ * antennas * clutter.size()]),
      modes_(clutter.modes.cast<std::complex<float>>()),
      passes_(blocks_ * clutter.size(), P::all(0)),
      energy_(blocks_, P::all(0)),
      in_modes_(blocks_ * clutter.size()),
      scratch_(team.size(),
               Signal<float>(std::max({fast_.length(), slow_.length(), aperture.samples}))),
      sums_(team.size(), Reals<float>(grid.columns)) {
  measure_modes();
}

std::vector<Index> Scan::blocks_of(const std::vector<uint8_t>& wanted) const {
  std::vector<Index> blocks;
  for (Index row = 0; row < grid.rows; ++row)
    if (wanted[row] && (blocks.empty() || blocks.back() != row / W)) blocks.push_back(row / W);
  return blocks;
}

void Scan::transform_range(Residual& residual, const std::vector<uint8_t>& wanted) {
  constexpr Index kChunk = 8;  // packs of slots to a task
  residual.finish_subtracting();
  // The clutter filter changes every row's energy.
  const std::vector<Index> kept =
      blocks_of(clutter_.spread() ? std::vector<uint8_t>(grid.rows, 1) : wanted);
  const Index groups = packs_for<float>(slots_), chunks = (groups + kChunk - 1) / kChunk;
  const Index rows = grid.rows, tasks = antennas_ * chunks;
  parts_of_energy_.resize(tasks * rows);
  team_.for_each(tasks, [&](Index task, Index member) {
    const Index k = task / chunks, first = task % chunks * kChunk;
    C* column = scratch_[member].data();
    P* energy = &parts_of_energy_[task * rows];
    std::fill_n(energy, rows, P::all(0));
    for (Index group = first; group < std::min(first + kChunk, groups); ++group) {
      residual.read(k, group, column);
      if (!aperture_.gated()) fast_.forward(column);
      const Index* source = source_.data();
      for (Index row = 0; row < rows; ++row) {
        const C z = column[source[row]];
        energy[row] = energy[row] + z.re * z.re + z.im * z.im;
      }
      const Index lanes = std::min<Index>(W, slots_ - group * W);
      for (Index block : kept) {
        C tile[W];
        fft::unroll<W>([&](auto i) { tile[i] = column[source[block * W + i]]; });
        fft::transpose(tile);
        C* out = profile(block, k) + group * W;
        fft::unroll<W>([&](auto i) {
          if (i < lanes) out[i] = tile[i];
        });
      }
    }
  });
  P* total = parts_of_energy_.data();
  for (Index task = 1; task < tasks; ++task)
    for (Index row = 0; row < rows; ++row) total[row] = total[row] + total[task * rows + row];
  for (Index row = 0; row < rows; ++row) set(energy_, row, total[row].sum());
  if (clutter_.spread()) team_.for_each(blocks_, [&](Index block, Index) { split(block); });
}

void Scan::filter(const std::vector<double>& ratios) {
  if (!clutter_.spread()) return;
  const Index modes = clutter_.size();
  team_.for_each(blocks_, [&](Index block, Index) {
    P* passes = passes_.data() + block * modes;
    for (Index j = 0; j < modes; ++j)
      for (int lane = 0; lane < W; ++lane)
        passes[j][lane] =
            float(clutter_.passes(j, ratios[std::min(block * W + lane, grid.rows - 1)]));
    for (Index k = 0; k < antennas_; ++k) {
      C* values = profile(block, k);
      for (Index j = 0; j < modes; ++j) {
        const C part = parts_[(block * antennas_ + k) * modes + j] * (P::all(1) - passes[j]);
        const std::complex<float>* mode = modes_.col(j).data();
        for (Index i = 0; i < slots_; ++i) values[i] = values[i] - part * C::all(mode[i]);
      }
    }
    measure_energy(block);
  });
}

void Scan::transform_doppler(const std::vector<uint8_t>& wanted) {
  const std::vector<Index> blocks = blocks_of(wanted);
  team_.for_each(Index(blocks.size()), [&](Index i, Index member) {
    transform_block(blocks[i], scratch_[member].data(), sums_[member].data());
  });
  for (Index c = 0; c < grid.columns && grid.wrap; ++c) {
    float* column = power.column(c);
    column[-1] = column[grid.rows - 1], column[grid.rows] = column[0];
  }
}

double Scan::clutter_share(Index row, Index column) const {
  if (!clutter_.spread()) return 0;
  double variance = rest_[column], noise = variance;
  for (Index j = 0; j < clutter_.size(); ++j) {
    const double passes = passes_[row / W * clutter_.size() + j][row % W];
    variance += passes * overlap_(j, column), noise += passes * passes * overlap_(j, column);
  }
  return variance > 0 ? 1 - noise / variance : 0;
}

Grid Scan::make_grid() {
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

void Scan::measure_modes() {
  const Index modes = clutter_.size();
  overlap_.resize(modes, grid.columns);
  C* column = scratch_[0].data();
  for (Index first = 0; first < modes; first += W) {
    const Index lanes = std::min<Index>(W, modes - first);
    std::fill_n(column, grid.columns, C::all(0));
    for (Index lane = 0; lane < lanes; ++lane)
      for (Index i = 0; i < slots_; ++i) {
        column[aperture_.used[i]].re[lane] = modes_(i, first + lane).real();
        column[aperture_.used[i]].im[lane] = modes_(i, first + lane).imag();
      }
    slow_.forward(column);
    for (Index c = 0; c < grid.columns; ++c)
      for (Index lane = 0; lane < lanes; ++lane)
        overlap_(first + lane, c) = column[slow_.place(c)].norm()[lane] / float(slots_);
  }
  rest_ = 1 - overlap_.colwise().sum().transpose().array();
  if (clutter_.notch()) off_notch_ = 1 - overlap_.row(0).transpose().array();
  scales_ = (rest_ * float(aperture_.count)).inverse();
  for (Index c = 0; c < grid.columns; ++c)
    if (in_notch(c)) scales_[c] = 0;
  constexpr float kDeep = 1e-2f;  // so deep in the clutter, that difference has lost its digits
  for (Index c = 0; c < grid.columns && clutter_.spread(); ++c) {
    if (rest_[c] > kDeep) continue;
    const Atom atom(aperture_, {double(c) * grid.doppler_step});
    VectorXcd tone(slots_);
    store(Signal<double>(atom.slow(), atom.slow() + aperture_.packs()), tone.data(), slots_);
    for (Index j = 0; j < modes; ++j)
      tone -= clutter_.modes.col(j) * clutter_.modes.col(j).dot(tone);
    rest_[c] = float(tone.squaredNorm() / double(slots_));
  }
}

void Scan::measure_energy(Index block) {
  const C* values = profile(block, 0);
  P even = P::all(0), odd = even;
  const Index count = antennas_ * slots_;
  for (Index i = 0; i + 1 < count; i += 2)
    even = even + values[i].norm(), odd = odd + values[i + 1].norm();
  energy_[block] = even + odd + (count % 2 ? values[count - 1].norm() : P::all(0));
}

void Scan::split(Index block) {
  const Index modes = clutter_.size();
  for (Index j = 0; j < modes; ++j) {
    const std::complex<float>* mode = modes_.col(j).data();
    P total = P::all(0);
    for (Index k = 0; k < antennas_; ++k) {
      const C* values = profile(block, k);
      C straight = C::all(0), crossed = straight;
      for (Index i = 0; i < slots_; ++i) {
        straight = straight + values[i] * P::all(mode[i].real());
        crossed = crossed + values[i] * P::all(mode[i].imag());
      }
      const C part{straight.re + crossed.im, straight.im - crossed.re};
      parts_[(block * antennas_ + k) * modes + j] = part;
      total = total + part.norm();
    }
    in_modes_[block * modes + j] = total;
  }
}

void Scan::transform_block(Index block, C* column, P* sum) {
  const Index length = grid.columns, modes = clutter_.size();
  std::fill_n(sum, length, P::all(0));
  for (Index k = 0; k < antennas_; ++k)
    slow_.add_power(profile(block, k), aperture_.used, column, sum);
  for (Index c = 0; c < length && !clutter_.spread(); ++c)
    power.pack(block, c) = sum[slow_.place(c)] * P::all(scales_[c]);
  for (Index c = 0; c < length && clutter_.spread(); ++c) {
    P share = P::all(rest_[c]);
    for (Index j = 0; j < modes; ++j)
      share = share + passes_[block * modes + j] * P::all(overlap_(j, c));
    power.pack(block, c) =
        in_notch(c) ? P::all(0) : sum[slow_.place(c)] / (share * P::all(float(aperture_.count)));
  }
}

}  // namespace csradar::locate
