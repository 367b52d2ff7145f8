#include "wander.h"

#include "../weights/clean_wander.h"
#include "evidence.h"

/* The point network's outputs: the weights of the terms of wander.h. */
enum { OF_REST, OF_MEAN, OF_REST_SLOPE, OF_SLOPE, OF_CURVATURE, POINT_OUTPUTS = 8 };
/* The fit makes the least mean error; these margins keep rare waves as well. By the beat's
 * standing, the lead's own level counts for this share of its fitted weight: less under an unusual
 * beat, and least in a pause, which may hold a P wave. */
static const ecgfast_real margins[] = {0.65f, 0.25f, 0.05f};
/* Electrode motion shows as a lasting misfit at both the anchors and the points. Then a share of
 * the misfit is taken too, which is half the greatest at this share of the T waves' power. */
#define HALF_MOTION 0.14f
#define GREATEST_SHARE 0.6f
#define ANCHOR_MISFIT 8 /* counts this many times */
enum { MISFIT_OCTAVES = 4 };
enum { WANDER_UNITS = 16 };

static const ecgfast_layer anchor_network[] = {
    {anchor_layer_0, ECGFAST_ANCHOR_INPUTS, WANDER_UNITS, 3, 1, ECGFAST_RECTIFIED},
    {anchor_layer_1, WANDER_UNITS, WANDER_UNITS, 1, 1, ECGFAST_RESIDUAL},
    {anchor_layer_2, WANDER_UNITS, ECGFAST_ANCHOR_OUTPUTS, 1, 1, ECGFAST_LINEAR}};
static const ecgfast_layer point_network[] = {
    {point_layer_0, ECGFAST_POINT_INPUTS, WANDER_UNITS, 1, 1, ECGFAST_RECTIFIED},
    {point_layer_1, WANDER_UNITS, POINT_OUTPUTS, 1, 1, ECGFAST_LINEAR}};

/* The normal equations: the diagonal, the two bands beside it and the right-hand side. */
typedef struct {
    double diagonal, near, far, side;
} equation;

/* A slope's term belongs to the point where it starts. */
static void set_equations(const ecgfast_baseline_evidence *seen, const int16_t *levels,
                          equation *rows, ecgfast_arena arena) {
    const size_t count = seen->count;
    ecgfast_real *restrict weights = ecgfast_take(&arena, (count + 1) * POINT_OUTPUTS);
    for (size_t i = 0; i < count * POINT_OUTPUTS; i++)
        weights[i] = ecgfast_ratio_of(levels[i]);
    /* One or two anchors always seem at rest. Then a stiff curve follows the lead's mean. */
    const bool few = seen->anchors.count == 1 || seen->anchors.count == 2;
    for (size_t i = 0; few && i < count * POINT_OUTPUTS; i++)
        weights[i] = i % POINT_OUTPUTS == OF_MEAN ? 1 : i % POINT_OUTPUTS == OF_CURVATURE ? 10 : 0;
    ecgfast_real *last = weights + (count - 1) * POINT_OUTPUTS;
    last[OF_REST_SLOPE] = last[OF_SLOPE] = last[OF_CURVATURE] = 0;
    weights[OF_CURVATURE] = last[POINT_OUTPUTS + OF_CURVATURE] = 0;
    const ecgfast_real *rest = seen->rest, *mean = seen->mean;
    double link_before = 0, pull_before = 0, stiff_before = 0;
    for (size_t k = 0; k < count; k++) {
        ecgfast_real *of = weights + k * POINT_OUTPUTS;
        const ecgfast_real margin = margins[seen->standing[k]];
        of[OF_REST] *= margin;
        of[OF_MEAN] *= margin;
        of[OF_REST_SLOPE] *= margin;
        const double link = of[OF_REST_SLOPE] + of[OF_SLOPE];
        const double pull = of[OF_REST_SLOPE] * (rest[k + 1] - rest[k]);
        const double stiff = of[OF_CURVATURE], stiff_after = of[POINT_OUTPUTS + OF_CURVATURE];
        const double to_rest = of[OF_REST], to_mean = of[OF_MEAN];
        rows[k].diagonal =
            to_rest + to_mean + link_before + link + stiff_before + 4 * stiff + stiff_after;
        rows[k].near = -link - 2 * (stiff + stiff_after);
        rows[k].far = stiff_after;
        rows[k].side = to_rest * rest[k] + to_mean * mean[k] + pull_before - pull;
        link_before = link;
        pull_before = pull;
        stiff_before = stiff;
    }
}

static void add_anchor_terms(const ecgfast_anchors *anchors, const int16_t *levels,
                             equation *rows) {
    for (size_t i = 0; i < anchors->count; i++) {
        const int32_t k = (int32_t)anchors->place[i];
        const double right = anchors->place[i] - (ecgfast_real)k, left = 1 - right;
        const double weight = ecgfast_ratio_of(levels[i * ECGFAST_ANCHOR_OUTPUTS]);
        rows[k].diagonal += weight * left * left;
        rows[k].near += weight * left * right;
        rows[k].side += weight * left * anchors->level[i];
        rows[k + 1].diagonal += weight * right * right;
        rows[k + 1].side += weight * right * anchors->level[i];
    }
}

/* Gaussian elimination, which needs no pivoting as the matrix is positive definite. */
static void solve(equation *rows, size_t count, ecgfast_real *solution) {
    equation next = {0, 0, 0, 0}, after_next = next; /* what earlier rows take from these */
    for (size_t k = 0; k < count; k++) {
        const double scale = 1 / (rows[k].diagonal - next.diagonal), far = rows[k].far;
        const double near = rows[k].near - next.near, side = rows[k].side - next.side;
        rows[k].near = near * scale;
        rows[k].far = far * scale;
        rows[k].side = side * scale;
        next.diagonal = after_next.diagonal + near * near * scale;
        next.near = near * far * scale;
        next.side = after_next.side + near * side * scale;
        after_next.diagonal = far * far * scale;
        after_next.side = far * side * scale;
    }
    double later = 0, latest = 0;
    for (size_t k = count; k-- > 0;) {
        const double value = rows[k].side - rows[k].far * latest - rows[k].near * later;
        solution[k] = (ecgfast_real)value;
        latest = later;
        later = value;
    }
}

static void follow_motion(const ecgfast_baseline_evidence *seen, ecgfast_real *restrict baseline,
                          ecgfast_arena arena) {
    const ecgfast_anchors *anchors = &seen->anchors;
    ecgfast_real *restrict at_anchors = ecgfast_take(&arena, anchors->count);
    ecgfast_real *restrict at_points = ecgfast_take(&arena, seen->count);
    for (size_t i = 0; i < anchors->count; i++) {
        const int32_t k = (int32_t)anchors->place[i];
        const ecgfast_real part = anchors->place[i] - (ecgfast_real)k;
        const ecgfast_real level = baseline[k] + part * (baseline[k + 1] - baseline[k]);
        at_anchors[i] = (ecgfast_real)fabs(anchors->level[i] - level);
    }
    ecgfast_series_smooth(at_anchors, anchors->count, 1, arena);
    ecgfast_series_quiet(at_anchors, anchors->count, 2, arena);
    for (size_t k = 0; k < seen->count; k++)
        at_points[k] =
            (seen->standing[k] == ECGFAST_USUAL) * ecgfast_square(seen->rest[k] - baseline[k]);
    ecgfast_series_smooth(at_points, seen->count, MISFIT_OCTAVES, arena);
    for (size_t k = 0; k < seen->count; k++) {
        const ecgfast_real anchored = ANCHOR_MISFIT * ecgfast_square(at_anchors[seen->owner[k]]);
        at_points[k] = seen->scale[k] * ecgfast_least(at_points[k], anchored);
    }
    for (size_t k = 0; k < seen->count; k++) {
        const ecgfast_real motion = ecgfast_square(ecgfast_square(at_points[k] / HALF_MOTION));
        const ecgfast_real share = GREATEST_SHARE - GREATEST_SHARE / (1 + motion);
        baseline[k] += (seen->standing[k] == ECGFAST_USUAL) * share * (seen->rest[k] - baseline[k]);
    }
}

ecgfast_baseline ecgfast_baseline_find(const ecgfast_stretch *cells, ecgfast_arena *arena) {
    ecgfast_arena spare = *arena;
    const ecgfast_baseline_evidence seen = ecgfast_baseline_evidence_gather(cells, &spare);
    const size_t count = seen.count;
    const int16_t none[ECGFAST_ANCHOR_OUTPUTS] = {0}, *of_anchors = none;
    if (seen.owner)
        of_anchors = ecgfast_levels_run(&seen.of_anchors, anchor_network, 3, &spare);
    for (size_t k = 0; k < count; k++)
        memcpy(seen.of_points.rows + k * ECGFAST_POINT_INPUTS,
               of_anchors + (seen.owner ? seen.owner[k] : 0) * ECGFAST_ANCHOR_OUTPUTS, sizeof none);
    const int16_t *of_points = ecgfast_levels_run(&seen.of_points, point_network, 2, &spare);
    equation *rows = ecgfast_take_bytes(&spare, count * sizeof *rows);
    set_equations(&seen, of_points, rows, spare);
    add_anchor_terms(&seen.anchors, of_anchors, rows);
    ecgfast_real *solution = ecgfast_take(&spare, count);
    solve(rows, count, solution);
    if (seen.owner)
        follow_motion(&seen, solution, spare);
    /* The evidence is no longer needed, and the result takes its place. */
    ecgfast_real *baseline =
        memcpy(ecgfast_take_guarded(arena, count, 1), solution, count * sizeof *solution);
    baseline[-1] = 2 * baseline[0] - baseline[1];
    baseline[count] = 2 * baseline[count - 1] - baseline[count - 2];
    return (ecgfast_baseline){baseline, count, seen.step, cells->fs};
}

void ecgfast_baseline_subtract(const ecgfast_baseline *baseline, const ecgfast_stretch *lead,
                               ecgfast_arena arena) {
    const size_t size = baseline->step * ecgfast_nearest(lead->fs / baseline->cell_rate);
    ecgfast_real *time = ecgfast_take(&arena, size);
    for (size_t i = 0; i < size; i++)
        time[i] = ((ecgfast_real)(int32_t)i + 0.5f) / (ecgfast_real)size;
    const ecgfast_real *points = baseline->points;
    for (ecgfast_real *x = lead->x, *end = x + lead->count; x < end; x += size, points++) {
        const ecgfast_real level = points[0], rise = points[1] - level;
        const ecgfast_real slope = (points[1] - points[-1]) / 2;
        const ecgfast_real cubic = slope + (points[2] - level) / 2 - 2 * rise;
        const ecgfast_real square = rise - slope - cubic;
        size_t i = 0;
        for (; i + ECGFAST_LANES <= size; i += ECGFAST_LANES) {
            const ecgfast_vec t = ecgfast_load(time + i);
            ecgfast_store(x + i,
                          ecgfast_load(x + i) - (level + t * (slope + t * (square + t * cubic))));
        }
        for (; i < size; i++)
            x[i] -= level + time[i] * (slope + time[i] * (square + time[i] * cubic));
    }
}
