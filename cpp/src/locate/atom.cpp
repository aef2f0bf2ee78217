#include "csradar/locate/atom.hpp"

namespace csradar::locate {

Atom::Atom(const Aperture& aperture, const Path& path) : path(path), packs_(aperture.packs()) {
  values_.reserve(packs_ + aperture.pair_times.size());
  const Wide start = Wide::all(path.range * aperture.middle), bend = Wide::all(path.bend);
  const Wide doppler = Wide::all(path.doppler + path.walk * aperture.middle);
  for (Index p = 0; p < packs_; ++p)
    values_.push_back(
        turn(start + doppler * aperture.slow_packs[p] + bend * aperture.bend_packs[p]) *
        aperture.present[p]);
  for (const Wide time : aperture.pair_times) values_.push_back(turn(Wide::all(path.range) * time));
}

void Atom::filter(const Aperture& aperture, const Clutter& clutter, double ratio, int factors) {
  if (factors <= factors_ && ratio == ratio_) return;
  factors_ = factors, ratio_ = ratio;
  // A notch is its own square root.
  halves_ = clutter.spread() ? factors * packs_ : 0;
  filtered_.clear();
  filtered_.reserve(factors * packs_ + halves_);
  const Reals<double>* weights[] = {&aperture.present, &aperture.slow_packs, &aperture.bend_packs};
  for (int i = 0; i < factors * (halves_ ? 2 : 1); ++i)
    for (Index p = 0; p < packs_; ++p) filtered_.push_back(slow()[p] * (*weights[i % factors])[p]);
  for (Index j = 0; j < clutter.size(); ++j) {
    const ComplexWide* mode = &clutter.packed[j * packs_];
    const auto take = [&](ComplexWide* from, Complex part) {
      const ComplexWide height = ComplexWide::all(part);
      for (Index p = 0; p < packs_; ++p) from[p] = from[p] - mode[p] * height;
    };
    const double share = clutter.passes(j, ratio);
    for (int i = 0; i < factors; ++i) {
      ComplexWide* whole = &filtered_[i * packs_];
      const Complex part = dot(mode, whole, packs_);
      take(whole, part * (1 - share));
      if (halves_) take(whole + halves_, part * (1 - std::sqrt(share)));
    }
  }
}

}  // namespace csradar::locate
