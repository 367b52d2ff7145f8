/* The strong setting's guess at each beat: the weighted mean of the beats nearby that have its
 * shape and timing, the quietest counting most. Private to the core. */
#ifndef ECGFAST_CLEAN_TEMPLATE_H
#define ECGFAST_CLEAN_TEMPLATE_H

#include "../base/series.h"

/* R peaks, counted so that the lead starts at `origin`. Those outside it are ignored. */
typedef struct {
    const ecgfast_index *peaks;
    size_t count;
    ecgfast_index origin;
} ecgfast_beat_list;

/* Beats are compared in `lead` and averaged in `unshrunk`, whose guards are mirrored. `guess` is
 * guarded alike, and becomes the lead itself wherever no other beat is alike. */
void ecgfast_template_guess(const ecgfast_stretch *lead, const ecgfast_real *unshrunk,
                            const ecgfast_beat_list *beats, ecgfast_real *guess,
                            ecgfast_arena arena);

#endif
