#include "csradar/frame/view.hpp"

#include "csradar/frame/restoration.hpp"

namespace csradar::frame {
namespace {

map::Picture draw(Frame& frame, std::optional<restore::Restored>& restored, const Options& options,
                  Team& team) {
  std::optional<RangeBins> bins;
  if (!frame.mask.whole()) {
    bins = std::exchange(restored->bins, std::nullopt);
    if (!bins) bins.emplace(restored->frame, Mask::full(frame.cube), frame.gated, team);
  } else if (options.pulse) {
    bins.emplace(frame.cube, frame.mask, true, team);
  }
  if (options.pulse) compress(*bins, *options.pulse, team);
  return {bins ? *bins : frame.range_bins(team), options.remove_static, team};
}

map::Origin origin_of(const Frame& frame) {
  if (frame.mask.whole()) return map::Origin::kRecorded;
  return frame.mask.holes && !frame.gated ? map::Origin::kHolesRestored
                                          : map::Origin::kChirpsRestored;
}

// A greedy fit stops early where clutter leaks more than the noise has. These weights carry it on,
// and are empty where there is no such clutter.
std::vector<float> weights_for_clutter(const Frame& frame, const map::NoiseModel& model,
                                       const float* prior) {
  // Clutter that is kHigh times the noise, in kWide of the valid chirps, hides its own peaks.
  // Weights from 3 to 10 give the same floor.
  constexpr double kHigh = 1.2, kWide = 0.4;
  constexpr float kInClutter = 5;
  const Index bins = frame.bins(), chirps = frame.cube.chirps, samples = frame.cube.samples;
  const double share = double(frame.mask.count) / double(chirps * samples);
  const double clutter =
      Eigen::ArrayXf::Map(model.clutter[0], bins * chirps).sum() / double(chirps);
  if (bins < map::kFewestBins ||
      clutter * (1 - share) < std::accumulate(model.noise.begin(), model.noise.end(), 0.0) * share)
    return {};
  std::vector<float> weights(samples * chirps);
  double high = 0;
  for (Index r = 0; r < samples; ++r)
    for (Index c = 0; c < chirps; ++c) {
      const Index row = std::min(r < bins ? r : samples - r, bins - 1), cell = r * chirps + c;
      const bool raised =
          model.clutter[row][r < bins ? c : wrapped(-c, chirps)] > kHigh * model.noise[row];
      weights[cell] = std::max(raised ? kInClutter : 1, prior ? prior[cell] : 1), high += raised;
    }
  if (high < kWide * double(frame.mask.count)) weights.clear();
  return weights;
}

}  // namespace

View::View(Frame& frame, std::optional<restore::Restored> fit, const Options& options, Team& team)
    : restored(std::move(fit)),
      picture(draw(frame, restored, options, team)),
      model(picture, origin_of(frame), options.clutter, team.heartbeat()),
      dense(map::dense_of(picture, model, team.heartbeat())) {
  model.add_slope(dense.cells);
}

Index View::fewer_channels() const {
  constexpr double kIndependent = 0.6;  // Of the antennas. Noise of their own measures as more.
  return model.channels < kIndependent * double(picture.antennas) ? Index(model.channels) : 0;
}

restore::Request first_request(const Frame& frame, const Options& options) {
  const bool in_time = frame.mask.holes || options.coherent;
  return {frame.gated, in_time ? restore::Output::kForSearch : restore::Output::kBins,
          options.weights};
}

// The fit is repeated if its map shows shared noise, or clutter that is hard to fit.
std::unique_ptr<View> view_of(Frame& frame, const Options& options,
                              std::optional<restore::Restored> made, Stopwatch& stopwatch,
                              Team& team) {
  restore::Request request = first_request(frame, options);
  const auto viewed = [&] {
    if (!frame.mask.whole()) made = restored(frame, request, std::move(made), team);
    stopwatch.lap("restore");
    auto view = std::make_unique<View>(frame, std::exchange(made, std::nullopt), options, team);
    stopwatch.lap("map");
    return view;
  };
  std::unique_ptr<View> view = viewed();
  if (frame.mask.whole()) return view;
  const std::vector<float> weights = weights_for_clutter(frame, view->model, options.weights);
  request.channels = view->fewer_channels();
  if (!weights.empty()) request.weights = weights.data();
  if (request.channels || !weights.empty()) view.reset(), view = viewed();
  return view;
}

}  // namespace csradar::frame
