// The Response of a snapshot with many active cells, at a cost that grows as the solve's does.
//
// Strong sidelobes tie a cell to a few others, and a small exact solve gives that part. The rest
// is the sum of many weak ties and varies slowly, so random probes measure it for whole groups of
// cells of like prior and place.
#pragma once

#include <random>

#include "csradar/detect/response.hpp"

namespace csradar::detect {

class ProbedResponse {
  using Complex = std::complex<float>;

 public:
  // Conjugate gradients stop when this share of the force's energy is left. The default is an error
  // of 1%, under the probes' own.
  explicit ProbedResponse(const Design& design, double left_energy = 1e-4)
      : design_(design), left_energy_(left_energy) {}

  // `prior` may be empty. `typical` is Lambda for an average cell.
  void compute(const ActiveSet& active, const Eigen::ArrayXf& prior, float typical, Response& out,
               Heartbeat& heartbeat) {
    compute_coefficient(active, prior, typical, out, heartbeat);
    fit_sum(active, active.ridge, probes_ / 2 + 1, out.coefficient, out.absorbed, heartbeat);
    fit_sum(active, active.pull, probes_ / 2 + 1, out.coefficient, out.leaked, heartbeat);
  }

  // Lambda alone, for which the cells need no pulls.
  void compute_coefficient(const ActiveSet& active, const Eigen::ArrayXf& prior, float typical,
                           Response& out, Heartbeat& heartbeat) {
    const Index cells = design_.cells;
    ridge_ = inside_ = blank(cells);
    for (Index j = 0; j < active.size(); ++j) {
      set(ridge_, active.cells[j], active.ridge[j]);
      set(inside_, active.cells[j], 1.f);
    }
    out.reset(design_);
    view(out.coefficient, cells) = typical;
    if (!design_.lags().empty()) solve_nearby(active, typical, out, heartbeat);
    probes_ = std::clamp<Index>(kGroupSamples / form_groups(prior), 1, kMaxProbes);
    random_.seed(1);  // always the same, so that a result depends on its snapshot alone
    fit_coefficient(probes_, typical, out, heartbeat);
  }

  // (G + d)^-1 force, on the cells of the last active set.
  const Signal<float>& solve(const Signal<float>& force, Heartbeat& heartbeat) {
    force_ = force;
    zero(move_, design_.op.packs());
    relax(heartbeat);
    return move_;
  }

 private:
  static constexpr Index kGroupSamples = 8192;  // cells times probes: an error near 1.5%
  // A smaller group would need more probes than this. More places have shown no gain.
  static constexpr Index kMaxProbes = 8, kLeastGroup = 512, kPlaces = 16;
  // Priors between these edges get weights alike, and so respond alike.
  static constexpr int kClasses = 4;
  static constexpr float kEdges[kClasses - 1] = {0.1f, 0.35f, 0.65f};
  static constexpr int kMaxSteps =
      100;  // of conjugate gradients, which a singular fit would use up
  // Lambda is at most G_ii. Clipping the probes' scatter right there would bias it.
  static constexpr float kMostCoefficient = 1.1f;

  static constexpr int kMax = Design::kMaxLags;
  using Column = std::array<Complex, kMax>;
  using Block = std::array<Column, kMax>;

  // h^-1 b, for the lower triangle of a positive definite h, which becomes the L of L D L^H.
  // Eigen's solver brings its code for large matrices along, which takes seconds to compile.
  static Column solved(Block& h, Column b, Index count) {
    for (Index k = 0; k < count; ++k) {
      const float inverse = 1 / h[k][k].real();
      for (Index i = count - 1; i > k; --i) {
        const Complex factor = h[i][k] * inverse;
        for (Index j = k + 1; j <= i; ++j) h[i][j] -= times(factor, std::conj(h[j][k]));
        b[i] -= times(factor, b[k]);
        h[i][k] = factor;
      }
      b[k] *= inverse;
    }
    for (Index k = count; k-- > 0;)
      for (Index i = k + 1; i < count; ++i) b[k] -= times(std::conj(h[i][k]), b[i]);
    return b;
  }

  void solve_nearby(const ActiveSet& active, float typical, Response& out,
                    Heartbeat& heartbeat) const {
    std::vector<int32_t> rank(design_.cells, -1);
    for (Index j = 0; j < active.size(); ++j) rank[active.cells[j]] = int32_t(j);
    const float scale = typical / float(design_.diagonal);  // the far cells' share is taken out
    Block h;
    Column tie;
    for (Index i = 0; i < design_.cells; ++i) {
      heartbeat.beat(kMax);
      Index near[kMax], count = 0;
      for (const Design::Lag& lag : design_.lags())
        if (const Index j = rank[design_.lag(i, lag.index)]; j >= 0) near[count++] = j;
      if (count == 0) continue;
      for (Index a = 0; a < count; ++a) {
        const Index cell = active.cells[near[a]];
        tie[a] = scale * design_.coupling(cell, i);
        for (Index b = 0; b <= a; ++b)
          h[a][b] = scale * design_.coupling(cell, active.cells[near[b]]);
        h[a][a] += active.ridge[near[a]];
      }
      const Column beta = solved(h, tie, count);
      float taken = 0, absorbed = 0, leaked = 0;
      for (Index a = 0; a < count; ++a) {
        taken += times(std::conj(tie[a]), beta[a]).real();
        absorbed += std::norm(beta[a]) * active.ridge[near[a]];
        if (!active.pull.empty()) leaked += std::norm(beta[a]) * active.pull[near[a]];
      }
      const float lambda = std::max(kLeastRidge * typical, typical - taken);
      set(out.coefficient, i, lambda);
      set(out.absorbed, i, absorbed / (lambda * lambda));
      set(out.leaked, i, leaked / (lambda * lambda));
    }
  }

  // Splits each class of prior into runs. Returns their usual length.
  Index form_groups(const Eigen::ArrayXf& prior) {
    const Index cells = design_.cells, length = std::max(kLeastGroup, cells / kPlaces);
    Index count[kClasses] = {}, seen[kClasses] = {}, first[kClasses + 1] = {};
    const auto level = [&](Index i) {
      return prior.size() ? (prior[i] > kEdges[0]) + (prior[i] > kEdges[1]) + (prior[i] > kEdges[2])
                          : 0;
    };
    for (Index i = 0; i < cells; ++i) ++count[level(i)];
    // A class under a quarter of a group is too small to measure, and to act as a block.
    const Index smallest = length / 4;
    const int largest = int(std::max_element(count, count + kClasses) - count);
    int merged[kClasses];
    for (int c = 0; c < kClasses; ++c) {
      merged[c] = count[c] < smallest ? largest : c;
      if (merged[c] != c) count[largest] += std::exchange(count[c], 0);
    }
    // A block is cut finer, since its middle suffers more than its ends.
    for (int c = 0; c < kClasses; ++c)
      first[c + 1] = first[c] + std::max<Index>(count[c] * (c == largest ? 1 : 2) / length, 1);
    group_.resize(cells);
    for (Index i = 0; i < cells; ++i) {
      const int c = merged[level(i)];
      group_[i] = uint8_t(first[c] + seen[c]++ * (first[c + 1] - first[c]) / count[c]);
    }
    groups_ = first[kClasses];
    return length;
  }

  Complex draw() {
    const auto bits = random_();  // any two of them
    return Complex(bits & 1024 ? 1 : -1, bits & 2048 ? 1 : -1) * std::sqrt(0.5f);
  }

  // Moves move_ on S until (G + d) move_ = force_ there, by conjugate gradients, and leaves
  // G move_ in image_.
  void relax(Heartbeat& heartbeat) {
    const size_t packs = move_.size();
    image_ = move_;
    design_.op.gram(image_, scratch_);
    for (size_t p = 0; p < packs; ++p)
      force_[p] = (force_[p] - image_[p] - move_[p] * ridge_[p]) * inside_[p];
    direction_ = force_;
    double left = energy(force_);
    const double enough = left_energy_ * left;
    for (int step = 0; step < kMaxSteps && left > enough; ++step) {
      heartbeat.beat(design_.cells);
      product_ = direction_;
      design_.op.gram(product_, scratch_);
      const auto pushed = [&](size_t p) { return product_[p] + direction_[p] * ridge_[p]; };
      const auto [curvature] = sums<1, float>(
          packs, [&](size_t p) { return std::array{inner(direction_[p], pushed(p))}; });
      if (!(curvature > 0)) break;
      const Lanes length = Lanes::all(float(left / curvature));
      for (size_t p = 0; p < packs; ++p) {
        move_[p] = move_[p] + direction_[p] * length;
        image_[p] = image_[p] + product_[p] * length;
        force_[p] = force_[p] - pushed(p) * (length * inside_[p]);
      }
      const double before = std::exchange(left, energy(force_));
      const Lanes keep = Lanes::all(float(left / before));
      for (size_t p = 0; p < packs; ++p) direction_[p] = force_[p] + direction_[p] * keep;
    }
  }

  // (G move)_i is Lambda_i move_i, plus a part that is independent of cell i's own probe.
  void fit_coefficient(Index probes, float typical, Response& out, Heartbeat& heartbeat) {
    std::vector<double> found(groups_), expected(groups_);
    zero(probe_, design_.op.packs());
    for (Index k = 0; k < probes; ++k) {
      for (Index i = 0; i < design_.cells; ++i) set(probe_, i, draw());
      force_ = move_ = probe_;
      for (size_t p = 0; p < force_.size(); ++p)
        force_[p] = force_[p] * (ridge_[p] + Lanes::all(typical));
      relax(heartbeat);
      for (Index i = 0; i < design_.cells; ++i) {
        const Complex probe = std::conj(get(probe_, i));
        found[group_[i]] += times(probe, get(image_, i)).real();
        expected[group_[i]] += times(probe, get(move_, i)).real() * get(out.coefficient, i);
      }
    }
    const float most = float(design_.diagonal);
    for (Index i = 0; i < design_.cells; ++i) {
      const float lambda = get(out.coefficient, i) * float(found[group_[i]] / expected[group_[i]]);
      set(out.coefficient, i,
          std::max(kLeastRidge * most, std::min(lambda, kMostCoefficient * most)));
    }
  }

  // Adds to `sum` what it lacks, on average over a group, of sum_j |beta_ij|^2 power_j.
  void fit_sum(const ActiveSet& active, const std::vector<float>& power, Index probes,
               const Floats& coefficient, Floats& sum, Heartbeat& heartbeat) {
    std::vector<double> lacking(groups_), count(groups_);
    for (Index k = 0; k < probes; ++k) {
      zero(force_, design_.op.packs());
      move_ = force_;
      for (Index j = 0; j < active.size(); ++j)
        set(force_, active.cells[j], draw() * std::sqrt(power[j]));
      relax(heartbeat);
      for (Index i = 0; i < design_.cells; ++i) {
        const float lambda = get(coefficient, i);
        lacking[group_[i]] += std::norm(get(image_, i) - lambda * get(move_, i));
        lacking[group_[i]] -= get(sum, i) * lambda * lambda;
        count[group_[i]] += lambda;
      }
    }
    // The far cells act as noise does, which grows as 1 / Lambda_i.
    for (Index i = 0; i < design_.cells; ++i) {
      const float far = float(lacking[group_[i]] / count[group_[i]]) / get(coefficient, i);
      set(sum, i, std::max(get(sum, i) + far, 0.f));
    }
  }

  const Design& design_;
  const double left_energy_;
  Floats ridge_, inside_;
  Signal<float> probe_, force_, move_, image_, direction_, product_, scratch_;
  std::vector<uint8_t> group_;
  Index groups_ = 0, probes_ = 0;
  std::mt19937 random_;
};

}  // namespace csradar::detect
