#include "deflections.h"

#define CURVATURE_SECONDS 0.022f
#define DEFLECTIONS_APART_SECONDS 0.2f
#define NEIGHBOURHOOD_SECONDS 1.2f
#define LEAST_SHARE 0.3f /* of the steepest deflection in the neighbourhood */
enum { BLOCK_PAIRS = ECGFAST_BLOCK_CELLS / 2 };

ECGFAST_INLINE ecgfast_vec curvature_at(const ecgfast_real *x, ptrdiff_t lag) {
    return ecgfast_abs(ecgfast_load(x) - (ecgfast_load(x - lag) + ecgfast_load(x + lag)) / 2);
}

/* For each pair of cells, and one more before them, the mean size of the curvature around it. */
static ecgfast_real *steepness(const ecgfast_stretch *cells, ecgfast_arena *arena) {
    const ptrdiff_t lag = (ptrdiff_t)ecgfast_nearest(CURVATURE_SECONDS * cells->fs);
    const size_t count = ecgfast_round_up(cells->count / 2 + 4, ECGFAST_CHUNK) + ECGFAST_CHUNK;
    ecgfast_real *steep = ecgfast_take(arena, count + BLOCK_PAIRS * ECGFAST_CHUNK);
    const ecgfast_real *x = cells->x - 4;
    for (size_t i = 0; i < count; i += ECGFAST_LANES) {
        ecgfast_vec sizes[2];
        for (int j = 0; j < 2; j++, x += ECGFAST_LANES)
            sizes[j] = curvature_at(x, lag);
        ecgfast_store(steep + i, ecgfast_pairs(sizes[0], sizes[1], false));
    }
    ecgfast_series_smooth_padded(steep, cells->count / 2 + 2, 1);
    return steep + 1;
}

static ecgfast_real *block_peaks(const ecgfast_real *steep, size_t blocks, size_t guard,
                                 ecgfast_arena *arena) {
    ecgfast_real *peaks = ecgfast_take_guarded(arena, blocks, guard);
    for (size_t k = 0; k < blocks; k += ECGFAST_LANES) {
        ecgfast_vec halves[2];
        for (int j = 0; j < 2; j++, steep += 2 * ECGFAST_LANES)
            halves[j] =
                ecgfast_pairs(ecgfast_load(steep), ecgfast_load(steep + ECGFAST_LANES), true);
        ecgfast_store(peaks + k, ecgfast_pairs(halves[0], halves[1], true));
    }
    ecgfast_series_mirror(peaks, blocks, guard);
    return peaks;
}

/* The greatest of x[-reach], x[reach] and every `hop`th between them. */
ECGFAST_INLINE ecgfast_vec greatest_around(const ecgfast_real *x, size_t reach, size_t hop) {
    ecgfast_vec greatest = ecgfast_load(x + reach);
    for (const ecgfast_real *at = x - reach; at < x + reach; at += hop)
        greatest = ecgfast_max(greatest, ecgfast_load(at));
    return greatest;
}

/* Lists the blocks whose peak is the greatest nearby, and not small for the neighbourhood, by their
 * first pair of cells. */
static size_t search(const ecgfast_descent *descent, const ecgfast_real *steep, int32_t *chosen,
                     ecgfast_arena arena) {
    const size_t blocks = descent->blocks;
    const ecgfast_real rate = descent->cells.fs / ECGFAST_BLOCK_CELLS;
    const size_t apart = ecgfast_nearest(DEFLECTIONS_APART_SECONDS * rate);
    const size_t beyond = ecgfast_nearest(NEIGHBOURHOOD_SECONDS * rate) - apart;
    const size_t guard = apart + beyond + 2 * ECGFAST_CHUNK;
    const ecgfast_real *peaks = block_peaks(steep, blocks, guard, &arena);
    ecgfast_real *near = ecgfast_take_guarded(&arena, blocks, guard);
    for (size_t k = 0; k < blocks + 2 * beyond + ECGFAST_CHUNK; k += ECGFAST_LANES)
        ecgfast_store(near - beyond + k, greatest_around(peaks - beyond + k, apart, 1));
    ecgfast_real *bar = ecgfast_take(&arena, blocks + ECGFAST_CHUNK);
    for (size_t k = 0; k < blocks; k += ECGFAST_LANES) {
        const ecgfast_vec around = greatest_around(near + k, beyond, 2 * apart + 1);
        ecgfast_store(bar + k, ecgfast_max(ecgfast_load(near + k), LEAST_SHARE * around));
    }
    int32_t *restrict marks = ecgfast_take_bytes(&arena, blocks * sizeof *marks);
    for (size_t k = 0; k < blocks; k++)
        marks[k] = (peaks[k] >= bar[k]) & (peaks[k] > (peaks - 1)[k]);
    /* No two in a row are marked. */
    size_t count = 0;
    for (size_t k = 0; k + 1 < blocks; k += 2) {
        chosen[count] = BLOCK_PAIRS * ((int32_t)k + marks[k + 1]);
        count += (size_t)(marks[k] | marks[k + 1]);
    }
    chosen[count] = BLOCK_PAIRS * (int32_t)(blocks - 1);
    return count + (blocks % 2 && marks[blocks - 1]);
}

/* Which of four values is the greatest. */
ECGFAST_INLINE int32_t greatest_of_four(const ecgfast_real *x) {
    const int32_t early = x[1] > x[0], late = 2 + (x[3] > x[2]);
    return early + (x[late] > x[early]) * (late - early);
}

/* The sharpest moment near the steepest pair of each chosen block: the top of a parabola. Short
 * loops let the processor work on several deflections at once. */
static void time_chosen(const ecgfast_stretch *cells, const ecgfast_real *steep,
                        int32_t *restrict chosen, size_t count, ecgfast_real *restrict time,
                        ecgfast_arena arena) {
    enum { AROUND = 6, ROOM = 8 /* cells */ };
    const ptrdiff_t lag = (ptrdiff_t)ecgfast_nearest(CURVATURE_SECONDS * cells->fs);
    ecgfast_real *restrict sizes = ecgfast_take(&arena, ROOM * count + ECGFAST_CHUNK);
    for (size_t k = 0; k < count; k++)
        chosen[k] = 2 * (chosen[k] + greatest_of_four(steep + chosen[k])) - 2;
    for (size_t k = 0; k < count; k++)
        for (size_t i = 0; i < AROUND; i += ECGFAST_LANES)
            ecgfast_store(sizes + ROOM * k + i, curvature_at(cells->x + chosen[k] + i, lag));
    ecgfast_real *restrict rise = ecgfast_take(&arena, count), *restrict bend =
                                                                   ecgfast_take(&arena, count);
    for (size_t k = 0; k < count; k++) {
        const int32_t best = 1 + greatest_of_four(sizes + ROOM * k + 1);
        const ecgfast_real *top = sizes + ROOM * k + best;
        rise[k] = top[1] - top[-1];
        bend[k] = 2 * top[0] - top[-1] - top[1];
        chosen[k] += best;
    }
    for (size_t k = 0; k < count; k++) {
        const ecgfast_real sharp = ecgfast_most(bend[k], (ecgfast_real)fabs(rise[k])) + cells->tiny;
        time[k] = (ecgfast_real)chosen[k] + (1 + rise[k] / sharp) / 2;
    }
}

/* The times of the beats that are inside the lead and two blocks apart. Returns how many. */
static size_t time_given(const ecgfast_descent *descent, const ecgfast_beat_list *beats,
                         ecgfast_real *time) {
    const ecgfast_index size = (ecgfast_index)descent->block_size;
    ecgfast_index earliest = 0;
    size_t count = 0;
    for (size_t i = 0; i < beats->count; i++) {
        const ecgfast_index sample = beats->peaks[i] - beats->origin;
        if (sample >= earliest && sample < (ecgfast_index)descent->lead->count) {
            time[count++] =
                ((ecgfast_real)sample + 0.5f) * ECGFAST_BLOCK_CELLS / (ecgfast_real)size;
            earliest = sample + 2 * size;
        }
    }
    return count;
}

static void measure_intervals(const ecgfast_deflections *found, ecgfast_real fs,
                              ecgfast_arena arena) {
    const size_t count = found->count;
    ecgfast_real *restrict interval = found->interval, *restrict pace = found->pace;
    interval[0] = pace[0] = 1;
    if (count < 2)
        return;
    for (size_t k = 1; k < count; k++)
        pace[k] = interval[k] = (ecgfast_real)(found->peak[k] - found->peak[k - 1]) / fs;
    ecgfast_series_smooth(pace + 1, count - 1, 3, arena);
    interval[0] = pace[1];
    for (size_t k = 1; k < count; k++)
        pace[k] = interval[k] / pace[k];
}

ecgfast_deflections ecgfast_deflections_find(const ecgfast_descent *descent,
                                             const ecgfast_beat_list *beats, ecgfast_arena *arena) {
    const ecgfast_stretch *cells = &descent->cells;
    const size_t room = descent->blocks / 2 + 2;
    ecgfast_deflections found = {.peak = ecgfast_take_bytes(arena, room * sizeof(int32_t))};
    found.time = ecgfast_take(arena, room);
    found.steepness = ecgfast_take(arena, room);
    found.interval = ecgfast_take(arena, room);
    found.pace = ecgfast_take(arena, room);
    ecgfast_arena spare = *arena;
    const ecgfast_real *steep = steepness(cells, &spare);
    if (beats->count) {
        found.count = time_given(descent, beats, found.time);
    } else {
        found.count = search(descent, steep, found.peak, spare);
        time_chosen(cells, steep, found.peak, found.count, found.time, spare);
    }
    const size_t run_up = ecgfast_nearest(ECGFAST_RUN_UP_SECONDS * cells->fs) + 2;
    for (; found.count && *found.time < (ecgfast_real)run_up; found.count--)
        found.time++;
    for (size_t k = 0; k < found.count; k++) {
        found.peak[k] = (int32_t)found.time[k];
        found.steepness[k] = steep[found.peak[k] / 2];
    }
    found.peak[found.count] = INT32_MAX;
    measure_intervals(&found, cells->fs, spare);
    return found;
}
