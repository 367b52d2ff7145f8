/* Steps in the baseline, as when an electrode shifts. No smooth curve can follow one, so they are
 * taken out first. A step is a sudden change of level, well beyond the lead's usual ones, that
 * lasts longer than any wave. It may then decay, as behind an amplifier's high-pass. Private. */
#ifndef ECGFAST_CLEAN_STEPS_H
#define ECGFAST_CLEAN_STEPS_H

#include "descent.h"

/* Subtracts the steps from the descent's lead, and returns their variance: 0 if there are none.
 * Otherwise the descent must be made again. */
ecgfast_real ecgfast_steps_remove(const ecgfast_descent *descent, ecgfast_arena arena);

#endif
