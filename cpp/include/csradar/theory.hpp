// State evolution of the debiased weighted LASSO, and the weights that minimise its variance, for
// complex Bernoulli-Gaussian scenes and row-orthogonal designs.
//
// The debiased estimate acts as u = x0 + CN(0, t), and the LASSO as u's soft threshold at
// tau sqrt(t), with tau = weight / (Lambda sqrt(t)). Let c = E min(|u|^2 / t, tau^2) and
// q = 1 - rho, both averaged over the cells. The fixed point is then
//     noise_var / t + (1 - gamma) c / q^2 = 1,     Lambda = 1 - (1 - gamma) / q.
// The left side grows with 1 / t, so there is one root, and the best thresholds minimise c / q^2.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

namespace csradar::theory {

// Cells that share a weight. The shares of all levels add up to 1.
struct Level {
  double prior;
  double share;
  double weight;
};

// compression is in (0, 1]. The powers are finite and not negative.
struct Setting {
  double compression;
  double noise_var;
  double target_power;  // E|x0|^2 of an occupied cell: SNR * noise_var / compression
};

struct State {
  double variance;     // t; infinite if the unpenalised cells alone outnumber the samples
  double coefficient;  // Lambda
  double density;      // rho
};

namespace detail {

inline constexpr double kLeastPrior = 0x1p-24;  // keeps the weight of a "surely empty" cell finite
inline constexpr double kLeastNoise = 1e-15;    // over the target power
inline constexpr double kSilent = 5;            // deviations past which a threshold is never met

struct Tangent {
  double value, slope;
};

// Where f goes from negative to positive in [low, high], low > 0, or the end nearest to that.
// Newton's method inside a bracket. The last call of f is at the point returned.
template <class F>
double rising_root(F&& f, double low, double high, double x, double tolerance) {
  bool low_tried = false, high_tried = false;
  x = std::min(std::max(x, low), high);
  for (int step = 0;; ++step) {
    const auto [value, slope] = f(x);
    if (value < 0) {
      low = x, low_tried = true;
    } else {
      high = x, high_tried = true;
    }
    if (std::abs(value) <= tolerance * x * slope || high - low <= tolerance * low) return x;
    if (step == 100) return x;
    const double next = slope > 0 ? x - value / slope : (value < 0 ? high : low);
    const bool creeping = step >= 8 && step % 2 == 0;
    if (next > low && next < high && !creeping) {
      x = next;
    } else if (next >= high && !high_tried) {
      x = high;
    } else if (next <= low && !low_tried) {
      x = low;
    } else {
      x = std::sqrt(low) * std::sqrt(high);
    }
  }
}

// A unit complex Gaussian against the threshold a.
struct Tail {
  double a, above, below, integral;  // P(|u| > a), its complement, and exp(-s^2) over s > a

  explicit Tail(double threshold) : a(std::min(threshold, 26.0)) {
    const double square = a * a;
    above = std::exp(-square);
    below = square < 1e-3 ? -std::expm1(-square) : 1 - above;
    integral = 0.886226925452758 * std::erfc(a);
  }
  double q() const { return below + a * integral; }
  double q_log_slope() const { return a * (a * above + integral); }
};

// c and q, with their derivatives by r = 1 + target_power / t and along one path of thresholds.
struct Moments {
  double c = 0, q = 0, c_r = 0, q_r = 0, c_path = 0, q_path = 0;

  // `stretch` is the derivative of log(tau) along the path.
  void add(const Level& level, const Tail& empty, const Tail& full, double r, double stretch) {
    const double n0 = level.share * (1 - level.prior), n1 = level.share * level.prior;
    const double edge = full.a * full.a * full.above;
    c += n0 * empty.below + n1 * r * full.below;
    q += n0 * empty.q() + n1 * full.q();
    c_r += n1 * (full.below - edge);
    q_r -= n1 * full.q_log_slope() / (2 * r);
    c_path += stretch * 2 * (n0 * empty.a * empty.a * empty.above + n1 * r * edge);
    q_path += stretch * (n0 * empty.q_log_slope() + n1 * full.q_log_slope());
  }
  double ratio() const { return c / q / q; }
  double ratio_slope(double dc, double dq) const { return (dc - 2 * c * dq / q) / q / q; }
};

// The setting in units of the noise, in which the unknown is the precision noise_var / t.
struct Problem {
  double missing, noise, power, occupied = 0;
  double matched;  // the precision of the matched filter

  Problem(const std::vector<Level>& levels, const Setting& s)
      : missing(1 - s.compression),
        noise(std::max(
            {s.noise_var, kLeastNoise * s.target_power, std::numeric_limits<double>::min()})),
        power(s.target_power / noise) {
    for (const Level& level : levels) occupied += level.share * level.prior;
    matched = s.compression / (1 + missing * occupied * power);
  }
  Tangent balance(double precision, const Moments& m) const {
    return {precision + missing * m.ratio() - 1, 1 + missing * power * m.ratio_slope(m.c_r, m.q_r)};
  }
};

// Moves tau to the minimum of c - 2 mu q for one level, and adds the level, along the path of mu.
// The condition is taken as the log of a ratio that rises with tau, which suits Newton's method.
inline void add_best(const Level& level, double r, double mu, double& tau, Moments& moments) {
  const double p = std::max(level.prior, kLeastPrior), root = std::sqrt(r), top = kSilent * root;
  Tail empty(0), full(0);
  double stretch = 0;
  const auto condition = [&](double x) -> Tangent {
    empty = Tail(x), full = Tail(x / root);
    const double gain = (1 - p) * (x * empty.above + empty.integral) + p * full.integral / root;
    const double rest = mu * gain - (1 - p) * x * empty.above;
    const double fall =
        (1 - p) * empty.above * (1 + 2 * (mu - 1) * x * x) + p * mu * full.above / r;
    const double slope = 1 / x - 2 * x / r + fall / rest;
    stretch = x < top && mu < r ? (1 / (r - mu) + gain / rest) / (slope * x) : 0;
    return {std::log(p * (1 - mu / r) * x * full.above / rest), slope};
  };
  tau = rising_root(condition, 0.5 / root, top, tau, 1e-5);
  moments.add(level, empty, full, r, stretch);
}

}  // namespace detail

// The fixed point for the levels' weights, which may be zero or infinite.
inline State evolve(const std::vector<Level>& levels, const Setting& setting) {
  using namespace detail;
  if (setting.compression < 1) {
    double penalised = 0;
    for (const Level& level : levels) penalised += level.weight > 0 ? level.share : 0;
    if (penalised <= 1 - setting.compression + 1e-12) {
      return {std::numeric_limits<double>::infinity(), 0, setting.compression};
    }
  }
  const Problem problem(levels, setting);
  const double unit = std::sqrt(problem.noise);
  double precision = setting.compression;
  Moments m;
  const auto measure = [&](double scale, double x) {
    const double r = 1 + problem.power * x, root = std::sqrt(r);
    m = {};
    for (const Level& level : levels) {
      const double tau = level.weight / unit * scale;
      m.add(level, Tail(tau), Tail(tau / root), r, 1 / scale);
    }
  };
  if (setting.compression == 1) {
    measure(1, 1);
    return {problem.noise, 1, 1 - m.q};
  }
  // The unknown scale = sqrt(precision) / Lambda turns weights into thresholds.
  const double least = 1e-9 * problem.matched;
  const auto mismatch = [&](double scale) -> Tangent {
    measure(scale, 0);
    if (!(problem.missing * m.ratio() < 1)) return {-1, 0};  // no finite t: thresholds too low
    const auto balance = [&](double x) { return measure(scale, x), problem.balance(x, m); };
    precision = rising_root(balance, least, setting.compression, precision, 1e-10);
    const double drift =
        -problem.missing * m.ratio_slope(m.c_path, m.q_path) / problem.balance(precision, m).slope;
    const double q_slope = m.q_path + m.q_r * problem.power * drift, root = std::sqrt(precision);
    return {1 - problem.missing / m.q - root / scale,
            problem.missing * q_slope / (m.q * m.q) + (root / scale - drift / (2 * root)) / scale};
  };
  double low = std::sqrt(least), high = 2 / setting.compression;
  while (high < 1e290 && mismatch(high).value < 0) low = high, high *= 8;
  const double scale = rising_root(mismatch, low, high, 1.2 / std::sqrt(setting.compression), 1e-8);
  return {problem.noise / precision, std::sqrt(precision) / scale, 1 - m.q};
}

// Sets each level's weight so that the variance is least, and returns the fixed point there.
// The weights are finite and positive, and Lambda > 0, however full the scene.
inline State optimize(std::vector<Level>& levels, const Setting& setting) {
  using namespace detail;
  const Problem problem(levels, setting);
  // Until the end, `weight` holds tau, so that each search starts from the last one's answer.
  for (Level& level : levels) {
    level.weight = 0.05 + 0.7 * std::sqrt(-std::log(std::max(level.prior, kLeastPrior)));
  }
  Moments m;
  double mu = 1.3;  // the multiplier that all levels share: c / q, which lies in [1, r]
  const auto balance = [&](double precision) {
    const double r = 1 + problem.power * precision;
    const auto excess = [&](double x) -> Tangent {
      m = {};
      for (Level& level : levels) add_best(level, r, x, level.weight, m);
      return {x * m.q - m.c, m.q + x * m.q_path - m.c_path};
    };
    if (problem.occupied > 0.5) {
      // A crowded scene can have two minima, one near each end: start at the better.
      const double sparse = rising_root(excess, 1, std::min(r, 2.0), 1, 1e-4), ratio = m.ratio();
      mu = rising_root(excess, 1, r, r, 1e-4);
      if (ratio < m.ratio()) mu = sparse;
    }
    mu = rising_root(excess, 1, r, mu, 1e-4);
    return problem.balance(precision, m);
  };
  const double top = setting.compression;
  const double precision = rising_root(balance, problem.matched, top, top / 2, 1e-5);
  const double variance = problem.noise / precision;
  const double coefficient = std::max(1 - problem.missing / m.q, precision);  // as mu >= 1
  for (Level& level : levels) level.weight *= coefficient * std::sqrt(variance);
  return {variance, coefficient, 1 - m.q};
}

// The best weights for a prior given cell by cell. A few distinct values are solved exactly; more
// are spread over the knots of a curve, so that the cost hardly grows with their number.
// One object serves one thread, and keeps its memory from one prior to the next.
class WeightCurve {
 public:
  // Takes cells >= 1 probabilities in [0, 1].
  template <class Real>
  void set_prior(const Real* prior, std::size_t cells) {
    place_.resize(cells);
    if (!group(prior)) spread(prior);
    levels_.clear();
    for (const Level& knot : knots_) {
      if (knot.share > 0) levels_.push_back({knot.prior, knot.share / double(cells), 0});
    }
  }

  // Writes one weight a cell.
  template <class Real>
  State solve(const Setting& setting, Real* weights) {
    const State state = optimize(levels_, setting);
    double table[kKnots + 1] = {};
    for (std::size_t k = 0, used = 0; k < knots_.size(); ++k) {
      if (knots_[k].share > 0) table[k] = levels_[used++].weight;
    }
    for (std::size_t i = 0; i < place_.size(); ++i) {
      const int k = int(place_[i]);
      weights[i] = Real(table[k] + (place_[i] - k) * (table[k + 1] - table[k]));
    }
    return state;
  }

  // The prior in brief, with the weights of the last solve.
  const std::vector<Level>& levels() const { return levels_; }

 private:
  static constexpr std::size_t kExact = 16;
  // Knots lie an octave apart from kLeastPrior up to 1/8, and 1/16 apart from there to 1.
  static constexpr int kOctaves = 21, kKnots = kOctaves + 15;

  template <class Real>
  bool group(const Real* prior) {
    knots_.clear();
    for (std::size_t i = 0, k = 0; i < place_.size(); ++i) {
      if (i == 0 || prior[i] != prior[i - 1]) {
        for (k = 0; k < knots_.size() && knots_[k].prior != double(prior[i]);) ++k;
        if (k == kExact) return false;
        if (k == knots_.size()) knots_.push_back({double(prior[i]), 0, 0});
      }
      knots_[k].share += 1;
      place_[i] = double(k);
    }
    return true;
  }

  // Sharing a cell between two knots linearly in p keeps the expected number of targets.
  template <class Real>
  void spread(const Real* prior) {
    knots_.clear();
    for (int k = 0; k < kKnots; ++k) {
      const double p = k < kOctaves ? std::ldexp(detail::kLeastPrior, k) : (k - kOctaves + 2) / 16.;
      knots_.push_back({p, 0, 0});
    }
    for (std::size_t i = 0; i < place_.size(); ++i) {
      const double p = std::min(1.0, std::max(detail::kLeastPrior, double(prior[i])));
      double place = 16 * p + (kOctaves - 2);
      if (p < 0.125) {
        int exponent;
        place = 2 * std::frexp(p, &exponent);
        place += exponent + kOctaves + 1;
      }
      const int k = std::min(int(place), kKnots - 2);
      knots_[std::size_t(k)].share += k + 1 - place;
      knots_[std::size_t(k) + 1].share += place - k;
      place_[i] = place;
    }
  }

  std::vector<Level> knots_, levels_;  // all knots, with counts as shares; those in use
  std::vector<double> place_;          // each cell's knot, and the fraction of the way to the next
};

}  // namespace csradar::theory
