// The Hann-tapered, orthonormal 2-D FFT of a whole frame, and its local maxima. Gates are
// transformed along Doppler only.
#pragma once

#include <memory>

#include "csradar/locate/samples/cube.hpp"
#include "csradar/map/cells.hpp"
#include "csradar/map/hann.hpp"
#include "csradar/parallel.hpp"
#include "csradar/team.hpp"

namespace csradar::map {

class Picture {
 public:
  // T is float or double.
  template <class T>
  Picture(const locate::Cube<T>& cube, Index chirps, bool gated, Team& team);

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
  // The first antenna's value in a cell. Each further one's lies `bins` on.
  std::complex<float>* at(Index r, Index c) const {
    return reinterpret_cast<std::complex<float>*>(spectra_.get()) + c * antennas * bins + r;
  }
  // The amplitude in the cell of a unit tone that lies on it.
  double gain() const { return std::sqrt(double(chirps * (gated ? 4 : samples))) / 4; }

  const Index chirps, antennas, samples, bins;
  const bool gated;
  Map<float> power;  // the mean over the antennas

 private:
  std::unique_ptr<float[]> spectra_;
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
