// What the fit leaves: its level in each range bin, and the debiased frame.
#include <cstring>

#include "csradar/restore/fit.hpp"

namespace csradar::restore {
namespace {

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
double FrameFit::gain_of(double chirps, double valid, double fitted) {
  const double taken = std::min(fitted, kMostFitted * valid);
  return valid > 0 ? (chirps - taken) / (valid - taken) : 1;
}

// Leaves the residual in the sheet, scaled by each row's gain, and its energy in the reports.
void FrameFit::residual_to_rows() {
  Lines<Lanes> energies(groups, rows_);
  std::vector<float> gains(rows_);
  for (Index r = 0; r < rows_; ++r) gains[r] = float(reports_[r].gain * bins_.inverse_scale());
  team_.for_each(groups, antennas * samples * kWidth, [&](Index g, Index, Heartbeat& heartbeat) {
    Lanes* energy = energies[g];
    std::fill_n(energy, rows_, all(0));
    for (Index line = g * antennas; line < (g + 1) * antennas; ++line) {
      heartbeat.beat(samples * kWidth);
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

double FrameFit::survey() {
  residual_to_rows();
  const double count = seen_ * cover_;
  for (Index r = 0; r < rows_; ++r) levels_[r] = reports_[r].level / (double(antennas) * count);
  return *std::max_element(levels_.begin(), levels_.end()) * count / cover_ / cover_;
}

void FrameFit::debias() {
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
  const std::vector<double> usual = running_medians(levels_, kPooled, false);
  for (Index r = 0; r < rows_; ++r) {
    const double dof = double(antennas) * reports_[r].valid;
    const bool agree = std::abs(levels_[r] - usual[r]) * std::sqrt(dof) < 4 * usual[r];
    reports_[r].level = (agree ? usual[r] : levels_[r]) * reports_[r].gain;
  }
}

std::pair<Cube, Cube> FrameFit::frames() {
  const bool levelled = output_ == Output::kForSearch && holes_ && valid.count > 1;

  double of_any = 0;  // the cover of the samples that any antenna has
  for (Index g = 0; g < groups && levelled; ++g)
    for (Index s = 0; s < samples; ++s) {
      Lanes any = all(0);
      for (Index k = 0; k < valid.count; ++k) any = max(any, valid(g, k)[s]);
      of_any += any.sum() / (seen_ * double(samples));
    }

  const Cube frame = cube_.blank(), filled = output_ == Output::kBins ? Cube{} : cube_.blank();
  const Index bytes = frame.bytes() / samples;
  const auto patched = bytes == 4 ? patch<4> : bytes == 8 ? patch<8> : patch<16>;
  team_.for_each(groups * antennas, samples * kWidth, [&](Index line, Index, Heartbeat&) {
    const Index g = line / antennas, k = line % antennas;
    Values* values = sheet_[line];
    bins_.to_samples(values);
    for (Index s = 0; s < samples && !direct_; ++s) values[s] = values[s] + fit_[line][s];
    frame.write(g, k, values, direct_ ? bins_.inverse_scale() : 1);
    if (!filled) return;
    if (levelled) {
      const Lanes gain = all(of_any / covers_[line % valid.count]), *mask = valid(g, k);
      for (Index s = 0; s < samples; ++s)
        values[s] = fit_[line][s] + (data_[line][s] - fit_[line][s]) * (mask[s] * gain);
      return filled.write(g, k, values);
    }
    if (holes_) filled.write(g, k, fit_[line]);
    for (Index lane = 0; lane < std::min(kWidth, chirps - g * kWidth); ++lane) {
      const Index chirp = g * kWidth + lane;
      const char *recorded = cube_.chirp(chirp, k),
                 *source = (holes_ ? filled : frame).chirp(chirp, k);
      char* to = filled.chirp(chirp, k);
      if (gated || holes_)
        patched(recorded, source, to, valid(g, k), lane, samples);
      else
        std::memcpy(to, used_[g][lane] > 0 ? recorded : source, samples * bytes);
    }
  });
  return {frame, filled};
}

}  // namespace csradar::restore
