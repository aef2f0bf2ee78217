#include "csradar/points/fit/lookahead.hpp"

namespace csradar::points {
namespace {

// Samples of all antennas, from which a pass costs more than the Gram matrix of a batch does; and
// how much dearer that is under a mask with holes.
constexpr Index kWorthwhile = 1 << 14, kWithHoles = 4;

}  // namespace

Lookahead::Lookahead(const Aperture& aperture, Residual& residual, Gram& gram)
    : pays(aperture.sampling == Sampling::kComplex && !aperture.waveform && !gram.by_sample &&
           residual.antennas() * aperture.slots() * aperture.samples >=
               kWorthwhile * (aperture.holes ? kWithHoles : 1)),
      residual_(residual),
      gram_(gram) {}

void Lookahead::prepare(const std::vector<std::shared_ptr<Atom>>& atoms) {
  forget();
  std::vector<Probe> probes;
  for (const auto& atom : atoms) {
    kept_.emplace_back(atom, kSlopes * Index(probes.size()));
    probes.push_back({atom.get(), true});
  }
  sums_ = residual_.project(probes);
}

MatrixXcd Lookahead::project(const std::vector<Probe>& probes) {
  const auto ready = [&](const Probe& probe) { return find(probe.atom->path) != kept_.end(); };
  if (!std::all_of(probes.begin(), probes.end(), ready)) return residual_.project(probes);
  MatrixXcd sums(sums_.rows(), kSlopes * probes.size());
  for (size_t t = 0; t < probes.size(); ++t)
    sums.middleCols(t * kSlopes, kSlopes) =
        sums_.middleCols(find(probes[t].atom->path)->second, kSlopes);
  for (const Probe& probe : probes)
    if (knows(probe.atom->path)) kept_.erase(find(probe.atom->path));
  return sums;
}

void Lookahead::subtract(const Atom& atom, const VectorXcd& x, double scale) {
  residual_.subtract(atom, x, scale);
  if (atom.path.walk != 0) forget();  // its Gram matrix is dearer than a pass
  Block block;
  for (const auto& [probe, first] : kept_) {
    gram_.fill_plain(block, *probe, atom);
    for (int i = 0; i < kSlopes; ++i) sums_.col(first + i) -= x * (scale * block(i, kTone));
  }
}

}  // namespace csradar::points
