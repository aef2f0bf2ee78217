#include "csradar/points/model/dirichlet.hpp"

namespace csradar::points {

Moments dirichlet(double bins, double n) {
  constexpr double kSeries = 1e-2;  // radians; under it the quotients below lose their digits
  const double offset = circular(bins, n), x = kPi * offset;
  const double sign = offset != bins && nearest((bins - offset) / n * (n - 1)) % 2 ? -1 : 1;
  if (std::abs(x) < kSeries) {
    const double r = 1 / (n * n), second = (1 - r) / 12, fourth = (1 - r) * (3 - 7 * r) / 240;
    const double sixth = (1 - r) * (3 - 18 * r + 31 * r * r) / 1344, w = 4 * x * x;
    return {sign * n * (1 - w * (second / 2 - w * (fourth / 24 - w * sixth / 720))),
            Complex(0, sign * n * 2 * x * (second - w * (fourth / 6 - w * sixth / 120))),
            sign * n * (second - w * (fourth / 2 - w * sixth / 24))};
  }
  const double step = 1 / n;
  const auto [above, below] = turns(offset / 2, offset / 2 * step);
  const double scale = 1 / below.imag(), lean = below.real() * step * scale;
  const double kernel = above.imag() * scale, slope = above.real() * scale - kernel * lean;
  return {sign * kernel, Complex(0, -sign * slope / 2),
          sign * (kernel * (1 - step * step) + 2 * slope * lean) / 4};
}

}  // namespace csradar::points
