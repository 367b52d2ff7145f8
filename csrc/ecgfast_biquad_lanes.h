/* The chains of ecgfast_biquad.h on whole records, in vector lanes. Needs up to 20 kB of stack. */
#ifndef ECGFAST_BIQUAD_LANES_H
#define ECGFAST_BIQUAD_LANES_H

#include "ecgfast_biquad.h"
#include "ecgfast_samples.h"

ECGFAST_BEGIN_DECLS

/* In place: `data` holds `count` samples of each lead in turn, and `chains` a chain for each lead,
 * all of one design and fed equally so far. The bits are those of ecgfast_biquad_process. */
void ecgfast_biquad_process_leads(ecgfast_biquad *chains, size_t sections, ecgfast_real *data,
                                  size_t leads, size_t count);

/* Forwards and then backwards, with the ends treated as by SciPy's sosfiltfilt. Gaps are crossed by
 * a straight line, and are NaN in `y`, which must not overlap `x`. The state is overwritten. */
void ecgfast_biquad_zero_phase(ecgfast_biquad *chain, size_t sections, const ecgfast_samples *x,
                               ecgfast_real *y);

ECGFAST_END_DECLS

#endif
