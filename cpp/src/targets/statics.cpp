#include "csradar/targets/statics.hpp"

#include "csradar/fft/columns.hpp"
#include "csradar/fft/plan.hpp"
#include "csradar/locate/hann.hpp"
#include "csradar/locate/triangle.hpp"

namespace csradar::targets {
namespace {

using namespace locate;

// So many static returns are many, or one in 6 range bins; fewer are fitted as tones, which is
// sharper.
constexpr Index kMany = 8, kBinsToOne = 6;
constexpr double kStandsOut = 12;   // over what else a range bin holds: noise does once in 50,000
constexpr double kSlow = 0.55;      // Doppler bins: a tone this slow is a static return's drift
constexpr double kPosition = 0.35;  // a tapered position's variance, times its power over the noise
constexpr double kScallop = 1.2;    // a peak's bin is up to 1.4 dB under its target
constexpr double kLenient = 0.9;  // of the threshold, kept over sidelobes: they seldom add in phase

// The first `bins` of each column's DFT.
MatrixXcd spectra(const MatrixXcd& columns, Index bins) {
  const fft::Plan<double> plan({columns.rows()});
  MatrixXcd out(bins, columns.cols());
  Signal<double> values, scratch;
  for (Index k = 0; k < columns.cols(); ++k) {
    load(values, columns.col(k).data(), columns.rows());
    plan.forward(values, scratch);
    for (Index bin = 0; bin < bins; ++bin) out(bin, k) = get(values, plan.place(bin));
  }
  return out;
}

// The range spectrum of a mean chirp, and how its peaks leak.
class Profile {
 public:
  explicit Profile(const Aperture& aperture)
      : counts(ArrayXd::Zero(aperture.samples + 1)), aperture_(aperture) {
    for (const auto& run : aperture.runs) ++counts[run.first], --counts[run.end];
    for (Index n = 1; n < aperture.samples; ++n) counts[n] += counts[n - 1];
    taper = aperture.gated() ? ArrayXd(ArrayXd::Ones(1)) : hann(aperture.samples);
    counts.conservativeResize(taper.size());
    cover = counts.min(1.0);
  }

  ArrayXd taper, counts, cover;  // the chirps that have each sample, and whether any has

  MatrixXcd of(MatrixXcd chirps) const {
    if (aperture_.gated()) return chirps;
    for (Index n = 0; n < chirps.rows(); ++n) chirps.row(n) *= taper[n];
    return spectra(chirps, aperture_.range_bins());
  }

  bool peaks(const ArrayXd& power, Index bin) const {
    const bool wrap = aperture_.sampling == Sampling::kComplex;
    const auto at = [&](Index i) {
      return wrap || (i >= 0 && i < power.size()) ? power[wrapped(i, power.size())] : 0;
    };
    return power[bin] > at(bin - 1) && power[bin] >= at(bin + 1);
  }

  // The magnitude of each of these peaks, less a bound on what the others put in its bin.
  std::vector<double> clearances(const ArrayXd& power, const std::vector<Index>& bins) const {
    const Index samples = aperture_.samples;
    const ArrayXd leaks = envelope(), magnitude = power.sqrt();
    std::vector<double> clear;
    for (const Index bin : bins) {
      double most = 0;
      for (const Index source : bins) {
        const bool mirror = aperture_.real() && source > 1;
        const double leak =
            leaks[wrapped(bin - source, samples)] + (mirror ? leaks[(bin + source) % samples] : 0);
        most = std::max(most, leak * magnitude[source]);
      }
      clear.push_back(magnitude[bin] - kScallop * most);
    }
    return clear;
  }

 private:
  // At each distance from a peak's bin, which is up to a bin from its target; 0 on its main lobe.
  ArrayXd envelope() const {
    const Index samples = aperture_.samples;
    MatrixXcd holes = MatrixXcd::Zero(2 * samples, 1);
    if (cover.minCoeff() == 0) {
      for (Index n = 0; n < samples; ++n) holes(n) = taper[n] * (cover[n] - cover.mean());
      holes = spectra(holes / (taper * cover).sum(), 2 * samples);
    }
    ArrayXd leaks = ArrayXd::Zero(samples);
    for (Index n = 2; n < samples - 1; ++n) {
      double highest = 0;
      for (Index i = 2 * n - 2; i <= 2 * n + 2; ++i)
        highest = std::max(highest, std::norm(holes(i)));
      leaks[n] = hann_sidelobe(double(std::min(n, samples - n) - 1)) + std::sqrt(highest);
    }
    return leaks;
  }

  const Aperture& aperture_;
};

// Puts back what a tone has in the mean chirp.
void add_to_mean(const Aperture& aperture, const Target& tone, MatrixXcd& mean) {
  const Complex first =
      turn(tone.doppler * (double(aperture.used[0]) / double(aperture.chirps) - aperture.slow[0]));
  const Atom atom(aperture, {tone.doppler});
  ComplexWide sum = ComplexWide::all(0);
  for (Index p = 0; p < aperture.packs(); ++p) sum = sum + atom.slow()[p];
  const Complex share = first * Complex(sum.re.sum(), sum.im.sum()) / double(aperture.slots());
  const Complex ratio = turn(tone.range / double(aperture.samples));
  for (Index k = 0; k < mean.cols(); ++k) {
    Complex value = tone.x[k] * share;
    if (aperture.gated()) mean(wrapped(nearest(tone.range), aperture.samples), k) += value;
    for (Index n = 0; n < aperture.samples && !aperture.gated(); ++n, value = times(value, ratio))
      mean(n, k) += aperture.real() ? 2 * value.real() : value;
  }
}

// The mean power of the first antenna's chirps in each range bin.
ArrayXd moving_power(const Aperture& aperture, const Residual& samples, const ArrayXd& taper) {
  const fft::Columns<float> fast(aperture.gated() ? 2 : aperture.samples);
  Signal<float> column(std::max(fast.length(), aperture.samples));
  Reals<float> sums(column.size(), Pack<float>::all(0));
  for (Index group = 0; group < packs_for<float>(aperture.slots()); ++group) {
    samples.read(0, group, column.data());
    if (!aperture.gated()) fast.forward_tapered(column.data(), taper.data(), aperture.samples);
    for (size_t n = 0; n < sums.size(); ++n) sums[n] = sums[n] + column[n].norm();
  }
  ArrayXd power(aperture.range_bins());
  for (Index bin = 0; bin < power.size(); ++bin)
    power[bin] = sums[aperture.gated() ? bin : fast.place_near(bin, aperture.samples)].sum();
  return power / double(aperture.slots());
}

}  // namespace

bool many_statics(const Aperture& aperture, Residual& samples) {
  MatrixXcd mean = MatrixXcd::Zero(aperture.samples, samples.antennas());
  samples.move_mean(mean);
  const Profile profile(aperture);
  const ArrayXd power = profile.of(mean).col(0).array().abs2();
  const ArrayXd moving = moving_power(aperture, samples, profile.taper);
  const double gain = std::pow(profile.counts.mean(), 2) / double(aperture.slots());
  std::vector<Index> bins;
  for (Index bin = 0; bin < power.size(); ++bin)
    if (power[bin] * gain > kStandsOut * moving[bin] &&
        (aperture.gated() || profile.peaks(power, bin)))
      bins.push_back(bin);
  if (aperture.gated()) return Index(bins.size()) >= kMany;
  const std::vector<double> clear = profile.clearances(power, bins);
  return std::count_if(clear.begin(), clear.end(), [](double left) { return left > 0; }) >=
         std::clamp(power.size() / kBinsToOne, kMany / 2, kMany);
}

std::vector<Target> find_statics(const Aperture& aperture, const Field& field, MeanChirp mean,
                                 PerCell pfa, std::vector<Target>& tones, double* p_values) {
  const Index bins = field.bins, chirps = field.chirps, antennas = mean.samples.cols();
  const auto slow = [&](const Target& tone) {
    return std::abs(tone.doppler) < kSlow * field.doppler_width;
  };
  for (const Target& tone : tones)
    if (slow(tone) && tone.fitted) add_to_mean(aperture, tone, mean.samples);
  const Profile profile(aperture);
  const MatrixXcd spectrum = profile.of(mean.samples), white = inverse_of_lower(mean.colour);
  const double gain = (profile.taper.square() * profile.cover / profile.counts.max(1.0)).sum();
  // The chance of a power in a bin, whose first cell is real if the samples are.
  const auto variance = [&](Index bin) {
    return mean.noise[field.grid.row_of(double(bin))] * gain * (field.real && !bin ? 2 : 1);
  };
  const auto chance = [&](Index bin, double power) {
    const Index row = field.grid.row_of(double(bin));
    return cell_chance(power / variance(bin), mean.channels[row], mean.dof[row]);
  };
  ArrayXd power = ArrayXd::Zero(bins);
  for (Index k = 0; k < antennas; ++k) {
    VectorXcd one = VectorXcd::Zero(bins);
    for (Index l = 0; l <= k; ++l) one += spectrum.col(l) * white(k, l);
    power += one.array().abs2() / double(antennas);
  }
  const auto found = [&](Index bin) { return p_values[bin] < pfa[bin * chirps]; };
  std::vector<Index> peaks;
  for (Index bin = 0; bin < bins; ++bin) {
    p_values[bin] = chance(bin, power[bin]);
    if (found(bin) && profile.peaks(power, bin)) peaks.push_back(bin);
  }
  const auto drift = [&](const Target& tone) { return slow(tone) && found(tone.cell / chirps); };
  tones.erase(std::remove_if(tones.begin(), tones.end(), drift), tones.end());

  const std::vector<double> clear =
      field.gated ? std::vector<double>() : profile.clearances(power, peaks);
  const double height = (profile.taper * profile.cover).sum();
  std::vector<Target> statics;
  for (size_t i = 0; i < peaks.size(); ++i) {
    const Index bin = peaks[i];
    if (!field.gated &&
        chance(bin, std::pow(std::max(clear[i], 0.0) / kLenient, 2)) >= pfa[bin * chirps])
      continue;
    const bool fixed = field.gated || (field.real && (bin == 0 || bin == bins - 1));
    const double shift = fixed ? 0
                               : hann_offset(power[wrapped(bin - 1, bins)], power[bin],
                                             power[wrapped(bin + 1, bins)]);
    const double *row = field.power + bin * chirps, ratio = power[bin] / variance(bin);
    const VectorXcd x =
        spectrum.row(bin).transpose() * (1.0 / (hann_response(shift, field.samples) * height));
    statics.push_back({positive(double(bin) + shift, double(field.samples)),
                       hann_offset(row[chirps - 1], row[0], row[1 % chirps]),
                       field.gated ? 0 : kPosition / ratio,
                       kPosition / ratio,
                       0,
                       0,
                       ratio,
                       mean.channels[field.grid.row_of(double(bin))],
                       p_values[bin],
                       false,
                       bin * chirps,
                       {x.data(), x.data() + antennas}});
  }
  return statics;
}

}  // namespace csradar::targets
