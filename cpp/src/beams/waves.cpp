#include "csradar/beams/waves.hpp"

namespace csradar::beams {
namespace {

// The correlation of waves a quarter of a beamwidth apart. They mimic any slope of the gains.
constexpr float kAlike = 0.9f;
// The responses are in single precision, and two may be the same.
constexpr float kRidge = 1e-5f;

}  // namespace

void Table::exchange(Index pivot) {
  Packed* const own = &values_[pivot * packs_];
  const float inverse = 1 / (*this)(pivot, pivot).real();
  put(pivot, pivot, 1);
  for (Index p = 0; p < packs_; ++p) own[p] = own[p] * Pack<float>::all(inverse);
  for (Index i = 0; i < rows_; ++i) {
    if (i == pivot) continue;
    const Complex factor = (*this)(i, pivot);
    add(&values_[i * packs_], -factor, own, packs_);
    put(i, pivot, -factor * inverse);
  }
}

Model Fitter::lone() {
  const Lobe lobe = scanner.highest(x, 0);
  Model model{{{lobe.at, lobe.amplitude, lobe.power}}};
  subtract(model);
  return model;
}

void Fitter::subtract(Model& model) {
  basis_.resize(model.size() * (1 + array.axes) * array.packs), residual = x;
  known_.resize(model.size(), Direction::Constant(NAN));
  for (Index j = 0; j < model.size(); ++j) {
    if (known_[j] != model.waves[j].at)
      array.respond(known_[j] = model.waves[j].at, &basis_[j * array.packs]);
    add(residual.data(), -model.waves[j].amplitude, response(j), array.packs);
  }
  model.misfit = energy(residual);
}

Index Fitter::admit(Model& model, Index count, double least) {
  const double top = scanner.scan(residual, scanner.scallop * least);
  // Lower peaks may be what the higher ones leave, and wait until those have settled.
  least = std::max(least, count > 1 ? top / 4 : scanner.scallop * top);
  const Index before = model.size();
  for (const Lobe& peak : scanner.peaks(least)) {
    if (model.size() == before + count) break;
    const Lobe lobe = scanner.climb(residual, peak.at, count > 1 ? 1 : 2);
    // A sidelobe has gone with its wave.
    if (lobe.power < std::max(least, peak.power / 2)) continue;
    add(residual.data(), -lobe.amplitude, scanner.response(), array.packs);
    model.waves.push_back({lobe.at, lobe.amplitude, lobe.power});
  }
  return model.size() - before;
}

// The table is the Gram matrix of the responses and their derivatives, and a last column for the
// residual. Exchanging the responses projects them out of the derivatives.
void Fitter::solve(Model& model, Index axes) {
  const Index n = model.size(), size = n * (1 + axes), packs = array.packs;
  subtract(model);
  for (Index i = n; i < size; ++i)
    for (Index p = 0; p < packs; ++p)
      basis_[i * packs + p] = response(i % n)[p] * array.slopes[i / n - 1][p];
  table_.clear(size, size + 1);
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j < i; ++j) {
      const Complex product = dot(response(i), response(j), packs);
      table_.put(i, j, product), table_.put(j, i, std::conj(product));
    }
    table_.put(i, i, (1 + kRidge) * dot(response(i), response(i), packs).real());
    table_.put(i, size, dot(response(i), residual.data(), packs));
  }
  pivots_.clear();
  for (Index i = 0; i < n; ++i) {
    Index twin = 0;
    // Over a wide sweep, the phase slope of one echo changes with the frequency.
    const Direction& at = model.waves[i].at;
    const double smear = array.layout.sweep * at.norm();
    while (twin < i && std::norm(table_(i, twin)) < kAlike * kAlike &&
           (at - model.waves[twin].at).squaredNorm() >= smear * smear)
      ++twin;
    model.waves[i].twin = twin < i ? twin : -1, pivots_.push_back(i);
  }
  for (Index j = 0; j < n; ++j) table_.exchange(j);
  for (Index j = 0; j < n; ++j) {
    Wave& wave = model.waves[j];
    add(residual.data(), -table_(j, size), response(j), packs);
    wave.amplitude += table_(j, size);
    wave.gain = std::norm(wave.amplitude) / table_(j, j).real();
  }
  model.misfit = energy(residual);
}

// Sets the steps and the covariances, and returns the gain that the steps promise.
double Fitter::plan_step(Model& model, std::vector<Direction>& steps) {
  const Index n = model.size(), size = n * array.axes;
  // Each unknown is the move of a direction times its wave's size, which keeps the table balanced.
  std::vector<Complex> phases;
  std::vector<double> slopes;
  for (Index i = 0; i < size; ++i) {
    const Complex amplitude = model.waves[i % n].amplitude;
    phases.push_back(amplitude == 0.f ? 1 : amplitude / std::sqrt(std::norm(amplitude)));
  }
  moves_.clear(size, size + 1);
  for (Index i = 0; i < size; ++i) {
    const Complex back = std::conj(phases[i]);
    for (Index j = 0; j < size; ++j)
      moves_.put(i, j, times(times(back, phases[j]), table_(n + i, n + j)).real());
    slopes.push_back(times(back, table_(n + i, n + size)).imag());
    moves_.put(i, size, float(slopes[i]));
  }
  for (Index i = 0; i < size; ++i) moves_.exchange(i);
  double promise = 0;
  steps.assign(n, Direction::Zero());
  for (Index i = 0; i < size; ++i) {
    Wave& wave = model.waves[i % n];
    const double power = std::norm(wave.amplitude) + std::numeric_limits<float>::min();
    promise += slopes[i] * moves_(i, size).real();
    steps[i % n][i / n] = moves_(i, size).real() / std::sqrt(power);
    for (Index j = i % n; j < size; j += n)
      wave.covariance(i / n, j / n) = moves_(i, j).real() / (2 * power);
  }
  return promise;
}

void Fitter::settle(Model& model) {
  std::vector<Direction> steps;
  solve(model, array.axes);
  for (int left = 10;; --left) {
    // Each direction's error is worth half the variance, so the steps are then a third of that.
    const double negligible =
        double(model.size()) * model.misfit / array.freedom(model.size()) / 20;
    if (!(plan_step(model, steps) > negligible) || !left) return;
    Model moved;
    for (const double share : {1.0, 1.0 / 4}) {
      moved = model;
      for (Index j = 0; j < model.size(); ++j)
        moved.waves[j].at += share * steps[j] / std::max(array.phase_of(steps[j]) / kStep, 1.0);
      solve(moved, array.axes);
      if (moved.misfit < model.misfit) break;
    }
    if (!(moved.misfit < model.misfit)) return solve(model);
    if (moved.misfit > model.misfit - negligible) left = 1;
    model = std::move(moved);
  }
}

void Fitter::relax(Model& model) {
  subtract(model);
  for (Index j = 0; j < model.size(); ++j) {
    add(residual.data(), model.waves[j].amplitude, response(j), array.packs);
    const Lobe lobe = scanner.climb(residual, model.waves[j].at, 1);
    add(residual.data(), -lobe.amplitude, scanner.response(), array.packs);
    model.waves[j] = {known_[j] = lobe.at, lobe.amplitude};
    std::copy_n(scanner.response(), array.packs, &basis_[j * array.packs]);
  }
  solve(model);
}

void Fitter::seek_other_pairs(Model& best, double margin) {
  const auto holds = [&](const Model& model, const Direction& at) {
    return std::any_of(model.waves.begin(), model.waves.end(),
                       [&](const Wave& wave) { return array.phase_of(wave.at - at) < kStep; });
  };
  const auto cost = [&](const Model& pair) {
    return pair.misfit +
           margin * (std::norm(pair.waves[0].amplitude) + std::norm(pair.waves[1].amplitude));
  };
  scanner.scan(x);
  std::vector<Lobe> starts = scanner.peaks(1.0 / 4);
  starts.resize(std::min<size_t>(starts.size(), 10));
  double rival = std::numeric_limits<double>::infinity();
  bool tried = false;
  for (const Lobe& start : starts) {
    if (holds(best, start.at)) continue;
    const Lobe lobe = scanner.climb(x, start.at);
    Model pair{{{lobe.at, lobe.amplitude}}};
    tried = true, subtract(pair);
    if (!admit(pair, 1, 0)) continue;
    settle(pair);
    if (cost(pair) < cost(best)) std::swap(pair, best);
    if (!holds(best, pair.waves[0].at) || !holds(best, pair.waves[1].at))
      rival = std::min(rival, cost(pair));
  }
  if (tried) solve(best);
  best.lead = rival - cost(best);
}

bool Fitter::join_a_pair(Model& model, double most) {
  subtract(model);
  Snapshot alone;
  for (Index i = 0; i < model.size(); ++i)
    for (Index j = 0; j < i; ++j) {
      if (std::norm(dot(response(i), response(j), array.packs)) < 1.f / 4) continue;
      alone = residual;
      for (const Index k : {i, j})
        add(alone.data(), model.waves[k].amplitude, response(k), array.packs);
      const Lobe lobe = scanner.highest(alone, 0);
      if (energy(alone) - lobe.power - model.misfit >= most) continue;
      model.waves[j] = {lobe.at, lobe.amplitude}, model.waves.erase(model.waves.begin() + i);
      return true;
    }
  return false;
}

void Fitter::drop(Model& model, Index wave) {
  const Index pivot = pivots_[wave];
  const Complex share = model.waves[wave].amplitude / table_(pivot, pivot).real();
  model.misfit += model.waves[wave].gain;
  model.waves.erase(model.waves.begin() + wave), pivots_.erase(pivots_.begin() + wave);
  for (Index j = 0; j < model.size(); ++j)
    model.waves[j].amplitude -= times(table_(pivots_[j], pivot), share);
  table_.exchange(pivot);
  for (Index j = 0; j < model.size(); ++j)
    model.waves[j].gain =
        std::norm(model.waves[j].amplitude) / table_(pivots_[j], pivots_[j]).real();
}

std::vector<Complex> Fitter::amplitudes_in(const Model& model, const Snapshot& other) const {
  std::vector<Complex> amplitudes(model.size());
  for (Index j = 0; j < model.size(); ++j) {
    const Complex beam = dot(response(j), other.data(), array.packs);
    for (Index i = 0; i < model.size(); ++i) amplitudes[i] += times(table_(i, j), beam);
  }
  return amplitudes;
}

}  // namespace csradar::beams
