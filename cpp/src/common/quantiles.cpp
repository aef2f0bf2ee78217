#include "csradar/common/quantiles.hpp"

#include <cstring>

#include "csradar/common/circle.hpp"

namespace csradar::common {

// Floats that are not negative are ordered as their bits are. Bisecting those needs only counts,
// which are several times as fast as a partial sort with its mispredicted branches.
float quantile(const float* values, Index count, double share) {
  const auto bits = [&](Index i) {
    int32_t word;
    std::memcpy(&word, values + i, sizeof word);
    return word;
  };
  const Index rank = std::min(Index(share * double(count)), count - 1);
  int32_t low = INT32_MAX, high = 0;
  for (Index i = 0; i < count; ++i) low = std::min(low, bits(i)), high = std::max(high, bits(i));
  while (low < high) {
    const int32_t middle = int32_t((int64_t(low) + high + 1) >> 1);
    int32_t under = 0;
    for (Index i = 0; i < count; ++i) under += bits(i) < middle;
    under > rank ? high = middle - 1 : low = middle;
    if (under == rank) break;
  }
  int32_t least = INT32_MAX;
  for (Index i = 0; i < count; ++i)
    least = std::min(least, bits(i) | (bits(i) < low ? INT32_MAX : 0));
  float value;
  std::memcpy(&value, &least, sizeof value);
  return value;
}

// The window is kept in order.
std::vector<double> running_medians(const std::vector<double>& values, Index reach, bool wrap) {
  constexpr double kBeyond = std::numeric_limits<double>::infinity();
  const Index count = Index(values.size()), size = 2 * reach + 1;
  const auto value = [&](Index i) {
    return wrap || (i >= 0 && i < count) ? values[wrapped(i, count)] : kBeyond;
  };
  // Ahead of the window lies a value under all, and behind it one over all.
  std::vector<double> window(size + 2, kBeyond), less(size + 1, kBeyond), medians(count);
  window[0] = less[0] = -kBeyond;
  for (Index i = 0; i < size; ++i) window[i + 1] = value(i - reach);
  std::sort(window.begin(), window.end());
  for (Index r = 0; r < count; ++r) {
    const Index inside =
        wrap ? size : std::min(r + reach, count - 1) - std::max<Index>(r - reach, 0) + 1;
    medians[r] = window[1 + inside / 2];
    const double leaves = value(r - reach), enters = value(r + reach + 1);
    for (Index i = 1; i < size; ++i) {
      const double here = window[i], next = window[i + 1];
      less[i] = here < leaves ? here : next;
    }
    for (Index i = 1; i <= size; ++i) {
      const double below = less[i - 1], above = less[i], capped = above < enters ? above : enters;
      window[i] = below > capped ? below : capped;
    }
  }
  return medians;
}

// Stirling's series is good to 1e-8 from 12 on. The C library's function is slower, and writes to a
// global.
double log_rise(double n, double more) {
  if (more == 0) return 0;
  double below = 1;
  for (; std::min(n, n + more) < 12; ++n) below *= (n + more) / n;
  const auto rest = [](double x) { return (1 - 1 / (30 * x * x)) / (12 * x); };
  return more * (std::log(n) - 1) + (n + more - 0.5) * std::log1p(more / n) + rest(n + more) -
         rest(n) - (below == 1 ? 0 : std::log(below));
}

double gamma_quantile(double k, double p) {
  // Newton's method on the series of the distribution, from Wilson and Hilferty's cube.
  double x = k * std::pow(1 + (std::sqrt(p) - std::sqrt(1 - p)) / std::sqrt(k) * 0.5, 3);
  for (double step = x; std::abs(step) > 1e-6 * x; x += step) {
    double series = 0;
    for (double n = k, term = x / k; term > 1e-12 * series; term *= x / ++n) series += term;
    const double density = std::exp((k - 1) * std::log(x) - x - log_rise(1, k - 1));
    step = std::clamp(p / density - series, -x / 2, std::sqrt(k));
  }
  return x / k;
}

// It is a sum of k terms of the negative binomial law, which are added up from the last.
double ratio_tail(Index k, double n, double ratio) {
  const double t = ratio * double(k) / n, last = double(k - 1);
  double sum = 1;
  for (double j = 1; j <= last; ++j) sum = 1 + sum * j / (n + j - 1) * (1 + t) / t;
  const double logarithm =
      log_rise(n, last) - log_rise(1, last) + last * std::log(t) - (n + last) * std::log1p(t);
  return std::min(std::exp(logarithm + std::log(sum)), 1.0);
}

}  // namespace csradar::common
