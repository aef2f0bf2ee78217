#include "csradar/locate/atom.hpp"

namespace csradar::locate {

Atom::Atom(const Aperture& aperture, const Path& path)
    : path(path), packs_(aperture.packs()), spares_(aperture.spares), values_(spares_.take()) {
  const Index length = packs_ + Index(aperture.pair_times.size());
  values_.append(length + kSlowFactors * packs_);  // with room for the filtered factors
  ComplexWide* out = &values_[0];
  const Wide start = Wide::all(path.range * aperture.middle), bend = Wide::all(path.bend);
  const Wide doppler = Wide::all(path.doppler + path.walk * aperture.middle);
  for (Index p = 0; p < packs_; ++p)
    *out++ = turn(start + doppler * aperture.slow_packs[p] + bend * aperture.bend_packs[p]) *
             aperture.present[p];
  for (const Wide time : aperture.pair_times) *out++ = turn(Wide::all(path.range) * time);
  wholes_ = length;
}

void Atom::filter(const Aperture& aperture, const Clutter& clutter, double ratio, int factors) {
  if (factors <= factors_ && ratio == ratio_) return;
  factors_ = factors, ratio_ = ratio, version_ = ++aperture.filterings;
  // A notch is its own square root.
  if (clutter.spread() && !halves_) values_.append(halves_ = kSlowFactors * packs_);
  ComplexWide* filtered = &values_[wholes_];
  const Reals<double>* weights[] = {&aperture.present, &aperture.slow_packs, &aperture.bend_packs};
  for (int i = 0; i < factors; ++i)
    for (Index p = 0; p < packs_; ++p) filtered[i * packs_ + p] = slow()[p] * (*weights[i])[p];
  if (halves_) std::copy_n(filtered, factors * packs_, filtered + halves_);
  for (Index j = 0; j < clutter.size(); ++j) {
    const ComplexWide* mode = &clutter.packed[j * packs_];
    const auto take = [&](ComplexWide* from, Complex part) {
      const ComplexWide height = ComplexWide::all(part);
      for (Index p = 0; p < packs_; ++p) from[p] = from[p] - mode[p] * height;
    };
    const double share = clutter.passes(j, ratio);
    for (int i = 0; i < factors; ++i) {
      ComplexWide* whole = filtered + i * packs_;
      const Complex part = dot(mode, whole, packs_);
      take(whole, part * (1 - share));
      if (halves_) take(whole + halves_, part * (1 - std::sqrt(share)));
    }
  }
}

}  // namespace csradar::locate
