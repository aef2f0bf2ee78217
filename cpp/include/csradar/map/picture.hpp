// The Hann-tapered, orthonormal 2-D FFT of a whole frame, and its local maxima. Gates are
// transformed along Doppler only.
#pragma once

#include "csradar/common/range_bins.hpp"
#include "csradar/map/cells.hpp"
#include "csradar/map/hann.hpp"

namespace csradar::map {

class Picture {
 public:
  // With `remove_static`, each range bin loses its mean over the chirps.
  Picture(const RangeBins& range_bins, bool remove_static, Team& team);

  bool real() const { return bins < samples; }
  bool wraps() const { return !gated && !real(); }
  Index row(Index r) const {
    return wraps() ? wrapped(r, bins) : std::clamp<Index>(r, 0, bins - 1);
  }
  // Beyond either end of a real frame's range lies its mirror image.
  Index cell(Index r, Index c) const {
    if (real() && (r < 0 || r >= bins)) r = r < 0 ? -r : samples - r, c = -c;
    return row(r) * chirps + wrapped(c, chirps);
  }
  // One cell's value on each antenna.
  struct Cell {
    float* first;
    Index stride;

    std::complex<float> operator[](Index k) const {
      return {first[k * stride], first[k * stride + kWidth]};
    }
    void set(Index k, std::complex<float> z) const {
      first[k * stride] = z.real(), first[k * stride + kWidth] = z.imag();
    }
  };
  Cell at(size_t r, Index c) const {
    return {&spectra_[r / kWidth * antennas][doppler_.place(c)].re[r % kWidth],
            2 * kWidth * spectra_.stride()};
  }
  // The amplitude in the cell of a unit tone that lies on it.
  double gain() const { return std::sqrt(double(chirps * (gated ? 4 : samples))) / 4; }

  const Index chirps, antennas, samples, bins;
  const bool gated;
  Map<float> power;  // the mean over the antennas

 private:
  fft::Dft<float> doppler_;
  Lines<Values> spectra_;  // A line for each pack of range bins and each antenna.
};

// A local maximum, and the power of a tone's top that would give its cell and those beside it.
struct Peak {
  Index row, column;
  double across, along;  // from the cell to that top, in bins
  double height;
};

bool is_peak(const Picture& picture, const Map<float>& power, Index row, Index column);
Peak peak_at(const Picture& picture, const Map<float>& power, Index row, Index column);

// The share of the power, within so many cells of the peak, that is neither its tone nor `noise`.
double impurity(const Picture& picture, const Peak& peak, Index rows, Index columns, double noise);

// A return's own skirt and sidebands lie 27 dB under it, within the reach of `highest_near`.
inline constexpr double kOwnSkirt = 0.002;
double highest_near(const Picture& picture, const Peak& peak);

}  // namespace csradar::map
