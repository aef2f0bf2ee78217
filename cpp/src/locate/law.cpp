#include "csradar/locate/law.hpp"

namespace csradar::locate {
namespace {

// The continued fraction of the incomplete beta function (DLMF 8.17.22), by its convergents.
double beta_fraction(double x, double a, double b) {
  constexpr int kMostTerms = 400;  // a few dozen are needed on the side of the mean that is used
  double before = 1, below_before = 0, value = 1, below = 1;
  for (int term = 1; term < kMostTerms; ++term) {
    const double m = term / 2;
    const double d =
        x * (term % 2 ? -(a + m) * (a + b + m) : m * (b - m)) / ((a + term - 1) * (a + term));
    const double scale = 1 / (below + d * below_before), next = (value + d * before) * scale;
    const bool done = std::abs(next - value) < 1e-12 * std::abs(next);
    before = value * scale, below_before = below * scale, value = next, below = 1;
    if (done && term % 2 == 0) break;
  }
  return 1 / value;
}

}  // namespace

double cell_chance(double ratio, double channels, double dof) {
  const double k = channels, n = std::min(dof, kKnown), t = ratio * k / n;
  if (!(t > 0) || std::isinf(t)) return t > 0 ? 0 : 1;
  const double front =
      std::exp(k * std::log(t) - (n + k) * std::log1p(t) + log_rise(n, k) - log_rise(1, k - 1));
  if (t * (n + 1) > k + 1) return front / n * beta_fraction(1 / (1 + t), n, k);
  return 1 - front / k * beta_fraction(t / (1 + t), k, n);
}

}  // namespace csradar::locate
