/* Which beats are like which, for the strong setting. Private to the core. */
#ifndef ECGFAST_CLEAN_LIKENESS_H
#define ECGFAST_CLEAN_LIKENESS_H

#include "../base/series.h"

enum { ECGFAST_SHAPE = ECGFAST_CHUNK, ECGFAST_MOST_REACH = 72 /* beats on each side */ };

/* An array for each property, so that one beat is compared with a vector of others. All but `peak`
 * may be read ECGFAST_MOST_REACH places beyond the ends. */
typedef struct {
    size_t count, stride;
    ptrdiff_t *peak;
    ecgfast_real *shift;    /* from `peak` to where it lines up with the others */
    ecgfast_real *interval; /* since the last, in seconds */
    ecgfast_real *noise;    /* its power in the beat */
    ecgfast_real *shapes;   /* ECGFAST_SHAPE arrays, `stride` apart: the slopes across the QRS */
    ecgfast_real *energy;   /* of the shape */
    ecgfast_real *blur;     /* the distance that noise alone puts between two shapes */
} ecgfast_beats;

/* Makes room for the properties of `count` beats, with no shift and the same noise. */
ecgfast_beats ecgfast_beats_start(ptrdiff_t *peaks, size_t count, ecgfast_real fs,
                                  ecgfast_arena *arena);

/* Sets the shapes, their energy and the blur. The lead's guards are mirrored. */
void ecgfast_beats_describe(const ecgfast_beats *beats, const ecgfast_stretch *lead,
                            ecgfast_arena arena);

/* How much each of a chunk of beats, from i + first on, counts in the mean of beat i. The weights
 * of beats that do not exist mean nothing. */
void ecgfast_beats_weigh(const ecgfast_beats *beats, size_t i, int first, ecgfast_real *weights);

#define ECGFAST_OWN_WEIGHT 0.3f /* no other beat counts for more than its inverse */

#endif
