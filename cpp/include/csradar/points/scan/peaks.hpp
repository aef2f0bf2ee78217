// The local maxima of a scan, between its points.
#pragma once

#include <functional>

#include "csradar/points/scan/scan.hpp"

namespace csradar::points {

struct Peak {
  Path path;
  Index row, column;
  double gain;
};

// The peaks that pass their row's `least` power. `noise` is their pedestal in each row.
std::vector<Peak> find_peaks(const Aperture& aperture, const Scan& scan,
                             const std::vector<double>& least, const std::vector<double>& noise);

// The same, in parts that the scan's threads share: visit(part, peaks) for each column in turn.
using PeakVisit = std::function<void(Index, const std::vector<Peak>&)>;
void visit_peaks(const Aperture& aperture, const Scan& scan, const std::vector<double>& least,
                 const std::vector<double>& noise, const PeakVisit& visit);

struct Surroundings {
  double highest = 0, mean = 0;
};

// The power within so many bins of a path.
Surroundings surroundings(const Scan& scan, const Path& path, double ranges, double dopplers);

// The hill that a peak stands on: its centre, and the sides of a box with the same spread.
struct Hill {
  Path centre;
  double ranges, dopplers;
};

// Of the peak, where its hill ends: under a smeared target's ripples, and over its sidelobes.
inline constexpr double kFoot = 0.15;

Hill hill_of(const Aperture& aperture, const Scan& scan, const Peak& peak);

}  // namespace csradar::points
