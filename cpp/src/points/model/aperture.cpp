#include "csradar/points/model/aperture.hpp"

#include <cstring>

namespace csradar::points {

Aperture::Aperture(const uint8_t* valid, Index chirps, Index samples, Sampling sampling)
    : chirps(chirps), samples(samples), sampling(sampling) {
  for (Index m = 0; m < chirps; ++m) add_chirp(m, valid ? valid + m * samples : nullptr);
  measure();
  pack();
}

Aperture::Aperture(const uint8_t* valid, Index lines, const Waveform& form)
    : Aperture(valid, lines, 1, Sampling::kGated) {
  waveform = &form, lone_line = lines == 1;
  count *= form.count;
  const auto width = [](const Waveform::Axis& axis) {
    return std::min(1 / std::sqrt(12 * axis.variance + 1e-30), double(axis.cells));
  };
  if (lone_line) {
    const Waveform::Axis& axis = form.axes[0];
    chirps = axis.cells, slow_var = axis.variance, slow_origin = axis.origin;
    doppler_width = width(axis);
    row_dof = count, covariance = form.covariance;
    if (form.axes.size() == 1) return;
  }
  const Waveform::Axis& axis = form.axes.back();
  sampling = Sampling::kComplex;
  samples = axis.cells, fast_var = axis.variance, fast_origin = axis.origin;
  range_width = width(axis);
}

void Aperture::add_chirp(Index m, const uint8_t* valid) {
  const size_t before = runs.size();
  const auto next = [&](Index from, bool value) {
    const void* found = std::memchr(valid + from, value, samples - from);
    return found ? static_cast<const uint8_t*>(found) - valid : samples;
  };
  for (Index n = 0; n < samples;) {
    const Index first = valid ? next(n, true) : 0;
    n = valid ? next(first, false) : samples;
    if (first < n) runs.push_back({slots(), first, n});
  }
  if (runs.size() == before) return;
  holes |= runs.back().end - runs.back().first < samples;
  used.push_back(m);
}

void Aperture::measure() {
  ArrayXd share = ArrayXd::Zero(slots());
  slow.resize(slots());
  for (Index i = 0; i < slots(); ++i) slow[i] = double(used[i] - used[0]) / double(chirps);
  double centre = 0;
  for (const Run& run : runs) {
    share[run.slot] += double(run.end - run.first);
    centre += double(run.end - run.first) * double(run.first + run.end - 1) / 2;
  }
  const double total = share.sum(), length = double(samples);
  share /= total;
  centre /= total;
  count = gated() ? double(slots()) : total;
  row_dof = 1 / share.square().sum();
  slow -= (share * slow).sum();
  slow_var = (share * slow.square()).sum();
  bend = (slow.square() - slow_var) / 2;
  fast = (ArrayXd::LinSpaced(samples, 0, length - 1) - centre) / length;
  slow_origin = slow[0] - double(used[0]) / double(chirps), fast_origin = fast[0];
  if (has_doppler()) doppler_width = 1 / std::sqrt(12 * slow_var);
  if (gated()) return;
  middle = ((length - 1) / 2 - centre) / length;
  for (const Run& run : runs) {
    const double n = double(run.end - run.first), mean = (fast[run.first] + fast[run.end - 1]) / 2;
    fast_var += n / total * (mean * mean + (n * n - 1) / (12 * length * length));
    covariance += n / total * mean * slow[run.slot];
  }
  if (has_range()) range_width = 1 / std::sqrt(12 * fast_var);
}

void Aperture::pack() {
  const Index packs = packs_for<float>(slots()) * (kLanes<float> / kLanes<double>);
  for (Reals<double>* values : {&slow_packs, &bend_packs, &present})
    values->assign(packs, Wide::all(0));
  for (Index i = 0; i < slots(); ++i)
    set(slow_packs, i, slow[i]), set(bend_packs, i, bend[i]), set(present, i, 1.0);
  const Index count = gated() ? 0 : (samples + 1) / 2;
  for (Reals<double>* values : {&pair_times, &pair_sizes})
    values->assign(packs_for<double>(count), Wide::all(0));
  for (Index j = 0; j < count; ++j) {
    set(pair_times, j, (double(samples - 1) / 2 - double(j)) / double(samples));
    set(pair_sizes, j, 2 * j + 1 == samples ? 1.0 : 2.0);
  }
}

}  // namespace csradar::points
