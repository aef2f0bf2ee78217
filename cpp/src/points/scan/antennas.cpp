#include "csradar/points/scan/antennas.hpp"

#include "csradar/common/cholesky.hpp"

namespace csradar::points {

namespace {

// From the covariance's size, trace and squared norm.
double channels_of(double k, double trace, double norm, double samples) {
  const double mean = trace / k;
  if (!(mean > 0)) return k;
  const double squared = (norm / (mean * mean) - k) / (k * (k - 1));
  const double chance = (k + 1) / k / samples;
  // That mean is a Gamma variable with (k^2 - 1) / 2 degrees of freedom.
  const double shape = (k * k - 1) / 2;
  if (pooling::deviation(std::cbrt(std::max(squared, 0.0)), std::cbrt(chance), shape) <
      pooling::kJoins)
    return k;
  return k / (1 + (k - 1) * std::sqrt(std::min(squared - chance * (1 - squared), 1.0)));
}

}  // namespace

double channels_of(Eigen::Ref<const MatrixXcd> covariance, double samples) {
  return channels_of(double(covariance.rows()), covariance.trace().real(), covariance.squaredNorm(),
                     samples);
}

Sharing measure_sharing(const Aperture& aperture, const Scan& scan, const Background& background,
                        Index antennas) {
  const Index rows = scan.grid.rows;
  std::vector<double> levels, weights;
  for (Index row = 0; row < rows; ++row) {
    const Level& level = background.noise[row];
    // A row over the floor has a source of its own, and does not speak for the receivers.
    levels.push_back(level.best.power), weights.push_back(level.floor.power / level.best.power);
  }
  Scan::Covariances all = scan.covariances(levels, weights);
  Sharing sharing{std::move(all.sum), {}, 0};
  for (Index row = 0; row < rows; ++row) {
    const Level& level = background.noise[row];
    const double samples = level.own.dof / background.channels[row];
    sharing.channels.push_back(
        background.by_range()
            ? channels_of(double(antennas), all.traces[row], all.norms[row], samples)
            : double(antennas));
    sharing.samples += samples * (background.by_range() ? scan.grid.range_step : 1 / double(rows));
  }
  sharing.samples = std::min(sharing.samples, aperture.count * (aperture.gated() ? rows : 1));
  const double mean = sharing.covariance.trace().real() / double(antennas);
  if (mean > 0) sharing.covariance /= mean;
  return sharing;
}

std::optional<Whitening> plan_whitening(const Sharing& sharing) {
  // The variance of the summed powers may be this much too high, which adds a tenth to pfa.
  constexpr double kHarmless = 0.02;
  constexpr double kRepeats = 1e-5;  // what is left of an antenna that the others predict
  const Index antennas = sharing.covariance.rows();
  const double k = double(antennas), n = sharing.samples;
  const auto matters = [&](const MatrixXcd& covariance) {
    return covariance.squaredNorm() / k - 1 > kHarmless && channels_of(covariance, n) < k;
  };
  if (!matters(sharing.covariance)) return {};
  const VectorXd gains = sharing.covariance.diagonal().real().cwiseMax(1e-14).cwiseSqrt();
  const MatrixXcd correlation =
      gains.cwiseInverse().asDiagonal() * sharing.covariance * gains.cwiseInverse().asDiagonal();
  // Hotelling's law for a whole covariance; for gains alone, the F law with the same variance.
  if (n < kSamplesAnAntenna * k || !matters(correlation))
    return Whitening{gains.cast<Complex>().asDiagonal(), n * (k + 1) / 3, false};
  const MatrixXcd lower = cholesky(correlation, kRepeats);
  constexpr double kRounding = 1.01;  // a pivot that was raised to kRepeats comes back near it
  const bool singular = lower.diagonal().real().minCoeff() < kRounding * std::sqrt(kRepeats);
  return Whitening{gains.asDiagonal() * lower, n - k + 1, singular};
}

}  // namespace csradar::points
