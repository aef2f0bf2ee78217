#include "csradar/common/mask.hpp"

#include <numeric>

namespace csradar::common {

Mask::Mask(Bytes given, Index chirps, Index samples)
    : values(std::move(given)),
      chirps(chirps),
      masks(Index(values.size()) / (chirps * samples)),
      samples(samples),
      used(chirps),
      any_(masks == 1 ? 0 : chirps * samples) {
  for (Index c = 0; c < chirps; ++c) {
    uint8_t* any = masks == 1 ? &values[c * samples] : &any_[c * samples];
    for (Index k = 0; k < masks && masks > 1; ++k)
      std::transform(any, any + samples, (*this)(c, k), any, std::bit_or<uint8_t>());
    const int valid = std::accumulate(any, any + samples, 0);
    const uint8_t* own = (*this)(c, 0);
    used_chirps += used[c] = valid > 0;
    count += valid;
    holes |= valid > 0 && std::accumulate(own, own + masks * samples, 0) < masks * samples;
  }
}

Index Mask::longest_gap() const {
  Index longest = 0, gap = 0;
  for (const uint8_t is_used : used) longest = std::max(longest, gap = is_used ? 0 : gap + 1);
  return longest;
}

Mask Mask::part(Index first, Index end) const {
  return {Bytes((*this)(first, 0), (*this)(end - 1, 0) + masks * samples), end - first, samples};
}

Mask Mask::transposed() const {
  Bytes turned(values.size());
  for (Index c = 0; c < chirps; ++c)
    for (Index k = 0; k < masks; ++k)
      for (Index s = 0; s < samples; ++s) turned[(s * masks + k) * chirps + c] = (*this)(c, k)[s];
  return {std::move(turned), samples, chirps};
}

Mask Mask::without_holes() const {
  Bytes filled(chirps * samples);
  for (Index c = 0; c < chirps; ++c) std::fill_n(&filled[c * samples], samples, used[c]);
  return {std::move(filled), chirps, samples};
}

LaneMask::LaneMask(const Mask& mask, Index antennas)
    : LaneMask(packs_for<float>(mask.chirps), std::min(mask.masks, antennas), mask.samples) {
  const Bytes none(mask.samples);
  for (Index first = 0; first < mask.chirps; first += kWidth)
    for (Index k = 0; k < count; ++k) {
      const uint8_t* rows[kWidth];
      Lanes used, *line = (*this)(first / kWidth, k);
      for (Index i = 0; i < kWidth; ++i) {
        used[i] = first + i < mask.chirps && mask.used[first + i];
        rows[i] = used[i] > 0 ? mask(first + i, k) : none.data();
      }
      if (mask.holes)
        read_lanes<float>(rows, mask.samples, 1, [&](Index s, Lanes valid) { line[s] = valid; });
      else
        std::fill_n(line, mask.samples, used);
    }
}

LaneMask LaneMask::spread(Index groups, Index masks, Index samples) const {
  LaneMask copy(groups, masks, samples);
  for (Index g = 0; g < groups; ++g)
    for (Index k = 0; k < masks; ++k) std::copy_n((*this)(g, k), samples, copy(g, k));
  return copy;
}

void LaneMask::read(const Cube& cube, Index group, Index antenna, Values* line) const {
  Index listed[kWidth];
  for (Index i = 0; i < kWidth; ++i) listed[i] = std::min(group * kWidth + i, cube.chirps - 1);
  cube.read(listed, antenna, line);
  // A sample that is not valid may be NaN, which no product would clear.
  const Lanes *valid = (*this)(group, antenna), zero = all(0);
  for (Index s = 0, end = cube.samples; s < end; ++s)
    line[s] = {if_greater(valid[s], zero, line[s].re, zero),
               if_greater(valid[s], zero, line[s].im, zero)};
}

}  // namespace csradar::common
