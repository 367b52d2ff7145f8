#include "descent.h"

#define CELLS_BELOW_HZ 160
#define CHANGE_SECONDS 0.044f
enum { STAIR = ECGFAST_CHUNK /* blocks that go down together */ };

ecgfast_descent ecgfast_descent_start(const ecgfast_stretch *lead, ecgfast_arena *arena) {
    ecgfast_descent descent = {.lead = lead, .cells = *lead, .block_size = ECGFAST_BLOCK_CELLS};
    ecgfast_stretch *cells = &descent.cells;
    for (; cells->fs >= CELLS_BELOW_HZ; cells->fs /= 2, descent.halvings++)
        descent.block_size *= 2;
    descent.blocks = (lead->count + descent.block_size - 1) / descent.block_size;
    cells->count = ECGFAST_BLOCK_CELLS * descent.blocks;
    cells->guard = ecgfast_guard_for(cells->fs);
    if (descent.halvings)
        cells->x = ecgfast_take_guarded(arena, cells->count, cells->guard);
    descent.halved = ecgfast_take(arena, STAIR * descent.block_size);
    descent.means = ecgfast_take_guarded(arena, descent.blocks, STAIR);
    descent.changes = ecgfast_take_guarded(arena, descent.blocks, STAIR);
    for (int i = 0; i <= descent.halvings; i++)
        descent.bends[i] = ecgfast_take_guarded(arena, descent.blocks, STAIR);
    return descent;
}

ECGFAST_INLINE ecgfast_vec squared_bend(const ecgfast_real *x) {
    const ecgfast_vec here = ecgfast_load(x);
    const ecgfast_vec bend = (ecgfast_load(x + 1) - here) - (here - ecgfast_load(x - 1));
    return bend * bend;
}

/* Measures a stair of blocks that lie `stride` apart, near the start of each. */
ECGFAST_INLINE void measure_bends(const ecgfast_real *x, size_t stride, ecgfast_real *to) {
    for (size_t k = 0; k < STAIR; k += ECGFAST_LANES) {
        ecgfast_vec run[ECGFAST_BLOCK_CELLS];
        for (size_t i = 0; i < ECGFAST_BLOCK_CELLS; i++) {
            const size_t at = i * ECGFAST_LANES;
            const ecgfast_real *block = x + (k + at / ECGFAST_BLOCK_CELLS) * stride + 1;
#if ECGFAST_LANES == 16
            run[i] = ECGFAST_SHUFFLE(squared_bend(block), squared_bend(block + stride - 8), 0, 1, 2,
                                     3, 4, 5, 6, 7, 24, 25, 26, 27, 28, 29, 30, 31);
#else
            run[i] = squared_bend(block + at % ECGFAST_BLOCK_CELLS);
#endif
        }
        ecgfast_store(to + k, ecgfast_eights(run));
    }
}

/* Takes the next stair of blocks, which start at `x`, down to `cells`. */
static void take_stair(ecgfast_descent *descent, const ecgfast_real *x) {
    size_t stride = descent->block_size;
    for (int i = 0; i < descent->halvings; i++, stride /= 2) {
        measure_bends(x, stride, descent->bends[i] + descent->done);
        ecgfast_real *half = i + 1 < descent->halvings
                                 ? descent->halved
                                 : descent->cells.x + ECGFAST_BLOCK_CELLS * descent->done;
        ecgfast_series_halve(x, half, STAIR * stride / 2);
        x = half;
    }
    descent->done += STAIR;
}

void ecgfast_descent_follow(ecgfast_descent *descent, size_t ready) {
    while ((descent->done + STAIR) * descent->block_size <= ready)
        take_stair(descent, descent->lead->x + descent->done * descent->block_size);
}

static void measure_cells(const ecgfast_descent *descent) {
    const size_t lag = ecgfast_nearest(CHANGE_SECONDS * descent->cells.fs);
    for (size_t k = 0; k < descent->blocks; k += STAIR)
        measure_bends(descent->cells.x + k * ECGFAST_BLOCK_CELLS, ECGFAST_BLOCK_CELLS,
                      descent->bends[descent->halvings] + k);
    for (size_t k = 0; k < descent->blocks; k += ECGFAST_LANES) {
        const ecgfast_real *x = descent->cells.x + k * ECGFAST_BLOCK_CELLS;
        ecgfast_vec levels[ECGFAST_BLOCK_CELLS], changes[ECGFAST_BLOCK_CELLS];
        for (size_t i = 0; i < ECGFAST_BLOCK_CELLS; i++, x += ECGFAST_LANES) {
            levels[i] = ecgfast_load(x);
            changes[i] = levels[i] - ecgfast_load(x - lag);
            changes[i] *= changes[i];
        }
        ecgfast_store(descent->means + k, ecgfast_eights(levels) / ECGFAST_BLOCK_CELLS);
        ecgfast_store(descent->changes + k, ecgfast_eights(changes));
    }
}

void ecgfast_descent_finish(ecgfast_descent *descent) {
    const ecgfast_stretch *lead = descent->lead;
    const size_t size = descent->block_size;
    descent->cells.tiny = lead->tiny;
    ecgfast_series_mirror(lead->x, lead->count, lead->guard);
    ecgfast_descent_follow(descent, descent->blocks * size);
    if (descent->halvings && descent->done < descent->blocks) {
        /* A whole stair would reach beyond the lead's guard. */
        const size_t left = (descent->blocks - descent->done) * size;
        memcpy(descent->halved, lead->x + descent->done * size, left * sizeof *lead->x);
        memset(descent->halved + left, 0, (STAIR * size - left) * sizeof *lead->x);
        take_stair(descent, descent->halved);
    }
    if (descent->halvings)
        ecgfast_series_mirror(descent->cells.x, descent->cells.count, descent->cells.guard);
    measure_cells(descent);
    ecgfast_series_mirror(descent->changes, descent->blocks, STAIR);
    for (int i = 0; i <= descent->halvings; i++)
        ecgfast_series_mirror(descent->bends[i], descent->blocks, STAIR);
}
