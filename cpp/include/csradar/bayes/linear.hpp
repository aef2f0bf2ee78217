// The linear step, for the cells S that have prior variances of their own.
//
// With G = A^H A, a ridge for each cell of S, and H = G_SS + diag(ridge), the samples that S has
// not used up have the Gram matrix Q = G - G_.S H^-1 G_S. . Cell i, with its own ridge left out,
// has the gain Lambda_i = Q_ii outside S, and 1 / H^-1_ii - ridge_i inside.
//
// One inverse of H gives all this exactly. That is cubic, so past kMaxExact cells the systems are
// solved by conjugate gradients, and Lambda is measured with probes, as for the LASSO.
#pragma once

#include "csradar/bayes/cells.hpp"
#include "csradar/detect/probes.hpp"

namespace csradar::bayes {

// From the inverse of H, in the precision T.
template <class T>
class Exact {
  using Complex = std::complex<T>;

 public:
  Exact(const Operator<T>& op, const detect::ActiveSet& own) : op_(op), own_(own) {}

  // Inverts H, whose entries of G are gram(i, j). Returns the least Lambda in S.
  template <class Gram>
  double invert(Gram gram, double least) {
    const auto entry = [&](Index i, Index j) {
      return i == j ? gram(i, j) + T(own_.ridge[j]) : gram(i, j);
    };
    inverse_.compute(own_.size(), entry, T(least));
    T highest = 0;
    for (Index j = 0; j < own_.size(); ++j)
      if (!(inverse_.diagonal(j) <= highest)) highest = inverse_.diagonal(j);  // a NaN counts
    return 1 / highest;
  }

  void find_coefficient(double diagonal, Doubles& lambda, Heartbeat& heartbeat) {
    taken_.assign(op_.packs(), Pack<T>::all(0));
    for (Index j = 0; j < own_.size(); ++j) {
      heartbeat.beat(op_.cells());
      clear(column_);
      for (Index k = 0; k <= j; ++k) set(column_, own_.cells[k], inverse_.root(k, j));
      op_.gram(column_, scratch_);
      for (size_t p = 0; p < taken_.size(); ++p) taken_[p] = taken_[p] + column_[p].norm();
    }
    view(lambda, op_.cells()) = diagonal - view(taken_, op_.cells()).template cast<double>();
    for (Index j = 0; j < own_.size(); ++j)
      set(lambda, own_.cells[j], 1 / double(inverse_.diagonal(j)) - own_.ridge[j]);
  }

  // move = H^-1 q_S. The inverse keeps its upper triangle, whose columns are the lower one's rows.
  template <class U>
  void solve(const Signal<U>& q, double unit, Signal<U>& move) {
    using C = ComplexPack<T>;
    zero(given_, packs_for<T>(own_.size()));
    found_ = given_;
    for (Index j = 0; j < own_.size(); ++j)
      set(given_, j, Complex(get(q, own_.cells[j]) * U(1 / unit)));
    for (Index j = 0; j < own_.size(); ++j) {
      const C* above = inverse_.above(j);
      const C value = C::all(get(given_, j));
      C sum = C::all(0);
      for (Index p = 0; p < packs_for<T>(j); ++p) {
        found_[p] = found_[p] + above[p] * value;
        sum = less_conj_product(sum, above[p], given_[p]);
      }
      set(found_, j, inverse_.diagonal(j) * get(given_, j) - Complex(sum.re.sum(), sum.im.sum()));
    }
    clear(move);
    for (Index j = 0; j < own_.size(); ++j)
      set(move, own_.cells[j], std::complex<U>(get(found_, j)) * U(unit));
  }

  // Column i of Q. `rank` is the cell's place in S, or negative.
  const Signal<T>& column(Index i, Index rank) {
    clear(column_);
    if (rank >= 0) {
      for (Index k = 0; k < own_.size(); ++k)
        set(column_, own_.cells[k], inverse_(k, rank) * T(own_.ridge[rank]));
    } else {
      set(column_, i, Complex(1));
      op_.gram(column_, scratch_);
      solve(column_, 1, column_);
      for (auto& pack : column_) pack = pack * Pack<T>::all(-1);
      set(column_, i, Complex(1));
    }
    op_.gram(column_, scratch_);
    return column_;
  }

 private:
  template <class U>
  void clear(Signal<U>& v) const {
    v.resize(packs_for<U>(op_.cells()));
    std::fill_n(reinterpret_cast<U*>(v.data()), 2 * kLanes<U> * v.size(), U(0));
  }

  const Operator<T>& op_;
  const detect::ActiveSet& own_;
  detect::HermitianInverse<T> inverse_;
  Reals<T> taken_;
  Signal<T> column_, scratch_, given_, found_;
};

class Linear {
  // Probes are cheaper past the first number of cells. They miss what a high sidelobe does to
  // single cells, so under those the inverse is kept up to the second, where a step takes about 50
  // ms.
  static constexpr Index kMaxExact = detect::ExactResponse::kMaxActive, kMaxExactIfTied = 768;
  static constexpr double kHighSidelobe = 0.2;
  // A gate's ridges are tiny, and an error of 1% in conjugate gradients triples its false alarms.
  static constexpr double kLeftEnergy = 1e-7;
  // Over G_ii. Single precision serves while no cell of S has less gain than kLeastSingle. Strong
  // targets under high sidelobes leave less for some steps, and go astray if it is rounded.
  static constexpr double kLeastSingle = 1e-3, kLeastDouble = 1e-12;

 public:
  detect::ActiveSet own;
  Doubles coefficient;  // Lambda

  Linear(const Operator<double>& op, const detect::Design& design)
      : op_(op),
        design_(design),
        single_(design.op, own),
        double_(op, own),
        probed_(design, kLeftEnergy) {}

  bool exact() const { return own.size() <= (tied() ? kMaxExactIfTied : kMaxExact); }
  bool adequate() const { return exact() || !tied(); }

  // Call after a change of `own`. `prior` may be empty.
  void factor(const Eigen::ArrayXf& prior, Heartbeat& heartbeat) {
    const double diagonal = design_.diagonal;
    coefficient.assign(op_.packs(), Pack<double>::all(diagonal));
    precise_ = false;
    if (!exact()) return probe(prior, heartbeat);
    const double least = kLeastSingle * diagonal;
    const Matrix<float> block =
        design_.fourier || !own.size() ? Matrix<float>() : design_.op.gram_block(own.cells);
    const auto gram = [&](Index i, Index j) {
      return design_.fourier ? design_.coupling(own.cells[i], own.cells[j]) : block(i, j);
    };
    precise_ = !(single_.invert(gram, least / 2) >= least);
    if (precise_) {
      const Matrix<double> finer = op_.gram_block(own.cells);
      double_.invert([&](Index i, Index j) { return finer(i, j); }, kLeastDouble * diagonal);
      double_.find_coefficient(diagonal, coefficient, heartbeat);
    } else if (own.size()) {
      single_.find_coefficient(diagonal, coefficient, heartbeat);
    }
    const auto lowest = Pack<double>::all(precise_ ? kLeastDouble * diagonal : least / 2);
    for (auto& pack : coefficient) pack = max(pack, lowest);
  }

  // Fits S to the matched-filtered residual q, of about the size `unit`: x gains H^-1 q_S, and q
  // loses its image.
  void fit(Signal<double>& q, Signal<double>& x, double unit, Heartbeat& heartbeat) {
    if (!own.size()) return;
    if (precise_) {
      double_.solve(q, unit, move_);
    } else if (exact()) {
      single_.solve(q, unit, move_);
    } else {
      zero(force_, design_.op.packs());
      for (const Index i : own.cells) set(force_, i, std::complex<float>(get(q, i) / unit));
      const Signal<float>& found = probed_.solve(force_, heartbeat);
      zero(move_, op_.packs());
      for (const Index i : own.cells) set(move_, i, std::complex<double>(get(found, i)) * unit);
    }
    for (size_t p = 0; p < x.size(); ++p) x[p] = x[p] + move_[p];
    op_.gram(move_, scratch_);
    for (size_t p = 0; p < q.size(); ++p) q[p] = q[p] - move_[p];
  }

  // Column i of Q, if exact(). `rank` is the cell's place in S, or negative.
  void column(Index i, Index rank, Signal<float>& out) {
    if (!precise_) return void(out = single_.column(i, rank));
    const Signal<double>& finer = double_.column(i, rank);
    zero(out, design_.op.packs());
    for (Index j = 0; j < design_.cells; ++j) set(out, j, std::complex<float>(get(finer, j)));
  }

 private:
  bool tied() const { return design_.sidelobe >= kHighSidelobe; }

  void probe(const Eigen::ArrayXf& prior, Heartbeat& heartbeat) {
    // The probes scale this guess at an average cell's Lambda, which only has to be positive.
    constexpr double kLeastTypical = 0.05;
    const double diagonal = design_.diagonal;
    for (float& ridge : own.ridge) ridge = std::max(ridge, detect::kLeastRidge * float(diagonal));
    const double typical = design_.coefficient(double(own.size()) / design_.cells);
    probed_.compute_coefficient(own, prior, float(std::max(typical, kLeastTypical * diagonal)),
                                response_, heartbeat);
    view(coefficient, design_.cells) = view(response_.coefficient, design_.cells).cast<double>();
  }

  const Operator<double>& op_;
  const detect::Design& design_;
  Exact<float> single_;
  Exact<double> double_;
  bool precise_ = false;
  detect::ProbedResponse probed_;
  detect::Response response_;
  Signal<float> force_;
  Signal<double> move_, scratch_;
};

}  // namespace csradar::bayes
