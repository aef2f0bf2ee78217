#include "csradar/map/cells.hpp"

namespace csradar::map {

Regions regions_of(const Flags& cells, Touch touch) {
  const Index rows = cells.rows, columns = cells.columns;
  Regions found{{rows, columns}, 0};
  std::vector<std::pair<Index, Index>> open;
  const auto enter = [&](Index r, Index c) {
    if (touch == Touch::kAroundBoth) r = wrapped(r, rows);
    if (touch != Touch::kSides) c = wrapped(c, columns);
    if (r < 0 || r >= rows || c < 0 || c >= columns || !cells[r][c] || found.labels[r][c]) return;
    found.labels[r][c] = found.count;
    open.emplace_back(r, c);
  };
  for (Index cell = 0; cell < rows * columns; ++cell) {
    if (!cells.values[cell] || found.labels.values[cell]) continue;
    ++found.count;
    enter(cell / columns, cell % columns);
    while (!open.empty()) {
      const auto [r, c] = open.back();
      open.pop_back();
      for (Index i = -1; i <= 1; ++i)
        for (Index j = -1; j <= 1; ++j)
          if (touch != Touch::kSides || !i || !j) enter(r + i, c + j);
    }
  }
  return found;
}

}  // namespace csradar::map
