/* The strong setting's guess at each beat: the weighted mean of the beats nearby that have its
 * shape and timing, the quietest counting most. Private to the core. */
#ifndef ECGFAST_CLEAN_TEMPLATE_H
#define ECGFAST_CLEAN_TEMPLATE_H

#include "lead.h"
#include "shrinkage.h"

typedef struct {
    ecgfast_real *x; /* guarded like the lead, and the lead itself wherever no beat is alike */
    size_t rows, row_size; /* a row is half a span of the noise floor */
    /* For each row, of the beat that it lies in: */
    ecgfast_real *support;      /* the weight of the other beats */
    ecgfast_real *irregularity; /* the mean square of the relative changes of the interval */
    ecgfast_real *blur;         /* the distance between like beats, over their energy */
    bool *in_pause;             /* whether a beat is overdue there */
} ecgfast_guess;

/* Shrinks the lead, and returns the guess in the arena. The beats are averaged as they were before,
 * since no average would undo the little that the shrinkage takes from each of them alike. */
ecgfast_guess ecgfast_template_guess(const ecgfast_stretch *lead, const ecgfast_beat_list *beats,
                                     const ecgfast_noise_floor *floor, ecgfast_arena *arena);

#endif
