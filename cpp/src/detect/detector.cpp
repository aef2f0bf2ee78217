#include "csradar/detect/detector.hpp"

#include "csradar/detect/active.hpp"
#include "csradar/detect/level.hpp"
#include "csradar/detect/probes.hpp"
#include "csradar/detect/rivals.hpp"

namespace csradar::detect {

template <class T>
class Detector<T>::Stages {
 public:
  Stages(const Operator<T>& op, const Design& design)
      : design_(design),
        problem_(op),
        prior_(read_prior(nullptr, design)),
        thresholds_(design),
        exact_(design),
        rivals_(design) {}

  Summary run(const Snapshot<T>& snapshot, Index max_iter, const Maps<T>& maps,
              Heartbeat& heartbeat) {
    if (snapshot.prior != prior_source_) {
      prior_ = read_prior(prior_source_ = snapshot.prior, design_);
      thresholds_.set_prior(prior_);
    }
    problem_.set_samples(snapshot.y);
    const double unit = problem_.unit, x_unit = problem_.x_unit();
    std::optional<double> noise = snapshot.noise_var;
    if (noise) *noise = *noise / unit / unit;
    if (problem_.peak() == 0 || noise > kDeafening)
      return silence(snapshot.noise_var.value_or(0), maps);

    const Fit fit = Search<T>(problem_, design_, prior_, snapshot.real)
                        .run(thresholds_, noise, max_iter, heartbeat);
    ActiveSet active = linearise(problem_, design_, prior_, fit, snapshot.real);
    respond(fit, active, heartbeat);
    const Evidence evidence = debias(snapshot, fit, noise, maps.estimate);
    Variance variance = find_variance(design_, prior_, fit, active, response_, evidence);
    discount_rivals(fit, active, evidence, variance, heartbeat);

    for (Index i = 0; i < design_.cells; ++i) {
      maps.variance[i] = variance.cells[i] * (fit.level * x_unit * x_unit);
      maps.weights[i] = get(problem_.w, i) * T(problem_.weight_unit());
    }
    store(problem_.x, maps.lasso, design_.cells, x_unit);
    return {fit.coefficient * power_gain(),
            fit.density,
            snapshot.noise_var.value_or(variance.noise * fit.level * unit * unit),
            variance.dof,
            variance.sparse,
            fit.converged};
  }

 private:
  // Noise 240 dB over the largest sample. Nothing shows beside it, and more would overflow a float.
  static constexpr double kDeafening = 1e24;

  double power_gain() const { return std::pow(problem_.op.gain(), 2); }

  static bool probed(const ActiveSet& active) { return active.size() > ExactResponse::kMaxActive; }

  // Left out in turn, a target's aliases would each excuse the others, and none be reported.
  bool leaves_out() const { return !design_.decoupled() && !design_.aliased; }

  Summary silence(double noise_var, const Maps<T>& maps) const {
    const double coefficient = design_.diagonal * power_gain();
    store(problem_.b, maps.estimate, design_.cells, problem_.x_unit() / design_.diagonal);
    std::fill_n(maps.lasso, design_.cells, T(0));
    std::fill_n(maps.variance, design_.cells, noise_var / coefficient);
    std::fill_n(maps.weights, design_.cells, T(std::sqrt(noise_var * coefficient)));
    return {coefficient, 0, noise_var, std::numeric_limits<double>::infinity(), true, true};
  }

  void respond(const Fit& fit, ActiveSet& active, Heartbeat& heartbeat) {
    if (!leaves_out() || active.size() == 0) {
      response_.reset(design_);
      view(response_.coefficient, design_.cells) = float(fit.coefficient);
      std::fill(active.pull.begin(), active.pull.end(), 0.f);  // so all that leaks counts as white
    } else if (probed(active)) {
      ProbedResponse(design_).compute(active, prior_.chance, float(fit.coefficient), response_,
                                      heartbeat);
    } else {
      exact_.compute(active, response_, heartbeat);
    }
  }

  Evidence debias(const Snapshot<T>& snapshot, const Fit& fit, std::optional<double> noise,
                  std::complex<T>* estimate) const {
    Evidence seen{Eigen::ArrayXf(design_.cells), Eigen::ArrayXf(design_.cells), noise,
                  snapshot.taper_loss ? *snapshot.taper_loss : taper_loss(design_, problem_.g),
                  snapshot.real};
    if (noise) seen.noise = *noise / fit.level;
    const T scale = T(1 / fit.level), unit = T(problem_.x_unit());
    for (Index i = 0; i < design_.cells; ++i) {
      const T lambda = design_.decoupled() ? T(design_.diagonal) : get(response_.coefficient, i);
      const std::complex<T> g = get(problem_.g, i), z = get(problem_.x, i) + g * (1 / lambda);
      seen.power[i] = float(std::norm(z) * scale);
      seen.gradient[i] = float(std::norm(g) * scale);
      estimate[i] = z * unit;
    }
    return seen;
  }

  // A cell counts for no more than it does beside its rivals, plus the log odds against those.
  void discount_rivals(const Fit& fit, const ActiveSet& active, const Evidence& seen,
                       Variance& variance, Heartbeat& heartbeat) {
    if (!leaves_out() || (design_.fourier ? !design_.tied() : probed(active))) return;
    const double allowance = Rivals::kLogOdds * (seen.real ? 2 : 1);
    for (const Index i : active.cells) {
      if (seen.power[i] <= allowance * variance.cells[i]) continue;
      heartbeat.beat(design_.cells);
      const double alone = rivals_.power_alone(problem_, i, fit.coefficient);
      const double most = alone / (fit.level * variance.typical) + allowance;
      variance.cells[i] = std::max(variance.cells[i], float(seen.power[i] / most));
    }
  }

  const Design& design_;
  Problem<T> problem_;
  const double* prior_source_ = nullptr;
  Prior prior_;
  Thresholds thresholds_;
  ExactResponse exact_;
  Rivals rivals_;
  Response response_;
};

template <class T>
Detector<T>::Detector(const Operator<T>& op, const Design& design)
    : stages_(std::make_unique<Stages>(op, design)) {}

template <class T>
Detector<T>::Detector(Detector&&) = default;

template <class T>
Detector<T>::~Detector() = default;

template <class T>
Summary Detector<T>::run(const Snapshot<T>& snapshot, Index max_iter, const Maps<T>& maps,
                         Heartbeat& heartbeat) {
  return stages_->run(snapshot, max_iter, maps, heartbeat);
}

template class Detector<float>;
template class Detector<double>;

}  // namespace csradar::detect
