#include "wander.h"

#include "../base/trig.h"
#include "isoelectric.h"

#define GRID_HZ 5.625f
#define WANDER_HZ 0.8f /* the cut-off of y */
#define DRIFT_HZ 0.39f /* below this, the beats add almost nothing */
enum { REACH = 8 };    /* of the low-pass filters, in grid points */

/* Averaging times, as ecgfast_series_smooth counts them on the grid: 0.35 s times a power of 2. */
enum { BEAT = 2, TWO_BEATS = 3, FEW_BEATS = 4, MANY_BEATS = 6, HALF_A_MINUTE = 7 };

/* The weights in the variances were fitted to ECGs with recorded noise added, and none is critical.
 * var(v) grows with an anchor's roughness, with its prematurity, and with its distance from y or
 * from the anchors around it, whichever is less. */
#define PER_ROUGHNESS 1.1f
#define PER_RIPPLE 0.18f
#define PER_PREMATURITY 8
#define PER_MISS 3
#define PER_STRAY 24
#define PREMATURITY_IN_MEANS 5000 /* an anchor 1.4 % early counts half */
/* var(y) is what the beats leave in y. It counts for less when the anchors scatter. */
#define PER_LEAKAGE 20
#define Y_PER_RIPPLE 3
#define TRUST_PER_SCATTER 20
/* var(b'') follows the drift's slope or the anchors' unrest, whichever is less. */
#define PER_SLOPE 38
#define PER_UNREST 2
#define FEWEST_ANCHORS_HZ 0.4f /* fewer than this prove no rest */
#define LEAST_CURVATURE 1e-4f
/* Scattered anchors mean electrode motion, so that a share of what lies above y is taken too. */
#define SHARE_PER_SCATTER 1.2f
#define GREATEST_SHARE 0.6f

/* Point k lies at the start of cell k step. */
typedef struct {
    size_t count, step;
    ecgfast_real *mean, *wander, *drift; /* the lead under about 2 Hz, WANDER_HZ and DRIFT_HZ */
    ecgfast_real *ripple;                /* the power that the beats and the noise have in `mean` */
    ecgfast_real *offset;                /* from the mean level to the anchors' */
    ecgfast_real *unrest;                /* the anchors' variance nearby */
    ecgfast_real *scatter;               /* of the anchors about the wander, over `ripple` */
} grid;

/* The normal equations: the diagonal, the two bands beside it and the right-hand side. */
typedef struct {
    double diagonal, near, far, side;
} equation;

static ecgfast_real *grid_means(const ecgfast_stretch *cells, const grid *on,
                                ecgfast_arena *arena) {
    ecgfast_real *mean = ecgfast_take_guarded(arena, on->count, REACH + ECGFAST_CHUNK);
    ecgfast_arena spare = *arena;
    const size_t size = ecgfast_round_up(2 * on->step, ECGFAST_CHUNK);
    const ecgfast_real step = (ecgfast_real)on->step;
    ecgfast_real *triangle = ecgfast_take_zeros(&spare, size);
    for (size_t i = 0; i < on->step; i++)
        triangle[i] = triangle[2 * on->step - 1 - i] = ((ecgfast_real)i + 0.5f) / (step * step);
    ecgfast_real *blurred = ecgfast_take_guarded(&spare, on->count, 1);
    for (size_t k = 0; k < on->count; k++)
        blurred[k] = ecgfast_chunks_dot(cells->x - on->step + k * on->step, triangle, size);
    ecgfast_series_mirror(blurred, on->count, 1);
    for (size_t k = 0; k < on->count; k++) /* undoes the triangle's droop */
        mean[k] = blurred[k] + (2 * blurred[k] - (blurred - 1)[k] - blurred[k + 1]) / 12;
    ecgfast_series_mirror(mean, on->count, REACH + ECGFAST_CHUNK);
    return mean;
}

/* A sinc under a Hann window. */
static ecgfast_real *lowpass(const grid *on, ecgfast_real hz, ecgfast_arena *arena) {
    ecgfast_real taps[REACH], total = taps[0] = 2 * (ecgfast_real)ECGFAST_PI * hz / GRID_HZ;
    for (int i = 1; i < REACH; i++) {
        const ecgfast_real at = (ecgfast_real)i;
        const ecgfast_real window = (1 + ecgfast_turn(at / (2 * REACH)).cos) / 2;
        taps[i] = window * ecgfast_turn(at * hz / GRID_HZ).sin / at;
        total += 2 * taps[i];
    }
    ecgfast_real *low = ecgfast_take_guarded(arena, on->count, ECGFAST_CHUNK);
    for (size_t k = 0; k < on->count; k += ECGFAST_LANES) {
        const ecgfast_real *x = on->mean + k;
        ecgfast_vec sum = taps[0] * ecgfast_load(x);
        for (int i = 1; i < REACH; i++)
            sum += taps[i] * (ecgfast_load(x - i) + ecgfast_load(x + i));
        ecgfast_store(low + k, sum / total);
    }
    ecgfast_series_mirror(low, on->count, 1);
    return low;
}

static ecgfast_real between(const ecgfast_real *series, ecgfast_real place) {
    const int32_t k = (int32_t)place;
    return series[k] + (place - (ecgfast_real)k) * (series[k + 1] - series[k]);
}

/* A weighted moving average of the anchors' `values` on the grid, 0 far from any. */
static ecgfast_real *spread(const grid *on, const ecgfast_anchors *anchors,
                            const ecgfast_real *values, const ecgfast_real *weights, int octaves,
                            ecgfast_arena *arena) {
    ecgfast_real *mean = ecgfast_take_zeros(arena, on->count);
    ecgfast_arena spare = *arena;
    ecgfast_real *total = ecgfast_take_zeros(&spare, on->count);
    for (size_t i = 0; i < anchors->count; i++) {
        const int32_t k = (int32_t)anchors->place[i];
        mean[k] += weights[i] * values[i];
        total[k] += weights[i];
    }
    ecgfast_series_smooth(mean, on->count, octaves, spare);
    ecgfast_series_smooth(total, on->count, octaves, spare);
    for (size_t k = 0; k < on->count; k++)
        mean[k] = total[k] > 1e-6f ? mean[k] / total[k] : 0;
    return mean;
}

/* What noise alone adds to the square of each anchor's level. */
static ecgfast_real *level_noise(const ecgfast_anchors *anchors, ecgfast_arena *arena) {
    ecgfast_real *noise = ecgfast_take(arena, anchors->count);
    memcpy(noise, anchors->roughness, anchors->count * sizeof *noise);
    if (anchors->count)
        ecgfast_series_quiet(noise, anchors->count, 2, *arena);
    return noise;
}

/* Sets the grid's `offset`, `unrest` and `scatter`, and returns var(v). */
static ecgfast_real *judge_anchors(grid *on, const ecgfast_anchors *anchors, ecgfast_arena *arena) {
    const ecgfast_real *place = anchors->place, *level = anchors->level;
    const ecgfast_real *noise = level_noise(anchors, arena);
    ecgfast_real *variance = ecgfast_take(arena, anchors->count);
    ecgfast_real *miss = ecgfast_take(arena, anchors->count);
    ecgfast_real *stray = ecgfast_take(arena, anchors->count);
    ecgfast_real *weight = ecgfast_take(arena, anchors->count);
    for (size_t i = 0; i < anchors->count; i++) {
        const ecgfast_real ripple = on->ripple[(int32_t)place[i]], rough = anchors->roughness[i];
        const ecgfast_real early = ecgfast_square(anchors->prematurity[i]);
        variance[i] = PER_ROUGHNESS * rough + ripple * (PER_RIPPLE + PER_PREMATURITY * early);
        miss[i] = level[i] - between(on->wander, place[i]);
        weight[i] = 1 / (1 + PREMATURITY_IN_MEANS * early + rough / ripple);
    }
    on->offset = spread(on, anchors, miss, weight, HALF_A_MINUTE, arena);
    const ecgfast_real *usual = spread(on, anchors, level, weight, FEW_BEATS, arena);
    for (size_t i = 0; i < anchors->count; i++) {
        const int32_t k = (int32_t)place[i];
        const ecgfast_real from_y = ecgfast_square(miss[i] - on->offset[k]);
        const ecgfast_real from_others = ecgfast_square(level[i] - usual[k]);
        variance[i] += ecgfast_least(PER_MISS * from_y, PER_STRAY * from_others);
        /* A miss that lasts is a change in the beats, such as an ST shift, and no scatter. */
        const ecgfast_real from_next =
            i + 1 < anchors->count ? ecgfast_square(miss[i + 1] - miss[i]) : 0;
        miss[i] = ecgfast_least(from_next * 0.6f, from_others * 2 / 3) - noise[i];
        stray[i] = from_others - noise[i] / 2;
    }
    on->unrest = spread(on, anchors, stray, weight, MANY_BEATS, arena);
    on->scatter = spread(on, anchors, miss, weight, MANY_BEATS, arena);
    for (size_t k = 0; k < on->count; k++)
        on->scatter[k] = ecgfast_most(on->scatter[k], 0) / on->ripple[k];
    return variance;
}

/* The terms of y and of b''. */
static void set_equations(const grid *on, const ecgfast_anchors *anchors, equation *rows,
                          ecgfast_arena arena) {
    const size_t count = on->count;
    ecgfast_real *restrict trust = ecgfast_take(&arena, count);
    ecgfast_real *restrict stiffness = ecgfast_take_guarded(&arena, count, 1);
    for (size_t k = 0; k < count; k++) {
        trust[k] = PER_LEAKAGE * ecgfast_square(on->wander[k] - on->drift[k]);
        stiffness[k] = PER_SLOPE * ecgfast_square(on->drift[k + 1] - (on->drift - 1)[k]);
    }
    ecgfast_real *restrict enough = ecgfast_take_zeros(&arena, count);
    for (size_t i = 0; i < anchors->count; i++)
        enough[(int32_t)anchors->place[i]] += GRID_HZ / FEWEST_ANCHORS_HZ;
    ecgfast_series_smooth(enough, count, FEW_BEATS, arena);
    ecgfast_series_smooth(trust, count, BEAT, arena);
    ecgfast_series_smooth(stiffness, count, TWO_BEATS, arena);
    for (size_t k = 0; k < count; k++) {
        const ecgfast_real unrest = PER_UNREST * ecgfast_most(on->unrest[k], 0) +
                                    ecgfast_most(1 - enough[k], 0) * stiffness[k];
        trust[k] =
            (1 + TRUST_PER_SCATTER * on->scatter[k]) / (trust[k] + Y_PER_RIPPLE * on->ripple[k]);
        stiffness[k] = 1 / (ecgfast_least(stiffness[k], unrest) + LEAST_CURVATURE * on->ripple[k]);
    }
    stiffness[-1] = stiffness[0] = stiffness[count - 1] = stiffness[count] = 0;
    for (size_t k = 0; k < count; k++) {
        const double before = (stiffness - 1)[k], here = stiffness[k], after = stiffness[k + 1];
        const equation row = {trust[k] + before + 4 * here + after, -2 * (here + after), after,
                              (double)trust[k] * (on->wander[k] + on->offset[k])};
        rows[k] = row;
    }
}

static void add_anchor_terms(const ecgfast_anchors *anchors, const ecgfast_real *variance,
                             equation *rows) {
    for (size_t i = 0; i < anchors->count; i++) {
        const int32_t k = (int32_t)anchors->place[i];
        const double right = anchors->place[i] - (ecgfast_real)k, left = 1 - right;
        const double weight = 1 / variance[i];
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

ecgfast_baseline ecgfast_baseline_find(const ecgfast_stretch *cells, ecgfast_arena *arena) {
    grid on = {.step = ecgfast_nearest(cells->fs / GRID_HZ)};
    on.count = (cells->count + on.step - 1) / on.step + 1;
    on.mean = grid_means(cells, &on, arena);
    on.wander = lowpass(&on, WANDER_HZ, arena);
    on.drift = lowpass(&on, DRIFT_HZ, arena);
    on.ripple = ecgfast_take(arena, on.count);
    for (size_t k = 0; k < on.count; k++)
        on.ripple[k] = ecgfast_square(on.mean[k] - on.wander[k]) +
                       ecgfast_square(on.wander[k] - on.drift[k]) + cells->tiny;
    ecgfast_series_smooth(on.ripple, on.count, HALF_A_MINUTE, *arena);

    const ecgfast_anchors anchors = ecgfast_anchors_find(cells, arena);
    for (size_t i = 0; i < anchors.count; i++)
        anchors.place[i] /= (ecgfast_real)on.step;
    const ecgfast_real *variance = judge_anchors(&on, &anchors, arena);
    equation *rows = ecgfast_take_bytes(arena, on.count * sizeof *rows);
    set_equations(&on, &anchors, rows, *arena);
    add_anchor_terms(&anchors, variance, rows);
    ecgfast_real *baseline = ecgfast_take_guarded(arena, on.count, 1);
    solve(rows, on.count, baseline);

    for (size_t k = 0; k < on.count; k++)
        baseline[k] += ecgfast_least(SHARE_PER_SCATTER * on.scatter[k], GREATEST_SHARE) *
                       (on.mean[k] + on.offset[k] - baseline[k]);
    baseline[-1] = 2 * baseline[0] - baseline[1];
    baseline[on.count] = 2 * baseline[on.count - 1] - baseline[on.count - 2];
    return (ecgfast_baseline){baseline, on.count, on.step, cells->fs};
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

ecgfast_real ecgfast_baseline_variance(const ecgfast_baseline *baseline, ecgfast_arena arena) {
    const ecgfast_real centre = ecgfast_series_mean(baseline->points, baseline->count);
    ecgfast_real *restrict squares = ecgfast_take(&arena, baseline->count);
    for (size_t k = 0; k < baseline->count; k++)
        squares[k] = ecgfast_square(baseline->points[k] - centre);
    return ecgfast_series_mean(squares, baseline->count);
}

ecgfast_real *ecgfast_baseline_motion(const ecgfast_baseline *baseline, size_t size, size_t count,
                                      ecgfast_arena *arena) {
    ecgfast_real *motion = ecgfast_take(arena, count);
    ecgfast_arena spare = *arena;
    ecgfast_real *power = ecgfast_take(&spare, baseline->count);
    const ecgfast_real *b = baseline->points;
    ecgfast_real *curvature = ecgfast_take_guarded(&spare, baseline->count, 1);
    for (size_t k = 0; k < baseline->count; k++)
        curvature[k] = (b - 1)[k] - 2 * b[k] + b[k + 1];
    ecgfast_series_mirror(curvature, baseline->count, 1);
    for (size_t k = 0; k < baseline->count; k++)
        power[k] = ecgfast_square((curvature - 1)[k] - 2 * curvature[k] + curvature[k + 1]);
    ecgfast_series_smooth(power, baseline->count, FEW_BEATS, spare);
    for (size_t i = 0; i < count; i++)
        motion[i] = power[(i * size + size / 2) / baseline->step];
    return motion;
}
