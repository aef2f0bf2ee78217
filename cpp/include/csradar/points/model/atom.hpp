// The samples of a tone of unit amplitude, as a factor along each axis.
#pragma once

#include "csradar/points/model/aperture.hpp"

namespace csradar::points {

class Atom {
 public:
  Atom(const Aperture& aperture, const Path& path);

  ~Atom() { spares_.give(std::move(values_)); }

  const Path path;

  // In the middle of each used chirp.
  const ComplexWide* slow() const { return &values_[0]; }
  // From there to the second sample of each pair, without the walk.
  const ComplexWide* fast() const { return slow() + packs_; }
  // With a waveform, its lines lie there instead.
  const ComplexWide* line(const Aperture& aperture, int which) const {
    return fast() + which * aperture.waveform->packs();
  }

  // Makes the first `factors` slow factors: `slow` times 1, slow time and its square.
  void prepare(const Aperture& aperture, int factors);
  const ComplexWide* whole(int factor) const { return slow() + wholes_ + factor * packs_; }

  const uint32_t number;  // tells the atoms of an aperture apart
  double scale = 1;       // by which it is the caller's

 private:
  Index packs_, wholes_ = 0;
  Spares<ComplexWide>& spares_;
  Buffer<ComplexWide> values_;
  int factors_ = 0;
};

// exp(2 pi i (range + walk s) t) for one pack of slots, at the time t of each pair in turn.
class Walk {
 public:
  Walk() = default;
  Walk(const Aperture& aperture, double range, double walk, Index pack) {
    const Wide here = Wide::all(range) + Wide::all(walk) * aperture.slow_packs[pack];
    value_ = turn(here * Wide::all(aperture.pair_times[0][0]));
    ratio_ = turn(here * Wide::all(-1 / double(aperture.samples)));
  }

  const ComplexWide& ratio() const { return ratio_; }

  // Makes each next() leap by another ratio.
  void set_ratio(const ComplexWide& ratio) { ratio_ = ratio; }

  CSRADAR_INLINE ComplexWide next() {
    const ComplexWide value = value_;
    value_ = value * ratio_;
    return value;
  }

 private:
  ComplexWide value_, ratio_;
};

}  // namespace csradar::points
