#include "csradar/points/samples/samples.hpp"

namespace csradar::points {
namespace {

// Reads the used chirps of one block, with zeros in the samples that do not exist.
template <class T>
void read_valid(const Cube& cube, const Aperture& aperture, Index antenna, Index block,
                ComplexPack<T>* out) {
  const Index first = block * kLanes<T>, last = aperture.slots() - 1;
  Index listed[kLanes<T>];
  for (Index lane = 0; lane < kLanes<T>; ++lane)
    listed[lane] = aperture.used[std::min(first + lane, last)];
  cube.read(listed, antenna, out);
  // They may hold NaN, which no product clears, and the idle lanes have read the last chirp.
  auto run = std::partition_point(aperture.runs.begin(), aperture.runs.end(),
                                  [&](const auto& run) { return run.slot < first; });
  for (Index lane = 0; lane < kLanes<T>; ++lane) {
    Index n = 0;
    const auto clear = [&](Index end) {
      for (; n < end; ++n) out[n].re[lane] = out[n].im[lane] = 0;
    };
    for (; run != aperture.runs.end() && run->slot == first + lane; n = run++->end)
      clear(run->first);
    clear(aperture.samples);
  }
}

}  // namespace

template <class T>
template <class Visit>
void FoldedResidual<T>::for_chunks(Index sums, const Visit& visit) {
  constexpr Index kWorthSharing = 4096;  // packs; fewer take less time than a hand-over
  const Index each = chunks(), blocks = folding_.blocks;
  const auto task = [&](Index i, Index member) {
    // The antennas come in turn, so that the weights of a walking tone stay in the cache.
    const Index k = i % antennas_, first = i / antennas_ * kChunk;
    visit(k, first, std::min(first + kChunk, blocks), member);
  };
  if (sums * antennas_ * blocks * (aperture_.gated() ? 1 : folding_.length) >= kWorthSharing)
    return team_.for_each(antennas_ * each, task);
  for (Index i = 0; i < antennas_ * each; ++i) task(i, 0);
}

template <class T>
FoldedResidual<T>::FoldedResidual(const Aperture& aperture, const Cube& cube, Team& team)
    : aperture_(aperture),
      team_(team),
      antennas_(cube.antennas),
      folding_(aperture),
      data_(allocate<C>(antennas_ * folding_.blocks * folding_.length)),
      waiting_(folding_, antennas_),
      probes_(folding_),
      work_(team.size(), Signal<T>(folding_.length + aperture.samples)) {
  if (aperture.holes) mask_ = aperture.folded_mask<T>();
  team.for_each(antennas_ * folding_.blocks, [&](Index task, Index member) {
    const Index k = task / folding_.blocks, b = task % folding_.blocks;
    C* plain = work_[member].data();
    read_valid(cube, aperture, k, b, plain);
    folding_.fold(column(k, b), [&](Index n) { return plain[n]; });
  });
}

template <class T>
ComplexPack<T>* FoldedResidual<T>::settled(Index k, Index b) {
  C* packs = column(k, b);
  if (!waiting_.size()) return packs;
  waiting_.take_from(packs, k, b);
  if (aperture_.holes) folding_.mask(packs, &mask_[b * folding_.pairs]);
  return packs;
}

template <class T>
MatrixXcd FoldedResidual<T>::project(const std::vector<Probe>& probes) {
  probes_.prepare(probes);
  const Index each = kSlopes * Index(probes.size()), count = chunks();
  if (Index(parts_.size()) < antennas_ * count * each) parts_.resize(antennas_ * count * each);
  for (Signal<T>& work : work_)
    if (Index(work.size()) < probes_.sums() * kChunk) work.resize(probes_.sums() * kChunk);
  for_chunks(probes_.sums() + waiting_.size(), [&](Index k, Index first, Index end, Index member) {
    C* work = work_[member].data();
    for (Index b = first; b < end; ++b) probes_.sum(settled(k, b), b, work);
    probes_.finish(work, first, end, &parts_[(k * count + first / kChunk) * each]);
  });
  waiting_.clear();
  MatrixXcd products(antennas_, each);
  for (Index k = 0; k < antennas_; ++k)
    for (size_t t = 0; t < probes.size(); ++t)
      for (int i = 0; i < (probes[t].slopes ? kSlopes : kDoppler); ++i) {
        const Complex* part = &parts_[k * count * each + t * kSlopes + i];
        Complex sum = part[0];
        for (Index chunk = 1; chunk < count; ++chunk) sum += part[chunk * each];
        products(k, t * kSlopes + i) = sum;
      }
  return products;
}

template <class T>
void FoldedResidual<T>::subtract(const Atom& atom, const VectorXcd& x, double scale) {
  // More would not stay in the cache; each walk is as large as half an antenna's samples.
  constexpr Index kMostWaiting = 48, kMostWalking = 4;
  waiting_.add(atom, x, scale);
  if (waiting_.size() >= kMostWaiting || waiting_.walking() >= kMostWalking) finish_subtracting();
}

template <class T>
void FoldedResidual<T>::finish_subtracting() {
  if (!waiting_.size()) return;
  for_chunks(waiting_.size(), [&](Index k, Index first, Index end, Index) {
    for (Index b = first; b < end; ++b) settled(k, b);
  });
  waiting_.clear();
}

template <class T>
void FoldedResidual<T>::mix(const MatrixXcd& lower) {
  finish_subtracting();
  const Index length = folding_.length;
  team_.for_each(folding_.blocks, [&](Index b, Index) {
    for (Index k = antennas_; k-- > 0;) {
      C* out = column(k, b);
      const C own = C::all(std::complex<T>(lower(k, k)));
      for (Index n = 0; n < length; ++n) out[n] = out[n] * own;
      for (Index l = 0; l < k; ++l) {
        if (lower(k, l) == 0.0) continue;
        const C weight = C::all(std::complex<T>(lower(k, l))), *in = column(l, b);
        for (Index n = 0; n < length; ++n)
          out[n] = {out[n].re + weight.re * in[n].re - weight.im * in[n].im,
                    out[n].im + weight.re * in[n].im + weight.im * in[n].re};
      }
    }
  });
}

template <class T>
void FoldedResidual<T>::read(Index antenna, Index block, ComplexPack<float>* out) const {
  if constexpr (std::is_same_v<T, float>) {
    folding_.unfold(column(antenna, block), [&](Index n, const C& z) { out[n] = z; });
  } else {
    constexpr int W = kLanes<T>, kParts = kLanes<float> / W;
    std::fill_n(out, aperture_.samples, ComplexPack<float>::all(0));
    for (Index part = 0; part < kParts && block * kParts + part < folding_.blocks; ++part)
      folding_.unfold(column(antenna, block * kParts + part), [&](Index n, const C& z) {
        put_narrow(z.re, &out[n].re[part * W]), put_narrow(z.im, &out[n].im[part * W]);
      });
  }
}

template class FoldedResidual<float>;
template class FoldedResidual<double>;

}  // namespace csradar::points
