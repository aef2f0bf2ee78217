#include "csradar/bayes/detector.hpp"

#include "csradar/bayes/level.hpp"
#include "csradar/bayes/rivals.hpp"
#include "csradar/detect/neighbours.hpp"

namespace csradar::bayes {

class Detector::Stages {
 public:
  Stages(const Operator<double>& op, const detect::Design& design)
      : op_(op), design_(design), cells_(design.cells), state_(op, design), rivals_(design) {}

  Summary run(const Scene& scene, Index max_iter, const Maps& maps, Heartbeat& heartbeat) {
    const double unit = load_scene(scene), power_gain = op_.gain() * op_.gain();
    if (unit == 0) return silence(scene, maps);
    const double shape = double(scene.looks) * (scene.real ? 0.5 : 1);
    const bool converged = state_.run(shape, floor_, max_iter, heartbeat);

    const bool coupled = !design_.decoupled() && !design_.aliased;
    discounts_.assign(op_.packs(), Pack<double>::all(1));
    if (coupled && state_.linear.exact()) rivals_.discount(state_, discounts_, heartbeat);

    const Level level = fit_level(state_.ratio, state_.classes, shape);
    const double noise = state_.noise * level.scale * unit * unit;
    const double spare = std::max(design_.rank() - state_.strengths.targets, 2.0);
    const double taper_loss =
        scene.taper_loss ? *scene.taper_loss : detect::taper_loss(design_, state_.residual);
    const double scatter = taper_loss / (shape * spare);
    const double measured = scene.noise_var
                                ? from_residual(*scene.noise_var, unit, shape / taper_loss, maps)
                                : from_empty_cells(level, scatter, taper_loss, unit, maps);
    const bool exact = design_.decoupled() && scene.noise_var;
    const double dof = 2 / (measured + (exact ? 0 : kModelScatter / shape));

    const double x_unit = unit / op_.gain(), least = floor_ / design_.diagonal * x_unit * x_unit;
    for (Index i = 0; i < cells_; ++i)
      maps.variance[i] = std::max(maps.variance[i] / power_gain, least) * get(discounts_, i);
    for (Index k = 0; k < scene.looks; ++k) {
      store(state_.looks[k].estimate, maps.estimate + k * cells_, cells_, x_unit);
      store(state_.looks[k].mean, maps.mean + k * cells_, cells_, x_unit);
    }
    const double density = view(state_.strengths.slope, cells_).mean();
    const bool sparse =
        design_.decoupled() ||
        (!crowded(density) && !unresolved(scene, noise, floor_ * unit * unit, scatter));
    const double coefficient = state_.noise / view(state_.variance, cells_).mean() * power_gain;
    return {{coefficient, density, scene.noise_var.value_or(noise), dof, sparse, converged},
            coupled && !state_.linear.adequate()};
  }

 private:
  // The variances are those of a Gaussian stand-in, and are each taken to be off by about 5%. This
  // is the square of that. Without it, steady targets give up to 1.35 times the rate of 1e-4.
  static constexpr double kModelScatter = 0.003;

  // Returns the power of two that the samples are divided by, or 0 if they are all zero.
  double load_scene(const Scene& scene) {
    const Index samples = design_.samples;
    double peak = 0;
    for (Index m = 0; m < scene.looks * samples; ++m)
      peak = std::max({peak, std::abs(scene.y[m].real()), std::abs(scene.y[m].imag())});
    if (peak < std::numeric_limits<double>::min()) return 0;
    const double unit = std::ldexp(1.0, std::ilogb(peak));

    state_.looks.resize(scene.looks);
    samples_.resize(samples);
    double total = 0;
    for (Index k = 0; k < scene.looks; ++k) {
      for (Index m = 0; m < samples; ++m) {
        const auto value = samples_[m] = scene.y[k * samples + m] * (1 / unit);
        total += value.real() * value.real() + value.imag() * value.imag();
      }
      op_.adjoint(samples_.data(), state_.looks[k].matched, scratch_);
    }
    // Errors of rounding are no noise, and may all add up in one cell.
    floor_ = scene.rounding * scene.rounding * total / double(scene.looks);

    Classes& classes = state_.classes;
    classes.other = classes.likely = blank(cells_);
    state_.prior.resize(scene.prior ? cells_ : 0);
    for (Index i = 0; i < cells_; ++i) {
      // No prior is trusted so far that a class is left without cells to learn from.
      constexpr float kMostChance = 0.999f;
      const float p =
          scene.prior ? state_.prior[i] = std::min(float(scene.prior[i]), kMostChance) : 0;
      set(classes.other, i, 1 - p), set(classes.likely, i, p);
    }
    return unit;
  }

  Summary silence(const Scene& scene, const Maps& maps) const {
    const double coefficient = design_.diagonal * op_.gain() * op_.gain();
    const double noise = scene.noise_var.value_or(0), dof = std::numeric_limits<double>::infinity();
    std::fill_n(maps.estimate, scene.looks * cells_, 0.0);
    std::fill_n(maps.mean, scene.looks * cells_, 0.0);
    std::fill_n(maps.variance, cells_, noise / coefficient);
    return {{coefficient, 0, noise, dof, true, true}, false};
  }

  // Without a known noise, t is scaled to the empty cells. Each is tested against a level without
  // its own vote, nor the sidelobes that its fit has left in the others. `scatter` is the squared
  // relative error of a level from all spare samples. Returns that of this level.
  double from_empty_cells(const Level& level, double scatter, double taper_loss, double unit,
                          const Maps& maps) const {
    // Doubtful cells also move the odds by which all others vote. This factor on their direct
    // effect, and the limit of one `scatter`, hold the rate at 1e-4 among steady targets.
    constexpr double kDoubtGain = 25;
    const Lanes sidelobes = lanes(taper_loss * cells_ / design_.rank() - 1), one = lanes(1);
    Floats factors(state_.ratio.size());
    for (size_t p = 0; p < factors.size(); ++p) {
      // Squared, because a doubtful cell also lowers the level, by raising the odds of weak
      // targets.
      const Lanes shrink = state_.strengths.shrink[p];
      const Lanes votes = level.empty[p] * level.empty[p] + sidelobes * shrink;
      const Lanes own = votes * (one - state_.ratio[p] * lanes(1 / level.scale));
      factors[p] = exponential(min(max(own * lanes(1 / level.voters), lanes(-1)), one));
    }
    for (Index i = 0; i < cells_; ++i)
      maps.variance[i] = get(state_.variance, i) * get(factors, i) * level.scale * unit * unit;
    return scatter + std::min(kDoubtGain * level.doubt, scatter);
  }

  // With a known noise, the residual gives `white` whatever the law of the targets (Stein's
  // formula), again without the cell's own part. Then, as v = (white - noise) / (G_ii + spill),
  //   t_i = white (1 / Lambda_i - 1 / (G_ii + spill)) + noise / (G_ii + spill).
  // Returns the squared relative error of that.
  double from_residual(double noise, double unit, double shape, const Maps& maps) const {
    const double gain = design_.diagonal + design_.spill;
    const auto& own = state_.linear.own;
    const auto lambda = view(state_.linear.coefficient, cells_);
    std::vector<double> unused(cells_, 1);  // Q_ii / Lambda_i
    double count = lambda.sum() / gain;
    for (Index j = 0; j < own.size(); ++j) {
      const Index i = own.cells[j];
      unused[i] = own.ridge[j] / (own.ridge[j] + lambda[i]);
      count -= lambda[i] * (1 - unused[i]) / gain;
    }
    count = std::max(count, 2.0);
    const double total = view(state_.left, cells_).sum() / gain;
    double leaked = 0;
    for (Index i = 0; i < cells_; ++i) {
      const double white =
          std::max(total - get(state_.left, i) / lambda[i], 0.0) / (count - unused[i]);
      const double leak = white * std::max(1 / lambda[i] - 1 / gain, 0.0) * unit * unit;
      maps.variance[i] = leak + noise / gain;
      leaked += leak / double(cells_);
    }
    const double share = leaked > 0 ? leaked / (leaked + noise / gain) : 0;
    return share * share / (shape * count);
  }

  // Whether the targets have used up the samples, everywhere or in a gate. `tangle` is the variance
  // of the targets' cells over that of the others. It is 1 for scattered targets, and rises when a
  // block of them outnumbers the samples that can tell its cells apart.
  bool crowded(double density) const {
    // Below this, a gate has up to 40 times its false alarms. The paper's scenes are near 0.5.
    constexpr double kLeastSpare = 0.2;
    const Lanes one = lanes(1);
    Floats logs(state_.ratio.size(), one);
    view(logs, cells_) = (view(state_.variance, cells_) / get(state_.variance, 0)).cast<float>();
    const auto [full, count, all] = sums<3, float>(logs.size(), [&](size_t p) {
      const Lanes inside = state_.classes.other[p] + state_.classes.likely[p];
      const Lanes weight = min(state_.strengths.slope[p], one) * inside, value = logarithm(logs[p]);
      return std::array{weight * value, weight, value};
    });
    const double tangle =
        std::exp(full / std::max(count, 1e-9) - (all - full) / std::max(cells_ - count, 1e-9));
    return !((1 - density / design_.compression()) > kLeastSpare * tangle * tangle);
  }

  // Whether more is left than a given noise accounts for, as in a scene that is dense.
  static bool unresolved(const Scene& scene, double found, double floor, double scatter) {
    // A user's noise_var may be off by 3 dB, and chance gives 4 deviations once in 30,000.
    constexpr double kSlack = 2, kDeviations = 4;
    return scene.noise_var && found > kSlack * std::exp(kDeviations * std::sqrt(scatter)) *
                                          std::max(*scene.noise_var, floor);
  }

  const Operator<double>& op_;
  const detect::Design& design_;
  const Index cells_;
  Propagation state_;
  Rivals rivals_;
  double floor_ = 0;  // the least noise
  Doubles discounts_;
  std::vector<std::complex<double>> samples_;
  Signal<double> scratch_;
};

Detector::Detector(const Operator<double>& op, const detect::Design& design)
    : stages_(std::make_unique<Stages>(op, design)) {}

Detector::Detector(Detector&&) = default;

Detector::~Detector() = default;

Summary Detector::run(const Scene& scene, Index max_iter, const Maps& maps, Heartbeat& heartbeat) {
  return stages_->run(scene, max_iter, maps, heartbeat);
}

}  // namespace csradar::bayes
