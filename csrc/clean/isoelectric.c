#include "isoelectric.h"

/* Where an anchor may be, in seconds before the steepest moment. Being LEEWAY from the likeliest
 * place doubles its cost. */
#define NEAREST 0.063f
#define LIKELIEST 0.067f
#define FARTHEST 0.13f
#define LEEWAY 0.012f

#define CURVATURE_SECONDS 0.022f
#define ANCHORS_APART_SECONDS 0.2f
#define NEIGHBOURHOOD_SECONDS 1.2f
#define LEAST_SHARE 0.25f /* of the steepest deflection in the neighbourhood */
#define FLAT_ENOUGH 1e-5f /* roughness, over the square of the steepness */
enum { SLOPE_BLOCK = 8, STEEPNESS_OCTAVES = 2 };

static ecgfast_real *steepness(const ecgfast_stretch *cells, ecgfast_arena *arena) {
    const size_t lag = ecgfast_nearest(CURVATURE_SECONDS * cells->fs);
    const size_t reach = (1 << STEEPNESS_OCTAVES) - 1;
    const size_t count = ecgfast_round_up(cells->count + 2 * reach, ECGFAST_CHUNK) + ECGFAST_CHUNK;
    const ecgfast_real *x = cells->x - reach, *before = x - lag, *after = x + lag;
    ecgfast_real *steep = ecgfast_take(arena, count);
    for (size_t i = 0; i < count; i += ECGFAST_LANES) {
        const ecgfast_vec sides = ecgfast_load(before + i) + ecgfast_load(after + i);
        ecgfast_store(steep + i, ecgfast_abs(2 * ecgfast_load(x + i) - sides));
    }
    ecgfast_series_smooth_padded(steep, cells->count, STEEPNESS_OCTAVES);
    return steep;
}

static ecgfast_real *block_peaks(const ecgfast_real *x, size_t blocks, size_t guard,
                                 ecgfast_arena *arena) {
    ecgfast_real *peaks = ecgfast_take_guarded(arena, blocks * SLOPE_BLOCK / 2, guard);
    for (size_t count = blocks * SLOPE_BLOCK / 2; count >= blocks; count /= 2, x = peaks)
        ecgfast_series_halve_peaks(x, peaks, count);
    ecgfast_series_mirror(peaks, blocks, guard);
    return peaks;
}

static ecgfast_vec greatest_around(const ecgfast_real *x, size_t reach) {
    ecgfast_vec greatest = ecgfast_load(x);
    for (size_t i = 1; i <= reach; i++)
        greatest = ecgfast_max(greatest, ecgfast_max(ecgfast_load(x - i), ecgfast_load(x + i)));
    return greatest;
}

/* Lists the blocks whose peak is the greatest nearby, and not small for the neighbourhood. */
static size_t steep_blocks(const ecgfast_real *peaks, size_t blocks, size_t apart, size_t around,
                           size_t *chosen, ecgfast_arena arena) {
    ecgfast_real *bar = ecgfast_take(&arena, blocks + ECGFAST_CHUNK);
    for (size_t k = 0; k < blocks; k += ECGFAST_LANES)
        ecgfast_store(bar + k, ecgfast_max(greatest_around(peaks + k, apart),
                                           LEAST_SHARE * greatest_around(peaks + k, around)));
    size_t count = 0;
    for (size_t k = 0; k < blocks; k++) {
        chosen[count] = k;
        count += (size_t)((peaks[k] >= bar[k]) & (peaks[k] > (peaks - 1)[k]));
    }
    return count;
}

/* Adds the anchor of the deflection at `peak`, if the lead reaches back far enough. */
static void add_anchor(const ecgfast_stretch *cells, size_t peak, ecgfast_real height,
                       ecgfast_anchors *anchors) {
    const size_t farthest = ecgfast_nearest(FARTHEST * cells->fs);
    if (peak < farthest + 2)
        return;
    const ecgfast_real likeliest = LIKELIEST * cells->fs, per_cell = 1 / (LEEWAY * cells->fs);
    const ecgfast_real flat_enough = FLAT_ENOUGH * height * height + cells->tiny;
    ecgfast_real cost[ECGFAST_CHUNK], roughness[ECGFAST_CHUNK];
    const ecgfast_real *x = cells->x + peak - farthest;
    for (int i = 0; i < ECGFAST_CHUNK; i++) {
        roughness[i] = ecgfast_square(x[i - 1] - x[i - 2]) + ecgfast_square(x[i] - x[i - 1]) +
                       ecgfast_square(x[i + 1] - x[i]);
        const ecgfast_real off = ((ecgfast_real)((int)farthest - i) - likeliest) * per_cell;
        cost[i] = (roughness[i] + flat_enough) * (1 + off * off);
    }
    size_t best = 0;
    ecgfast_real lowest = cost[0];
    for (size_t i = 1; i + ecgfast_nearest(NEAREST * cells->fs) <= farthest; i++) {
        best = cost[i] < lowest ? i : best;
        lowest = ecgfast_least(cost[i], lowest);
    }
    anchors->place[anchors->count] = (ecgfast_real)(peak - farthest + best);
    anchors->level[anchors->count] = ((x - 1)[best] + x[best]) / 2;
    anchors->peak[anchors->count] = peak;
    anchors->steepness[anchors->count] = height;
    anchors->roughness[anchors->count++] = roughness[best];
}

static void time_anchors(ecgfast_anchors *anchors, ecgfast_real fs, ecgfast_arena arena) {
    const size_t count = anchors->count;
    ecgfast_real *restrict interval = anchors->interval, *restrict pace = anchors->pace;
    interval[0] = pace[0] = 1;
    if (count < 2)
        return;
    for (size_t k = 1; k < count; k++)
        pace[k] = interval[k] =
            (ecgfast_real)(int32_t)(anchors->peak[k] - anchors->peak[k - 1]) / fs;
    ecgfast_series_smooth(pace + 1, count - 1, 3, arena);
    interval[0] = pace[1];
    for (size_t k = 1; k < count; k++)
        pace[k] = interval[k] / pace[k];
}

ecgfast_anchors ecgfast_anchors_find(const ecgfast_stretch *cells, ecgfast_arena *arena) {
    const size_t blocks = cells->count / SLOPE_BLOCK, room = blocks / 2 + 2;
    ecgfast_anchors anchors = {.peak = ecgfast_take_bytes(arena, room * sizeof(size_t))};
    anchors.place = ecgfast_take(arena, room);
    anchors.level = ecgfast_take(arena, room);
    anchors.roughness = ecgfast_take(arena, room);
    anchors.steepness = ecgfast_take(arena, room);
    anchors.interval = ecgfast_take(arena, room);
    anchors.pace = ecgfast_take(arena, room);
    ecgfast_arena spare = *arena;
    const size_t apart = ecgfast_nearest(ANCHORS_APART_SECONDS * cells->fs / SLOPE_BLOCK);
    const size_t around = ecgfast_nearest(NEIGHBOURHOOD_SECONDS * cells->fs / SLOPE_BLOCK);
    const ecgfast_real *steep = steepness(cells, &spare);
    const ecgfast_real *peaks = block_peaks(steep, blocks, around + ECGFAST_CHUNK, &spare);
    size_t *chosen = ecgfast_take_bytes(&spare, room * sizeof *chosen);
    const size_t count = steep_blocks(peaks, blocks, apart, around, chosen, spare);
    for (size_t k = 0; k < count; k++) {
        const ecgfast_real height = peaks[chosen[k]];
        size_t peak = chosen[k] * SLOPE_BLOCK;
        for (size_t i = peak, end = peak + SLOPE_BLOCK; i < end; i++)
            peak = steep[i] == height ? i : peak;
        add_anchor(cells, peak, height, &anchors);
    }
    time_anchors(&anchors, cells->fs, spare);
    return anchors;
}
