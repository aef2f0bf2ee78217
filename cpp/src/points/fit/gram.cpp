#include "csradar/points/fit/gram.hpp"

#include "csradar/fft/butterflies.hpp"

namespace csradar::points {

// A run costs as much as this many samples under the mask.
constexpr Index kShortRuns = 12;

Gram::Gram(const Aperture& aperture)
    : by_sample(aperture.holes &&
                kShortRuns * Index(aperture.runs.size()) > aperture.slots() * aperture.samples),
      aperture_(aperture) {
  if (aperture.gated() || aperture.waveform) return;
  zero(moments_, 3 * aperture.packs());
  zero(products_, aperture.packs());
  zero(turns_, aperture.pair_times.size());
  by_slot_.resize(3 * aperture.packs() * kLanes<double>);
  before_.resize(3 * (aperture.samples + 1));
}

void Gram::fill(Block& block, const Atom& a, int rows, const Atom& b, int columns) {
  constexpr size_t kMostKnown = 1 << 16;  // a few megabytes
  const bool kept =
      (aperture_.holes || aperture_.waveform) && rows == kDoppler && columns == kDoppler;
  const uint64_t key = uint64_t(a.number) << 32 | b.number;
  if (const auto found = kept ? known_.find(key) : known_.end(); found != known_.end())
    return void(block(kTone, kTone) = found->second);
  products(block, {a, a.whole(0), rows}, {b, b.whole(0), columns});
  if (known_.size() == kMostKnown) known_.clear();
  if (kept) known_.emplace(key, block(kTone, kTone));
}

void Gram::over_lines(Block& block, const Side& left, const Side& right) const {
  const Waveform& waveform = *aperture_.waveform;
  const Index packs = aperture_.packs();
  const bool same = &left.atom == &right.atom;
  std::optional<Complex> known[3][3];
  const auto lines = [&](int p, int q) -> Complex {
    if (same && waveform.own) return (*waveform.own)(p, q);
    if (same && known[q][p]) return std::conj(*known[q][p]);
    if (!known[p][q])
      known[p][q] =
          dot(left.atom.line(aperture_, p), right.atom.line(aperture_, q), waveform.packs());
    return *known[p][q];
  };
  block.setZero();
  for (int i = 0; i < left.slopes; ++i)
    for (int j = 0; j < right.slopes; ++j)
      if (aperture_.has(i) && aperture_.has(j))
        block(i, j) = times(dot(left.slow + aperture_.factor_of(i) * packs,
                                right.slow + aperture_.factor_of(j) * packs, packs),
                            lines(aperture_.line_of(i), aperture_.line_of(j)));
}

void Gram::products(Block& block, const Side& left, const Side& right) {
  if (aperture_.waveform) return over_lines(block, left, right);
  const Atom &a = left.atom, &b = right.atom;
  const int rows = left.slopes, columns = right.slopes;
  const Index packs = aperture_.packs();
  if (!aperture_.holes && a.path.walk == b.path.walk) {
    const Moments fast = aperture_.gated()
                             ? Moments{a.path.range == b.path.range}
                             : dirichlet(b.path.range - a.path.range, double(aperture_.samples));
    Complex slow[kSlowFactors][kSlowFactors];
    for (int i = 0; i < (rows + 1) / 2; ++i)
      for (int j = 0; j < (columns + 1) / 2; ++j)
        slow[i][j] = dot(left.slow + i * packs, right.slow + j * packs, packs);
    for (int i = 0; i < rows; ++i)
      for (int j = 0; j < columns; ++j)
        block(i, j) =
            times(slow[kSlowFactor[i]][kSlowFactor[j]], fast[kFastPower[i] + kFastPower[j]]);
    return;
  }

  const bool plain = std::max(rows, columns) <= kRange;
  if (!aperture_.holes)
    over_chirps(a, b);
  else if (a.path.walk != b.path.walk || by_sample)
    plain ? over_mask<1>(a, b) : over_mask<3>(a, b);
  else
    plain ? over_runs<1>(a, b) : over_runs<3>(a, b);
  for (int j = 0; j < columns; ++j)
    for (int power = 0; power < (rows > kRange ? 2 : 1); ++power) {
      const ComplexWide *slow = right.slow + kSlowFactor[j] * packs,
                        *fast = &moments_[(power + kFastPower[j]) * packs];
      for (Index p = 0; p < packs; ++p) products_[p] = slow[p] * fast[p];
      for (int i = 0; i < rows; ++i)
        if (kFastPower[i] == power)
          block(i, j) = dot(left.slow + kSlowFactor[i] * packs, products_.data(), packs);
    }
}

void Gram::over_chirps(const Atom& a, const Atom& b) {
  const double range = b.path.range - a.path.range, walk = b.path.walk - a.path.walk;
  const Index stride = aperture_.packs() * kLanes<double>;
  for (Index i = 0; i < aperture_.slots(); ++i) {
    const Moments sums = dirichlet(range + walk * aperture_.slow[i], double(aperture_.samples));
    for (int p = 0; p < 3; ++p) set(moments_, p * stride + i, sums[p]);
  }
}

template <int Powers>
void Gram::over_runs(const Atom& a, const Atom& b) {
  const Index samples = aperture_.samples, stride = aperture_.packs() * kLanes<double>;
  for (size_t p = 0; p < turns_.size(); ++p)
    turns_[p] = ComplexWide{a.fast()[p].re, Wide::all(0) - a.fast()[p].im} * b.fast()[p];
  Complex sums[Powers] = {}, *before = before_.data();
  std::fill_n(before, Powers, 0);
  const auto add = [&](Index n, Complex z) {
    fft::unroll<Powers>(
        [&](auto p) { before[(n + 1) * Powers + p] = sums[p] += z, z *= aperture_.fast[n]; });
  };
  for (Index n = 0; 2 * n < samples; ++n) add(n, std::conj(get(turns_, n)));
  for (Index n = (samples + 1) / 2; n < samples; ++n) add(n, get(turns_, samples - 1 - n));
  // Most chirps have one run or two, in no order that a branch could learn.
  for (int p = 0; p < Powers; ++p) std::fill_n(&by_slot_[p * stride], aperture_.slots(), 0);
  for (const auto& run : aperture_.runs)
    fft::unroll<Powers>([&](auto p) {
      by_slot_[p * stride + run.slot] +=
          before[run.end * Powers + p] - before[run.first * Powers + p];
    });
  const Complex* sum = by_slot_.data();
  for (Index p = 0; p < Powers * aperture_.packs(); ++p)
    for (int lane = 0; lane < kLanes<double>; ++lane, ++sum)
      moments_[p].re[lane] = sum->real(), moments_[p].im[lane] = sum->imag();
}

template <int Powers>
void Gram::over_mask(const Atom& a, const Atom& b) {
  const Index pairs = aperture_.pairs(), packs = aperture_.packs();
  if (mask_.empty()) mask_ = aperture_.folded_mask<double>();
  const double range = b.path.range - a.path.range, walk = b.path.walk - a.path.walk;
  for (size_t p = 0; p < turns_.size(); ++p)
    turns_[p] = turn(Wide::all(range) * aperture_.pair_times[p]) * aperture_.pair_sizes[p];
  const auto sum = [&](Index p, auto phase) {
    ComplexWide plain = ComplexWide::all(0), once = plain, twice = plain;
    for (Index j = 0; j < pairs; ++j) {
      const ComplexWide z = phase(j), mask = mask_[p * pairs + j];
      plain = plain + ComplexWide{mask.re * z.re, mask.im * z.im};
      if constexpr (Powers == 1) continue;
      const Wide time = Wide::all(get(aperture_.pair_times, j));
      const ComplexWide timed = z * time;
      once = once + ComplexWide{mask.im * timed.re, mask.re * timed.im};
      twice = twice + ComplexWide{mask.re * timed.re, mask.im * timed.im} * time;
    }
    // Those were about the chirp's middle.
    const Wide middle = Wide::all(aperture_.middle);
    moments_[p] = plain;
    moments_[packs + p] = once + plain * middle;
    moments_[2 * packs + p] = twice + (once + moments_[packs + p]) * middle;
  };
  for (Index p = 0; p < packs_for<double>(aperture_.slots()); ++p) {
    if (walk == 0) {
      sum(p, [&](Index j) { return ComplexWide::all(get(turns_, j)); });
      continue;
    }
    Walk phases(aperture_, range, walk, p);
    sum(p, [&](Index j) { return phases.next() * Wide::all(get(aperture_.pair_sizes, j)); });
  }
}

}  // namespace csradar::points
