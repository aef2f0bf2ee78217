#include "csradar/beams/spectrum.hpp"

namespace csradar::beams {
namespace {

Axis axis_of(Index bins, bool tapered) {
  return {bins, fft::Columns<float>::length_for(tapered ? bins : 2 * bins)};
}

std::vector<float> taper(Index length, bool hann) {
  std::vector<float> weights(length, 1);
  for (Index n = 0; n < length && hann; ++n)
    weights[n] = float(1 - std::cos(2 * kPi * double(n) / double(length)));
  return weights;
}

// The weights of the points around `at`. The samples fill half of the transform's length, so a
// short, tapered sinc about their middle is exact to a few parts in 1,000.
constexpr Index kTaps = 8;
std::array<Complex, kTaps> taps(const Axis& axis, double at, Index first) {
  std::array<Complex, kTaps> weights;
  for (Index i = 0; i < kTaps; ++i) {
    const double x = kPi * (at - double(first + i));
    const double size = (x == 0 ? 1 : std::sin(x) / x) * std::pow(std::cos(x / kTaps), 2);
    weights[i] = Complex(size * std::polar(1.0, -x * double(axis.bins - 1) / double(axis.points)));
  }
  return weights;
}

}  // namespace

Spectrum::Spectrum(const Array& given, const Samples& samples, bool tapered, const float* shape,
                   Team& team)
    : array(given),
      gated(samples.gated),
      range(gated ? Axis{samples.length, samples.length} : axis_of(samples.length, tapered)),
      doppler(axis_of(samples.chirps, tapered)),
      rows(samples.bins * range.points / range.bins),
      samples_(samples),
      tapered_(tapered),
      shape_(shape),
      slow_(doppler.points),
      values_(range.points * array.packs, doppler.points),
      noise_(range.points),
      freedom_(range.points) {
  constexpr Index kWidth = kLanes<float>;
  const fft::Columns<float> fast(range.points);
  const auto across = taper(samples.length, tapered && !gated);
  const auto along = taper(samples.chirps, tapered);
  std::vector<Chirp> chirps(team.size(), Chirp::Zero(samples.length, array.antennas));
  const Index work = array.antennas * samples.length;
  team.for_each(Index(samples.used.size()), work, [&](Index i, Index member, Heartbeat&) {
    const Index chirp = samples.used[i];
    samples.read(chirp, chirps[member]);
    Signal<float> column;
    for (Index pack = 0; pack < array.packs; ++pack) {
      zero(column, range.points);
      for (Index k = pack * kWidth; k < std::min((pack + 1) * kWidth, array.antennas); ++k)
        for (Index n = 0; n < samples.length && get(array.levels, k); ++n)
          set(column, n * kWidth + k % kWidth, chirps[member](n, k));
      for (Index n = 0; n < samples.length && tapered; ++n)
        column[n] = column[n] * Pack<float>::all(across[n] * along[chirp]);
      if (!gated) fast.forward(column.data());
      for (Index row = 0; row < range.points; ++row)
        line(row, pack)[chirp] = column[gated ? row : fast.place(row)];
    }
  });
  std::vector<Index> empty;
  for (Index chirp = 0; chirp < doppler.points; ++chirp)
    if (!std::binary_search(samples_.used.begin(), samples_.used.end(), chirp))
      empty.push_back(chirp);
  team.for_each(range.points, array.antennas * doppler.points, [&](Index row, Index, Heartbeat&) {
    for (Index pack = 0; pack < array.packs; ++pack) {
      for (const Index chirp : empty) line(row, pack)[chirp] = Packed::all(0);
      slow_.forward(line(row, pack));
    }
    if (row < rows) measure_noise(row);
  });
}

void Spectrum::measure_noise(Index row) {
  double sum = 0, count = 0;
  for (Index column = 0; column < doppler.points; ++column) {
    const float shape = shape_[cell(row, column)];
    if (!(shape > 0)) continue;
    Pack<float> power = Pack<float>::all(0);
    for (Index p = 0; p < array.packs; ++p)
      power = power + (line(row, p)[slow_.place(column)] * array.levels[p]).norm();
    sum += power.sum() / shape, ++count;
  }
  noise_[row] = sum / std::max(count, 1.0);
  freedom_[row] = count / double(doppler.points) * double(Index(samples_.used.size()) * array.live);
}

void Spectrum::take(Index row, Index column, Snapshot& channels) const {
  channels.resize(array.packs);
  const Packed* const first = line(range.wrapped(row), 0) + slow_.place(doppler.wrapped(column));
  for (Index p = 0; p < array.packs; ++p) channels[p] = first[p * values_.stride()];
}

void Spectrum::interpolate(double row, double column, Snapshot& channels) const {
  const Index top = Index(std::floor(row)) + 1 - kTaps / 2;
  const Index left = Index(std::floor(column)) + 1 - kTaps / 2;
  const auto across = taps(range, row, top), along = taps(doppler, column, left);
  Snapshot point;
  zero(channels, array.packs);
  for (Index i = 0; i < kTaps; ++i)
    for (Index j = 0; j < kTaps && (!gated || double(top + i) == row); ++j) {
      take(top + i, left + j, point);
      add(channels.data(), across[i] * along[j], point.data(), array.packs);
    }
}

double Spectrum::in_own_beam(double height, Index row, Index column, double offset,
                             const Snapshot& factors, const Snapshot& response) const {
  constexpr Index kReach = 64;  // bins on each side: 128 values tell a level to 9%
  Snapshot channels, x;
  const auto beam = [&](Index r, Index c) {
    take(r, c, channels), array.decode(channels.data(), factors, x);
    return dot(response.data(), x.data(), array.packs);
  };
  // Missing chirps spread the peak itself along Doppler, and leave fewer independent values.
  const double share = double(samples_.used.size()) / double(doppler.bins);
  Signal<float> echo;
  zero(echo, doppler.points);
  Complex amplitude = 0;
  if (share < 1) {
    const double turn = 2 * kPi * (double(column) + offset) / double(doppler.points);
    for (const Index chirp : samples_.used)
      echo[chirp] = Packed::all(Complex(std::polar(1.0, turn * double(chirp))));
    slow_.forward(echo.data());
    amplitude = beam(row, column) / get(echo, slow_.place(column) * kLanes<float>);
  }
  double least = height;
  for (const bool in_range : {false, true}) {
    // Under a taper there are no far sidelobes, and what lies along a beam is a wall or a rail.
    if (in_range && tapered_) break;
    // In Doppler division, a target has copies of itself along Doppler.
    if (!in_range && !samples_.shifts.empty()) continue;
    const Axis& axis = in_range ? range : doppler;
    const double weight = in_range ? 1 : share;
    const Index reach = std::min(kReach, (axis.bins - 1) / 2);
    double sum = 0, count = 0, next = 4;
    for (Index step = 2; step <= reach; ++step) {
      for (const Index sign : {-1, 1}) {
        const Index moved = sign * step * axis.points / axis.bins;
        const Index r = range.wrapped(row + in_range * moved);
        const Index c = doppler.wrapped(column + !in_range * moved);
        if (!(noise(r, c) > 0)) continue;
        const Complex own = in_range ? 0 : amplitude * get(echo, slow_.place(c) * kLanes<float>);
        sum += weight * std::norm(beam(r, c) - own) / noise(r, c), count += weight;
      }
      // The level is looked at each time that its values have doubled. Its root, times that of
      // their count, has a deviation of 1/2.
      if (count < next && step < reach) continue;
      next = 2 * count;
      if (std::sqrt(sum) > std::sqrt(count) + 1.5)
        least = std::min(least, count * std::log1p(height / sum));
    }
  }
  return least;
}

}  // namespace csradar::beams
