// Values for each cell, in packs. Ratios are in single precision, and powers in double.
#pragma once

#include "csradar/detect/cells.hpp"

namespace csradar::bayes {

using detect::blank;
using detect::Floats;
using detect::Lanes;
using detect::view;
using Doubles = Reals<double>;

CSRADAR_INLINE Lanes lanes(double value) { return Lanes::all(float(value)); }

CSRADAR_INLINE Lanes logarithm(Lanes x) { return {Eigen::internal::plog(x.raw)}; }

// exp(x) for x under 80, to 1e-4, in fewer steps than Eigen's. The floor of 2^-50 keeps products
// of these clear of the slow, subnormal numbers.
CSRADAR_INLINE Lanes exponential(Lanes x) {
  using namespace Eigen::internal;
  using Whole = unpacket_traits<Lanes::Raw>::integer_packet;
  const Lanes twos = max(x * lanes(1.442695041), lanes(-50));
  // Floats of this size have no fraction, so the sum holds the rounded exponent in its lowest bits.
  const Lanes shift = lanes(12582912 + 127), rounded = twos + shift, f = twos - (rounded - shift);
  const Lanes power{
      preinterpret<Lanes::Raw>(plogical_shift_left<23>(preinterpret<Whole>(rounded.raw)))};
  return power * (lanes(0.99992807) +
                  f * (lanes(0.69326099) + f * (lanes(0.24261112) + f * lanes(0.05517167))));
}

// Each cell's share in the two classes of a prior: 1 - p and p. Both are zero past the last cell.
struct Classes {
  Floats other, likely;
};

}  // namespace csradar::bayes
