#include <map>

#include "csradar/common/quantiles.hpp"
#include "csradar/restore/row.hpp"

namespace csradar::restore {
namespace {

// Added to the share of a tone that the others leave: under it, rounding decides the gain.
constexpr double kLeftFloor = 1e-4;
constexpr double kOverFloor = 10;    // a tone's gain over the floor, as it would be over noise
constexpr double kMostTaken = 0.85;  // of the valid chirps; the others measure the noise
// Between two points, a tone gives each three quarters of its energy. Noise does so too where it
// has few chirps left, so that must also be unlikely.
constexpr double kDominant = 0.7, kByChance = 0.003;
constexpr Index kMostLobes = 1 << 20, kFewestTones = 32;  // tones x points: a bound on the cost

}  // namespace

std::vector<double> thresholds_over_median(Index antennas, Index chirps) {
  constexpr double kChance =
      1e-4;  // That noise is taken for a tone. A decade more or less does as well.
  thread_local std::map<Index, std::vector<double>> tables;
  std::vector<double>& table = tables[antennas];
  const double k = double(antennas), median = gamma_quantile(k, 0.5);
  while (Index(table.size()) <= chirps) {
    // A median is worth the mean of half as many samples.
    const double dof = k * double(std::max<size_t>(table.size(), 1)) / 2;
    double low = 1, high = table.empty() ? 1 / (kChance * kChance) : table.back() * median;
    while (high > low * (1 + kChance)) {
      const double middle = std::sqrt(low * high);
      (ratio_tail(antennas, dof, middle) > kChance ? low : high) = middle;
    }
    table.push_back(high / median);
  }
  return {table.begin(), table.begin() + chirps + 1};
}

void Row::gather(const Lines<Values>& lines, Index column, const ValidChirps& valid) {
  chirp_mask = &valid;
  const Index groups = grid.groups, step = lines.stride() * antennas;
  const Lanes* mask = valid.mask.data();
  const float share = 1 / float(std::max<Index>(valid.count, 1));
  Lanes power = all(0);
  mean_energy = 0;
  for (Index k = 0; k < antennas; ++k) {
    const Values* from = lines[k] + column;
    Values *y = on(k), sum = Values::all(0);
    for (Index g = 0; g < groups; ++g, from += step) {
      // Rows come in the order of their columns.
      Eigen::internal::prefetch(reinterpret_cast<const float*>(from + 1));
      y[g] = *from, sum = sum + *from * mask[g];
    }
    means[k] = std::complex<float>(sum.re.sum(), sum.im.sum()) * share;
    const Values mean = Values::all(means[k]);
    for (Index g = 0; g < groups; ++g) y[g] = (y[g] - mean) * mask[g], power = power + y[g].norm();
    mean_energy += std::norm(means[k]) * double(valid.count) / double(antennas);
  }
  energy = power.sum() / double(antennas);
}

// Appends the spectrum of what is new in the tone, scaled to unit energy. Returns the energy that
// it really has.
double Pursuit::add_tone(const Row& row, Index point, Index tones) {
  const Index packs = row.grid.packs, shift = row.grid.points - point;
  if (Index(lobes_.size()) < (tones + 1) * packs) lobes_.resize(2 * (tones + 1) * packs);
  Values* lobe = &lobes_[tones * packs];
  const auto shifted = [&](const std::vector<float>& part, Index p) {
    return Lanes{Eigen::internal::ploadu<Lanes::Raw>(&part[shift + p * kWidth])};
  };
  const Lanes scale = all(1 / std::sqrt(std::max(get(left_, point), 1e-6f)));
  constexpr int kAtOnce = 4;
  Lanes energy = all(0);
  for (Index p = 0; p < packs; p += kAtOnce) {
    Values sum[kAtOnce];
    fft::unroll<kAtOnce>([&](auto i) {
      sum[i] = {shifted(row.chirp_mask->overlap_re, p + i),
                shifted(row.chirp_mask->overlap_im, p + i)};
    });
    for (Index j = 0; j < tones; ++j) {
      const Values shared = Values::all(get(lobes_, j * row.grid.points + point));
      fft::unroll<kAtOnce>(
          [&](auto i) { sum[i] = less_conj_product(sum[i], shared, lobes_[j * packs + p + i]); });
    }
    fft::unroll<kAtOnce>([&](auto i) {
      lobe[p + i] = sum[i] * scale;
      left_[p + i] = max(left_[p + i] - lobe[p + i].norm(), all(0));
      energy = energy + lobe[p + i].norm();
    });
  }
  return energy.sum() * double(row.chirp_mask->count) / double(row.grid.points);
}

Pursuit::Outcome Pursuit::operator()(const Row& row, const Limits& limits, Lanes* taken,
                                     Lanes* rest, Heartbeat& heartbeat) {
  const DopplerGrid& grid = row.grid;
  const Index packs = grid.packs, count = row.chirp_mask->count;
  const Index most =
      std::min(Index(kMostTaken * double(count)), std::max(kMostLobes / grid.points, kFewestTones));
  std::fill_n(taken, packs, all(0));
  std::fill_n(rest, packs, all(0));
  if (count < 2) return {};
  const double rounding = kOverFloor * row.floor();
  // No tone gains more than the row holds.
  if (!limits.weights && row.energy < limits.least)
    return {row.energy / double(count - 1), row.energy > rounding ? row.energy : 0};

  work_.resize(packs), scans_.resize(row.antennas * packs), gains_.resize(packs);
  left_.assign(packs, all(1));
  const Lanes norm = all(1 / std::sqrt(double(count * row.antennas)));
  for (Index k = 0; k < row.antennas; ++k) {
    for (Index g = 0; g < grid.groups; ++g) work_[g] = row.on(k)[g] * norm;
    Values* scan = &scans_[k * packs];
    grid.spectrum(work_.data(), grid.groups, scan);
    for (Index p = 0; p < packs; ++p) rest[p] = rest[p] + scan[p].norm();
  }
  add_tone(row, 0, 0);

  Outcome outcome;
  Index tones = 1;
  const auto weighted = [&](Index p) {
    if (!limits.weights) return gains_[p];
    return gains_[p] * Lanes{Eigen::internal::ploadu<Lanes::Raw>(limits.weights + p * kWidth)};
  };
  for (; tones < most; ++tones) {
    heartbeat.beat((row.antennas + tones) * grid.points);
    Lanes highest = all(0), total = all(0);
    for (Index p = 0; p < packs; ++p) {
      total = total + rest[p];
      gains_[p] = rest[p] / (left_[p] + all(kLeftFloor));
      highest = max(highest, weighted(p));
    }
    // The peak is tested against the median by counting, which needs no sort.
    const float top = highest.largest();
    const double energy = total.sum() * double(count) / double(grid.points);
    const Lanes bar = all(top / limits.over_median[std::min(count - tones, limits.longest)]);
    Lanes under = all(0), where = all(double(packs));
    for (Index p = packs; p-- > 0;) {
      under = under + if_greater(bar, gains_[p], all(1), all(0));
      where = if_greater(all(top), weighted(p), where, Lanes::all(float(p)));
    }
    const bool over_noise = top > limits.noise * limits.over_median[limits.longest];
    // In few chirps a lone tone's own sidelobes are the median, but it holds most of the energy.
    const bool dominant =
        top > kDominant * energy &&
        double(grid.chirps) * std::pow(std::max(1 - top / energy, 0.0), double(count - tones - 1)) <
            kByChance;
    if (!(2 * under.sum() > float(grid.points) || over_noise || dominant) || !(top > rounding))
      break;
    if (top < limits.least) {
      outcome.waiting = top;
      break;
    }
    Index point = grid.points - 1;
    for (Index lane = 0; lane < kWidth; ++lane)
      point = std::min(point, Index(where[lane]) * kWidth + lane);

    const float scale = 1 / std::sqrt(std::max(get(left_, point), 1e-6f));
    // With twice the energy, taking a tone out would add as much. What is new in it is rounding.
    if (!(add_tone(row, point, tones) < 2)) break;
    taken[point / kWidth][point % kWidth] += rest[point / kWidth][point % kWidth] * scale * scale;
    const Values* lobe = &lobes_[tones * packs];
    std::fill_n(rest, packs, all(0));
    for (Index k = 0; k < row.antennas; ++k) {
      const Values height = Values::all(std::conj(get(scans_, k * grid.points + point)) * scale);
      Values* scan = &scans_[k * packs];
      for (Index p = 0; p < packs; ++p) {
        const Values now = less_conj_product(scan[p], height, lobe[p]);
        scan[p] = now, rest[p] = rest[p] + now.re * now.re + now.im * now.im;
      }
    }
  }

  // By Parseval: the energy less the tones' would lose its digits under a strong one.
  const double sum = sums<1, float>(packs, [&](size_t p) { return std::array{rest[p]}; })[0];
  outcome.level =
      std::max(sum / double(grid.points) * double(count) / double(count - tones), row.floor());
  // The tones took the noise at their points too.
  for (Index p = 0; p < packs; ++p) rest[p] = rest[p] + (all(1) - left_[p]) * all(outcome.level);
  return outcome;
}

}  // namespace csradar::restore
