#include "csradar/restore/restore.hpp"

#include "csradar/restore/cleaner.hpp"

namespace csradar::restore {
namespace {

// `reference.restoration` gives the reason for each.
constexpr double kDescent = 4, kFastDescent = 12, kSlowDescent = 2, kSlightChange = 2e-3;
constexpr Index kSettledRounds = 2, kSlowRounds = 6, kMostRounds = 40;

// Rounds with an ever lower `least` gain, until nothing waits and the mask stays as it is.
void descend(Fit& fit, Cleaner* cleaner, double least) {
  for (Index round = 0, calm = 0; round < kMostRounds; ++round) {
    const bool slow = fit.holes_last();
    if (calm >= (slow ? kSlowRounds : cleaner ? 1 : kSettledRounds)) return;
    const double over_copies = fit.least_cover() / std::max(1 - fit.least_cover(), 1e-3);
    least /=
        slow ? kSlowDescent : std::clamp(over_copies * over_copies / 2, kDescent, kFastDescent);
    const double waiting = fit.round(least, cleaner ? Round::kWary : Round::kPlain);
    const bool still = !cleaner || cleaner->update(waiting == 0) <= kSlightChange;
    calm = waiting == 0 && still ? calm + 1 : 0;
    if (waiting > 0) least = std::min(least, waiting);
  }
}

}  // namespace

Report restore(const Request& request, const Outputs& outputs, const Interrupt& interrupt) {
  Crew crew(request.threads, interrupt);
  Fit fit(request, crew);
  Report report;
  if (request.task != Task::kRestore) {
    const bool glance = request.task == Task::kGlance;
    Cleaner cleaner(fit, crew);
    if (glance)
      cleaner.glance();
    else
      descend(fit, &cleaner, cleaner.start()), cleaner.finish(outputs, report);
    cleaner.describe(report);
    if (outputs.frame && fit.holes()) fit.round(0, Round::kPlain);
  } else if (fit.holes()) {
    fit.start_from_mean(nullptr);
    descend(fit, nullptr, fit.survey());
  }
  if (outputs.frame)
    fit.round(0, Round::kLast), fit.finish(outputs);
  else if (request.tones)
    fit.round(0, Round::kTonesOnly);
  report.rows = fit.take_reports();
  return report;
}

}  // namespace csradar::restore
