#include "csradar/points/model/waveform.hpp"

namespace csradar::points {
namespace {

// Errors of a few thousandths, in a scan that only points to where the fit is to start.
constexpr fft::Accuracy kScanAccuracy{5, 1.25};
// Of a peak's amplitude in the margin, so that of two near twins the caller's is tried first.
constexpr float kInMargin = 0.9f;

fft::Shape doubled(fft::Shape cells) {
  for (Index& n : cells) n *= 2;
  return cells;
}

class Scattered final : public Waveform {
 public:
  Scattered(const Eigen::ArrayXXd& times, const Eigen::ArrayXcd& gains, const fft::Shape& cells,
            const fft::Shape& margins)
      : sums_(times / 2, gains, doubled(cells), kScanAccuracy) {
    length = times.rows(), count = double(length);
    load(gains_, gains.data(), length);
    const Eigen::ArrayXd shares = gains.abs2() / count;
    Eigen::ArrayXXd centred = Eigen::ArrayXXd::Zero(length, 2);
    weights_[0] = Eigen::ArrayXf::Ones(1);
    for (size_t a = 0; a < cells.size(); ++a) {
      const double mean = (shares * times.col(Index(a))).sum();
      auto column = centred.col(Index(a));
      column = times.col(Index(a)) - mean;
      const Index n = cells[a], margin = margins[a];
      // Twins at the two ends of the caller's cells are no aliases worth a word.
      axes.push_back({n, (shares * column.square()).sum(), -mean, double(n - 2 * margin - 1)});
      Eigen::ArrayXf& weights = weights_[a + 2 - cells.size()];
      weights.setZero(2 * n);
      weights.segment(margin, 2 * (n - margin)).setConstant(kInMargin);
      weights.segment(2 * margin, std::min(2 * (n - 2 * margin) + 1, 2 * n)).setOnes();
    }
    for (int a = 0; a < 2; ++a) {
      times_[a].assign(packs(), Wide::all(0));
      for (Index m = 0; m < length; ++m) set(times_[a], m, centred(m, a));
    }
    covariance = (shares * centred.col(0) * centred.col(1)).sum();
    own.emplace();
    *own << 1, 0, 0, 0, axes[0].variance, covariance, 0, covariance, axes.back().variance;
    *own *= count;
    references = {{2 * margins[0], cells.size() > 1 ? 2 * margins[1] : 0}};
    if (cells.size() > 1 && margins[0] && margins[1])
      references.push_back({2 * margins[0], 2 * (cells[1] - margins[1])});
  }

  double fill(double first, double second, ComplexWide* out, Work&) const override {
    const Index n = packs();
    const Wide a = Wide::all(first), b = Wide::all(second);
    for (Index p = 0; p < n; ++p) {
      const ComplexWide z = turn(a * times_[0][p] + b * times_[1][p]) * gains_[p];
      out[p] = z, out[n + p] = z * times_[0][p];
      if (axes.size() > 1) out[2 * n + p] = z * times_[1][p];
    }
    return 1;
  }

  void correlate(const ComplexWide* line, std::complex<float>* out, Work& work) const override {
    const auto sample = [&](Index m) { return value_at(line, m); };
    const float *outer = weights_[0].data(), *inner = weights_[1].data();
    sums_.adjoint(sample, work.sums, [&](Index i, Index j, std::complex<float> value) {
      *out++ = value * (outer[i] * inner[j]);
    });
  }

 private:
  fft::Nonuniform<float> sums_;
  Signal<double> gains_;
  Reals<double> times_[2];
  Eigen::ArrayXf weights_[2];
};

}  // namespace

std::shared_ptr<Waveform> scattered(const Eigen::ArrayXXd& times, const Eigen::ArrayXcd& gains,
                                    const fft::Shape& cells, const fft::Shape& margins) {
  return std::make_shared<Scattered>(times, gains, cells, margins);
}

}  // namespace csradar::points
