#include "evidence.h"

#define GRID_HZ 5.625f
#define PAUSE_PACE 1.4f /* an interval over the usual one */
#define PAUSE_FROM_SECONDS 0.6f
#define USUAL_MEMBERS 6
#define USUAL_RANK 2
#define LEAST_STEEPNESS 0x1p-6f /* squared, over the ripple: less is a bend in the wander */
#define MOST_MEMBERS 64         /* more tell nothing new */
/* Averaging times, as ecgfast_series_smooth counts them in rows: 0.36 s times a power of 2. */
enum { BEAT = 1, TWO_BEATS = 2, MANY_BEATS = 4, HALF_A_MINUTE = 6 };

/* What the lead shows without any knowledge of its beats. */
typedef struct {
    ecgfast_real *low;    /* at each point, its mean over a beat */
    ecgfast_real *ripple; /* in each row, the power of what is quicker, as far as the grid has it */
    ecgfast_real *scale;  /* 1 over the long-term ripple; as all powers take it, no unit matters */
} overview;

/* The means of `x`, an array like the cells, around the grid's points. */
static ecgfast_real *grid_means(const ecgfast_real *x, const ecgfast_grid *on,
                                ecgfast_arena *arena) {
    ecgfast_real *mean = ecgfast_take_guarded(arena, on->points, 2);
    ecgfast_arena spare = *arena;
    const size_t size = ecgfast_round_up(2 * on->step, ECGFAST_CHUNK);
    const ecgfast_real area = ecgfast_square((ecgfast_real)on->step);
    ecgfast_real *triangle = ecgfast_take_zeros(&spare, size);
    for (size_t i = 0; i < on->step; i++)
        triangle[i] = triangle[2 * on->step - 1 - i] = ((ecgfast_real)(int32_t)i + 0.5f) / area;
    ecgfast_real *blurred = ecgfast_take_guarded(&spare, on->points, 1);
    ecgfast_series_dots(x - on->step, on->step, triangle, size, blurred, on->points);
    ecgfast_series_mirror(blurred, on->points, 1);
    for (size_t k = 0; k < on->points; k++) /* undoes the triangle's droop */
        mean[k] = blurred[k] + (2 * blurred[k] - (blurred - 1)[k] - blurred[k + 1]) * (1.0f / 12);
    ecgfast_series_mirror(mean, on->points, 2);
    return mean;
}

static ecgfast_real *smoothed(const ecgfast_real *x, size_t count, int octaves,
                              ecgfast_arena *arena) {
    ecgfast_real *copy = memcpy(ecgfast_take_guarded(arena, count, 2), x, count * sizeof *x);
    ecgfast_series_smooth(copy, count, octaves, *arena);
    ecgfast_series_mirror(copy, count, 2);
    return copy;
}

/* Sets `to` to the squares of a - b, averaged over `octaves`. */
static ecgfast_real *squared_difference(const ecgfast_real *a, const ecgfast_real *b, size_t count,
                                        int octaves, ecgfast_real *restrict to,
                                        ecgfast_arena arena) {
    for (size_t k = 0; k < count; k++)
        to[k] = ecgfast_square(a[k] - b[k]);
    if (octaves)
        ecgfast_series_smooth(to, count, octaves, arena);
    return to;
}

/* The same from points to rows. `to` has room for the points. */
static ecgfast_real *difference_in_rows(const ecgfast_real *a, const ecgfast_real *b, size_t rows,
                                        int octaves, ecgfast_real *to, ecgfast_arena arena) {
    ecgfast_series_halve(squared_difference(a, b, 2 * rows, 0, to, arena), to, rows);
    if (octaves)
        ecgfast_series_smooth(to, rows, octaves, arena);
    return to;
}

static overview look_over(const ecgfast_baseline_evidence *seen, ecgfast_real tiny,
                          ecgfast_arena *arena) {
    const size_t rows = seen->grid.rows;
    overview of = {smoothed(seen->mean, seen->grid.points, BEAT + 1, arena), NULL, NULL};
    of.ripple = ecgfast_take(arena, 2 * rows);
    difference_in_rows(seen->mean, of.low, rows, BEAT, of.ripple, *arena);
    ecgfast_real *restrict scale = of.scale = smoothed(of.ripple, rows, HALF_A_MINUTE, arena);
    for (size_t k = 0; k < rows; k++)
        scale[k] = 1 / (scale[k] + tiny);
    return of;
}

/* Adds a power, and then its level between bursts. `power` is spoilt. */
static void add_with_quiet(ecgfast_level_table *table, ecgfast_real *power, int octaves,
                           const ecgfast_real *scale, ecgfast_arena arena) {
    ecgfast_levels_add(table, power, scale);
    ecgfast_series_quiet(power, table->count, octaves, arena);
    ecgfast_levels_add(table, power, scale);
}

/* How flat the lead is at each anchor, and how far that strays from the others and from what the
 * rest of its beat says. */
static void describe_fit(ecgfast_baseline_evidence *seen, const ecgfast_landmarks *marks,
                         const ecgfast_real *scale, ecgfast_arena arena) {
    const ecgfast_anchors *anchors = &marks->anchors;
    const size_t count = anchors->count;
    ecgfast_level_table *table = &seen->of_anchors;
    ecgfast_real *restrict value = ecgfast_take(&arena, count);
    add_with_quiet(table, memcpy(value, anchors->roughness, count * sizeof *value), 2, scale,
                   arena);
    ecgfast_levels_add(table, anchors->doubt, NULL);
    ecgfast_levels_add(table, anchors->rank, NULL);
    const ecgfast_real *level = anchors->level, *line = anchors->line;
    add_with_quiet(table, squared_difference(level, line, count, 0, value, arena), 3, scale, arena);
    ecgfast_levels_add(table, squared_difference(level, line, count, 2, value, arena), scale);
    ecgfast_classes_pool(&marks->classes, squared_difference(level, line, count, 0, value, arena));
    ecgfast_levels_add(table, value, scale);
    for (size_t i = 0; i < count; i++) {
        const int32_t k = (int32_t)seen->place[i];
        const ecgfast_real *rest = seen->rest + k, part = seen->place[i] - (ecgfast_real)k;
        value[i] = ecgfast_square(level[i] - (rest[0] + part * (rest[1] - rest[0])));
    }
    ecgfast_levels_add(table, value, scale);
    ecgfast_series_smooth(value, count, 3, arena);
    ecgfast_levels_add(table, value, scale);
}

/* How much wander the anchors show, from quick to slow, and whether the lead's mean shows the same.
 */
static void describe_wander(ecgfast_baseline_evidence *seen, const ecgfast_anchors *anchors,
                            const ecgfast_real *low, const ecgfast_real *scale,
                            ecgfast_arena arena) {
    const size_t count = anchors->count;
    ecgfast_level_table *table = &seen->of_anchors;
    ecgfast_real *restrict value = ecgfast_take(&arena, count);
    ecgfast_real *base = ecgfast_take_guarded(&arena, count, 1);
    ecgfast_real *mean = ecgfast_take_guarded(&arena, count, 1);
    for (size_t i = 0; i < count; i++) {
        base[i] = anchors->base[i];
        mean[i] = low[(int32_t)(seen->place[i] + 0.5f)];
    }
    ecgfast_series_mirror(base, count, 1);
    ecgfast_series_mirror(mean, count, 1);
    ecgfast_series_quiet(squared_difference(base, base - 1, count, 0, value, arena), count, 3,
                         arena);
    ecgfast_levels_add(table, value, scale);
    const ecgfast_real *slow = smoothed(base, count, 2, &arena);
    const ecgfast_real *slowest = smoothed(slow, count, 5, &arena);
    ecgfast_levels_add(table, squared_difference(slow + 1, slow - 1, count, 4, value, arena),
                       scale);
    ecgfast_levels_add(table, squared_difference(slow, slowest, count, 5, value, arena), scale);
    ecgfast_levels_add(table, squared_difference(mean + 1, mean - 1, count, 4, value, arena),
                       scale);
    for (size_t i = 0; i < count; i++)
        mean[i] -= base[i];
    ecgfast_series_mirror(mean, count, 1);
    ecgfast_levels_add(table, squared_difference(mean + 1, mean - 1, count, 3, value, arena),
                       scale);
}

/* Each beat's size, timing and class. Small ratios are raised to a power, to spread them. */
static void describe_beats(ecgfast_level_table *table, const ecgfast_landmarks *marks, bool known,
                           const ecgfast_real *scale, ecgfast_arena arena) {
    const ecgfast_deflections *beats = &marks->deflections;
    const ecgfast_classes *classes = &marks->classes;
    const size_t count = beats->count;
    ecgfast_real *restrict value = ecgfast_take(&arena, count);
    for (size_t i = 0; i < count; i++)
        value[i] = ecgfast_square(beats->steepness[i]);
    ecgfast_levels_add(table, value, scale);
    ecgfast_series_smooth(value, count, 3, arena);
    ecgfast_levels_add(table, value, scale);
    for (size_t i = 0; i < count; i++)
        value[i] = ecgfast_square(ecgfast_square(ecgfast_square(beats->pace[i])));
    ecgfast_levels_add(table, value, NULL);
    for (size_t i = 0; i < count; i++)
        value[i] = ecgfast_square(ecgfast_square(beats->interval[i]));
    ecgfast_levels_add(table, value, NULL);
    for (size_t i = 0; i < count; i++)
        value[i] = classes->members[i] / (ecgfast_real)count;
    ecgfast_levels_add(table, value, NULL);
    for (size_t i = 0; i < count; i++)
        value[i] = ecgfast_least(classes->members[i], MOST_MEMBERS);
    ecgfast_levels_add(table, value, NULL);
    for (size_t i = 0; i < count; i++)
        value[i] = classes->unlikeness[i] + 0x1p-8f;
    ecgfast_levels_add(table, value, NULL);
    ecgfast_series_smooth(value, count, 3, arena);
    ecgfast_levels_add(table, value, NULL);
    for (size_t i = 0; i < count; i++)
        value[i] = known ? 16 : 1;
    ecgfast_levels_add(table, value, NULL);
}

static void describe_rows_of_grid(ecgfast_baseline_evidence *seen, const ecgfast_repeats *repeats,
                                  const overview *over, ecgfast_arena arena) {
    const size_t rows = seen->grid.rows;
    const ecgfast_real *rest = seen->rest, *scale = over->scale;
    ecgfast_level_table *table = &seen->of_rows;
    ecgfast_real *value = ecgfast_take(&arena, 2 * rows);
    table->filled = ECGFAST_ANCHOR_OUTPUTS;
    for (size_t k = 0; k < 2 * rows; k++)
        value[k] = ecgfast_square((rest - 1)[k] - 2 * rest[k] + rest[k + 1]);
    ecgfast_series_halve(value, value, rows);
    add_with_quiet(table, value, MANY_BEATS, scale, arena);
    difference_in_rows(rest, repeats->first_baseline, rows, 0, value, arena);
    add_with_quiet(table, value, MANY_BEATS, scale, arena);
    difference_in_rows(over->low + 1, over->low - 1, rows, TWO_BEATS, value, arena);
    ecgfast_levels_add(table, value, scale);
    ecgfast_levels_add(table, over->ripple, scale);
    ecgfast_levels_add(table, repeats->support, NULL);
    for (size_t k = 0; k < rows; k++)
        value[k] = ecgfast_square(ecgfast_square(repeats->age[k] + 0.3f));
    ecgfast_levels_add(table, value, NULL);
}

/* A usual beat belongs to a large class with good anchors. */
static void judge_standing(const ecgfast_baseline_evidence *seen, const ecgfast_landmarks *marks,
                           const ecgfast_repeats *repeats, const ecgfast_real *scale,
                           ecgfast_arena arena) {
    enum { SOUND = 1, BEFORE_PAUSE = 2 };
    const ecgfast_deflections *beats = &marks->deflections;
    uint8_t *restrict traits = ecgfast_take_bytes(&arena, beats->count);
    beats->pace[beats->count] = beats->pace[beats->count - 1];
    const ecgfast_real *rank = marks->anchors.rank, *steep = beats->steepness, *pace = beats->pace;
    for (size_t i = 0, count = beats->count; i < count; i++) {
        const int sound =
            (rank[i] < USUAL_RANK) & (ecgfast_square(steep[i]) * scale[i] > LEAST_STEEPNESS);
        traits[i] = (uint8_t)(SOUND * sound + BEFORE_PAUSE * (pace[i + 1] > PAUSE_PACE));
    }
    uint8_t *restrict standing = seen->standing;
    const int32_t *restrict owner = seen->owner;
    const ecgfast_real *age = repeats->age, *support = repeats->support;
    const size_t rows = seen->grid.rows;
    for (size_t k = 0; k < rows; k++)
        standing[k] = traits[owner[k]];
    for (size_t k = 0; k < rows; k++) {
        const int paused = (standing[k] >= BEFORE_PAUSE) & (age[k] > PAUSE_FROM_SECONDS);
        const int usual = standing[k] & SOUND & (support[k] >= USUAL_MEMBERS);
        standing[k] = (uint8_t)(ECGFAST_UNUSUAL + paused - (usual & ~paused));
    }
}

/* Finds the anchors and what repeats, and sets all of the evidence that depends on them. */
static ecgfast_repeats study_beats(const ecgfast_stretch *cells, ecgfast_deflections deflections,
                                   bool known, const overview *over,
                                   ecgfast_baseline_evidence *seen, ecgfast_arena *arena) {
    const size_t count = deflections.count;
    const ecgfast_real per_cell = 1 / (ecgfast_real)seen->grid.step;
    ecgfast_real *restrict scale = ecgfast_take(arena, count);
    for (size_t i = 0; i < count; i++)
        scale[i] = over->scale[(uint32_t)deflections.peak[i] / (uint32_t)(2 * seen->grid.step)];
    ecgfast_landmarks marks;
    marks.deflections = deflections;
    marks.classes = ecgfast_classes_sort(cells, &deflections, arena);
    marks.anchors = ecgfast_anchors_find(cells, &deflections, &marks.classes, scale, arena);
    const ecgfast_repeats repeats = ecgfast_repeats_find(cells, &marks, &seen->grid, arena);
    seen->rest = grid_means(repeats.rest, &seen->grid, arena);
    seen->owner = repeats.owner;
    seen->level = marks.anchors.level;
    seen->place = marks.anchors.place;
    for (size_t i = 0; i < count; i++)
        seen->place[i] *= per_cell;
    judge_standing(seen, &marks, &repeats, scale, *arena);
    describe_fit(seen, &marks, scale, *arena);
    describe_wander(seen, &marks.anchors, over->low, scale, *arena);
    describe_beats(&seen->of_anchors, &marks, known, scale, *arena);
    return repeats;
}

static void move_mean_to_rest(const ecgfast_baseline_evidence *seen, ecgfast_arena arena) {
    const size_t rows = seen->grid.rows;
    ecgfast_real *restrict offset = ecgfast_take(&arena, 2 * rows), *restrict mean = seen->mean;
    for (size_t k = 0; k < 2 * rows; k++)
        offset[k] = seen->rest[k] - mean[k];
    ecgfast_series_halve(offset, offset, rows);
    ecgfast_series_smooth(offset, rows, HALF_A_MINUTE, arena);
    for (size_t k = 0; k < rows; k++) {
        mean[2 * k] += offset[k];
        mean[2 * k + 1] += offset[k];
    }
}

ecgfast_baseline_evidence ecgfast_baseline_evidence_gather(const ecgfast_descent *descent,
                                                           const ecgfast_beat_list *beats,
                                                           ecgfast_arena *arena) {
    const ecgfast_stretch *cells = &descent->cells;
    const size_t step = ecgfast_nearest(cells->fs / GRID_HZ);
    const size_t points = (cells->count + step - 1) / step + 1, rows = (points + 1) / 2;
    ecgfast_baseline_evidence seen = {.grid = {points, rows, step}};
    seen.rest = seen.mean = grid_means(cells->x, &seen.grid, arena);
    const overview over = look_over(&seen, cells->tiny, arena);
    const ecgfast_deflections deflections = ecgfast_deflections_find(descent, beats, arena);
    seen.anchors = deflections.count;
    seen.standing = memset(ecgfast_take_bytes(arena, rows), ECGFAST_UNUSUAL, rows);
    seen.of_anchors =
        ecgfast_levels_start(seen.anchors, ECGFAST_ANCHOR_INPUTS, ECGFAST_ANCHOR_REACH, arena);
    seen.of_rows = ecgfast_levels_start(rows, ECGFAST_GRID_INPUTS, 0, arena);
    ecgfast_repeats repeats = {.first_baseline = over.low};
    if (seen.anchors) {
        repeats = study_beats(cells, deflections, beats->count > 0, &over, &seen, arena);
        move_mean_to_rest(&seen, *arena);
    } else {
        repeats.support = repeats.age = ecgfast_take_zeros(arena, rows);
    }
    describe_rows_of_grid(&seen, &repeats, &over, *arena);
    return seen;
}
