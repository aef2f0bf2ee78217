// One Gauss-Newton step for a group of tones, with the amplitudes projected out (Kaufman, 1975).
#pragma once

#include "csradar/points/fit/lookahead.hpp"

namespace csradar::points {

// How much of a real tone is its own mirror image: 1 at zero range and Doppler, 0 a bin away.
double self_mirror(const Aperture& aperture, const Path& path);

class Step {
 public:
  // Plans the step, and brings each tone's gains and variances up to date.
  Step(const Aperture& aperture, double noise, Gram& gram, Lookahead& residual,
       const std::vector<Tone*>& group);

  // The energy that the step takes out of the residual by amplitudes, and by positions.
  double amplitude_gain = 0, position_gain = 0;
  // The share of the step that is taken: where tones overlap their mirror images, which the Gram
  // matrix leaves out, the true curvature is up to twice as large.
  double stride = 1;

  const MatrixXcd& amplitudes() const { return x_; }

  Path destination(Index tone) const { return linear_move().atoms[tone]->path; }

  void take();

 private:
  struct Unknown {
    Index tone;
    int slope;
  };

  using Atoms = std::vector<std::shared_ptr<Atom>>;

  using Pulls = Eigen::Ref<const MatrixXcd>;

  struct Move {
    Atoms atoms;
    MatrixXcd x;
    double error;  // the energy of the terms that a linear model leaves out
  };

  static constexpr double Path::* kField[kSlopes] = {nullptr, &Path::doppler, &Path::range,
                                                     &Path::bend, &Path::walk};
  // The longest step in resolution cells: a quarter of a main lobe, and the slopes that turn the
  // phase as far.
  static constexpr double kLongest[kSlopes] = {0, 0.25, 0.25, 1.5, 0.8};
  // Steps after which a tone that has not settled is slowed down. Points need about four.
  static constexpr int kPatience = 8;

  Move linear_move() const;

  // Gives the moved tones their best amplitudes, and tells whether they then fit better.
  bool verify(Move& move);

  double longest(int slope) const;

  void list_unknowns();

  // The Gram matrix and the residual's inner products: the tones first, then the unknowns.
  void gather();

  // The score test for the slopes of a tone that has none.
  double promise(const Tone& tone, const Block& block, Pulls pull) const;

  void solve(double noise);

  // A tone's gain is its power over its variance, with the other tones free to move.
  void appraise(Index t, double fixed, const MatrixXcd& overlap, const MatrixXd& covariance);

  // Stiffens one unknown after the other until none moves too far.
  void find_step(const VectorXd& gradient, MatrixXd covariance);

  const Aperture& aperture_;
  Gram& products_;
  Lookahead& residual_;
  std::vector<Tone*> group_;
  Atoms atoms_;

  std::vector<Unknown> unknowns_;
  MatrixXcd gram_, pull_, mimic_, x_;
  VectorXd step_;  // in radians
};

}  // namespace csradar::points
