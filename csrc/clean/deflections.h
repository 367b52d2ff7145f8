/* The steep deflections of a lead, most of which are QRS complexes. Private to the core. */
#ifndef ECGFAST_CLEAN_DEFLECTIONS_H
#define ECGFAST_CLEAN_DEFLECTIONS_H

#include "lead.h"

typedef struct {
    size_t count;
    ecgfast_real *time;      /* of the sharpest moment, in cells from the start of the first */
    int32_t *peak;           /* the cell that holds it; one more entry lies far beyond the end */
    ecgfast_real *steepness; /* there */
    ecgfast_real *interval;  /* seconds since the last */
    ecgfast_real *pace;      /* that over the usual interval */
} ecgfast_deflections;

/* Takes the deflections at the `beats` or, if there are none, searches for them. None lies in the
 * lead's first ECGFAST_RUN_UP_SECONDS. The result stays in the arena. */
ecgfast_deflections ecgfast_deflections_find(const ecgfast_descent *descent,
                                             const ecgfast_beat_list *beats, ecgfast_arena *arena);

#define ECGFAST_RUN_UP_SECONDS 0.13f

#endif
