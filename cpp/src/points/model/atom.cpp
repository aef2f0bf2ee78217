#include "csradar/points/model/atom.hpp"

namespace csradar::points {

Atom::Atom(const Aperture& aperture, const Path& path)
    : path(path),
      number(++aperture.atoms),
      packs_(aperture.packs()),
      spares_(aperture.spares),
      values_(spares_.take()) {
  const Index length = packs_ + aperture.fast_packs();
  values_.append(length + kSlowFactors * packs_);  // with room for the slow factors
  ComplexWide* out = &values_[0];
  const Wide start = Wide::all(path.range * aperture.middle), bend = Wide::all(path.bend);
  const Wide doppler = Wide::all(path.doppler + path.walk * aperture.middle);
  for (Index p = 0; p < packs_; ++p)
    *out++ = turn(start + doppler * aperture.slow_packs[p] + bend * aperture.bend_packs[p]) *
             aperture.present[p];
  for (const Wide time : aperture.pair_times) *out++ = turn(Wide::all(path.range) * time);
  if (aperture.waveform)
    scale = aperture.waveform->fill(aperture.lone_line ? path.doppler : path.range, path.range, out,
                                    aperture.work);
  wholes_ = length;
}

void Atom::prepare(const Aperture& aperture, int factors) {
  const Reals<double>* weights[] = {&aperture.present, &aperture.slow_packs, &aperture.bend_packs};
  for (; factors_ < factors; ++factors_)
    for (Index p = 0; p < packs_; ++p)
      values_[wholes_ + factors_ * packs_ + p] = slow()[p] * (*weights[factors_])[p];
}

}  // namespace csradar::points
