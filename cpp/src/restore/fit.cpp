#include "csradar/restore/fit.hpp"

#include <numeric>

namespace csradar::restore {
namespace {

constexpr double kNarrow = 3;  // No receiver's filter raises a few range bins by so much.

}  // namespace

FrameFit::FrameFit(const Cube& cube, const Mask& mask, const Request& request, Index antennas,
                   bool screened, std::optional<RangeBins> bins, Team& team)
    : chirps(cube.chirps),
      groups(cube.groups()),
      antennas(antennas),
      samples(cube.samples),
      gated(request.gated),
      turned(request.turned),
      valid(mask, antennas),
      cube_(cube),
      output_(request.output),
      team_(team),
      grid_(chirps),
      bins_(bins ? std::move(*bins)
                 : RangeBins({nullptr, true, cube.real, chirps, antennas, samples, 1, {}}, gated)),
      rows_(bins_.rows),
      thresholds_{thresholds_over_median(request.channels ? request.channels : antennas,
                                         std::min(chirps, kPiece)),
                  thresholds_over_median(1, std::min(chirps, kPiece))} {
  review_mask();
  // One round is then all there is, and it needs one copy of the frame.
  direct_ = !screened && !holes_;
  const Index lines = groups * antennas;
  if (!direct_) data_ = {lines, samples}, fit_ = {lines, samples};
  team.for_each(direct_ && bins ? 0 : lines, samples * kWidth, [&](Index line, Index, Heartbeat&) {
    Values* values = direct_ ? sheet_[line] : data_[line];
    valid.read(cube, line / antennas, line % antennas, values);
    if (direct_) to_rows(values);
  });
  taken_ = {rows_, grid_.packs}, rest_ = {rows_, grid_.packs};
  levels_.resize(rows_), noise_.resize(rows_), waiting_.resize(rows_), reports_.resize(rows_);
  order_.resize(rows_);
  std::iota(order_.begin(), order_.end(), 0);
  if (!gated)
    std::sort(order_.begin(), order_.end(), [&](Index a, Index b) { return place(a) < place(b); });
  floors_.resize(rows_), moving_.resize(rows_), means_.resize(rows_);
  for (Index member = 0; member < team.size(); ++member)
    workers_.push_back({Row(grid_, antennas), {}, {}, {}, {}, {}});
}

void FrameFit::set_weights(const float* weights, Index cells) {
  weights_.clear();
  for (Index r = 0; r < rows_; ++r)
    for (Index p = 0; p < grid_.points; ++p)
      weights_.push_back(grid_.highest_at(p, weights + r * cells, cells));
}

void FrameFit::review_mask() {
  constexpr double kLongestStep =
      1.9;  // From the fit to a valid sample. At 2 the rounds could diverge.
  const Index masks = valid.count;
  if (gated && masks > 1) any_ = {groups, samples};
  Reals<float> columns(masks * samples, all(0)), wholes(samples, all(0));
  used_.assign(groups, all(0));
  for (Index g = 0; g < groups; ++g) {
    Lanes used = all(0);
    for (Index k = 0; k < masks; ++k) {
      const Lanes* mask = valid(g, k);
      Lanes* sums = &columns[k * samples];
      for (Index s = 0; s < samples; ++s) used = max(used, mask[s]), sums[s] = sums[s] + mask[s];
      for (Index s = 0; s < samples && gated && masks > 1; ++s)
        any_[g][s] = k ? max(any_[g][s], mask[s]) : mask[s];
    }
    used_[g] = used;
    for (Index s = 0; s < samples; ++s) wholes[s] = wholes[s] + seen(g, s);
  }
  steps_.resize(masks * samples), covers_.assign(masks, 0);
  double total = 0;
  for (Index s = 0; s < samples; ++s) {
    const double whole = wholes[s].sum();
    total += whole;
    for (Index k = 0; k < masks; ++k) {
      const double column = columns[k * samples + s].sum();
      covers_[k] += column;
      steps_[k * samples + s] = float(std::min(whole / std::max(column, 1.0), kLongestStep));
    }
  }
  for (double& cover : covers_) cover = total > 0 ? std::max(cover, 1.0) / total : 1;
  cover_ = std::accumulate(covers_.begin(), covers_.end(), 0.0) / double(masks);
  holes_ = cover_ < 1, seen_ = total / double(samples);
}

bool FrameFit::holes_last() const {
  // They last if a fifth of them are still there a sixteenth of the frame later.
  constexpr double kLasting = 0.2;
  constexpr Index kLag = 16;
  const Index lag = std::max<Index>(chirps / kLag, 1);
  const auto lane = [](const Lanes& pack, size_t chirp) { return pack[chirp % kWidth]; };
  double before = 0, after = 0;
  for (Index k = 0; k < valid.count && holes_; k += std::max<Index>(valid.count / kLag, 1))
    for (Index s = 0; s < samples && covers_[k] < 1; s += std::max<Index>(samples / kLag, 1))
      for (size_t c = 0, later = lag; later < size_t(chirps); ++c, ++later) {
        if (lane(valid(c / kWidth, k)[s], c) > 0) continue;
        const float both = lane(seen(c / kWidth, s), c) * lane(seen(later / kWidth, s), later);
        // Over what chance gives.
        before += both * covers_[k],
            after += both * (covers_[k] - lane(valid(later / kWidth, k)[s], later));
      }
  return after > kLasting * before;
}

void FrameFit::start_from_mean(const Lines<Lanes>* weights) {
  constexpr Index kBlock = 32;  // samples, so that the sums stay in the first cache
  mean_power.assign(samples, 0);
  const Index blocks = (samples + kBlock - 1) / kBlock;
  team_.for_each(blocks, kBlock * chirps * antennas, [&](Index block, Index, Heartbeat&) {
    const Index first = block * kBlock, size = std::min(kBlock, samples - first);
    for (Index k = 0; k < antennas; ++k) {
      Values means[kBlock];
      Lanes totals[kBlock];
      std::fill_n(means, size, Values::all(0)), std::fill_n(totals, size, all(0));
      for (Index g = 0; g < groups; ++g) {
        const Lanes *mask = valid(g, k) + first, *given = weights ? (*weights)[g] + first : mask;
        const Values* data = data_[g * antennas + k] + first;
        for (Index s = 0; s < size; ++s) {
          const Lanes weight = mask[s] * given[s];
          means[s] = means[s] + data[s] * weight, totals[s] = totals[s] + weight;
        }
      }
      for (Index s = 0; s < size; ++s) {
        const float total = totals[s].sum(), share = total > 0 ? 1 / total : 0;
        const auto mean = std::complex<float>(means[s].re.sum(), means[s].im.sum()) * share;
        means[s] = Values::all(mean), mean_power[first + s] += std::norm(mean) / double(antennas);
      }
      for (Index g = 0; g < groups; ++g) std::copy_n(means, size, fit_[g * antennas + k] + first);
    }
  });
  power_ = 0;
  for (const double part : mean_power) power_ += part / double(samples);
}

const Row& FrameFit::gather(Index row, Worker& worker) const {
  if (gated) worker.chirp_mask.set(grid_, [&](Index g) { return seen(g, row); });
  worker.row.gather(gated && !direct_ && !holes_ ? data_ : sheet_, place(row),
                    gated ? worker.chirp_mask : chirp_mask_);
  return worker.row;
}

// Each point's power over the noise, smoothed over its neighbours.
void FrameFit::prior_of(Index row, bool settled, Worker& worker) const {
  // A tone has up to 1 / (pi d)^2 of its power d bins away. The near lobes have tones of their own.
  constexpr double kSidelobes = 8, kNearLobes = 32;
  constexpr double kBorrowed = 4;  // Times a cell's own excess: a strong neighbour proves nothing.
  const Index packs = grid_.packs;
  const Index first = std::max<Index>(row - settled, 0);
  const Index count = std::min(row + settled + 1, rows_) - first;
  // A pack on each side holds the other end, since Doppler wraps.
  worker.summed.assign(2 * (packs + 2), all(0)), worker.prior.resize(packs);
  Lanes *summed = &worker.summed[1], *own = summed + packs + 2;
  const Lanes fine = all(double(grid_.points) / double(chirps)), rest = all(settled);
  for (Index r = first; r < first + count; ++r) {
    if (!(noise_[r] > 0)) continue;
    const Lanes scale = all(1 / (4 * noise_[r])), share = all(1 / double(count));
    const Lanes *tones = taken_[r], *left = rest_[r];
    for (Index p = 0; p < packs; ++p) {
      const Lanes power = (tones[p] * fine + left[p] * rest) * scale;
      summed[p] = summed[p] + power * share;
      if (r == row) own[p] = power;
    }
  }
  // The strongest tone at each Doppler has sidelobes all along range.
  for (Index p = 0; p < packs && settled && !gated && noise_[row] > 0; ++p) {
    const Lanes offset = peak_rows_[p] - all(double(row)), apart = max(offset, all(0) - offset);
    const Lanes around = min(apart, all(double(samples)) - apart);
    const Lanes lobe = peaks_[p] * fine / (all(kSidelobes) * (around * around + all(kNearLobes)));
    summed[p] = max(summed[p], lobe * all(1 / (4 * noise_[row])));
  }
  for (Lanes* values : {summed, own}) values[-1] = values[packs - 1], values[packs] = values[0];
  const auto excess = [&](const Lanes* at) {
    const float* values = reinterpret_cast<const float*>(at);
    using Eigen::internal::ploadu;
    return Lanes{ploadu<Lanes::Raw>(values - 1)} + *at + *at +
           Lanes{ploadu<Lanes::Raw>(values + 1)} - rest;
  };
  for (Index p = 0; p < packs; ++p)
    worker.prior[p] = min(excess(summed + p), all(kBorrowed) * excess(own + p));
}

void FrameFit::estimate(Index index, bool settled, Round kind, Worker& worker,
                        Heartbeat& heartbeat) {
  const Row& row = gather(index, worker);
  prior_of(index, settled, worker);
  const Index smoothed = settled ? std::min(index + 2, rows_) - std::max<Index>(index - 1, 0) : 1;
  const Index looks = smoothed * (kind == Round::kWary ? 1 : antennas);
  constexpr double kCut = 4.5;  // A point enters the prior from so many deviations of the noise.
  const float cut = float(std::max(kCut / std::sqrt(double(looks)), 0.5));
  const auto outcome =
      worker.wiener(row, worker.prior.data(), cut, kind == Round::kLast, heartbeat);
  const double count = double(row.chirp_mask->count);
  RowReport& report = reports_[index];
  const double fitted = outcome.fitted;
  report = {0, gain_of(double(chirps), count, fitted), count, fitted, outcome.doubt, {}, {}};
  if (kind == Round::kLast && output_ != Output::kFrames) worker.wiener.list(row, report);
  if (kind == Round::kLast && output_ == Output::kComponents) return;

  worker.wiener.synthesise(row, heartbeat);
  const Lines<Values>& lines = gated && !direct_ ? fit_ : sheet_;
  const Lanes scale = all(direct_ ? 1 : bins_.inverse_scale());
  const Lanes gain = all(direct_ ? report.gain : 0), imaginary = all(!(gated && cube_.real));
  const Lanes* mask = row.chirp_mask->mask.data();
  const Index step = lines.stride() * antennas, packs = groups;
  Lanes energy = all(0);
  for (Index k = 0; k < antennas; ++k) {
    const Values *fit = worker.wiener.on(row, k), *y = row.on(k), mean = Values::all(row.means[k]);
    Values* to = lines[k] + place(index);
    for (Index g = 0; g < packs; ++g, to += step) {
      const Values tones{fit[g].re, fit[g].im * imaginary}, left = (y[g] - tones) * mask[g];
      *to = (mean + tones + left * gain) * scale, energy = energy + left.norm();
    }
  }
  report.level = energy.sum();
  levels_[index] = report.level / double(antennas * std::max<Index>(row.chirp_mask->count, 1));
}

double FrameFit::round(double least, Round kind) {
  const Index lines = groups * antennas, work = antennas * grid_.points;
  if (!gated) chirp_mask_.set(grid_, [&](Index g) { return used_[g]; });
  if (gated ? holes_ : !direct_)
    team_.for_each(lines, samples * kWidth, [&](Index line, Index, Heartbeat&) {
      const Lanes* mask = valid(line / antennas, line % antennas);
      const Values *data = data_[line], *fit = fit_[line];
      const float* steps = &steps_[line % valid.count * samples];
      Values* values = sheet_[line];
      for (Index s = 0, end = samples; s < end; ++s)
        values[s] = fit[s] + (data[s] - fit[s]) * (mask[s] * Lanes::all(steps[s]));
      if (!gated) to_rows(values);
    });

  const auto pursue = [&](Index r, double noise, Worker& worker, Heartbeat& heartbeat) {
    const float* weights = weights_.empty() ? nullptr : &weights_[r * grid_.points];
    const std::vector<double>& bars = thresholds_[kind == Round::kWary];
    const Pursuit::Limits limits{bars.data(), Index(bars.size()) - 1, weights, least, noise};
    const auto outcome = worker.pursuit(gather(r, worker), limits, taken_[r], rest_[r], heartbeat);
    const double count = double(std::max<Index>(worker.row.chirp_mask->count, 1));
    moving_[r] = worker.row.energy / count, means_[r] = worker.row.mean_energy / count;
    floors_[r] = worker.row.floor(), levels_[r] = outcome.level, waiting_[r] = outcome.waiting;
  };
  team_.for_each(rows_, work, [&](Index i, Index member, Heartbeat& heartbeat) {
    pursue(order_[i], std::numeric_limits<double>::infinity(), workers_[member], heartbeat);
  });
  // A range bin that is too crowded for the pursuit has its neighbours' noise. Gates may differ.
  noise_ = gated ? levels_ : running_medians(levels_, kPooled, false);
  for (Index r = 0; r < rows_ && !gated; ++r) noise_[r] = std::max(noise_[r], floors_[r]);
  power_ = 0;
  for (Index r = 0; r < rows_; ++r)
    power_ += (moving_[r] + means_[r]) / double(rows_ * (gated ? 1 : samples));
  const double waiting = *std::max_element(waiting_.begin(), waiting_.end());
  if (waiting == 0 && !gated) {
    team_.for_each(rows_, work, [&](Index r, Index member, Heartbeat& heartbeat) {
      if (kind != Round::kWary && levels_[r] > kNarrow * noise_[r])
        pursue(r, noise_[r], workers_[member], heartbeat);
    });
    find_peaks();
  }
  team_.for_each(rows_, work, [&](Index i, Index member, Heartbeat& heartbeat) {
    estimate(order_[i], waiting == 0, kind, workers_[member], heartbeat);
  });

  if (!gated && !direct_)
    team_.for_each(lines, samples * kWidth, [&](Index line, Index, Heartbeat&) {
      bins_.to_samples(sheet_[line]);
      std::copy_n(sheet_[line], samples, fit_[line]);
    });
  return waiting;
}

double FrameFit::echoes(bool narrow) const {
  constexpr double kHidden = 0.05;  // Of the floor, in echoes that raise no range bin plainly.
  const double floor = median(levels_);
  double sum = 0;
  for (const double level : levels_) sum += level * (narrow && level > kNarrow * floor);
  return (sum / double(rows_) + kHidden * floor) / double(samples);
}

void FrameFit::find_peaks() {
  peaks_.assign(grid_.packs, all(0)), peak_rows_ = peaks_;
  for (Index r = 0; r < rows_; ++r)
    for (Index p = 0; p < grid_.packs; ++p) {
      peak_rows_[p] = if_greater(taken_[r][p], peaks_[p], all(double(r)), peak_rows_[p]);
      peaks_[p] = max(peaks_[p], taken_[r][p]);
    }
}

// Echoes are peaks along Doppler, so the median of a tapered row hardly knows of them.
double FrameFit::noise_between_echoes() const {
  constexpr Index kProbes = 8;
  const double floor = median(levels_);
  const fft::Dft<float> transform(chirps);
  std::vector<float> powers;
  Signal<float> column(chirps);
  for (Index probe = 0; probe < kProbes; ++probe) {
    Index r = (2 * probe + 1) * rows_ / (2 * kProbes);
    while (levels_[r] > kNarrow * floor) r = (r + 1) % rows_;
    for (Index c = 0; c < chirps; ++c) {
      const Values values = bins_.tapered(bins_(c / kWidth, probe % antennas), r);
      column[c] = Values::all({values.re[c % kWidth], values.im[c % kWidth]});
    }
    transform.forward(column.data());
    for (const Values& value : column) powers.push_back(value.norm()[0]);
  }
  return quantile(powers, 0.5) / std::log(2.0) * double(samples) / (kHannPower * seen_ * cover_);
}

void FrameFit::take_echoes() {
  const double least = kNarrow * median(levels_);
  team_.for_each(groups * antennas, samples * kWidth, [&](Index line, Index, Heartbeat&) {
    Values* values = sheet_[line];
    for (Index r = 0; r < rows_; ++r)
      if (levels_[r] <= least) values[place(r)] = Values::all(0);
    bins_.to_samples(values);
    for (Index s = 0; s < samples; ++s) fit_[line][s] = fit_[line][s] + values[s];
  });
  for (double& level : levels_) level *= level <= least;
}

}  // namespace csradar::restore
