/* Averages each beat with those nearby that are like it, for the strong setting. Private. */
#ifndef ECGFAST_CLEAN_AVERAGE_H
#define ECGFAST_CLEAN_AVERAGE_H

#include "lead.h"
#include "likeness.h"

typedef struct {
    const ecgfast_stretch *lead;
    const ecgfast_real *unshrunk;
    ecgfast_beats beats;
    size_t whole;                 /* how many beats can be read as far as the longest span goes */
    ptrdiff_t fade, *first, *end; /* a span is [first, end) */
    /* From 0 to 1 over two fades, and back. Both go on for a tile before and after. */
    const ecgfast_real *rise, *fall;
    ecgfast_real *support; /* the others' weight in each mean */
    ecgfast_real *left;    /* the share of their noise that is left in it */
} ecgfast_averager;

static inline ptrdiff_t ecgfast_length_of(const ecgfast_stretch *lead, ecgfast_real seconds) {
    return (ptrdiff_t)ecgfast_nearest(seconds * lead->fs);
}

/* The beats are compared in `lead`, and the others taken from `unshrunk`. The guards of both are
 * mirrored. The result stays in the arena; `support` and `left` have one place to spare. */
ecgfast_averager ecgfast_averager_start(const ecgfast_stretch *lead, const ecgfast_real *unshrunk,
                                        const ecgfast_beat_list *beats, ecgfast_arena *arena);

/* Fills `guess`, which is guarded like the lead. `wanted` has the number of others for each beat's
 * mean. If it is NULL, the nearest few are taken. */
void ecgfast_average_all(const ecgfast_averager *job, const ecgfast_real *wanted,
                         ecgfast_real *guess, ecgfast_arena arena);

#endif
