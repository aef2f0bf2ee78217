#include "csradar/fft/plan.hpp"
#include "csradar/points/model/waveform.hpp"

namespace csradar::points {
namespace {

// A delay between samples is a phase ramp over the signed frequencies.
class Delayed final : public Waveform {
 public:
  Delayed(const Eigen::ArrayXcd& spectrum, const Eigen::ArrayXd& mask,
          const Eigen::ArrayXd& energies, std::vector<double> peaks)
      : plan_({spectrum.size()}),
        scales_((energies > 0).select((mask.sum() / energies).sqrt(), 0)) {
    length = spectrum.size(), count = mask.sum(), density = std::move(peaks);
    Eigen::ArrayXd frequencies(length);
    for (Index k = 0; k < length; ++k)
      frequencies[k] = double(2 * k < length ? k : k - length) / double(length);
    const Eigen::ArrayXd shares = spectrum.abs2() / spectrum.abs2().sum();
    const double mean = (shares * frequencies).sum();
    axes = {{length, (shares * (frequencies - mean).square()).sum(), mean, double(length)}};
    zero(spectrum_, packs()), zero(half_, packs());
    times_.assign(packs(), Wide::all(0)), mask_ = times_;
    for (Index k = 0; k < length; ++k) {
      const Index at = plan_.place(k);
      set(spectrum_, at, spectrum[k] / double(length)), set(times_, at, mean - frequencies[k]);
      set(half_, at, turn(frequencies[k] / 2)), set(mask_, k, mask[k]);
    }
    // Blanking raises the sidelobes, so a whole echo is not enough.
    Index whole = 0, cut = 0;
    const double highest = energies.maxCoeff(&whole);
    (energies > highest / 2).select(energies, highest).minCoeff(&cut);
    references = {{whole, 0}};
    if (count < double(length)) references.push_back({cut, 0});
  }

  double fill(double delay, double, ComplexWide* out, Work& work) const override {
    auto& [line, slope, scratch] = work.lines;
    const Index n = packs();
    line.resize(n), slope.resize(n);
    for (Index p = 0; p < n; ++p) {
      line[p] = spectrum_[p] * turn(Wide::all(delay) * times_[p]);
      slope[p] = line[p] * times_[p];
    }
    plan_.inverse(line, scratch), plan_.inverse(slope, scratch);
    for (Index p = 0; p < n; ++p) line[p] = line[p] * mask_[p], slope[p] = slope[p] * mask_[p];
    // The line's energy is held, so its derivative has no part that would change it.
    const double total = energy(line) + 1e-100, scale = std::sqrt(count / total);
    const ComplexWide drift =
        ComplexWide::all({0, dot(line.data(), slope.data(), n).imag() / total});
    for (Index p = 0; p < n; ++p) {
      out[p] = line[p] * Wide::all(scale);
      out[n + p] = (slope[p] - line[p] * drift) * Wide::all(scale);
    }
    return scale;
  }

  void correlate(const ComplexWide* samples, std::complex<float>* out, Work& work) const override {
    auto& [whole, half, scratch] = work.lines;
    whole.assign(samples, samples + packs()), half.resize(packs());
    plan_.forward(whole, scratch);
    for (Index p = 0; p < packs(); ++p) {
      whole[p] = whole[p] * ComplexWide{spectrum_[p].re, Wide::all(0) - spectrum_[p].im};
      half[p] = whole[p] * half_[p];
    }
    plan_.inverse(whole, scratch), plan_.inverse(half, scratch);
    for (Index n = 0; n < length; ++n) {
      out[2 * n] = std::complex<float>(get(whole, n) * scales_[2 * n]);
      out[2 * n + 1] = std::complex<float>(get(half, n) * scales_[2 * n + 1]);
    }
  }

 private:
  fft::Plan<double> plan_;
  Eigen::ArrayXd scales_;
  Signal<double> spectrum_, half_;  // at the plan's places, as are the times
  Reals<double> times_, mask_;
};

}  // namespace

std::shared_ptr<Waveform> echoes(const Eigen::ArrayXcd& spectrum, const Eigen::ArrayXd& mask,
                                 const Eigen::ArrayXd& energies, std::vector<double> density) {
  return std::make_shared<Delayed>(spectrum, mask, energies, std::move(density));
}

}  // namespace csradar::points
