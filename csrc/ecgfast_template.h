/* The strong setting's guess at each beat: the weighted mean of the beats nearby that have its
 * shape and timing, the quietest counting most. Private to the core. */
#ifndef ECGFAST_TEMPLATE_H
#define ECGFAST_TEMPLATE_H

#include "ecgfast_series.h"

/* `beats` are counted so that the lead starts at `origin`, and its guards are mirrored. The guess
 * stays in the arena; it is the lead itself wherever no other beat is alike. */
ecgfast_real *ecgfast_template_guess(const ecgfast_stretch *lead, const ecgfast_real *unshrunk,
                                     const ecgfast_index *beats, size_t count, ecgfast_index origin,
                                     ecgfast_arena *arena);

#endif
