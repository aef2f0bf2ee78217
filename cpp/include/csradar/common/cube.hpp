// A frame's samples, as an array of chirps x antennas x samples in the caller's precision.
#pragma once

#include "csradar/common/circle.hpp"
#include "csradar/common/lanes.hpp"

namespace csradar::common {

// Copies of a cube share their values.
struct Cube {
  void* values = nullptr;
  bool single = true, real = false;
  Index chirps = 0, antennas = 0, samples = 0;
  double unit = 1;  // A power of two near the largest sample. The core works on samples over it.
  std::shared_ptr<char[]> owner;  // It is null for the caller's array.

  explicit operator bool() const { return values; }
  Index groups() const { return packs_for<float>(chirps); }
  Index numbers() const { return samples * (real ? 1 : 2); }  // in one chirp of one antenna
  Index bytes() const { return numbers() * Index(single ? sizeof(float) : sizeof(double)); }
  char* chirp(Index index, Index antenna) const {
    return static_cast<char*>(values) + (index * antennas + antenna) * bytes();
  }

  // A cube of the same shape with values of its own, which are undefined.
  Cube blank() const;
  // A view of the chirps from `first` to `end`.
  Cube part(Index first, Index end) const;
  // A copy in which chirps and samples have changed places.
  Cube transposed() const;

  // Calls visit(pointer) with a chirp's numbers in their own type.
  template <class Visit>
  void with_numbers(Index index, Index antenna, Visit visit) const {
    single ? visit(reinterpret_cast<float*>(chirp(index, antenna)))
           : visit(reinterpret_cast<double*>(chirp(index, antenna)));
  }

  // One chirp over the unit.
  Eigen::ArrayXcd get(Index index, Index antenna) const;
  void set(Index index, Index antenna, const Eigen::ArrayXcd& line) const;

  // Fills a line with one pack for each sample, and with the listed chirps in its lanes.
  template <class T>
  void read(const Index* listed, Index antenna, ComplexPack<T>* line) const;
  // Stores such a line, times `scale`, as the chirps of a group.
  void write(Index group, Index antenna, const Values* line, double scale = 1) const;
};

}  // namespace csradar::common
