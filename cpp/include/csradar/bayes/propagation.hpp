// Expectation propagation for y = A x + noise.
//
// A Gaussian, CN(m_i, D_i), stands in for each cell's prior. The linear step then gives the cell an
// estimate r_i = x_i + CN(0, t_i) that owes nothing to its own Gaussian. The denoiser turns r_i
// into a posterior with slope a_i, and the Gaussian that reproduces that posterior is the next one:
//   m_i = (posterior mean - a_i r_i) / (1 - a_i),        D_i = t_i a_i / (1 - a_i).
// Cells of small slope share one variance v, whose sidelobes count as noise:
//   white = noise + v (G_ii + spill),    ridge_i = white / (D_i - v),    t_i = white / Lambda_i -
//   v.
// At first all cells share it. That is vector approximate message passing, at one product a step.
#pragma once

#include "csradar/bayes/linear.hpp"
#include "csradar/bayes/strengths.hpp"

namespace csradar::bayes {

class Propagation {
  using P = Pack<double>;

 public:
  struct Look {
    Signal<double> matched;   // A^H y
    Signal<double> centre;    // m
    Signal<double> pull;      // (1 - a) m, which is what is damped
    Signal<double> estimate;  // r
    Signal<double> mean;      // of the posterior
  };

  // The caller sets the prior, and each look's `matched`.
  std::vector<Look> looks;
  Classes classes;
  Eigen::ArrayXf prior;  // may be empty

  Strengths strengths;
  Linear linear;
  Signal<double> residual;  // q = A^H (y - A x) of the last look, for the x of the linear step
  Doubles variance;         // t
  Doubles power, left;      // the means of |r|^2 and of |q|^2 over the looks
  Floats ratio;             // power over t
  double noise = 0, shared = 0, white = 0;
  double scale = 1;  // by which t and the noise were corrected since `white` was set

  Propagation(const Operator<double>& op, const detect::Design& design)
      : linear(op, design), op_(op), design_(design), cells_(design.cells) {}

  // `floor` is the least noise. Returns whether it converged within `max_iter` steps.
  bool run(double shape, double floor, Index max_iter, Heartbeat& heartbeat) {
    start(shape, floor);
    // Orthogonal columns need no second stage, and aliases would each excuse the other in it.
    bool converged = iterate(false, max_iter, heartbeat);
    if (design_.decoupled())
      converged = true;
    else if (!design_.aliased)
      converged = iterate(true, max_iter, heartbeat);
    if (lost_) {  // the matched filter, which is the first step, is all that can be offered
      start(shape, floor);
      iterate(false, max_iter = 1, heartbeat);
      converged = false;
    }
    find_ratio();
    return converged;
  }

 private:
  // Near breakdown, the first stage takes about 30 steps. The second takes 2 or 3, but under high
  // sidelobes it does the first one's work too, at a step for every 3 dB.
  static constexpr int kMaxSharedSteps = 100, kMaxOwnSteps = 60;
  // A stage ends when the means move by this share of t, and the noise by this share of itself.
  // A tenth of the first changes no rate.
  static constexpr double kStill = 3e-3, kSettled = 0.02;
  // Message passing diverges under high sidelobes, so it is left when t has risen this much.
  static constexpr double kDiverging = 1.1;
  // No sound value comes near this, since the samples are scaled to about 1.
  static constexpr double kLost = 1e40;
  // Of the shared variance's sidelobes. Less noise than this cannot be seen beside them, and its
  // estimate would drift to zero.
  static constexpr double kLeastNoise = 0.03;
  // The share of a step that is taken. It is cut while the means swing under a steady noise.
  static constexpr double kPace = 0.6, kLeastPace = 0.15, kBrake = 0.7, kSteady = 0.1;
  // A cell gets its own variance at about even odds of a target, where its slope passes this.
  static constexpr float kOwnSlope = 0.3f;
  // A slope of 1 would make a variance infinite, and the slope of a doubtful cell exceeds 1.
  static constexpr float kMostShared = 0.9f, kMostDoubtful = 0.98f, kMostSure = 0.999f;

  void start(double shape, double floor) {
    const Index packs = op_.packs();
    double total = 0;
    for (Look& look : looks) {
      total += energy(look.matched);
      zero(look.centre, packs);
      look.pull = look.estimate = look.mean = look.centre;
    }
    // Half of the power is taken for noise, and half for targets.
    noise = std::max(total / (2 * design_.diagonal * double(cells_ * looks.size())), floor);
    shared = noise / (design_.diagonal + design_.spill);
    white = 2 * noise, floor_ = floor;
    variance.assign(packs, P::all(1));
    power = left = slope_ = next_ = shrink_ = Doubles(packs, P::all(0));
    ratio = blank(cells_);
    linear.own.cells.clear(), linear.own.ridge.clear();
    strengths.start(shape);
  }

  // One stage. If `each`, the cells of large slope get variances of their own.
  bool iterate(bool each, Index& budget, Heartbeat& heartbeat) {
    double pace = kPace, lowest = std::numeric_limits<double>::infinity(), last_change = lowest;
    for (int step = 0; step < (each ? kMaxOwnSteps : kMaxSharedSteps) && budget > 0; ++step) {
      --budget;
      heartbeat.beat(cells_ * Index(looks.size()));
      const bool damped = step > (each ? 0 : 1);  // a stage's first Gaussians replace the old ones
      if (each || step) match(each, damped ? pace : 1);
      const double misfit = estimate(each, heartbeat);
      scale = strengths.learn(ratio, classes, std::min(floor_ / (misfit * white), 1.0));
      const double least = kLeastNoise * shared * design_.spill, before = noise;
      noise = std::max(std::max(noise, least) * misfit * scale, floor_);
      const double change = denoise(), drift = std::abs(noise / before - 1);
      if (step && change < kStill && drift < kSettled) return true;
      const double level = view(variance, cells_).mean();
      if ((lost_ = !(change + level + noise < kLost))) break;
      if (!each && level > kDiverging * lowest) break;
      if (each && change > last_change && drift < kSteady)
        pace = std::max(pace * kBrake, kLeastPace);
      lowest = std::min(lowest, level), last_change = change;
    }
    return false;
  }

  // Each cell's next slope: its own, or an equal share of what the others leave.
  void share_slopes(bool each, bool damped) {
    const auto slope = view(strengths.slope, cells_);
    std::vector<Index>& own = linear.own.cells;
    own.clear();
    const float least = std::max(kOwnSlope, slope.minCoeff());
    for (Index i = 0; each && i < cells_; ++i)
      if (slope[i] > least || (damped && get(slope_, i) > least)) own.push_back(i);
    if (Index(own.size()) == cells_) own.clear();
    const auto capped = [&](Index i) {
      return std::min(slope[i], std::clamp(1 - get(strengths.shrink, i), kMostDoubtful, kMostSure));
    };
    double rest = slope.sum();
    for (const Index i : own) rest -= capped(i);
    view(next_, cells_) = std::clamp(rest / double(cells_ - own.size()), 0.0, double(kMostShared));
    for (const Index i : own) set(next_, i, double(capped(i)));
  }

  // The next Gaussians, `pace` of the way from the last ones.
  void match(bool each, double pace) {
    share_slopes(each, pace < 1);
    const P part = P::all(pace), one = P::all(1);
    spread_.resize(next_.size());
    for (size_t p = 0; p < next_.size(); ++p) {
      slope_[p] = slope_[p] + (next_[p] - slope_[p]) * part;
      const P gain = one - next_[p] - shrink_[p], stretch = one / (one - slope_[p]);
      for (Look& look : looks) {
        look.pull[p] = look.pull[p] + (look.estimate[p] * gain - look.pull[p]) * part;
        look.centre[p] = look.pull[p] * stretch;
      }
      spread_[p] = variance[p] * slope_[p] * stretch;
    }
    std::vector<Index>& cells = linear.own.cells;
    std::vector<float>& ridge = linear.own.ridge;
    held_.clear();
    for (const Index i : cells) held_.push_back(std::exchange(view(spread_, cells_)[i], 0));
    shared = view(spread_, cells_).sum() / double(cells_ - cells.size());
    white = noise + shared * (design_.diagonal + design_.spill);
    ridge.clear();
    for (size_t j = 0; j < held_.size(); ++j) {
      if (!(held_[j] > 2 * shared)) continue;  // the shared variance is near enough
      cells[ridge.size()] = cells[j];
      ridge.push_back(float(white / (held_[j] - shared)));
    }
    cells.resize(ridge.size());
  }

  // The linear step. In the first stage the residual's power over its expectation corrects t, and
  // is returned.
  double estimate(bool each, Heartbeat& heartbeat) {
    linear.factor(prior, heartbeat);
    std::fill(power.begin(), power.end(), P::all(0));
    left = power;
    const P share = P::all(1 / double(looks.size()));
    for (Look& look : looks) {
      Signal<double>&q = residual, &r = look.estimate;
      q = r = look.centre;
      op_.gram(q, scratch_);
      for (size_t p = 0; p < q.size(); ++p) q[p] = look.matched[p] - q[p];
      linear.fit(q, r, std::sqrt(white), heartbeat);
      for (size_t p = 0; p < q.size(); ++p) {
        r[p] = r[p] + q[p] * (P::all(1) / linear.coefficient[p]);
        left[p] = left[p] + q[p].norm() * share;
        power[p] = power[p] + r[p].norm() * share;
      }
    }
    const double diagonal = design_.diagonal;
    const double misfit = each ? 1 : std::max(view(left, cells_).mean() / diagonal, floor_) / white;
    // No estimate has less noise than the matched filter.
    for (size_t p = 0; p < variance.size(); ++p) {
      const P t = P::all(white) / linear.coefficient[p] - P::all(shared);
      variance[p] = max(t, P::all(noise / diagonal)) * P::all(misfit);
    }
    find_ratio();
    return misfit;
  }

  void find_ratio() {
    constexpr double kHighest = 1e30;  // fits single precision
    view(ratio, cells_) =
        (view(power, cells_) / view(variance, cells_)).min(kHighest).cast<float>();
  }

  // Corrects t, and takes the posterior means. Returns their mean squared change over t.
  double denoise() {
    view(shrink_, cells_) = view(strengths.shrink, cells_).cast<double>();
    const auto [change] = sums<1, double>(variance.size(), [&](size_t p) {
      variance[p] = max(variance[p] * P::all(scale), P::all(floor_ / design_.diagonal));
      P moved = P::all(0);
      for (Look& look : looks) {
        const auto mean = look.estimate[p] * (P::all(1) - shrink_[p]);
        moved = moved + (mean - look.mean[p]).norm();
        look.mean[p] = mean;
      }
      return std::array{moved / variance[p]};
    });
    return change / double(cells_ * looks.size());
  }

  const Operator<double>& op_;
  const detect::Design& design_;
  const Index cells_;
  double floor_ = 0;
  bool lost_ = false;                       // the last stage has diverged
  Doubles slope_, next_, shrink_, spread_;  // a as damped and before that, E[h], and D
  std::vector<double> held_;
  Signal<double> scratch_;
};

}  // namespace csradar::bayes
