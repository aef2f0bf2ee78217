// The antennas' noise: unequal gains and shared noise are whitened, and what a row shares beyond
// that counts as fewer antennas.
#pragma once

#include "csradar/parallel.hpp"
#include "csradar/points/scan/background.hpp"

namespace csradar::points {

inline constexpr double kSamplesAnAntenna = 4;  // with fewer, whitening loses over 1 dB

struct Sharing {
  MatrixXcd covariance;          // over all rows, with a mean diagonal of 1
  std::vector<double> channels;  // in each row
  double samples;                // behind the covariance
};

// The antennas that a covariance is worth, if all shared noise is put in one direction: the worst
// case for its mean squared correlation. What `samples` could show by chance counts as none.
double channels_of(Eigen::Ref<const MatrixXcd> covariance, double samples);

Sharing measure_sharing(const Aperture& aperture, const Scan& scan, const Background& background,
                        Index antennas);

// How the antennas are to be combined for their noise to be white.
struct Whitening {
  MatrixXcd colour;  // the covariance's lower factor
  double dof;        // that a test keeps, the covariance being an estimate
  bool singular;     // some antennas repeat others
};

std::optional<Whitening> plan_whitening(const Sharing& sharing);

}  // namespace csradar::points
