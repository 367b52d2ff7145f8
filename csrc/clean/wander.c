#include "wander.h"

#include "../weights/clean_wander.h"

/* The row network's outputs are the weights of the terms of wander.h. The first three are given for
 * each of the row's points. */
enum { OF_REST = 0, OF_REST_SLOPE = 2, OF_CURVATURE = 4, OF_MEAN = 6, OF_SLOPE, GRID_OUTPUTS };
/* The fit makes the least mean error; these margins keep rare waves as well. By the beat's
 * standing, the lead's own level counts for this share of its fitted weight: less under an unusual
 * beat, and least in a pause, which may hold a P wave. */
#define USUAL_MARGIN 0.8f
#define UNUSUAL_MARGIN 0.2f
#define PAUSE_MARGIN 0.03f
enum { WANDER_UNITS = 16 };

static const ecgfast_layer anchor_network[] = {
    {anchor_layer_0, ECGFAST_ANCHOR_INPUTS, WANDER_UNITS, 1, 1, ECGFAST_RECTIFIED},
    {anchor_layer_1, WANDER_UNITS, WANDER_UNITS, 3, ECGFAST_ANCHOR_REACH, ECGFAST_RESIDUAL},
    {anchor_layer_2, WANDER_UNITS, ECGFAST_ANCHOR_OUTPUTS, 1, 1, ECGFAST_LINEAR}};
static const ecgfast_layer grid_network[] = {
    {grid_layer_0, ECGFAST_GRID_INPUTS, WANDER_UNITS, 1, 1, ECGFAST_RECTIFIED},
    {grid_layer_1, WANDER_UNITS, GRID_OUTPUTS, 1, 1, ECGFAST_LINEAR}};

/* At each point, and 0 just beyond the ends. A slope's term belongs to the point where it starts.
 */
typedef struct {
    ecgfast_real *rest, *mean, *rest_slope, *slope, *curvature;
} term_weights;

/* The normal equations: the diagonal, the two bands beside it and the right-hand side. */
typedef struct {
    double *diagonal, *near, *far, *side;
} equations;

static term_weights weigh_terms(const ecgfast_baseline_evidence *seen, const int16_t *levels,
                                const ecgfast_real *margins, ecgfast_arena *arena) {
    const size_t rows = seen->grid.rows, last = seen->grid.points - 1;
    term_weights of;
    ecgfast_real *restrict rest = of.rest = ecgfast_take(arena, 2 * rows);
    ecgfast_real *restrict mean = of.mean = ecgfast_take(arena, 2 * rows);
    ecgfast_real *restrict rest_slope = of.rest_slope = ecgfast_take_guarded(arena, 2 * rows, 1);
    ecgfast_real *restrict slope = of.slope = ecgfast_take_guarded(arena, 2 * rows, 1);
    ecgfast_real *restrict curvature = of.curvature = ecgfast_take_guarded(arena, 2 * rows, 1);
    ecgfast_arena spare = *arena;
    ecgfast_real *restrict all = ecgfast_take(&spare, rows * GRID_OUTPUTS);
    for (size_t i = 0; i < rows * GRID_OUTPUTS; i++)
        all[i] = ecgfast_ratio_of(levels[i]);
    /* One or two anchors always seem at rest. Then a stiff curve follows the lead's mean. */
    static const ecgfast_real stiff[GRID_OUTPUTS] = {[OF_CURVATURE] = 10, 10, [OF_MEAN] = 1};
    for (size_t k = 0; (seen->anchors == 1 || seen->anchors == 2) && k < rows; k++)
        memcpy(all + k * GRID_OUTPUTS, stiff, sizeof stiff);
    ecgfast_real *restrict margin = ecgfast_take(&spare, 2 * rows);
    for (size_t k = 0; k < rows; k++) {
        const ecgfast_real *row = all + k * GRID_OUTPUTS;
        memcpy(rest + 2 * k, row + OF_REST, 2 * sizeof *row);
        memcpy(rest_slope + 2 * k, row + OF_REST_SLOPE, 2 * sizeof *row);
        memcpy(curvature + 2 * k, row + OF_CURVATURE, 2 * sizeof *row);
        mean[2 * k] = mean[2 * k + 1] = row[OF_MEAN];
        slope[2 * k] = slope[2 * k + 1] = row[OF_SLOPE];
        margin[2 * k] = margin[2 * k + 1] = margins[seen->standing[k]];
    }
    for (size_t k = 0; k < 2 * rows; k++) {
        rest[k] *= margin[k];
        rest_slope[k] *= margin[k];
        mean[k] *= margin[k];
    }
    rest_slope[-1] = rest_slope[last] = slope[-1] = slope[last] = 0;
    curvature[-1] = curvature[0] = curvature[last] = curvature[last + 1] = 0;
    return of;
}

static void set_equations(const ecgfast_baseline_evidence *seen, term_weights of,
                          double *restrict diagonal, double *restrict near, double *restrict far,
                          double *restrict side) {
    const ecgfast_real *rest = seen->rest, *mean = seen->mean;
    for (ptrdiff_t k = 0; k < (ptrdiff_t)seen->grid.points; k++) {
        const double link = of.rest_slope[k] + of.slope[k];
        const double link_before = of.rest_slope[k - 1] + of.slope[k - 1];
        const double stiff = of.curvature[k], stiff_after = of.curvature[k + 1];
        const double to_rest = of.rest[k], to_mean = of.mean[k];
        const double pull = of.rest_slope[k] * (rest[k + 1] - rest[k]);
        const double pull_before = of.rest_slope[k - 1] * (rest[k] - rest[k - 1]);
        diagonal[k] =
            to_rest + to_mean + link_before + link + of.curvature[k - 1] + 4 * stiff + stiff_after;
        near[k] = -link - 2 * (stiff + stiff_after);
        far[k] = stiff_after;
        side[k] = to_rest * rest[k] + to_mean * mean[k] + pull_before - pull;
    }
}

static void add_anchor_terms(const ecgfast_baseline_evidence *seen, const int16_t *levels,
                             equations to) {
    for (size_t i = 0; i < seen->anchors; i++) {
        const int32_t k = (int32_t)seen->place[i];
        const double right = seen->place[i] - (ecgfast_real)k, left = 1 - right;
        const double weight = ecgfast_ratio_of(levels[i * ECGFAST_ANCHOR_OUTPUTS]);
        to.diagonal[k] += weight * left * left;
        to.near[k] += weight * left * right;
        to.side[k] += weight * left * seen->level[i];
        to.diagonal[k + 1] += weight * right * right;
        to.side[k + 1] += weight * right * seen->level[i];
    }
}

static equations write_equations(const ecgfast_baseline_evidence *seen, term_weights weights,
                                 const int16_t *of_anchors, ecgfast_arena *arena) {
    const size_t count = seen->grid.points;
    double *bands = ecgfast_take_bytes(arena, 4 * count * sizeof *bands);
    const equations system = {bands, bands + count, bands + 2 * count, bands + 3 * count};
    set_equations(seen, weights, system.diagonal, system.near, system.far, system.side);
    add_anchor_terms(seen, of_anchors, system);
    return system;
}

/* What the rows that are eliminated take from the next one, and from the one after it. */
typedef struct {
    double diagonal, near, side, next_diagonal, next_side;
} sweep;

/* Leaves the row divided by its diagonal. No pivoting is needed: the matrix is positive definite.
 */
ECGFAST_INLINE void eliminate(sweep *taken, double diagonal, double *near, double *far,
                              double *side) {
    const double scale = 1 / (diagonal - taken->diagonal), own_far = *far;
    const double own_near = *near - taken->near;
    const double far_share = *far = own_far * scale, solved = *side = (*side - taken->side) * scale;
    *near = own_near * scale;
    *taken = (sweep){taken->next_diagonal + own_near * own_near * scale, own_near * far_share,
                     taken->next_side + own_near * solved, own_far * far_share, own_far * solved};
}

/* Each row waits for a division in the last, so the elimination comes from both ends at once. */
static void solve(equations of, size_t count, ecgfast_real *solution) {
    const size_t m = (count - 2) / 2; /* the first of the two rows in the middle */
    sweep down = {0, 0, 0, 0, 0}, up = down;
    for (size_t k = 0, j = count - 1; j > m + 1; k++, j--) {
        eliminate(&up, of.diagonal[j], of.near + j - 1, of.far + j - 2, of.side + j);
        if (k < m)
            eliminate(&down, of.diagonal[k], of.near + k, of.far + k, of.side + k);
    }
    of.near[m] -= up.near;
    of.side[m] -= up.next_side;
    double none = 0;
    eliminate(&down, of.diagonal[m] - up.next_diagonal, of.near + m, &none, of.side + m);
    double upper =
        (of.side[m + 1] - up.side - down.side) / (of.diagonal[m + 1] - up.diagonal - down.diagonal);
    double lower = of.side[m] - of.near[m] * upper, above_lower = upper, below_upper = lower;
    solution[m] = (ecgfast_real)lower;
    solution[m + 1] = (ecgfast_real)upper;
    for (size_t k = m, j = m + 2; j < count; j++) {
        const double next = of.side[j] - of.far[j - 2] * below_upper - of.near[j - 1] * upper;
        below_upper = upper;
        solution[j] = (ecgfast_real)(upper = next);
        if (k == 0)
            continue;
        k--;
        const double last = of.side[k] - of.far[k] * above_lower - of.near[k] * lower;
        above_lower = lower;
        solution[k] = (ecgfast_real)(lower = last);
    }
}

ecgfast_baseline ecgfast_baseline_find(const ecgfast_descent *descent,
                                       const ecgfast_beat_list *beats, ecgfast_arena *arena) {
    const ecgfast_baseline_evidence seen = ecgfast_baseline_evidence_gather(descent, beats, arena);
    const size_t count = seen.grid.points;
    ecgfast_real *baseline = ecgfast_take_guarded(arena, count, 1);
    ecgfast_arena spare = *arena;
    const int16_t none[ECGFAST_ANCHOR_OUTPUTS] = {0}, *of_anchors = none;
    if (seen.anchors)
        of_anchors = ecgfast_levels_run(&seen.of_anchors, anchor_network, 3, &spare);
    for (size_t k = 0; k < seen.grid.rows; k++)
        memcpy(seen.of_rows.rows + k * ECGFAST_GRID_INPUTS,
               of_anchors + (seen.owner ? seen.owner[k] : 0) * ECGFAST_ANCHOR_OUTPUTS, sizeof none);
    const int16_t *of_rows = ecgfast_levels_run(&seen.of_rows, grid_network, 2, &spare);
    const ecgfast_real margins[ECGFAST_STANDINGS] = {USUAL_MARGIN, UNUSUAL_MARGIN, PAUSE_MARGIN};
    const term_weights weights = weigh_terms(&seen, of_rows, margins, &spare);
    solve(write_equations(&seen, weights, of_anchors, &spare), count, baseline);
    baseline[-1] = 2 * baseline[0] - baseline[1];
    baseline[count] = 2 * baseline[count - 1] - baseline[count - 2];
    return (ecgfast_baseline){baseline, seen.grid, descent->cells.fs, seen.of_rows.rows,
                              seen.standing};
}

/* The curve after a point, in a time that runs from 0 to 1. */
typedef struct {
    ecgfast_real level, slope, square, cube;
} cubic;

ECGFAST_INLINE cubic cubic_after(const ecgfast_real *point) {
    const ecgfast_real rise = point[1] - point[0], slope = (point[1] - point[-1]) / 2;
    const ecgfast_real cube = slope + (point[2] - point[0]) / 2 - 2 * rise;
    return (cubic){point[0], slope, rise - slope - cube, cube};
}

ECGFAST_INLINE ecgfast_real cubic_at(cubic curve, ecgfast_real time) {
    return curve.level + time * (curve.slope + time * (curve.square + time * curve.cube));
}

/* For the points from `first` to `end`, in place. */
static void subtract_curve(const ecgfast_real *points, size_t first, size_t end,
                           const ecgfast_real *restrict time, size_t size,
                           ecgfast_real *restrict x) {
    for (size_t k = first; k < end; k++) {
        const cubic curve = cubic_after(points + k);
        for (size_t i = 0; i < size; i++)
            x[k * size + i] -= cubic_at(curve, time[i]);
    }
}

/* The same into doubles, whose writing takes so long that the sums cost nothing meanwhile. */
static void subtract_widening(const ecgfast_real *points, size_t first, size_t end,
                              const ecgfast_real *restrict time, size_t size,
                              const ecgfast_real *restrict x, double *restrict y) {
    for (size_t k = first; k < end; k++, y += size) {
        ecgfast_fetch_after(y, size * sizeof *y);
        const cubic curve = cubic_after(points + k);
        for (size_t i = 0; i < size; i++)
            y[i] = x[k * size + i] - cubic_at(curve, time[i]);
    }
}

void ecgfast_baseline_subtract(const ecgfast_baseline *baseline, const ecgfast_stretch *lead,
                               const ecgfast_destination *to, ecgfast_arena arena) {
    const size_t size = baseline->grid.step * ecgfast_nearest(lead->fs / baseline->cell_rate);
    ecgfast_real *time = ecgfast_take(&arena, size);
    for (size_t i = 0; i < size; i++)
        time[i] = ((ecgfast_real)(int32_t)i + 0.5f) / (ecgfast_real)size;
    size_t first = 0, end = 0; /* the points whose samples go straight to `to` */
    if (to && to->array.type == ECGFAST_FLOAT64 && to->array.stride == 1 &&
        (size_t)to->array.length >= 2 * size) {
        first = (to->skip + size - 1) / size;
        end = (to->skip + (size_t)to->array.length) / size;
        subtract_widening(baseline->points, first, end, time, size, lead->x,
                          (double *)(uintptr_t)to->array.data + (first * size - to->skip));
    }
    subtract_curve(baseline->points, 0, first, time, size, lead->x);
    subtract_curve(baseline->points, end, (lead->count + size - 1) / size, time, size, lead->x);
    if (to) {
        ecgfast_lead_store(lead->x, 0, first * size, to);
        ecgfast_lead_store(lead->x, end * size, lead->count, to);
    }
}
