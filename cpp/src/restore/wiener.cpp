#include "csradar/restore/row.hpp"

namespace csradar::restore {
namespace {

using Exact = ComplexPack<double>;
constexpr Index kExactWidth = kLanes<double>;

constexpr double kLeastRidge = 3e-8;  // a smaller one would blow up the samples' rounding errors
constexpr Index kMostPoints = 512;    // the cost goes as their cube
constexpr Index kMostTonePacks = 1 << 18, kFewestPoints = 32;  // a bound on the memory

CSRADAR_INLINE std::complex<double> entry(const Exact* column, size_t row) {
  return {column[row / kExactWidth].re[row % kExactWidth],
          column[row / kExactWidth].im[row % kExactWidth]};
}

}  // namespace

void Wiener::choose(const Row& row, const Lanes* prior, float cut) {
  const DopplerGrid& grid = row.grid;
  const float* power = reinterpret_cast<const float*>(prior);
  points_.assign(1, 0);
  for (Index p = 0; p < grid.packs; ++p) {
    if (!(prior[p].largest() > cut)) continue;
    for (Index point = std::max<Index>(p * kWidth, 1); point < (p + 1) * kWidth; ++point)
      if (power[point] > cut) points_.push_back(point);
  }
  const Index most = std::min(kMostPoints, std::max(kMostTonePacks / grid.groups, kFewestPoints));
  if (Index(points_.size()) > most) {
    std::nth_element(points_.begin() + 1, points_.begin() + most, points_.end(),
                     [&](Index a, Index b) { return power[a] > power[b]; });
    points_.resize(most);
  }
  ridge_.assign(1, kLeastRidge);
  for (size_t j = 1; j < points_.size(); ++j)
    ridge_.push_back(
        std::max(double(grid.points) / double(grid.chirps) / power[points_[j]], kLeastRidge));
}

// Cholesky's factor, by columns, with the reciprocal on the diagonal. A row under the square
// becomes its own forward substitution.
void Wiener::factorise(Index rows, Heartbeat& heartbeat) {
  const Index size = Index(points_.size()), packs = packs_for<double>(rows), stride = stride_;
  Exact* matrix = matrix_.data();
  for (Index j = 0; j < size; ++j) {
    heartbeat.beat(j * rows);
    const Index first = j / kExactWidth;
    Exact* column = matrix + j * stride;
    in_batches(packs - first, [&](auto count, Index p) {
      Exact sum[count];
      fft::unroll<count>([&](auto n) { sum[n] = column[first + p + n]; });
      for (const Exact* earlier = matrix; earlier != column; earlier += stride) {
        const Exact shared = Exact::all(entry(earlier, j));
        fft::unroll<count>(
            [&](auto n) { sum[n] = less_conj_product(sum[n], shared, earlier[first + p + n]); });
      }
      fft::unroll<count>([&](auto n) { column[first + p + n] = sum[n]; });
    });
    const double scale = 1 / std::sqrt(std::max(entry(column, j).real(), ridge_[j]));
    for (Index p = first; p < packs; ++p) column[p] = column[p] * Pack<double>::all(scale);
    for (Index lane = 0; lane <= j % kExactWidth; ++lane)
      column[first].re[lane] = column[first].im[lane] = 0;
    column[first].re[j % kExactWidth] = scale;
  }
}

// The trace of the hat matrix: the sum of 1 - ridge x the diagonal of the inverse.
double Wiener::fitted(Heartbeat& heartbeat) {
  const Index size = Index(points_.size());
  double total = 0;
  column_.resize(size);
  Exact* inverse = column_.data();
  // A pack of the factor's inverse columns at a time, one in each lane.
  for (Index first = 0; first < size; first += kExactWidth) {
    heartbeat.beat(size * size);
    const Index count = std::min(kExactWidth, size - first);
    std::fill(inverse + first, inverse + size, Exact::all(0));
    for (Index lane = 0; lane < count; ++lane) inverse[first + lane].re[lane] = 1;
    Pack<double> norm = Pack<double>::all(0);
    for (Index j = first; j < size; ++j) {
      const Exact* column = &matrix_[j * stride_];
      const Exact known = inverse[j] * Pack<double>::all(entry(column, j).real());
      norm = norm + known.norm();
      for (Index i = j + 1; i < size; ++i)
        inverse[i] = less_conj_product(inverse[i], Exact::all(entry(column, i)), known);
    }
    for (Index lane = 0; lane < count; ++lane)
      total += dof_[first + lane] = 1 - ridge_[first + lane] * norm[lane];
  }
  return total;
}

// The posterior mean solves (G + diag(ridge)) x = A^H y, where G holds the tones' overlaps under
// the mask. Under that matrix lie each antenna's A^H y, and then the tones' values at one chirp.
void Wiener::assemble(const Row& row, Index start, Heartbeat& heartbeat) {
  const DopplerGrid& grid = row.grid;
  const Index size = Index(points_.size()), groups = grid.groups, antennas = row.antennas;
  matrix_.resize(std::max<size_t>(matrix_.size(), size * stride_));
  tones_.resize(std::max<size_t>(tones_.size(), size * groups));
  const Index* points = points_.data();
  const std::complex<double>* overlap = row.chirp_mask->overlap.data() + grid.points;
  for (Index j = 0; j < size; ++j) {
    heartbeat.beat(antennas * grid.chirps);
    Exact* column = &matrix_[j * stride_];
    const auto put = [&](size_t i, std::complex<double> value) {
      column[i / kExactWidth].re[i % kExactWidth] = value.real();
      column[i / kExactWidth].im[i % kExactWidth] = value.imag();
    };
    column[j / kExactWidth] = Exact::all(0);
    std::fill(column + start / kExactWidth - 1, column + stride_, Exact::all(0));
    put(j, 1 + ridge_[j]);
    for (Index i = j + 1; i < size; ++i) put(i, overlap[points[i] - points[j]]);
    Values* tone = &tones_[j * groups];
    grid.tone(points[j], tone);
    in_batches(antennas, [&](auto count, Index k) {
      const Values* y = row.on(k);
      Values sum[count];
      fft::unroll<count>([&](auto i) { sum[i] = Values::all(0); });
      for (Index g = 0; g < groups; ++g)
        fft::unroll<count>(
            [&](auto i) { sum[i] = less_conj_product(sum[i], y[i * groups + g], tone[g]); });
      fft::unroll<count>([&](auto i) { put(start + k + i, {-sum[i].re.sum(), -sum[i].im.sum()}); });
    });
    put(start + antennas, get(tones_, j * groups * kWidth + row.chirp_mask->remotest));
  }
}

// With the antennas in the lanes. It gives the conjugates of the amplitudes.
void Wiener::substitute_back(Index start, Index antennas) {
  const Index size = Index(points_.size()), stride = stride_;
  Exact* matrix = matrix_.data();
  for (Index p = start / kExactWidth; p < packs_for<double>(start + antennas); ++p)
    for (Index i = size; i-- > 0;) {
      const Exact known =
          matrix[i * stride + p] * Pack<double>::all(entry(matrix + i * stride, i).real());
      matrix[i * stride + p] = known;
      for (Index j = 0; j < i; ++j) {
        Exact* column = matrix + j * stride;
        column[p] = less_conj_product(column[p], Exact::all(std::conj(entry(column, i))), known);
      }
    }
}

std::complex<float> Wiener::height(const Row& row, Index j, Index antenna) const {
  const Index size = Index(points_.size()), start = packs_for<double>(size) * kExactWidth;
  if (size == 1) return 0;
  return std::complex<float>(std::conj(entry(&matrix_[j * stride_], start + antenna)) *
                             (1 / double(row.chirp_mask->count)));
}

void Wiener::list(const Row& row, RowReport& report) const {
  const double count = double(std::max<Index>(row.chirp_mask->count, 1));
  report.components.reserve(points_.size()), report.heights.reserve(points_.size() * row.antennas);
  for (size_t j = 0; j < points_.size(); ++j) {
    report.components.push_back({int32_t(points_[j]), float(dof_[j] / count)});
    for (Index k = 0; k < row.antennas; ++k)
      report.heights.push_back(height(row, Index(j), k) + (j ? 0 : row.means[k]));
  }
}

void Wiener::synthesise(const Row& row, Heartbeat& heartbeat) {
  const Index size = Index(points_.size()), groups = row.grid.groups;
  if (size == 1) return zero(fit_, row.antennas * groups);
  fit_.resize(row.antennas * groups), heights_.resize(size);
  for (Index k = 0; k < row.antennas; ++k) {
    heartbeat.beat(size * row.grid.chirps);
    for (Index j = 0; j < size; ++j) heights_[j] = height(row, j, k);
    row.grid.synthesise(tones_.data(), heights_.data(), 1, size, &fit_[k * groups]);
  }
}

Wiener::Outcome Wiener::operator()(const Row& row, const Lanes* prior, float cut, bool outcome,
                                   Heartbeat& heartbeat) {
  const double count = double(std::max<Index>(row.chirp_mask->count, 1));
  choose(row, prior, count < 2 ? std::numeric_limits<float>::infinity() : cut);
  const Index size = Index(points_.size());
  dof_.assign(size, 1);
  if (size == 1) return {1, 1 / count};
  const Index start = packs_for<double>(size) * kExactWidth, rows = start + row.antennas + outcome;
  stride_ = packs_for<double>(start + row.antennas + 1);
  assemble(row, start, heartbeat);
  factorise(rows, heartbeat);
  Outcome found;
  for (Index j = 0; j < size && outcome; ++j)
    found.doubt += std::norm(entry(&matrix_[j * stride_], start + row.antennas)) / count;
  if (outcome) found.fitted = fitted(heartbeat);
  substitute_back(start, row.antennas);
  return found;
}

}  // namespace csradar::restore
