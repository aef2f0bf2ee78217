// A value for each cell of the range-Doppler map, and filters over such values.
#pragma once

#include "csradar/common/circle.hpp"

namespace csradar::map {

using namespace common;

// Rows are range bins, and columns Doppler bins in FFT order.
template <class T>
struct Map {
  Map(Index rows, Index columns, T value = 0)
      : rows(rows), columns(columns), values(rows * columns, value) {}

  T* operator[](Index row) { return values.data() + row * columns; }
  const T* operator[](Index row) const { return values.data() + row * columns; }

  Index rows, columns;
  std::vector<T> values;
};
using Flags = Map<uint8_t>;

// Combines each cell with those from `from` to `to` columns on, around the circle.
template <class T, class Combine>
Map<T> along_doppler(Map<T> map, Index from, Index to, Combine combine) {
  const Index n = map.columns;
  std::vector<T> padded(n + to - from);
  for (Index r = 0; r < map.rows; ++r) {
    T* row = map[r];
    const T* in = padded.data();
    std::copy_n(row, n, padded.begin() - from);
    for (Index c = from; c < 0; ++c) padded[c - from] = row[wrapped(c, n)];
    for (Index c = n; c < n + to; ++c) padded[c - from] = row[wrapped(c, n)];
    std::copy_n(in, n, row);
    for (Index shift = 1; shift <= to - from; ++shift)
      for (Index c = 0; c < n; ++c) row[c] = combine(row[c], in[c + shift]);
  }
  return map;
}

template <class T>
Map<T> widened(Map<T> map, Index reach) {
  return along_doppler(std::move(map), -reach, reach, [](T a, T b) { return a < b ? b : a; });
}

struct Regions {
  Map<int32_t> labels;  // from 1, and 0 outside
  int32_t count;
};

enum class Touch { kSides, kAround, kAroundBoth };  // with corners too, and around one or both axes
Regions regions_of(const Flags& cells, Touch touch);

}  // namespace csradar::map
