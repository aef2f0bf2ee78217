#include "csradar/points/fit/step.hpp"

#include "csradar/common/cholesky.hpp"

namespace csradar::points {
namespace {

// Nearly dependent tones could take amplitudes so large that their rounding errors outgrow the
// residual. Damping only slows a step down, so it leaves the fit where it is.
MatrixXcd damped_inverse(MatrixXcd gram, const std::vector<Tone*>& group) {
  constexpr double kInCrowd = 1e-3, kOtherwise = 1e-6;
  const bool crowd = std::any_of(group.begin(), group.end(), [](Tone* t) { return t->pinned; });
  const double largest = gram.diagonal().real().maxCoeff();
  if (group.size() > 1) gram.diagonal().array() += (crowd ? kInCrowd : kOtherwise) * largest;
  return inverse_of_positive(gram);
}

}  // namespace

double self_mirror(const Aperture& aperture, const Path& path) {
  if (!aperture.real()) return 0;
  const double range = circular(2 * path.range, double(aperture.samples)) / aperture.range_width;
  const double doppler =
      circular(2 * path.doppler, double(aperture.chirps)) / aperture.doppler_width;
  return std::max(1 - std::max(std::abs(range), std::abs(doppler)) / 2, 0.0);
}

Step::Step(const Aperture& aperture, double noise, Gram& gram, Lookahead& residual,
           const std::vector<Tone*>& group)
    : aperture_(aperture), products_(gram), residual_(residual), group_(group) {
  atoms_.reserve(group.size());
  for (Tone* tone : group_) atoms_.push_back(tone->atom(aperture_));
  list_unknowns();
  gather();
  solve(noise);
}

void Step::take() {
  Move move = linear_move();
  // That is wrong by the square of the step, which matters where amplitudes cancel each other. An
  // error under this share of the gain is left to the next step.
  constexpr double kHarmless = 0.05;
  // A step that loses is cut to a third, which leaves 1% of the error; and in the end given up.
  constexpr double kCuts[] = {1.0 / 3, 1.0 / 3, 0};
  if (stride == 1 && move.error > kHarmless * position_gain) {
    for (const double cut : kCuts) {
      if (verify(move)) break;
      step_ *= cut;
      move = linear_move();
      position_gain = 0;
    }
  }
  // Beside mirror images the fit cannot be verified, so the step stays where it is linear.
  constexpr double kLinear = 0.25;  // of the gain, so that most of it is left
  constexpr int kHalvings = 12;     // bring the error down by over 70 dB
  for (int i = 0; stride < 1 && i < kHalvings && move.error > kLinear * position_gain; ++i) {
    step_ /= 2, position_gain /= 2;
    move = linear_move();
  }

  VectorXcd change;
  for (size_t t = 0; t < group_.size(); ++t) {
    Tone& tone = *group_[t];
    change = stride * (move.x.col(t) - tone.x);
    const bool moves = move.atoms[t] != atoms_[t];

    if (moves && !tone.x.isZero(0)) residual_.subtract(*atoms_[t], tone.x, -1);
    tone.x += change;
    tone.last_atom = move.atoms[t], tone.path = move.atoms[t]->path;
    residual_.subtract(*move.atoms[t], moves ? tone.x : change, 1);
  }
}

Step::Move Step::linear_move() const {
  const Index tones = Index(group_.size());
  Move move{{}, x_, 0};
  std::vector<Path> paths;
  paths.reserve(tones), move.atoms.reserve(tones);
  for (const auto& atom : atoms_) paths.push_back(atom->path);
  VectorXd phases = VectorXd::Zero(tones);
  for (size_t p = 0; p < unknowns_.size(); ++p) {
    const auto [t, slope] = unknowns_[p];
    paths[t].*kField[slope] += stride * step_[p] / (2 * kPi);
    phases[t] += step_[p] * step_[p] * gram_(tones + p, tones + p).real() / aperture_.count;
    for (Index s = 0; s < tones; ++s)
      move.x.col(s) -= x_.col(t) * (Complex(0, step_[p]) * mimic_(s, p));
  }
  for (Index t = 0; t < tones; ++t) {
    move.atoms.push_back(paths[t] == atoms_[t]->path ? atoms_[t]
                                                     : std::make_shared<Atom>(aperture_, paths[t]));
    move.error += std::pow(phases[t], 2) * x_.col(t).squaredNorm() * aperture_.count;
    move.error += phases[t] * (move.x.col(t) - x_.col(t)).squaredNorm() * aperture_.count;
  }
  return move;
}

bool Step::verify(Move& move) {
  std::vector<Probe> probes;
  for (size_t t = 0; t < atoms_.size(); ++t) {
    if (move.atoms[t] == atoms_[t]) continue;
    move.atoms[t]->prepare(aperture_, 1);
    probes.push_back({move.atoms[t].get(), false});
  }
  const MatrixXcd sums = probes.empty() ? MatrixXcd() : residual_.project(probes);
  const Index tones = Index(group_.size());
  MatrixXcd fresh(tones, tones), pull(pull_.rows(), tones), old(pull_.rows(), tones);
  for (Index t = 0; t < tones; ++t) old.col(t) = group_[t]->x;
  for (Index t = 0, moved = 0; t < tones; ++t) {
    const Atom& atom = *move.atoms[t];
    const bool stays = move.atoms[t] == atoms_[t];
    if (stays)
      pull.col(t) = pull_.col(t);
    else
      pull.col(t) = sums.col(moved++ * kSlopes);
    for (Index s = 0; s < tones; ++s) {
      const Complex before = stays ? gram_(t, s) : products_.overlap(atom, *atoms_[s]);
      pull.col(t) += old.col(s) * before;
      if (s > t) continue;
      fresh(t, s) = move.atoms[s] == atoms_[s] ? before : products_.overlap(atom, *move.atoms[s]);
    }
  }
  const MatrixXcd inverse = damped_inverse(fresh, group_);
  // From the old amplitudes, which are then corrected.
  MatrixXcd left = pull;
  double gain = -amplitude_gain;
  for (Index t = 0; t < tones; ++t) {
    VectorXcd before = 2 * pull_.col(t);
    for (Index s = 0; s < tones; ++s) {
      left.col(t) -= old.col(s) * (s <= t ? fresh(t, s) : std::conj(fresh(s, t)));
      before += old.col(s) * gram_(t, s);
    }
    gain += old.col(t).dot(pull.col(t) + left.col(t) - before).real();
  }
  for (Index t = 0; t < tones; ++t) {
    move.x.col(t) = old.col(t);
    for (Index s = 0; s < tones; ++s) move.x.col(t) += left.col(s) * inverse(t, s);
    gain += (move.x.col(t) - old.col(t)).dot(left.col(t)).real();
  }
  position_gain = std::max(gain, 0.0);
  return gain > 0;
}

double Step::longest(int slope) const {
  const double slow = aperture_.doppler_width;
  const double cell = (kSlowFactor[slope] ? slow : 1) * (slope == kBend ? slow : 1) *
                      (kFastPower[slope] ? aperture_.range_width : 1);
  return 2 * kPi * kLongest[slope] * cell;
}

void Step::list_unknowns() {
  for (size_t t = 0; t < group_.size(); ++t) {
    for (int slope = kDoppler; slope < (group_[t]->sloped() ? kSlopes : kBend); ++slope)
      if (aperture_.has(slope) && !group_[t]->pinned) unknowns_.push_back({Index(t), slope});
    // Near zero range, a tone also overlaps the mirror images of the others in its group.
    Path path = group_[t]->path;
    if (group_.size() > 1) path = {0, circular(path.range, double(aperture_.samples) / 2) / 2};
    if (self_mirror(aperture_, path) > 0) stride = 0.5;
  }
}

void Step::gather() {
  const Index tones = Index(group_.size()), size = tones + Index(unknowns_.size());
  std::vector<Probe> probes(tones);
  for (Index t = 0; t < tones; ++t) {
    probes[t] = {atoms_[t].get(), !group_[t]->pinned};
    atoms_[t]->prepare(aperture_, probes[t].slopes ? kSlowFactors : 1);
  }
  const MatrixXcd sums = residual_.project(probes);
  std::vector<std::array<Index, kSlopes>> index(tones, {-1, -1, -1, -1, -1});
  for (Index t = 0; t < tones; ++t) index[t][kTone] = t;
  for (Index p = tones; p < size; ++p)
    index[unknowns_[p - tones].tone][unknowns_[p - tones].slope] = p;
  gram_.resize(size, size);
  pull_.resize(sums.rows(), size);
  Block block;
  for (Index t = 0; t < tones; ++t) {
    const Tone& tone = *group_[t];
    for (Index s = 0; s <= t; ++s) {
      // A tone's own block has the slopes that it may yet be given.
      const auto slopes = [&](const Tone& other) {
        return other.pinned ? kDoppler : s == t || other.sloped() ? kSlopes : kBend;
      };
      const int rows = slopes(*group_[s]), columns = slopes(tone);
      products_.fill(block, *atoms_[s], rows, *atoms_[t], columns);
      for (int i = 0; i < rows; ++i)
        for (int j = 0; j < columns; ++j)
          if (index[s][i] >= 0 && index[t][j] >= 0) {
            gram_(index[s][i], index[t][j]) = block(i, j);
            gram_(index[t][j], index[s][i]) = std::conj(block(i, j));
          }
    }
    const auto own = sums.middleCols(t * kSlopes, kSlopes);
    for (int i = 0; i < kSlopes; ++i)
      if (index[t][i] >= 0) pull_.col(index[t][i]) = own.col(i);
    if (!tone.sloped()) group_[t]->slope_gain = tone.pinned ? 0 : promise(tone, block, own);
  }
}

double Step::promise(const Tone& tone, const Block& block, Pulls pull) const {
  const double norm = block(kTone, kTone).real() + kTiny;
  const VectorXcd x = tone.x + pull.col(kTone) / norm;
  double gain = 0;
  for (int i : {kBend, kWalk}) {
    const Complex lean = block(i, kTone) / norm;
    const double along = x.dot(pull.col(i) - lean * pull.col(kTone)).imag();
    if (aperture_.has(i)) gain += along * along / (x.squaredNorm() * block(i, i).real() + kTiny);
  }
  return gain;
}

void Step::solve(double noise) {
  const Index tones = Index(group_.size()), count = Index(unknowns_.size());
  const MatrixXcd inverse = damped_inverse(gram_.topLeftCorner(tones, tones), group_);
  const MatrixXcd cross = gram_.topRightCorner(tones, count);
  // What a change of the amplitudes can mimic of each derivative.
  mimic_ = inner_products(inverse, cross);
  x_.resize(pull_.rows(), tones);
  VectorXcd change(pull_.rows());
  for (Index t = 0; t < tones; ++t) {
    change.setZero();
    for (Index s = 0; s < tones; ++s) change += pull_.col(s) * inverse(t, s);
    amplitude_gain += change.dot(pull_.col(t)).real();
    x_.col(t) = group_[t]->x + change;
  }
  // Of the amplitudes' inner products, pinned tones need only their own.
  MatrixXcd overlap(tones, tones);
  for (Index t = 0; t < tones; ++t)
    for (Index s = 0; s < tones; ++s)
      if (s == t || !group_[t]->pinned) overlap(s, t) = x_.col(s).dot(x_.col(t));
  MatrixXd information(count, count);
  VectorXd gradient(count);
  for (Index p = 0; p < count; ++p) {
    const Index t = unknowns_[p].tone;
    VectorXcd& pull = change = pull_.col(tones + p);
    for (Index s = 0; s < tones; ++s) pull -= pull_.col(s) * std::conj(mimic_(s, p));
    gradient[p] = x_.col(t).dot(pull).imag();
    for (Index q = 0; q <= p; ++q) {
      const Complex left = gram_(tones + p, tones + q) - cross.col(p).dot(mimic_.col(q));
      information(p, q) = information(q, p) = times(left, overlap(t, unknowns_[q].tone)).real();
    }
    // A prior of about two longest steps, so that a tone without amplitude has a position.
    constexpr double kPrior = 3;  // this over the root of 2
    information(p, p) += noise / std::pow(kPrior * longest(unknowns_[p].slope), 2);
  }
  const MatrixXd covariance = inverse_of_positive(information);
  for (Index t = 0; t < tones; ++t) appraise(t, inverse(t, t).real(), overlap, covariance);
  find_step(gradient, covariance);
}

void Step::appraise(Index t, double fixed, const MatrixXcd& overlap, const MatrixXd& covariance) {
  Tone& tone = *group_[t];
  const double power = overlap(t, t).real();
  const Index count = covariance.rows();
  VectorXd lean(count);
  std::vector<Index> own;
  if (tone.sloped() && !tone.pinned) tone.slope_gain = 0;
  for (Index p = 0; p < count; ++p) {
    lean[p] = times(overlap(t, unknowns_[p].tone), mimic_(t, p)).imag();
    if (unknowns_[p].tone != t) continue;
    own.push_back(p);
    const auto field = kField[unknowns_[p].slope];
    tone.variance.*field = covariance(p, p) / (8 * kPi * kPi);
    if (unknowns_[p].slope >= kBend)
      tone.slope_gain += std::pow(tone.path.*field, 2) / (2 * tone.variance.*field);
  }
  double moved = 0;
  if (group_.size() > 1 && count > 0) {
    const VectorXd spread = covariance.lazyProduct(lean), held = spread(own);
    const MatrixXd weight = inverse_of_positive<MatrixXd>(covariance(own, own));
    moved = std::max(0.0, lean.dot(spread) - held.dot(weight.lazyProduct(held)));
  }
  tone.gain = power > 0 ? power / (fixed + moved / power) : 0;
  if (tone.sloped()) tone.slope_gain = std::min(tone.slope_gain, power / fixed);
}

void Step::find_step(const VectorXd& gradient, MatrixXd covariance) {
  constexpr int kStill = 40;  // quarterings, after which a step moves no digit
  constexpr double kNearly =
      1.05;  // of its limit: stiffening one unknown moves the others a little
  const Index count = gradient.size();
  VectorXd limit(count);
  for (Index p = 0; p < count; ++p) {
    const int late = std::clamp(group_[unknowns_[p].tone]->restless - kPatience, 0, kStill);
    limit[p] = std::ldexp(longest(unknowns_[p].slope), -2 * late);
  }
  step_ = covariance.lazyProduct(gradient);
  for (Index i = 0, p = 0; i < 2 * count; ++i) {
    const double excess = step_.cwiseAbs().cwiseQuotient(limit).maxCoeff(&p);
    if (!(excess > kNearly && covariance(p, p) > 0)) break;
    const VectorXd column = covariance.col(p);
    const double share = (1 - 1 / excess) / column[p];
    step_ -= column * (share * step_[p]);
    for (Index q = 0; q < count; ++q) covariance.col(q) -= column * (share * column[q]);
  }
  if (!step_.allFinite()) step_.setZero();  // rounding has left the information singular
  step_ = step_.cwiseMin(kNearly * limit).cwiseMax(-kNearly * limit);
  position_gain = std::abs(step_.dot(gradient));
}

}  // namespace csradar::points
