#include "csradar/beams/errors.hpp"

namespace csradar::beams {

double errors_of(const Array& array, std::vector<std::pair<double, double>> cells) {
  const double live = double(array.live);
  std::sort(cells.begin(), cells.end());
  while (!cells.empty() && cells.back().first >= kGainError / live) cells.pop_back();
  if (cells.empty()) return kGainError;
  const auto median = [&](double less_noise) {
    std::vector<double> values;
    for (const auto& [noise, left] : cells) values.push_back(left - less_noise * noise);
    const auto middle = values.begin() + (values.size() - 1) / 2;
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
  };
  for (size_t before = 0; before != cells.size();) {
    before = cells.size();
    for (const double left = median(0); cells.size() > 1 && cells.back().first > left;)
      cells.pop_back();
  }
  return std::clamp(4 * live * median(1), 0.0, kGainError);
}

bool drop_spurs(const Array& array, const Snapshot& x, double errors, double price, Model& model) {
  const Index turns = array.layout.transmitters, receivers = array.antennas / turns;
  if (turns == 1 || receivers == 1) return false;
  const auto weak = [](const Wave& wave) { return std::norm(wave.amplitude) < kGainError; };
  if (std::none_of(model.waves.begin(), model.waves.end(), weak)) return false;
  Snapshot strong, rest = x, response(array.packs);
  zero(strong, array.packs);
  for (const Wave& wave : model.waves) {
    array.respond(wave.at, response.data());
    if (!weak(wave)) add(strong.data(), wave.amplitude, response.data(), array.packs);
  }
  add(rest.data(), -1, strong.data(), array.packs);
  // The coordinates of `values` in a family's span, whose axes are the strong waves on each
  // group.
  const auto within = [&](const Snapshot& values, bool by_turn) {
    Eigen::ArrayXcf sums = Eigen::ArrayXcf::Zero(by_turn ? turns : receivers);
    Eigen::ArrayXf norms = Eigen::ArrayXf::Constant(sums.size(), std::numeric_limits<float>::min());
    for (Index k = 0; k < array.antennas; ++k) {
      const Index group = by_turn ? k / receivers : k % receivers;
      sums[group] += times(std::conj(get(strong, k)), get(values, k));
      norms[group] += std::norm(get(strong, k));
    }
    return Eigen::ArrayXcf(sums / norms.sqrt());
  };
  for (Wave& wave : model.waves) wave.doubtful = false;
  const auto is_spur = [&](Wave& wave) {
    if (!weak(wave)) return false;
    array.respond(wave.at, response.data());
    for (const bool by_turn : {true, false}) {
      const Eigen::ArrayXcf all = within(rest, by_turn), own = within(response, by_turn);
      const double share = own.abs2().sum();
      if (wave.gain >= share * std::min<double>(2 * all.abs2().sum(), errors * energy(strong)))
        continue;
      // Errors seldom look so much like one wave, unless they have a common cause.
      const double others = (all - wave.amplitude * own).abs2().sum();
      wave.doubtful =
          all.size() > 2 && wave.gain > share * stands_out(others, double(all.size() - 2), price);
      if (!wave.doubtful) return true;
    }
    return false;
  };
  std::vector<Wave> kept;
  for (Wave& wave : model.waves)
    if (!is_spur(wave)) kept.push_back(wave);
  return std::exchange(model.waves, kept).size() > kept.size();
}

}  // namespace csradar::beams
