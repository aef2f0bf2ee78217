// Order statistics of powers, and the laws of their means in noise.
#pragma once

#include "csradar/simd.hpp"

namespace csradar::common {

// The value of rank floor(share * count) among values that are not negative.
float quantile(const float* values, Index count, double share);
inline float quantile(const std::vector<float>& values, double share) {
  return quantile(values.data(), Index(values.size()), share);
}

inline double median(std::vector<double> values) {
  std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
  return values[values.size() / 2];
}

// The median of the values within `reach` of each.
std::vector<double> running_medians(const std::vector<double>& values, Index reach, bool wrap);

// Range bins on each side whose median is the usual noise. An extended target is shorter.
inline constexpr Index kPooled = 8;

// Whether a level that rests on `dof` complex samples is within four deviations of the usual one.
inline bool agrees(double level, double usual, double dof) {
  return std::abs(std::log(level / usual)) * std::sqrt(dof) < 4;
}

// log(Gamma(n + more) / Gamma(n)).
double log_rise(double n, double more);

// The value that the mean of k exponential variables of unit mean stays under with probability p.
double gamma_quantile(double k, double p);

// The chance that the mean of k such variables is over `ratio` times the mean of n others.
double ratio_tail(Index k, double n, double ratio);

}  // namespace csradar::common
