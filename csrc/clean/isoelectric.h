/* Anchors are places where an ECG is likely to be at its baseline: the PR segment before each steep
 * deflection. All of a class lie equally long before theirs, so they agree even if the segment is
 * not level. Private to the core. */
#ifndef ECGFAST_CLEAN_ISOELECTRIC_H
#define ECGFAST_CLEAN_ISOELECTRIC_H

#include "classes.h"

/* An array for each property, with an entry for each deflection. */
typedef struct {
    size_t count;
    ecgfast_real *place; /* in cells from the start of the first */
    ecgfast_real *level;
    ecgfast_real *roughness; /* a sum of squared steps around the place */
    ecgfast_real *doubt;     /* of its class's anchors, which are rough, early or few */
    ecgfast_real *rank;      /* that over the least nearby */
    /* The first baseline is made of straight lines through the anchors of a good rank. */
    ecgfast_real *base, *slope; /* its value at the place, and from there on for each cell */
    ecgfast_real *line;         /* its value there, were it drawn without this anchor */
} ecgfast_anchors;

/* `per_ripple` is 1 over the lead's power in the band of the T waves at each deflection, of which
 * there must be one. The result stays in the arena. */
ecgfast_anchors ecgfast_anchors_find(const ecgfast_stretch *cells,
                                     const ecgfast_deflections *deflections,
                                     const ecgfast_classes *classes, const ecgfast_real *per_ripple,
                                     ecgfast_arena *arena);

#endif
