// What the fit leaves: its level in each range bin, and the debiased frame.
#include <cstring>

#include "csradar/restore/fit.hpp"

namespace csradar::restore {
namespace {

constexpr double kMostFitted = 0.75, kAgree = 4;  // `reference.restoration` gives the reasons

// filled = the recorded samples where they are valid, and `source` elsewhere.
template <size_t Bytes>
void patch(const char* recorded, const char* source, char* filled, const Lanes* valid, Index lane,
           Index samples) {
  for (Index s = 0; s < samples; ++s) {
    char value[Bytes];
    std::memcpy(value, (valid[s][lane] > 0 ? recorded : source) + s * Bytes, Bytes);
    std::memcpy(filled + s * Bytes, value, Bytes);
  }
}

}  // namespace

// The paper's debiasing: the residual over the share of a tone that it keeps.
double Fit::gain_of(double chirps, double valid, double fitted) {
  const double taken = std::min(fitted, kMostFitted * valid);
  return valid > 0 ? (chirps - taken) / (valid - taken) : 1;
}

double Fit::median_near(const std::vector<double>& levels, Index row) {
  const Index first = std::max<Index>(row - kPooled, 0);
  const Index count = std::min(row + kPooled + 1, Index(levels.size())) - first;
  double near[2 * kPooled + 1];
  std::copy_n(&levels[first], count, near);
  std::nth_element(near, near + count / 2, near + count);
  return near[count / 2];
}

// Leaves the residual in the sheet, scaled by each row's gain, and its energy in the reports.
void Fit::residual_to_rows() {
  Lines<Lanes> energies(groups, rows_);
  std::vector<float> gains(rows_);
  for (Index r = 0; r < rows_; ++r)
    gains[r] = float(reports_[r].gain / double(gated ? 1 : length_));
  crew_.for_each(groups, antennas * samples * kWidth, [&](Index g, Index, Pulse& pulse) {
    Lanes* energy = energies[g];
    std::fill_n(energy, rows_, all(0));
    for (Index line = g * antennas; line < (g + 1) * antennas; ++line) {
      pulse.beat(samples * kWidth);
      Values* values = sheet_[line];
      const Lanes* mask = valid(g, line % antennas);
      // The rows' gains are those of an average antenna.
      const Lanes own = all(cover_ / covers_[line % valid.count]);
      for (Index s = 0; s < samples; ++s)
        values[s] = (data_[line][s] - fit_[line][s]) * (mask[s] * own);
      if (!gated) to_rows(values);
      for (Index r = 0; r < rows_; ++r) {
        Values& value = values[place(r)];
        energy[r] = energy[r] + value.norm(), value = value * Lanes::all(gains[r]);
      }
    }
  });
  for (Index r = 0; r < rows_; ++r) {
    Lanes energy = all(0);
    for (Index g = 0; g < groups; ++g) energy = energy + energies[g][r];
    reports_[r].level = energy.sum();
  }
}

double Fit::survey() {
  residual_to_rows();
  const double count = seen_ * cover_;
  for (Index r = 0; r < rows_; ++r) levels_[r] = reports_[r].level / (double(antennas) * count);
  return *std::max_element(levels_.begin(), levels_.end()) * count / cover_ / cover_;
}

void Fit::finish(const Outputs& outputs) {
  // A hole takes its share of all range bins' tones alike.
  double fitted = 0;
  for (const RowReport& report : reports_) fitted += report.fitted / std::max(report.valid, 1.0);
  const double for_holes = gain_of(1, cover_, cover_ * fitted / double(rows_));
  for (RowReport& report : reports_) report.gain *= for_holes;
  if (!direct_) residual_to_rows();
  for (Index r = 0; r < rows_; ++r) {
    const RowReport& report = reports_[r];
    const double free = std::max(report.valid - report.fitted, (1 - kMostFitted) * report.valid);
    levels_[r] =
        report.level / (std::max(free, 1.0) * cover_ * double(antennas * (gated ? 1 : samples)));
  }
  crew_.for_each(rows_, 8 * kPooled, [&](Index r, Index, Pulse&) {
    const double usual = median_near(levels_, r), dof = double(antennas) * reports_[r].valid;
    const bool agree = std::abs(levels_[r] - usual) * std::sqrt(dof) < kAgree * usual;
    reports_[r].level = (agree ? usual : levels_[r]) * reports_[r].gain;
  });

  double of_any = 0;  // the cover of the samples that any antenna has
  for (Index g = 0; g < groups && request_.levelled && valid.count > 1; ++g)
    for (Index s = 0; s < samples; ++s) {
      Lanes any = all(0);
      for (Index k = 0; k < valid.count; ++k) any = max(any, valid(g, k)[s]);
      of_any += any.sum() / (seen_ * double(samples));
    }

  Samples frame = request_.frame, filled = frame;
  frame.values = outputs.frame, filled.values = outputs.filled;
  const Index bytes = (frame.single ? 4 : 8) * (frame.real ? 1 : 2);
  const auto patched = bytes == 4 ? patch<4> : bytes == 8 ? patch<8> : patch<16>;
  crew_.for_each(groups * antennas, samples * kWidth, [&](Index line, Index, Pulse&) {
    const Index g = line / antennas, k = line % antennas;
    Values* values = sheet_[line];
    if (!gated) to_samples(values);
    for (Index s = 0; s < samples && !direct_; ++s) values[s] = values[s] + fit_[line][s];
    frame.write(g, k, values);
    if (!filled.values) return;
    if (request_.levelled && holes_ && valid.count > 1) {
      const Lanes gain = all(of_any / covers_[line % valid.count]), *mask = valid(g, k);
      for (Index s = 0; s < samples; ++s)
        values[s] = fit_[line][s] + (data_[line][s] - fit_[line][s]) * (mask[s] * gain);
      return filled.write(g, k, values);
    }
    if (holes_) filled.write(g, k, fit_[line]);
    for (Index lane = 0; lane < std::min(kWidth, chirps - g * kWidth); ++lane) {
      const Index at = ((g * kWidth + lane) * antennas + k) * samples * bytes;
      const char* recorded = static_cast<const char*>(request_.frame.values) + at;
      const char* source = static_cast<const char*>(holes_ ? filled.values : frame.values) + at;
      char* to = static_cast<char*>(filled.values) + at;
      if (gated || holes_)
        patched(recorded, source, to, valid(g, k), lane, samples);
      else
        std::memcpy(to, used_[g][lane] > 0 ? recorded : source, samples * bytes);
    }
  });
}

}  // namespace csradar::restore
