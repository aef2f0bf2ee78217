// Frames that can be searched, but that are probably not what the caller meant to pass.
#pragma once

#include "csradar/frame/frame.hpp"

namespace csradar::frame {

enum Axis { kSlowTime = 1, kFastTime = 2 };

// Each valid sample's power on the first antenna, chirps x samples, and 0 in the others.
std::vector<float> first_antenna_power(const Frame& frame);

// The sum of the axes along which `power` fades towards both ends, as it does under a window.
int faded_axes(const Frame& frame, const std::vector<float>& power);

// Those along which the noise does so, given the power that a fit leaves.
int windowed_axes(const Frame& frame, const std::vector<float>& misfit);

// Whether the samples are sparser as they stand than after the range FFT.
bool looks_transformed(const Frame& frame, const std::vector<float>& power);

}  // namespace csradar::frame
