#include "csradar/beams/array.hpp"

#include <set>
#include <stdexcept>

namespace csradar::beams {
namespace {

// Half wavelengths that count as no distance: they turn a wave by 2 degrees at most.
constexpr double kFlat = 0.01;

// exp(i angle): Taylor's series for a quarter of the angle, squared twice. The error
// is 100 dB down.
CSRADAR_INLINE Packed phasor(Pack<float> angle) {
  using Lanes = Pack<float>;
  const Lanes cycles = angle * Lanes::all(float(0.5 / kPi)), one = Lanes::all(1);
  const Lanes x = (cycles - Lanes{Eigen::internal::print(cycles.raw)}) * Lanes::all(float(kPi / 2));
  Lanes cos = one, sin = one;
  for (int n = 6; n > 0; n -= 2) {
    cos = one - cos * (x * x * Lanes::all(1.f / float(n * (n - 1))));
    sin = one - sin * (x * x * Lanes::all(1.f / float(n * (n + 1))));
  }
  const Packed quarter{cos, sin * x}, half = quarter * quarter;
  return half * half;
}

Packed conj_times(const Packed& a, const Packed& b) {
  return {a.re * b.re + a.im * b.im, a.re * b.im - a.im * b.re};
}

Reals<float> zeros(Index packs) { return Reals<float>(packs, Pack<float>::all(0)); }

}  // namespace

Array::Array(Layout given)
    : layout(std::move(given)),
      antennas(Index(layout.gains.size())),
      packs(packs_for<float>(antennas)),
      levels(zeros(packs)),
      slopes{levels, levels},
      times_(levels) {
  double total = 0;
  Direction centre = Direction::Zero();
  std::set<std::pair<double, double>> distinct;
  zero(unturn_, packs);
  for (Index k = 0; k < antennas; ++k) {
    set(times_, k, float(layout.times[k]));
    const std::complex<double> gain = layout.gains[k];
    attenuations.push_back(gain == 0.0 ? NAN : 1 / std::abs(gain));
    if (gain == 0.0) continue;
    const Direction& at = layout.positions[k];
    ++live, total += std::norm(gain), centre += std::norm(gain) * at;
    distinct.emplace(std::round(at[0] / kFlat), std::round(at[1] / kFlat));
    set(unturn_, k, Complex(std::conj(gain) / std::abs(gain)));
  }
  places = Index(distinct.size());
  basis.setZero(), bend.setIdentity(), softness.setIdentity();
  if (!live) return;

  centre /= total;
  Eigen::Matrix2d spread = Eigen::Matrix2d::Zero();
  for (Index k = 0; k < antennas; ++k) {
    const double level = std::abs(layout.gains[k]) / std::sqrt(total);
    const Direction arm = level * (layout.positions[k] - centre);
    set(levels, k, float(level)), spread += arm * arm.transpose();
  }
  const double tilt = std::atan2(2 * spread(0, 1), spread(0, 0) - spread(1, 1)) / 2;
  const Direction along(std::cos(tilt), std::sin(tilt));
  const double length = along.dot(spread * along);
  axes = (length > kFlat * kFlat) + (spread.trace() - length > kFlat * kFlat);
  if (axes == 2) basis.setIdentity();
  if (axes == 1) basis.col(0) = along;
  bend = kPi * kPi * basis.transpose() * spread * basis;
  for (Index axis = axes; axis < 2; ++axis) bend(axis, axis) = 1;
  softness << bend(1, 1), -bend(0, 1), -bend(0, 1), bend(0, 0);
  softness /= bend(0, 0) * bend(1, 1) - bend(0, 1) * bend(0, 1);
  for (Index k = 0; k < antennas; ++k)
    for (Index axis = 0; axis < axes; ++axis)
      set(slopes[axis], k, float(kPi * basis.col(axis).dot(layout.positions[k] - centre)));
}

void Array::turn_back(double cycles, Snapshot& factors) const {
  factors.resize(packs);
  const auto angle = Pack<float>::all(float(-2 * kPi * cycles));
  for (Index p = 0; p < packs; ++p) factors[p] = phasor(angle * times_[p]);
}

void Array::decode(const Packed* channels, const Snapshot& factors, Snapshot& x) const {
  x.resize(packs);
  for (Index p = 0; p < packs; ++p) x[p] = channels[p] * factors[p];
  mix(x, false);
  for (Index p = 0; p < packs; ++p) x[p] = x[p] * unturn_[p];
}

void Array::encode(Snapshot& x, const Snapshot& factors) const {
  for (Index p = 0; p < packs; ++p) x[p] = conj_times(unturn_[p], x[p]);
  mix(x, true);
  for (Index p = 0; p < packs; ++p) x[p] = conj_times(factors[p], x[p]);
}

// Applies the codes, or their transpose.
void Array::mix(Snapshot& x, bool to_turns) const {
  if (layout.codes.empty()) return;
  const Snapshot given = x;
  const Index turns = layout.transmitters, receivers = antennas / turns;
  for (Index k = 0; k < antennas; ++k) {
    const Index to = k / receivers;
    Complex sum = 0;
    for (Index from = 0; from < turns; ++from)
      sum += float(layout.codes[to_turns ? to * turns + from : from * turns + to]) *
             get(given, from * receivers + k % receivers);
    set(x, k, sum);
  }
}

void Array::respond(const Direction& u, Packed* response) const {
  const auto first = Pack<float>::all(float(u[0])), second = Pack<float>::all(float(u[1]));
  for (Index p = 0; p < packs; ++p)
    response[p] = phasor(slopes[0][p] * first + slopes[1][p] * second) * levels[p];
}

Direction Array::into_view(const Direction& u) const {
  if (u.squaredNorm() <= 1) return u;
  // The shorter axis gives way. Newton's method finds the multiplier, in which 1 / norm is nearly
  // linear.
  const Eigen::Array2d stiffness = bend.diagonal();
  Eigen::Array2d held;
  double pull = 0;
  for (int step = 0; step < 3; ++step) {
    held = u.array() * stiffness / (stiffness + pull);
    const double norm = held.matrix().norm();
    pull += (norm - 1) * norm * norm / (held.square() / (stiffness + pull)).sum();
  }
  return held.matrix().normalized();
}

Grid::Grid(Layout layout) : array(std::move(layout)) {
  constexpr double kMostBeams = 1 << 20;
  const Eigen::Array2d needed = (array.bend.diagonal().array().sqrt() / kStep).ceil();
  if (4 * needed.prod() > kMostBeams || needed.maxCoeff() * double(array.antennas) > 4 * kMostBeams)
    throw std::invalid_argument(
        "antennas are so far apart that they have too many beams to search: check their unit, "
        "which is half a wavelength, or pass a smaller part of the array");
  step_ = needed.inverse();
  for (Index axis = 0; axis < array.axes; ++axis) half_[axis] = Index(needed[axis]);

  std::vector<double> along;
  std::vector<float> heights;
  for (Index k = 0; k < array.antennas; ++k) {
    const float height = get(array.slopes[1], k);
    row_.push_back(std::find(heights.begin(), heights.end(), height) - heights.begin());
    if (row_.back() == Index(heights.size())) heights.push_back(height), shares_.push_back(0);
    shares_[row_.back()] += std::pow(get(array.levels, k), 2.f);
    along.push_back(get(array.slopes[0], k) / kPi);
  }
  rows_ = Index(heights.size());
  for (Index j = -half_[1]; j <= half_[1]; ++j)
    for (const float height : heights)
      lifts_.push_back(-std::polar(1.f, float((height - heights[0]) * double(j) * step_[1])));

  lay_lattice(along, rows_);
  if (!transform_) period_ = 2 * half_[0] + 1;
  packs_ = packs_for<float>(period_);
  const Index width = packs_ * kLanes<float>;
  if (!transform_) zero(table_, array.antennas * packs_);
  first_.resize(width), visible_ = zeros((2 * half_[1] + 1) * packs_);
  for (Index i = -half_[0]; i <= half_[0]; ++i) {
    places_.push_back(transform_ ? transform_->place((i % period_ + period_) % period_)
                                 : i + half_[0]);
    if (i + half_[0] < period_) first_[place(i)] = i;
    for (Index k = 0; k < array.antennas && !transform_; ++k)
      set(table_, k * width + place(i),
          Complex(std::polar(1.0, -kPi * along[k] * double(i) * step_[0])));
    for (Index j = -half_[1]; j <= half_[1]; ++j)
      if (visible(i, j)) set(visible_, index(i, j), 1.f);
  }
}

// Plans an FFT if the positions are whole multiples of their least gap, and if that saves work.
void Grid::lay_lattice(const std::vector<double>& along, Index rows) {
  std::vector<double> sorted = along;
  std::sort(sorted.begin(), sorted.end());
  const double span = sorted.back() - sorted[0];
  double pitch = span;
  for (size_t k = 1; k < sorted.size(); ++k)
    if (const double gap = sorted[k] - sorted[k - 1]; gap > kFlat) pitch = std::min(pitch, gap);
  if (!array.axes) return;
  pitch = span / std::round(span / pitch);
  const double least = 2 / (pitch * step_[0]);
  if (double(rows) * least * std::log2(least + 2) > double(array.antennas * 2 * half_[0])) return;
  Index length = Index(std::ceil(least));
  // The step across lanes is fastest on whole squares of them.
  while (length % (kLanes<float> * kLanes<float>) || !fft::Transform<float>::supports(length, true))
    ++length;
  for (const double position : along) {
    const double slot = std::round((position - sorted[0]) / pitch);
    if (std::abs(position - sorted[0] - slot * pitch) > kFlat) return;
    slot_.push_back(Index(slot) % length);
  }
  transform_.emplace(fft::Shape{length});
  period_ = length, step_[0] = 2 / (pitch * double(length));
  half_[0] = Index(std::round(1 / step_[0]));
}

// Whether a beam is the nearest to some visible direction.
bool Grid::visible(Index beam, Index height) const {
  const Eigen::Array2d steps(double(std::abs(beam)), double(std::abs(height)));
  return ((steps - 0.5).max(0.0) * step_.array()).square().sum() <= 1;
}

Scanner::Scanner(const Grid& given)
    : grid(given),
      array(grid.array),
      scallop(std::pow(1 - kStep * kStep / 4, array.axes)),
      rows_(grid.rows_),
      tops_(grid.packs_),
      gathered_((2 * grid.half_[1] + 1) * kLanes<float> + 1),
      power_(grid.visible_),
      weighted_(array.packs),
      response_(array.packs) {}

double Scanner::scan(const Snapshot& x, double least) {
  const Index packs = grid.packs_, rows = grid.rows_;
  for (Snapshot& row : rows_) zero(row, packs);
  for (Index p = 0; p < array.packs; ++p) weighted_[p] = x[p] * array.levels[p];
  for (Index k = 0; k < array.antennas; ++k) {
    const Complex value = get(weighted_, k);
    Snapshot& row = rows_[grid.row_[k]];
    if (grid.transform_)
      set(row, grid.slot_[k], get(row, grid.slot_[k]) + value);
    else
      add(row.data(), value, &grid.table_[k * packs], packs);
  }
  if (grid.transform_)
    for (Snapshot& row : rows_) grid.transform_->forward(row);
  // By Cauchy's inequality, no height has more than the rows' powers over their shares.
  formed_.assign(packs, false);
  for (Index p = 0; p < packs; ++p) {
    Pack<float> bound = Pack<float>::all(0);
    for (Index r = 0; r < rows; ++r)
      if (grid.shares_[r] > 0)
        bound = bound + rows_[r][p].norm() * Pack<float>::all(1 / grid.shares_[r]);
    tops_[p] = bound.largest();
  }
  const Index likeliest = std::max_element(tops_.begin(), tops_.end()) - tops_.begin();
  float top = 0;
  for (Index i = -1; i < packs; ++i)
    if (const Index p = i < 0 ? likeliest : i; tops_[p] > std::max<double>(top, least))
      form(p), top = std::max(top, tops_[p]);
  return top;
}

void Scanner::form(Index pack) {
  if (std::exchange(formed_[pack], true)) return;
  const Index rows = grid.rows_, heights = 2 * grid.half_[1] + 1;
  Pack<float> top = Pack<float>::all(0);
  for (Index j = 0, at = pack * heights; j < heights; ++j, ++at) {
    Packed sum = rows_[0][pack];
    for (Index r = 1; r < rows; ++r)
      sum = less_conj_product(sum, Packed::all(grid.lifts_[j * rows + r]), rows_[r][pack]);
    top = max(top, power_[at] = sum.norm() * grid.visible_[at]);
  }
  tops_[pack] = top.largest();
}

const std::vector<Lobe>& Scanner::peaks(double least) {
  constexpr int kWidth = kLanes<float>;
  const Index packs = grid.packs_, wide = grid.half_[0], high = grid.half_[1];
  const float floor = std::max(float(scallop * least), std::numeric_limits<float>::min());
  for (Index p = 0; p < packs; ++p)
    if (tops_[p] >= floor) form(p);
  const auto power = [&](Index i, Index j) {
    if (std::abs(i) > wide || !formed_[size_t(grid.place(i)) / kWidth]) return 0.f;
    return get(power_, grid.index(i, j));
  };
  const Pack<float> none = Pack<float>::all(0);
  peaks_.clear();
  for (Index p = 0; p < packs; ++p) {
    if (tops_[p] < floor) continue;
    // The peaks over the heights are gathered without branches, which would be hard to predict.
    Index count = 0;
    const Pack<float>* at = &power_[p * (2 * high + 1)];
    for (Index j = -high; j <= high; ++j, ++at) {
      const Pack<float> beside = max(j > -high ? at[-1] : none, j < high ? at[1] : none);
      const Pack<float> values = if_greater(beside, *at, none, *at);
      for (int lane = 0; lane < kWidth; ++lane)
        gathered_[count] = uint32_t((j + high) * kWidth + lane), count += values[lane] >= floor;
    }
    for (Index n = 0; n < count; ++n) {
      const Index j = Index(gathered_[n] / kWidth) - high, lane = gathered_[n] % kWidth;
      const float own = power_[p * (2 * high + 1) + high + j][lane];
      // On a wide lattice, one place holds a beam and its grating lobes.
      for (Index i = grid.first_[p * kWidth + lane]; i <= wide; i += grid.period_)
        if ((own > power(i - 1, j)) & (own >= power(i + 1, j)) && grid.visible(i, j))
          peaks_.push_back({{double(i) * grid.step_[0], double(j) * grid.step_[1]}, 0, own});
    }
  }
  std::sort(peaks_.begin(), peaks_.end(), [](auto& a, auto& b) { return a.power > b.power; });
  return peaks_;
}

Lobe Scanner::climb(const Snapshot& x, Direction at, int left) {
  at = array.into_view(at);
  for (;; --left) {
    array.respond(at, response_.data());
    Packed total = Packed::all(0), moments[2] = {total, total};
    for (Index p = 0; p < array.packs; ++p) {
      const Packed aligned = conj_times(response_[p], x[p]);
      total = total + aligned;
      for (int axis : {0, 1}) moments[axis] = moments[axis] + aligned * array.slopes[axis][p];
    }
    const Complex amplitude(total.re.sum(), total.im.sum());
    const Lobe lobe{at, amplitude, std::norm(amplitude)};
    if (!left || !(lobe.power > 0)) return lobe;
    // The phases' regression on the slopes.
    Direction pull;
    for (int axis : {0, 1})
      pull[axis] =
          amplitude.real() * moments[axis].im.sum() - amplitude.imag() * moments[axis].re.sum();
    const Direction step = array.softness * pull / lobe.power;
    const double phase = array.phase_of(step);
    at = array.into_view(at + step / std::max(phase / kStep, 1.0));
    // The error after a step is under its cube.
    if (phase < kStep / 10) left = 1;
  }
}

Lobe Scanner::highest(const Snapshot& x, double slack, double* lead) {
  // Of equal lobes, this share of their power picks the one nearest the boresight.
  constexpr double kTie = 1e-4;
  peaks(scan(x) - slack);
  Lobe best{Direction::Zero(), 0, 0};
  const auto rank = [](const Lobe& lobe) {
    return lobe.power * (1 - kTie * lobe.at.squaredNorm());
  };
  double rival = 0;
  for (const Lobe& peak : peaks_) {
    if (peak.power < scallop * (lead ? rival : best.power) * (1 - kTie)) break;
    Lobe lobe = climb(x, peak.at);
    if (rank(lobe) > rank(best)) std::swap(lobe, best);
    if (array.phase_of(lobe.at - best.at) > kStep) rival = std::max(rival, lobe.power);
  }
  if (lead) *lead = best.power - rival;
  return best;
}

}  // namespace csradar::beams
