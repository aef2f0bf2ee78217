#include "csradar/common/range_bins.hpp"

namespace csradar::common {

RangeBins::RangeBins(const Cube& shape, bool gated)
    : chirps(shape.chirps),
      groups(shape.groups()),
      antennas(shape.antennas),
      samples(shape.samples),
      gated(gated),
      real(shape.real),
      rows(real && !gated ? samples / 2 + 1 : samples),
      lines(groups * antennas, samples),
      transform_(gated ? 1 : samples),
      tap_(turn(0.5 / double(samples)) / 4.0) {}

RangeBins::RangeBins(const Cube& cube, const Mask& mask, bool gated, Team& team)
    : RangeBins(cube, gated) {
  const LaneMask valid(mask, antennas);
  team.for_each(groups * antennas, samples * kWidth, [&](Index line, Index, Heartbeat&) {
    valid.read(cube, line / antennas, line % antennas, lines[line]);
    to_bins(lines[line]);
  });
}

void RangeBins::to_bins(Values* line) const {
  if (!gated) transform_.forward(line);
}

void RangeBins::to_samples(Values* line) const {
  for (Index row = rows; row < samples; ++row) line[place(row)] = at(line, row);
  if (!gated) transform_.inverse(line);
}

}  // namespace csradar::common
