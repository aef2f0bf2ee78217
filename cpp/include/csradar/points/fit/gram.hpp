// Inner products between atoms and their derivatives, exact for any mask.
#pragma once

#include <unordered_map>

#include "csradar/points/model/dirichlet.hpp"

namespace csradar::points {

using Block = Eigen::Matrix<Complex, kSlopes, kSlopes>;

class Gram {
 public:
  explicit Gram(const Aperture& aperture);

  // Whether the mask has so many runs that sums go sample by sample.
  const bool by_sample;

  // The first `rows` of a's slopes against the first `columns` of b's.
  void fill(Block& block, const Atom& a, int rows, const Atom& b, int columns);

  // What projecting on all of a's slopes gives for the samples of b.
  void fill_plain(Block& block, const Atom& a, const Atom& b) {
    products(block, {a, a.whole(0), kSlopes}, {b, b.slow(), kDoppler});
  }

  Complex overlap(const Atom& a, const Atom& b) {
    Block block;
    fill(block, a, kDoppler, b, kDoppler);
    return block(kTone, kTone);
  }

 private:
  struct Side {
    const Atom& atom;
    const ComplexWide* slow;
    int slopes;
  };

  void products(Block& block, const Side& left, const Side& right);

  void over_lines(Block& block, const Side& left, const Side& right) const;

  // Each leaves the first `Powers` moments of conj(a) b over every chirp in `moments_`.
  template <int Powers>
  void over_runs(const Atom& a, const Atom& b);
  template <int Powers>
  void over_mask(const Atom& a, const Atom& b);
  void over_chirps(const Atom& a, const Atom& b);

  const Aperture& aperture_;
  Signal<double> moments_;  // powers x packs of slots
  Signal<double> mask_, turns_, products_;
  std::vector<Complex> before_, by_slot_;
  // With holes an overlap is dear, and a crowd asks for the same ones again and again.
  std::unordered_map<uint64_t, Complex> known_;
};

}  // namespace csradar::points
