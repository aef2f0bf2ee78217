#include "csradar/beams/weak.hpp"

namespace csradar::beams {
namespace {

double hermite(int order, double x) {
  double below = 0, own = 1;
  for (int n = 0; n < order; ++n) below = std::exchange(own, x * own - n * below);
  return own;
}

// The slowest of the Doppler phases that fold onto `cycles` and have this lag.
double folded(double cycles, Index lag, Index lags) {
  return std::remainder(cycles + double(lag), double(lags));
}

// The variance of the times of the chirps in use, in frames squared.
double time_variance(const Samples& samples) {
  const Eigen::ArrayXd times =
      Eigen::Array<Index, -1, 1>::Map(samples.used.data(), Index(samples.used.size()))
          .cast<double>() /
      double(samples.chirps);
  return (times - times.mean()).square().mean();
}

constexpr double kEvenTimes = 1.0 / 12;  // that of times that fill their span

// The chance that a cell of noise holds a peak of a given height in some beam: the expected Euler
// characteristic of a chi-square field with two degrees of freedom (Worsley, 1994). In D dimensions
// its density is sqrt(det Lambda) He_D(sqrt(2 h)) exp(-h) / (2 pi)^(D / 2), where Lambda is the
// covariance of the phases' slopes. The rim of the sky adds a term of one dimension less.
class BeamLaw {
 public:
  BeamLaw(const Array& array, const WeakSearch& search)
      : dimension_(1 + !search.residual.gated + int(array.axes)) {
    double cell = double(search.lags) * std::sqrt(2 * kPi * time_variance(search.residual));
    if (!search.residual.gated) cell *= std::sqrt(2 * kPi * kEvenTimes);
    const Eigen::Matrix2d& bend = array.bend;
    const double area = std::sqrt(bend(0, 0) * bend(1, 1) - bend(0, 1) * bend(0, 1));
    inside_ = cell * area * (array.axes == 2 ? 0.5 : std::sqrt(2 / kPi));
    rim_ = cell * (array.axes == 2 ? std::sqrt(kPi * bend.trace()) / 2 : 1);
  }

  double chance(double height) const {
    if (height < dimension_) return 1;  // Lower down, the characteristic counts holes too.
    const double x = std::sqrt(2 * height);
    const double density = inside_ * hermite(dimension_, x) + rim_ * hermite(dimension_ - 1, x);
    return std::min(density * std::exp(-height), 1.0);
  }

  double threshold(double wanted) const {
    double height = dimension_ + std::log((inside_ + rim_) / wanted + 1);
    for (int step = 0; step < 10 && chance(height) > 0; ++step)
      height += std::log(chance(height) / wanted);
    return std::max<double>(height, dimension_);
  }

 private:
  int dimension_;
  double inside_, rim_;
};

struct Peak {
  WeakTarget target;
  Snapshot response;  // on the frame's channels
};

// One thread's search of the spectrum's rows.
class RowSearch {
 public:
  RowSearch(const Grid& grid, const Spectrum& spectrum, const WeakSearch& search,
            const std::vector<Snapshot>& factors)
      : scanner_(grid),
        array_(grid.array),
        spectrum_(spectrum),
        search_(search),
        factors_(factors) {}

  void run(Index row, std::vector<Peak>& found) {
    // Half a step from a point, a peak has sinc(1/4)^2 of its power in range or Doppler. It is
    // seldom that far on all axes at once.
    const double screen = std::pow(std::sin(kPi / 4) / (kPi / 4), 2) * scanner_.scallop,
                 others = double(array_.live - 1);
    for (Index column = 0; column < spectrum_.doppler.points; ++column) {
      const double noise = spectrum_.noise(row, column);
      if (!(noise > 0)) continue;
      if (const double pfa = search_.pfa(spectrum_.cell(row, column)); pfa != pfa_)
        pfa_ = pfa, threshold_ = law_.threshold(pfa);
      // Beside such a beam, the noise in the other ones is seldom two deviations under its mean.
      const double least = screen * threshold_ * noise;
      spectrum_.take(row, column, channels_);
      if (energy(channels_) < least + (others - 2 * std::sqrt(others)) * noise) continue;
      for (Index lag = 0; lag < search_.lags; ++lag) {
        array_.decode(channels_.data(), factors_[column * search_.lags + lag], x_);
        if (scanner_.scan(x_, least) < least) continue;
        for (const Lobe& lobe : scanner_.peaks(least / scanner_.scallop))
          test(row, column, lag, scanner_.climb(x_, lobe.at), found);
      }
    }
  }

 private:
  // Moves a beam's peak between the points, and lists it if it passes.
  void test(Index row, Index column, Index lag, Lobe lobe, std::vector<Peak>& found) {
    Snapshot response(array_.packs), channels, factors, x;
    array_.respond(lobe.at, response.data());
    const double cycles = folded(spectrum_.cycles(double(column)), lag, search_.lags);
    const auto decode = [&](double columns) {
      array_.turn_back(cycles + columns / double(spectrum_.doppler.points), factors);
      array_.decode(channels.data(), factors, x);
    };
    const auto size = [&](Index rows, Index columns) {
      spectrum_.take(row + rows, column + columns, channels), decode(double(columns));
      return double(std::abs(dot(response.data(), x.data(), array_.packs)));
    };
    const double own = std::sqrt(lobe.power);
    double moves[2] = {};
    for (Index axis = spectrum_.gated; axis < 2; ++axis) {
      const double before = size(axis - 1, -axis), after = size(1 - axis, axis);
      if (std::max(before, after) > own) return;
      moves[axis] = top_between(before, own, after);
    }
    spectrum_.interpolate(double(row) + moves[0], double(column) + moves[1], channels);
    decode(moves[1]);
    lobe = scanner_.climb(x, lobe.at), array_.respond(lobe.at, response.data());

    // The noise's estimate includes the peak, so their ratio has a beta law.
    const double freedom = spectrum_.freedom(row);
    const double share = lobe.power / spectrum_.noise(row, column) / freedom;
    double height = -(freedom - 1) * std::log1p(-std::min(share, 0.5));
    if (height < threshold_) return;
    height = spectrum_.in_own_beam(height, row, column, moves[1], factors, response);
    if (height < threshold_) return;

    const double bins = double(spectrum_.range.bins);
    const double bound = 1 / (2 * std::pow(2 * kPi, 2) * height);  // Cramer and Rao's
    WeakTarget target{std::fmod(spectrum_.range.bin(double(row) + moves[0]) + bins, bins),
                      spectrum_.cycles(double(column) + moves[1]) * double(spectrum_.doppler.bins),
                      spectrum_.gated ? 0 : bound / kEvenTimes,
                      bound / time_variance(search_.residual),
                      spectrum_.cell(row, column),
                      height,
                      0,
                      {}};
    array_.encode(response, factors);
    for (Index k = 0; k < array_.antennas; ++k)
      target.amplitudes.push_back(get(response, k) * lobe.amplitude / float(search_.count));
    found.push_back({std::move(target), std::move(response)});
  }

  Scanner scanner_;
  const Array& array_;
  const Spectrum& spectrum_;
  const WeakSearch& search_;
  const std::vector<Snapshot>& factors_;
  const BeamLaw law_{array_, search_};
  double pfa_ = -1, threshold_ = 0;
  Snapshot channels_, x_;
};

// The share of one peak's amplitude that its sidelobes put on another.
double leak(const Peak& from, const Peak& to, const WeakSearch& search) {
  const Samples& samples = search.residual;
  const double apart = std::remainder(from.target.range - to.target.range, double(samples.length));
  if (std::abs(apart) > (samples.gated ? 0.5 : 4)) return 0;
  const double turn = 2 * kPi * (from.target.doppler - to.target.doppler) / double(samples.chirps);
  // In Doppler division, a target's lines also line up in part at the differences of the shifts.
  for (const double first : samples.shifts)
    for (const double second : samples.shifts)
      if (std::abs(apart) < 1 &&
          std::abs(std::remainder(turn - 2 * kPi * (first - second), 2 * kPi)) *
                  double(samples.chirps) <
              2 * kPi)
        return 1;
  std::complex<double> along = 0;
  for (const Index chirp : samples.used) along += std::polar(1.0, turn * double(chirp));
  return std::abs(along) / double(samples.used.size()) / std::max(kPi * std::abs(apart), 1.0) *
         std::abs(dot(from.response.data(), to.response.data(), Index(to.response.size())));
}

}  // namespace

std::vector<WeakTarget> weak_targets(const Grid& grid, const WeakSearch& search, Team& team) {
  const Array& array = grid.array;
  const Spectrum spectrum(array, search.residual, false, search.shape, team);
  std::vector<Snapshot> factors(spectrum.doppler.points * search.lags);
  for (Index i = 0; i < Index(factors.size()); ++i)
    array.turn_back(folded(spectrum.cycles(double(i / search.lags)), i % search.lags, search.lags),
                    factors[i]);
  std::vector<RowSearch> searches(team.size(), {grid, spectrum, search, factors});
  std::vector<std::vector<Peak>> rows(spectrum.rows);
  team.for_each(spectrum.rows, array.antennas * spectrum.doppler.points,
                [&](Index row, Index member, Heartbeat&) { searches[member].run(row, rows[row]); });

  // From the highest down, a peak must pass without the sidelobes of those before it.
  std::vector<Peak> peaks, kept;
  for (auto& row : rows) std::move(row.begin(), row.end(), std::back_inserter(peaks));
  std::stable_sort(peaks.begin(), peaks.end(),
                   [](auto& a, auto& b) { return a.target.height > b.target.height; });
  const BeamLaw law(array, search);
  std::vector<WeakTarget> found;
  for (Peak& peak : peaks) {
    double size = std::sqrt(peak.target.height);
    for (const Peak& other : kept)
      size -= std::sqrt(other.target.height) * leak(other, peak, search);
    peak.target.p_value = law.chance(size * std::abs(size));
    if (peak.target.p_value >= search.pfa(peak.target.cell)) continue;
    found.push_back(peak.target), kept.push_back(std::move(peak));
    team.heartbeat().beat(Index(kept.size()));
  }
  return found;
}

}  // namespace csradar::beams
