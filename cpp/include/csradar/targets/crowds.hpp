// Crowds of tones, which stand for one wide return or a few: the hills of the tapered picture.
#pragma once

#include "csradar/targets/target.hpp"

namespace csradar::targets {

// Of the power on its hill and around it: a tone in a crowd that is a point.
inline constexpr double kDominant = 0.75;

struct Member {
  const Target* tone;
  Index crowd;
  bool clear;  // of its surroundings
};

// Appends the targets that the crowds stand for.
void add_summits(const Field& field, std::vector<Member> members, std::vector<Target>& found);

}  // namespace csradar::targets
