/* Steps in the baseline, as when an electrode shifts. No smooth curve can follow one, so they are
 * taken out first. A step is a sudden change of level, well beyond the lead's usual ones, that
 * lasts longer than any wave. It may then decay, as behind an amplifier's high-pass. Private. */
#ifndef ECGFAST_CLEAN_STEPS_H
#define ECGFAST_CLEAN_STEPS_H

#include "../base/series.h"

/* Subtracts the steps from `lead`, and returns their variance: 0 if there are none. `cells` is the
 * lead averaged down to under 160 Hz, in a multiple of 8 samples, and is not brought up to date. */
ecgfast_real ecgfast_steps_remove(const ecgfast_stretch *lead, const ecgfast_stretch *cells,
                                  ecgfast_arena arena);

#endif
