// 1. Each cell is fitted at each lag, allowing for the errors that any array may have.
// 2. What the strong cells leave tells this array's own errors.
// 3. Each cell's fit goes on at its best lag, down to those errors, and its waves are listed.
//
// A snapshot has unit energy. Errors of the gains then add their variance over the number of
// antennas to each beam, as noise does.
#include "csradar/beams/bearings.hpp"

namespace csradar::beams {
namespace {

constexpr double kRounding = 1e-9;  // the variance that single precision leaves in a beam
constexpr Index kFewWaves = 4;      // which cost so little that no short cut is taken
constexpr Index kMostWaves = 48;    // in a joint fit, whose work grows as their cube

// What so many values of unit variance exceed once in 100 times.
double plausible(double freedom) { return freedom + std::sqrt(2 * freedom * kSure); }

struct State {
  Model model;  // empty for a cell with no bearing
  Index lag = 0;
  double norm = 0, noise = 0;
  bool unsure_lag = false;
  bool cut_back = false;  // more waves were tried, and did not fit well
  std::vector<Source> sources;
};

class Judge {
 public:
  Judge(const Grid& grid, double errors)
      : fit_(grid),
        array_(grid.array),
        errors_(errors),
        price_(price_of_a_wave(grid)),
        // The waves may use up half of what the distinct positions can tell.
        most_(std::clamp<Index>((array_.places + 3 - array_.axes) / 3, 1, kMostWaves)) {}

  void choose_lag(const Cell& cell, Index lags, State& state, double* costs) {
    std::vector<Model> models(lags);
    std::vector<Index> order;
    for (Index lag = 0; lag < lags; ++lag) {
      if (std::isinf(cell.prior[lag])) continue;
      if (!take(cell, lag, state)) return;
      order.push_back(lag);
      // For a lag that is not expected, a low beam on the grid tells enough.
      if (cell.prior[lag] >= kSure) models[lag].misfit = 1 - fit_.scanner.scan(fit_.x);
      if (4 * models[lag].misfit < 3) models[lag] = fit_.lone();
    }
    if (order.empty()) return;
    const double usual = allowed(kGainError);
    double unexplained = 1;
    for (const Index lag : order) unexplained = std::min(unexplained, models[lag].misfit);
    unexplained = std::max(unexplained / array_.freedom(1), usual);
    std::stable_sort(order.begin(), order.end(), [&](Index a, Index b) {
      return (models[a].misfit - models[b].misfit) / unexplained < cell.prior[b] - cell.prior[a];
    });

    const auto cost = [&](Index lag) {
      return models[lag].misfit / usual +
             double(std::max<Index>(models[lag].size() - 1, 0)) * price_;
    };
    std::vector<bool> cut_back(lags);
    Index best = order[0];
    for (const Index lag : order) {
      if (!models[lag].size() && lag != order[0]) continue;
      if (!models[lag].size()) take(cell, lag, state), models[lag] = fit_.lone();
      // A rival gets the waves that it could pay for, if it left as little as noise ever does.
      const double freedom = array_.freedom(models[best].size());
      const double floor = std::max(2 * freedom - plausible(freedom), 0.0) * noise_ / usual;
      const double room = cost(best) - floor + cell.prior[best] + kSure - cell.prior[lag];
      Index most = lag == order[0]
                       ? most_in(cell)
                       : Index(std::clamp(1 + room / price_, 1.0, double(most_in(cell))));
      // Three waves can mimic any lag, so one that is not expected gets a pair at most.
      if (lag != order[0] && cell.prior[lag] >= kSure)
        most = std::min<Index>(most, 3 * models[lag].waves[0].gain > 1 ? 2 : 1);
      if (most > 1 && models[lag].misfit > price_ * usual) {
        take(cell, lag, state);
        cut_back[lag] = grow(models[lag], most, false);
      }
      if (cost(lag) + cell.prior[lag] < cost(best) + cell.prior[best]) best = lag;
    }

    double doubt = std::numeric_limits<double>::infinity(), lowest = doubt;
    for (const Index lag : order)
      doubt = std::min(doubt, variance(models[lag], usual) / usual),
      lowest = std::min(lowest, cost(lag));
    for (const Index lag : order) costs[lag] = (cost(lag) - lowest) / doubt;
    state.lag = *std::min_element(order.begin(), order.end(), [&](Index a, Index b) {
      return std::pair(costs[a] + cell.prior[a], a) < std::pair(costs[b] + cell.prior[b], b);
    });
    for (const Index lag : order)
      state.unsure_lag |= lag != state.lag && costs[lag] + cell.prior[lag] <
                                                  costs[state.lag] + cell.prior[state.lag] + kSure;
    if (!models[state.lag].size()) take(cell, state.lag, state), models[state.lag] = fit_.lone();
    state.model = std::move(models[state.lag]), state.cut_back = cut_back[state.lag];
  }

  void finish(const Cell& cell, Index index, State& state) {
    Model& model = state.model;
    take(cell, state.lag, state);
    if (cell.clean && !state.cut_back && model.misfit > price_ * noise_) {
      const Model sure = model;
      grow(model, most_in(cell), true);
      if (model.size() <= sure.size()) model = sure;
    }
    // The waves that are left may move to where the spurs were.
    while (model.size() > 1 && drop_spurs(array_, fit_.x, errors_, price_, model)) refit(model);
    const double level = variance(model, noise_);
    fit_.subtract(model);
    Index resolved = model.size();
    if (is_too_full(model)) {
      if (resolved == 1 && model.waves[0].gain < needed(model)) resolved = 0;
      fit_.admit(model, array_.places / 2, std::max(level, price_ * noise_));
    }
    if (model.size() > 1 || cell.sides) fit_.solve(model);
    list(cell, index, state, resolved, level);
  }

 private:
  // Makes the cell's snapshot at a lag the one to fit, if it has one.
  bool take(const Cell& cell, Index lag, State& state) {
    const Complex* channels = cell.channels + lag * cell.stride;
    if (!state.norm) {
      for (Index k = 0; k < array_.antennas; ++k)
        state.norm += std::norm(std::complex<double>(channels[k]));
      state.norm = std::sqrt(state.norm);
      state.noise = std::max(1 / (double(array_.live) * cell.ratio), kRounding);
    }
    if (!(state.norm > 0 && std::isfinite(state.norm) && std::isfinite(state.noise))) return false;
    noise_ = state.noise;
    array_.turn_back(cell.cycles[lag], factors_);
    decode(channels, state, fit_.x);
    return true;
  }

  void decode(const Complex* channels, const State& state, Snapshot& x) {
    load(raw_, channels, array_.antennas, 1 / state.norm);
    array_.decode(raw_.data(), factors_, x);
  }

  // A dense scene has hundreds of cells to fit, so each gets less work.
  Index most_in(const Cell& cell) const {
    return std::min(most_, cell.sides ? kMostWaves / 2 : kMostWaves);
  }

  double allowed(double errors) const { return noise_ + errors / double(array_.live); }

  bool fits(const Model& model, double variance) const {
    return model.misfit < plausible(array_.freedom(model.size())) * variance;
  }

  // `assumed`, or what the misfit shows where that is plainly more.
  double variance(const Model& model, double assumed) const {
    return fits(model, assumed) ? assumed : model.misfit / array_.freedom(model.size());
  }

  // The gain that each wave of a model needs. An assumed variance counts only if the model fits
  // it, since several waves fit a badly calibrated array better than one too, but not well.
  double needed(const Model& model) const {
    double gain = stands_out(model.misfit, array_.freedom(model.size()), price_);
    for (const double errors : {kGainError, errors_})
      if (fits(model, allowed(errors))) gain = std::min(gain, price_ * allowed(errors));
    return std::max(gain, price_ * noise_);
  }

  // Joint steps on many waves are dear, and only pay once the fit is nearly good.
  void refit(Model& model) {
    if (model.size() > kFewWaves) fit_.relax(model);
    if (model.size() <= kFewWaves || fits(model, 2 * allowed(kGainError))) fit_.settle(model);
  }

  // Drops the waves whose gain is under least(model), the weakest first. Tells whether there were
  // any.
  template <class Least>
  bool prune(Model& model, Least least) {
    const Index before = model.size();
    while (model.size() > 1) {
      const auto weakest = std::min_element(model.waves.begin(), model.waves.end(),
                                            [](auto& a, auto& b) { return a.gain < b.gain; });
      if (weakest->gain >= least(model)) break;
      fit_.drop(model, weakest - model.waves.begin());
    }
    if (model.size() == before) return false;
    if (model.size() == 1)
      model = fit_.lone();
    else
      refit(model);
    return true;
  }

  // Adds waves while they gain enough, and then drops those that the whole fit does not bear out.
  // Many waves hide each other, so only the whole fit can tell. Returns whether any were dropped.
  bool grow(Model& model, Index most, bool deep) {
    fit_.subtract(model);
    for (Index round = 0; round < 2 * most && model.size() < most; ++round) {
      double least = price_ * allowed(errors_);
      if (deep) {
        const double own = -model.misfit * std::expm1(-price_ / array_.freedom(model.size() + 1));
        least = std::clamp(own, price_ * noise_, least);
      }
      if (model.misfit < least) break;
      Model more = model;
      // A wave that is close to another shows only half of its gain before they have moved.
      const Index count =
          std::clamp<Index>(std::max(model.size() / 2, most_ / 10), 1, most - model.size());
      if (!fit_.admit(more, count, least / 2)) break;
      refit(more);
      if (more.size() == 2 && !deep) fit_.seek_other_pairs(more, kSure * allowed(kGainError));
      prune(more, [&](const Model&) { return least; });
      const Index added = std::max<Index>(more.size() - model.size(), 1);
      if (!(more.misfit < model.misfit - double(added) * least)) break;
      if (more.size() > 2) more.lead = std::numeric_limits<double>::infinity();
      const double pace = (model.misfit - more.misfit) / double(added);
      model = std::move(more);
      // It is no use going on if all the waves that are left, at this pace, would not make it fit.
      const double best = model.misfit - pace * double(most - model.size());
      if (model.size() > kFewWaves && pace < needed(model) &&
          best > plausible(array_.freedom(most)) * allowed(kGainError))
        break;
    }
    if (model.size() == 1) return false;
    fit_.solve(model);
    const bool dropped = prune(model, [&](const Model& left) { return needed(left); });
    while (fit_.join_a_pair(model, needed(model))) refit(model);
    return dropped;
  }

  // One wave on an array that is not calibrated fits no better than a crowd. But its size is the
  // same on all antennas, while a crowd's power has a mean square of twice its squared mean.
  bool is_too_full(const Model& model) const {
    if (model.misfit < 0.5 || fits(model, allowed(kGainError)) || most_ == 1) return false;
    double sum = 0, squares = 0;
    for (Index k = 0; k < array_.antennas; ++k) {
      if (!get(array_.levels, k)) continue;
      const double power = std::norm(get(fit_.x, k) / get(array_.levels, k));
      sum += power, squares += power * power;
    }
    return 2 * squares * double(array_.live) > 3 * sum * sum;
  }

  // Twins are one source. The first `resolved` waves are borne out, and the others are only peaks.
  void list(const Cell& cell, Index index, State& state, Index resolved, double level) {
    const Model& model = state.model;
    const Index n = model.size(), packs = array_.packs;
    std::vector<Index> root(n);
    for (Index j = 0; j < n; ++j) root[j] = model.waves[j].twin < 0 ? j : root[model.waves[j].twin];
    std::vector<Complex> sides[kSides];
    Snapshot part, alone;
    for (int side = 0; side < kSides && cell.sides; ++side) {
      decode(cell.sides + side * array_.antennas, state, part);
      sides[side] = fit_.amplitudes_in(model, part);
    }
    const bool single = std::count(root.begin(), root.end(), 0) == n;
    double weakest = 1;
    for (const Wave& wave : model.waves)
      weakest = std::min<double>(weakest, std::norm(wave.amplitude));
    const auto margin_of = [&](double power) {
      return kSure * std::max(level, allowed(kPhaseError * power));
    };
    for (Index j = 0; j < n; ++j) {
      if (root[j] != j) continue;
      const Wave& wave = model.waves[j];
      Source source{index, wave.at, wave.covariance, 1, wave.gain, j >= resolved || wave.doubtful,
                    {},    {}};
      Complex amplitude = 0;
      zero(part, packs);
      for (Index i = j; i < n; ++i) {
        if (root[i] != j) continue;
        add(part.data(), model.waves[i].amplitude, fit_.response(i), packs);
        amplitude += model.waves[i].amplitude;
        for (int side = 0; side < kSides && cell.sides; ++side)
          source.sides[side] += sides[side][i];
      }
      for (Complex& side : source.sides) side /= amplitude;
      // A wave that is stronger in a cell beside this one belongs to that. Halfway between two, it
      // is kept in both, lest it be lost.
      const auto stronger = [](Complex side) { return !(std::abs(side) < 1.1f); };
      if (cell.sides && std::any_of(source.sides.begin(), source.sides.end(), stronger)) continue;

      // Another lobe may fit the wave as well, once the other waves are taken out.
      alone = fit_.residual, add(alone.data(), 1, part.data(), packs);
      const bool twins = std::count(root.begin(), root.end(), j) > 1;
      const double margin = margin_of(single ? 1 : std::min(energy(part), 1.0));
      double lead = 0;
      const Lobe lobe = j < resolved ? fit_.scanner.highest(alone, margin, &lead)
                                     : fit_.scanner.climb(alone, wave.at);
      if (n == 1 || twins || lead < margin || wave.at.squaredNorm() > 1) {
        source.direction = lobe.at;
        source.ambiguous |= lobe.power < energy(part) - margin && !twins;
      }
      if (n == 1 || twins || !(wave.covariance(0, 0) > 0))
        source.covariance = array_.softness / (2 * lobe.power + kRounding);
      if (twins) source.height = lobe.power;
      source.ambiguous |= lead < margin || (!single && model.lead < margin_of(weakest));
      source.direction = array_.basis * source.direction;
      source.covariance = level * array_.basis * source.covariance * array_.basis.transpose();
      source.height /= noise_;

      // The sources share the residual as they do the power.
      if (!single) source.share = energy(part);
      add(part.data(), float(std::min(source.share, 1.0)), fit_.residual.data(), packs);
      source.amplitudes.resize(array_.antennas);
      for (Index k = 0; k < array_.antennas; ++k)
        source.amplitudes[k] = get(part, k) * float(state.norm * array_.attenuations[k]);
      state.sources.push_back(std::move(source));
    }
  }

  Fitter fit_;
  const Array& array_;
  const double errors_;  // the variance of the gains
  const double price_;
  const Index most_;
  double noise_ = 0;
  Snapshot raw_, factors_;
};

}  // namespace

Bearings bearings(const Grid& grid, const std::vector<Cell>& cells, Index lags, Index threads,
                  const Interrupt& interrupt) {
  const Array& array = grid.array;
  const Index count = Index(cells.size());
  // A thread takes as long to start as this many values take to fit.
  threads = std::min(threads, 1 + count * array.antennas / 2000);
  Bearings found{std::vector<double>(count * lags), {}, {}};
  std::vector<State> states(count);
  parallel_for(array.axes ? count : 0, threads, interrupt, [&] {
    return [&, judge = Judge(grid, kGainError)](Index i, auto&) mutable {
      judge.choose_lag(cells[i], lags, states[i], &found.costs[i * lags]);
    };
  });
  std::vector<std::pair<double, double>> left;
  for (const State& state : states)
    if (const Index waves = state.model.size())
      left.emplace_back(state.noise, state.model.misfit / array.freedom(waves));
  const double errors = errors_of(array, std::move(left));
  parallel_for(count, threads, interrupt, [&] {
    return [&, judge = Judge(grid, errors)](Index i, auto&) mutable {
      if (states[i].model.size()) judge.finish(cells[i], i, states[i]);
    };
  });
  for (State& state : states) {
    found.lags.emplace_back(state.lag, state.unsure_lag);
    std::move(state.sources.begin(), state.sources.end(), std::back_inserter(found.sources));
  }
  return found;
}

}  // namespace csradar::beams
