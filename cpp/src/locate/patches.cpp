#include "csradar/locate/patches.hpp"

#include "csradar/fft/columns.hpp"
#include "csradar/locate/hann.hpp"

namespace csradar::locate {
namespace {

// Clutter fills three quarters of a stretch of range at one Doppler. Over 32 of the rows here, it
// need only be this far over each row's mean: noise reaches 1.0, and a room with people in it 1.5.
constexpr Index kLong = 32;
constexpr double kFilled = 0.76, kOverMean = 1.6;
// Over 12, three times what the taper makes of a point, it must also be this far over the noise. A
// weaker patch, or one that is less filled, hardly leaks, and a CFAR along range deals with it.
constexpr Index kShort = 12;
constexpr double kOverNoise = 12, kPatchy = 0.6;
constexpr double kFewRows = 1.25;  // times kOverMean, in a frame with under two short stretches
constexpr double kSmoothed = 5;    // resolution cells in Doppler
// So many of the loudest rows are looked at for points: one tone has this share of their energy,
// which clutter seldom gives, or they are this far over the median row.
constexpr int kPoints = 8;
constexpr double kToneShare = 0.75, kTowers = 1000;

class Look {
  static constexpr int W = kLanes<float>;
  using P = Pack<float>;
  using C = ComplexPack<float>;

 public:
  // The taper ties each range bin to the next, so every other one is a row.
  Look(const Aperture& aperture, const Residual& samples)
      : step(aperture.gated() ? 1 : 2),
        rows((aperture.range_bins() + step - 1) / step),
        aperture_(aperture),
        slots_(aperture.slots()),
        blocks_(packs_for<float>(rows)),
        slow_(aperture.chirps),
        column_(slow_.length()) {
    const fft::Columns<float> fast(aperture.gated() ? 2 : aperture.samples);
    const ArrayXd taper = hann(aperture.gated() ? 0 : aperture.samples);
    Signal<float> column(std::max(fast.length(), aperture.samples));
    zero(profiles_, blocks_ * slots_);
    for (Index group = 0; group < packs_for<float>(slots_); ++group) {
      samples.read(0, group, column.data());
      if (!aperture.gated()) fast.forward_tapered(column.data(), taper.data(), aperture.samples);
      for (Index row = 0; row < rows; ++row) {
        const C& z = column[aperture.gated() ? row : fast.place_near(row * step, aperture.samples)];
        for (Index lane = 0; lane < std::min<Index>(W, slots_ - group * W); ++lane) {
          C& out = profiles_[row / W * slots_ + group * W + lane];
          out.re[row % W] = z.re[lane], out.im[row % W] = z.im[lane];
        }
      }
    }
  }

  const Index step, rows;

  // Takes the loudest points out, with all their sidelobes. Those have the point's own course over
  // the chirps, where clutter has another in each row.
  void remove_points() {
    // Single precision leaves this much of the loudest, which would pass for a point again.
    constexpr float kRounding = 1e-10f;
    Eigen::ArrayXf energy = energies(), left = Eigen::ArrayXf::Ones(rows);
    const float least = kRounding * energy.maxCoeff();
    std::vector<std::complex<float>> course(slots_);
    for (int i = 0; i < kPoints; ++i) {
      Index row = 0;
      (energy * left).maxCoeff(&row);
      if (!(energy[row] > least)) return zero(profiles_, blocks_ * slots_);
      const float scale = 1 / std::sqrt(energy[row]);
      for (Index s = 0; s < slots_; ++s)
        course[s] = get(profiles_, (row / W * slots_ + s) * W + row % W) * scale;
      const bool towers = (float(kTowers) * energy <= energy[row]).count() > rows / 2;
      if (!towers && best_tone(course) < kToneShare * double(slots_)) {
        left[row] = 0;
        continue;
      }
      for (Index block = 0; block < blocks_; ++block) {
        C *values = &profiles_[block * slots_], part = C::all(0);
        for (Index s = 0; s < slots_; ++s) part = part + values[s] * C::all(std::conj(course[s]));
        for (Index s = 0; s < slots_; ++s) values[s] = values[s] - part * C::all(course[s]);
      }
      // Its own row is left with rounding errors, whose spectrum would mean nothing.
      for (Index s = 0; s < slots_; ++s) set(profiles_, (row / W * slots_ + s) * W + row % W, {});
      energy = energies();
    }
  }

  // Rows x every other Doppler bin, averaged over `width` bins; and each row's mean.
  std::pair<Eigen::ArrayXXf, Eigen::ArrayXf> spectra(Index width) {
    const Index chirps = aperture_.chirps, points = (chirps + 1) / 2;
    Eigen::ArrayXXf smooth(blocks_ * W, points);
    Eigen::ArrayXf mean(blocks_ * W);
    Reals<float> power(chirps);
    for (Index block = 0; block < blocks_; ++block) {
      std::fill(column_.begin(), column_.end(), C::all(0));
      for (Index s = 0; s < slots_; ++s) column_[aperture_.used[s]] = profiles_[block * slots_ + s];
      slow_.forward(column_.data());
      P total = P::all(0);
      for (Index m = 0; m < chirps; ++m)
        total = total + (power[m] = column_[slow_.place_near(m, chirps)].norm());
      Eigen::internal::pstoreu(&mean[block * W], (total / P::all(float(chirps))).raw);
      for (Index c = 0; c < points; ++c) {
        P sum = P::all(0);
        for (Index m = 0; m < width; ++m) sum = sum + power[wrapped(2 * c - width / 2 + m, chirps)];
        Eigen::internal::pstoreu(&smooth(block * W, c), (sum / P::all(float(width))).raw);
      }
    }
    return {smooth.topRows(rows), mean.head(rows)};
  }

 private:
  Eigen::ArrayXf energies() const {
    Reals<float> sums(blocks_, P::all(0));
    for (Index s = 0; s < slots_; ++s)
      for (Index block = 0; block < blocks_; ++block)
        sums[block] = sums[block] + profiles_[block * slots_ + s].norm();
    return Eigen::ArrayXf::Map(&sums[0][0], rows);
  }

  // The highest power of a course's spectrum, on four points a bin: one shift in each lane.
  float best_tone(const std::vector<std::complex<float>>& course) {
    constexpr int kFine = 4;
    if (shifts_.empty()) {
      zero(shifts_, slots_);
      for (Index s = 0; s < slots_; ++s) {
        const Complex ratio = turn(-double(aperture_.used[s]) / double(kFine * slow_.length()));
        Complex shift = 1;
        for (int lane = 0; lane < std::min(kFine, W); ++lane, shift = times(shift, ratio))
          set(shifts_, s * W + lane, std::complex<float>(shift));
      }
    }
    std::fill(column_.begin(), column_.end(), C::all(0));
    for (Index s = 0; s < slots_; ++s) column_[aperture_.used[s]] = shifts_[s] * C::all(course[s]);
    slow_.forward(column_.data());
    P highest = P::all(0);
    for (const C& z : column_) highest = max(highest, z.norm());
    return highest.largest();
  }

  const Aperture& aperture_;
  Index slots_, blocks_;
  fft::Columns<float> slow_;
  Signal<float> column_, shifts_;
  Signal<float> profiles_;  // blocks of rows x slots
};

// Sets the `marks` of the rows in each stretch of which more than `share` is over its `level`.
bool mark_stretches(const float* power, const Eigen::ArrayXf& level, Index extent, double share,
                    uint8_t* marks) {
  const Index rows = level.size();
  extent = std::min(extent, rows);
  const Index needed = Index(share * double(extent) + 1e-6) + 1, back = extent / 2;
  Index count = 0;
  for (Index row = 0; row < rows; ++row) count += power[row] > level[row];
  if (count < needed) return false;
  const auto over = [&](Index row) { return row >= 0 && row < rows && power[row] > level[row]; };
  bool any = false;
  count = 0;
  for (Index centre = 1 + back - extent; centre < rows; ++centre) {
    count += over(centre - back + extent - 1) - over(centre - back - 1);
    if (centre < 0 || count < needed) continue;
    std::fill(marks + std::max<Index>(centre + back - extent + 1, 0),
              marks + std::min(centre + back + 1, rows), any = true);
  }
  return any;
}

}  // namespace

Patches find_patches(const Aperture& aperture, Residual& samples, bool notch) {
  MatrixXcd unused = MatrixXcd::Zero(aperture.samples, samples.antennas());
  if (notch) samples.move_mean(unused);
  Look look(aperture, samples);
  look.remove_points();
  const Index chirps = aperture.chirps, bins = aperture.range_bins(), rows = look.rows;
  // Chirps that huddle together tie more Doppler bins to each other.
  const double span = double(aperture.used.back() - aperture.used[0] + 1);
  const Index widest = chirps / 3;  // leaves a patch a quiet stretch on each side
  const auto [power, mean] = look.spectra(
      std::max<Index>(std::min(nearest(kSmoothed * double(chirps) / span), widest), 1));
  const Index points = power.cols();

  Patches found{std::vector<uint8_t>(bins), {}};
  const Eigen::ArrayXf raised = float(kOverMean) * mean;
  std::vector<uint8_t> patch(points * rows), whiten(rows);
  bool any = false;
  for (Index c = 0; c < points; ++c)
    any |= mark_stretches(&power(0, c), raised, kShort, kPatchy, &patch[c * rows]);
  if (!any) return found;

  // The quiet cells' mean: twice the level that an eighth of them are under.
  std::vector<float> all(power.data(), power.data() + power.size());
  const auto eighth = all.begin() + all.size() / 8;
  std::nth_element(all.begin(), eighth, all.end());
  const double noise = 2 * *eighth, kept = double(aperture.slots()) / double(chirps);
  const Eigen::ArrayXf strong = raised.max(float((1 + kOverNoise * kept) * noise));
  const Eigen::ArrayXf long_level = raised * float(rows < 2 * kShort ? kFewRows : 1);
  found.cells.resize(bins * chirps);
  for (Index c = 0; c < points; ++c) {
    mark_stretches(&power(0, c), long_level, kLong, kFilled, whiten.data());
    mark_stretches(&power(0, c), strong, kShort, kFilled, whiten.data());
    for (Index row = 0; row < rows; ++row) {
      if (!patch[c * rows + row]) continue;
      for (Index bin = row * look.step; bin < std::min((row + 1) * look.step, bins); ++bin)
        for (Index near = c - 1; near <= c + 1; ++near) {
          const Index first = 2 * wrapped(near, points);
          std::fill_n(&found.cells[bin * chirps + first], std::min<Index>(2, chirps - first), 1);
        }
    }
  }
  for (Index bin = 0; bin < bins; ++bin) found.rows[bin] = whiten[bin / look.step];
  return found;
}

}  // namespace csradar::locate
