// The part of Panel that tells an echo which only some chirps have from interference.
#include "csradar/restore/panel.hpp"

namespace csradar::restore {
namespace {

constexpr double kFaintCopy = 0.02;  // of a chirp's power; the flank of a narrow beam has more

}  // namespace

// The antenna on which the fit leaves the most, for each chirp of a group.
std::array<Index, kWidth> Panel::loudest(Index group) const {
  Lanes highest = all(0), which = all(double(first));
  for (Index k = first; k < end && end > first + 1; ++k) {
    Lanes energy = all(0);
    for (Index s = 0; s < fit_.samples; ++s)
      energy = energy + fit_.residual(group, k, s).norm() * recorded_(group, k)[s];
    which = if_greater(energy, highest, all(double(k)), which), highest = max(highest, energy);
  }
  std::array<Index, kWidth> antennas;
  for (Index lane = 0; lane < kWidth; ++lane) antennas[lane] = Index(which[lane]);
  return antennas;
}

// Whether what the fit leaves of a chirp is alike in three chirps in a row. Two may be so by
// chance.
bool Panel::continues(Index chirp, Index antenna) const {
  const auto alike = [&](Index earlier) {
    if (earlier < 0 || earlier + 1 >= fit_.chirps) return false;
    std::complex<double> product = 0;
    double before = 0, after = 0;
    for (Index s = 0; s < fit_.samples; ++s) {
      const auto left = [&](Index c) {
        return fit_.residual_at(c, antenna, s) * recorded_(c / kWidth, antenna)[s][c % kWidth];
      };
      const std::complex<double> a = left(earlier), b = left(earlier + 1);
      product += times(a, std::conj(b)), before += std::norm(a), after += std::norm(b);
    }
    // A burst leaves a faint copy of itself in other chirps, by way of the fit.
    if (std::min(before, after) < kFaintCopy * std::max(before, after)) return false;
    // Noise has a correlation of about one over the root of its samples.
    return std::norm(product) >
           std::max(kAlike * kAlike, 10 / double(fit_.samples)) * before * after;
  };
  const bool before = alike(chirp - 1), after = alike(chirp);
  return before ? after || alike(chirp - 2) : after && alike(chirp + 1);
}

// The power that each chirp has throughout, if it is over `least`. Two close echoes may cancel in
// one quarter.
Lanes Panel::lasting_power(Index group, double least) const {
  Lanes lowest = all(std::numeric_limits<float>::max()), second = lowest;
  for (Index quarter = 0; quarter < 4; ++quarter) {
    Lanes sum = all(0), count = all(0);
    for (Index s = quarter * length_ / 4; s < (quarter + 1) * length_ / 4; ++s)
      sum = sum + powers_[group][s], count = count + exists_[group][s];
    const Lanes mean = sum / max(count, all(1));
    second = min(second, max(lowest, mean)), lowest = min(lowest, mean);
  }
  return if_greater(lowest, all(least), min(second, all(10) * lowest), all(0));
}

// The fit errs on an echo by a share of its power. Where all chirps have the echo, that error is
// part of the quiet level.
void Panel::note_loud_chirps() {
  measure();
  std::vector<float> powers;
  for (Index g = 0; g < lines_; ++g) {
    errors_[g] = lasting_power(g, 0);
    for (Index lane = 0; lane < kWidth; ++lane)
      if (errors_[g][lane] > 0) powers.push_back(errors_[g][lane]);
  }
  if (powers.empty()) return;

  const double usual = quantile(powers, 0.1);
  for (Index g = 0; g < lines_; ++g)
    errors_[g] = passing_echoes(g, kEchoCrest * usual, intermittent) * all(kEchoError);
}

// The power of the echoes that only some chirps have, as under a passing beam. An echo lasts the
// whole chirp. It is narrow in range, or else it is still there in the next chirp.
Lanes Panel::passing_echoes(Index group, double usual, std::vector<uint8_t>& rows) const {
  constexpr double kNarrow = 1.0 / 8;  // of the range bins. Noise is worth half of them.
  const Lanes lasting = lasting_power(group, kHarmful * usual);
  Lanes echoes = lasting;
  if (echoes.largest() == 0) return echoes;

  // A burst in the same chirp is weighed down, so that it hides no echo.
  Reals<float> evened(length_);
  for (Index s = 0; s < length_; ++s)
    evened[s] =
        sqrt(max(lasting, all(usual))) / max(powers_.windows(group)[s], max(lasting, all(usual)));
  Signal<float> line(fit_.samples);
  Reals<float> spectrum(fit_.rows(), all(0));
  const auto antennas = loudest(group);
  for (Index s = 0; s < length_; ++s) {
    Values left;
    for (Index lane = 0; lane < kWidth; ++lane) {
      const auto value = fit_.residual_at(group * kWidth + lane, antennas[lane], s) *
                         recorded_(group, antennas[lane])[s][lane];
      left.re[lane] = value.real(), left.im[lane] = value.imag();
    }
    line[s] = left * evened[s];
  }
  fit_.to_rows(line.data());
  for (Index r = 0; r < fit_.rows(); ++r) spectrum[r] = line[fit_.place(r)].norm();
  Lanes highest = all(1e-30), sum = all(0), squares = all(0);
  for (const Lanes& power : spectrum) highest = max(highest, power);
  for (Lanes& power : spectrum)
    power = power / highest, sum = sum + power, squares = squares + power * power;
  for (Index lane = 0; lane < kWidth; ++lane) {
    if (echoes[lane] == 0) continue;
    const bool narrow =
        sum[lane] * sum[lane] < std::max(kNarrow * double(fit_.rows()), 3.0) * squares[lane];
    if (!narrow && !continues(group * kWidth + lane, antennas[lane])) echoes[lane] = 0;
    for (Index r = 0; r < fit_.rows() && echoes[lane] > kEchoCrest * usual; ++r)
      rows[r] |= spectrum[r][lane] > kNarrow;
  }
  return echoes;
}

}  // namespace csradar::restore
