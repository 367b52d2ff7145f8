#include "evidence.h"

#include "repeats.h"

#define GRID_HZ 5.625f
#define PAUSE_PACE 1.4f /* an interval over the usual one */
#define PAUSE_FROM_SECONDS 0.6f
#define USUAL_MEMBERS 6
#define USUAL_RANK 2
#define LEAST_STEEPNESS 0x1p-6f /* squared, over the ripple: less is a bend in the wander */
#define MOST_MEMBERS 64         /* more make no better mean */
/* Averaging times, as ecgfast_series_smooth counts them on the grid: 0.18 s times a power of 2. */
enum { WAVE = 1, BEAT = 2, TWO_BEATS = 3, MANY_BEATS = 5, HALF_A_MINUTE = 7 };

/* The means of `x`, an array like the cells, around the grid's points. */
static ecgfast_real *grid_means(const ecgfast_real *x, const ecgfast_baseline_evidence *on,
                                ecgfast_arena *arena) {
    ecgfast_real *mean = ecgfast_take_guarded(arena, on->count, 1);
    ecgfast_arena spare = *arena;
    const size_t size = ecgfast_round_up(2 * on->step, ECGFAST_CHUNK);
    const ecgfast_real step = (ecgfast_real)on->step;
    ecgfast_real *triangle = ecgfast_take_zeros(&spare, size);
    for (size_t i = 0; i < on->step; i++)
        triangle[i] = triangle[2 * on->step - 1 - i] = ((ecgfast_real)i + 0.5f) / (step * step);
    ecgfast_real *blurred = ecgfast_take_guarded(&spare, on->count, 1);
    ecgfast_series_dots(x - on->step, on->step, triangle, size, blurred, on->count);
    ecgfast_series_mirror(blurred, on->count, 1);
    for (size_t k = 0; k < on->count; k++) /* undoes the triangle's droop */
        mean[k] = blurred[k] + (2 * blurred[k] - (blurred - 1)[k] - blurred[k + 1]) / 12;
    ecgfast_series_mirror(mean, on->count, 1);
    return mean;
}

/* Sets `to` to the squares of a - b, averaged over `octaves`. */
static void squared_difference(const ecgfast_real *a, const ecgfast_real *b, size_t count,
                               int octaves, ecgfast_real *restrict to, ecgfast_arena arena) {
    for (size_t k = 0; k < count; k++)
        to[k] = ecgfast_square(a[k] - b[k]);
    if (octaves)
        ecgfast_series_smooth(to, count, octaves, arena);
}

/* Adds a power, and then its level between bursts, which it is left holding. */
static void add_with_quiet(ecgfast_level_table *table, ecgfast_real *power, int octaves,
                           const ecgfast_real *scale, ecgfast_arena arena) {
    ecgfast_levels_add(table, power, scale);
    ecgfast_series_quiet(power, table->count, octaves, arena);
    ecgfast_levels_add(table, power, scale);
}

static void describe_anchors(ecgfast_baseline_evidence *seen, const ecgfast_repeats *repeats,
                             ecgfast_real *scale, ecgfast_arena arena) {
    const ecgfast_anchors *anchors = &seen->anchors;
    const size_t count = anchors->count, bytes = count * sizeof *scale;
    ecgfast_level_table *table = &seen->of_anchors;
    ecgfast_real *restrict value = ecgfast_take(&arena, count);
    /* How flat the lead is there. */
    add_with_quiet(table, memcpy(value, anchors->roughness, bytes), 2, scale, arena);
    ecgfast_repeats_pool(repeats, count, memcpy(value, anchors->roughness, bytes));
    ecgfast_levels_add(table, value, scale);
    /* How far it strays from the other anchors, and from what the rest of its beat says. */
    squared_difference(anchors->level, repeats->line, count, 0, value, arena);
    add_with_quiet(table, value, 3, scale, arena);
    squared_difference(anchors->level, repeats->line, count, 2, value, arena);
    ecgfast_levels_add(table, value, scale);
    squared_difference(anchors->level, repeats->line, count, 0, value, arena);
    ecgfast_repeats_pool(repeats, count, value);
    ecgfast_levels_add(table, value, scale);
    for (size_t i = 0; i < count; i++)
        value[i] = ecgfast_square(repeats->rise[i]);
    ecgfast_series_quiet(value, count, 3, arena);
    ecgfast_levels_add(table, value, scale);
    for (size_t i = 0; i < count; i++) {
        const int32_t k = (int32_t)anchors->place[i];
        const ecgfast_real *rest = seen->rest + k, part = anchors->place[i] - (ecgfast_real)k;
        value[i] = ecgfast_square(anchors->level[i] - (rest[0] + part * (rest[1] - rest[0])));
    }
    ecgfast_levels_add(table, value, scale);
    /* The beat's size, timing and class. Small ratios are raised to a power, to spread them. */
    for (size_t i = 0; i < count; i++)
        value[i] = ecgfast_square(anchors->steepness[i]);
    ecgfast_levels_add(table, value, scale);
    for (size_t i = 0; i < count; i++)
        value[i] = ecgfast_square(ecgfast_square(ecgfast_square(anchors->pace[i])));
    ecgfast_levels_add(table, value, NULL);
    for (size_t i = 0; i < count; i++)
        value[i] = ecgfast_square(ecgfast_square(anchors->interval[i]));
    ecgfast_levels_add(table, value, NULL);
    for (size_t i = 0; i < count; i++)
        value[i] = repeats->members[i] / (ecgfast_real)count;
    ecgfast_levels_add(table, value, NULL);
    for (size_t i = 0; i < count; i++)
        value[i] = ecgfast_least(repeats->members[i], MOST_MEMBERS);
    ecgfast_levels_add(table, value, NULL);
    for (size_t i = 0; i < count; i++)
        value[i] = repeats->unlikeness[i] + 0x1p-8f;
    ecgfast_levels_add(table, value, NULL);
    ecgfast_levels_add(table, repeats->rank, NULL);
}

/* `low` is the lead's mean over a beat, and `ripple` the power of what is quicker. */
static void describe_points(ecgfast_baseline_evidence *seen, const ecgfast_repeats *repeats,
                            const ecgfast_real *low, const ecgfast_real *ripple,
                            const ecgfast_real *scale, ecgfast_arena arena) {
    const size_t count = seen->count;
    const ecgfast_real *rest = seen->rest;
    ecgfast_level_table *table = &seen->of_points;
    ecgfast_real *restrict value = ecgfast_take(&arena, count);
    table->column += ECGFAST_ANCHOR_OUTPUTS;
    for (size_t k = 0; k < count; k++)
        value[k] = ecgfast_square((rest - 1)[k] - 2 * rest[k] + rest[k + 1]);
    ecgfast_series_smooth(value, count, WAVE, arena);
    add_with_quiet(table, value, MANY_BEATS, scale, arena);
    squared_difference(rest, repeats->first_baseline, count, WAVE, value, arena);
    add_with_quiet(table, value, MANY_BEATS, scale, arena);
    squared_difference(low + 1, low - 1, count, TWO_BEATS, value, arena);
    ecgfast_levels_add(table, value, scale);
    ecgfast_levels_add(table, ripple, scale);
    for (size_t k = 0; k < count; k++)
        value[k] = ecgfast_least(repeats->support[k], MOST_MEMBERS);
    ecgfast_levels_add(table, value, NULL);
    for (size_t k = 0; k < count; k++)
        value[k] = ecgfast_square(ecgfast_square(ecgfast_least(repeats->age[k], 4) + 0.3f));
    ecgfast_levels_add(table, value, NULL);
}

/* A usual beat belongs to a large class with good anchors. */
static uint8_t *judge_standing(const ecgfast_baseline_evidence *seen,
                               const ecgfast_repeats *repeats, ecgfast_arena *arena) {
    const ecgfast_anchors *anchors = &seen->anchors;
    uint8_t *standing =
        memset(ecgfast_take_bytes(arena, seen->count), ECGFAST_UNUSUAL, seen->count);
    for (size_t k = 0; anchors->count && k < seen->count; k++) {
        const size_t i = (size_t)seen->owner[k], next = i + (i + 1 < anchors->count);
        if (anchors->pace[next] > PAUSE_PACE && repeats->age[k] > PAUSE_FROM_SECONDS)
            standing[k] = ECGFAST_IN_PAUSE;
        else if (repeats->support[k] >= USUAL_MEMBERS && repeats->rank[i] < USUAL_RANK &&
                 ecgfast_square(anchors->steepness[i]) * seen->scale[k] > LEAST_STEEPNESS)
            standing[k] = ECGFAST_USUAL;
    }
    return standing;
}

/* What stands in for the repeats of a lead with no deflection. */
static ecgfast_repeats no_repeats(const ecgfast_baseline_evidence *seen, ecgfast_real *low,
                                  ecgfast_arena *arena) {
    ecgfast_real *zeros = ecgfast_take_zeros(arena, seen->count);
    return (ecgfast_repeats){.first_baseline = low, .support = zeros, .age = zeros};
}

ecgfast_baseline_evidence ecgfast_baseline_evidence_gather(const ecgfast_stretch *cells,
                                                           ecgfast_arena *arena) {
    ecgfast_baseline_evidence seen = {.step = ecgfast_nearest(cells->fs / GRID_HZ)};
    const size_t count = seen.count = (cells->count + seen.step - 1) / seen.step + 1;
    seen.rest = seen.mean = grid_means(cells->x, &seen, arena);
    ecgfast_real *low = ecgfast_take_guarded(arena, count, 1);
    ecgfast_series_smooth(memcpy(low, seen.mean, count * sizeof *low), count, BEAT, *arena);
    ecgfast_series_mirror(low, count, 1);
    /* Every power is given as a ratio to the long-term ripple, so the unit does not matter. */
    ecgfast_real *ripple = ecgfast_take(arena, count), *scale = ecgfast_take(arena, count);
    squared_difference(seen.mean, low, count, BEAT, ripple, *arena);
    memcpy(scale, ripple, count * sizeof *scale);
    ecgfast_series_smooth(scale, count, HALF_A_MINUTE, *arena);
    for (size_t k = 0; k < count; k++)
        scale[k] = 1 / (scale[k] + cells->tiny);

    const ecgfast_anchors anchors = seen.anchors = ecgfast_anchors_find(cells, arena);
    ecgfast_real *scale_at_anchors = ecgfast_take(arena, anchors.count);
    for (size_t i = 0; i < anchors.count; i++)
        scale_at_anchors[i] = scale[(uint32_t)anchors.place[i] / (uint32_t)seen.step];
    const ecgfast_repeats repeats =
        anchors.count
            ? ecgfast_repeats_find(cells, &anchors, scale_at_anchors, count, seen.step, arena)
            : no_repeats(&seen, low, arena);
    seen.owner = repeats.owner;
    seen.scale = scale;
    seen.standing = judge_standing(&seen, &repeats, arena);
    seen.of_anchors =
        ecgfast_levels_start(anchors.count, ECGFAST_ANCHOR_INPUTS, ECGFAST_ANCHOR_REACH, arena);
    seen.of_points = ecgfast_levels_start(count, ECGFAST_POINT_INPUTS, 0, arena);
    if (anchors.count) {
        seen.rest = grid_means(repeats.rest, &seen, arena);
        for (size_t i = 0; i < anchors.count; i++)
            anchors.place[i] /= (ecgfast_real)seen.step;
        describe_anchors(&seen, &repeats, scale_at_anchors, *arena);
    }
    describe_points(&seen, &repeats, low, ripple, scale, *arena);

    ecgfast_real *offset = ripple;
    for (size_t k = 0; k < count; k++)
        offset[k] = seen.rest[k] - seen.mean[k];
    ecgfast_series_smooth(offset, count, HALF_A_MINUTE, *arena);
    for (size_t k = 0; k < count; k++)
        seen.mean[k] += offset[k];
    return seen;
}
