/* A lead is averaged down by halves into cells, which come at under 160 Hz. On the way, each block
 * of eight cells is measured for the later stages. Private to the core. */
#ifndef ECGFAST_CLEAN_DESCENT_H
#define ECGFAST_CLEAN_DESCENT_H

#include "../base/series.h"

enum { ECGFAST_BLOCK_CELLS = 8, ECGFAST_MOST_HALVINGS = 11 };

typedef struct {
    const ecgfast_stretch *lead;
    ecgfast_stretch cells; /* they fill whole blocks */
    int halvings;
    size_t blocks, block_size; /* in the lead's samples */
    size_t done;               /* blocks; set it to 0 when the lead has changed */
    ecgfast_real *halved;      /* scratch */
    /* For each block: its mean; the sum of the squares of its cells' changes over 44 ms; and after
     * each number of halvings, the sum of the squares of eight second differences. The last two
     * are mirrored for a chunk beyond the ends. */
    ecgfast_real *means, *changes, *bends[ECGFAST_MOST_HALVINGS + 1];
} ecgfast_descent;

/* Every stage looks less far than this beyond the ends. */
static inline size_t ecgfast_guard_for(ecgfast_real fs) {
    return (size_t)(0.6f * fs) + 128;
}

/* Makes room. The lead's samples are not read yet. */
ecgfast_descent ecgfast_descent_start(const ecgfast_stretch *lead, ecgfast_arena *arena);

/* Does what the lead's first `ready` samples allow, while they are in the cache. */
void ecgfast_descent_follow(ecgfast_descent *descent, size_t ready);

/* Does the rest, and mirrors the guards of the lead and of the cells. */
void ecgfast_descent_finish(ecgfast_descent *descent);

#endif
