/* The loss of the baseline that the core's own equations give, and its gradient. Part of probe.c.
 *
 * The equations are A b = s. For a term w (D b - t)^2, the gradient by w is -(D b - t) D a, where
 * A a is the gradient by b. */
#define FREE_OFFSET 0.85f /* of the mean error is forgiven: a PR level is not exact either */
enum { FRAGILE_KINDS = 3 };
/* What it costs to take a whole wave of each kind in examples.py for the baseline. */
static const float decibels_per_wave[FRAGILE_KINDS] = {12, 12, 24};
#define SLIGHT_SHARE 0.04f /* of a wave is free */

/* As the structure of the same name in clean_wander.py. */
typedef struct {
    size_t points, anchors;
    float *rest, *mean, *place, *level; /* `rest` has one more value at each end */
    const float *baseline, *stakes;
    float floor;
} baseline_problem;

static float baseline_loss(const baseline_problem *of, const float *b, double *by_b,
                           ecgfast_arena arena) {
    const size_t count = of->points;
    float *error = ecgfast_take(&arena, count);
    for (size_t k = 0; k < count; k++)
        error[k] = b[k] - of->baseline[k];
    const float offset = FREE_OFFSET * ecgfast_series_mean(error, count);
    for (size_t k = 0; k < count; k++)
        error[k] -= offset;
    const float power = ecgfast_series_dot(error, error, count) / (float)count + of->floor;
    float *by_error = ecgfast_take(&arena, count), decibels = 10 * log10f(power);
    for (size_t k = 0; k < count; k++)
        by_error[k] = 20 / logf(10) / power / (float)count * error[k];
    for (size_t kind = 0; kind < FRAGILE_KINDS; kind++) {
        const float *stakes = of->stakes + kind * count;
        const float taken = ecgfast_series_dot(stakes, error, count) - SLIGHT_SHARE;
        decibels += decibels_per_wave[kind] * ecgfast_most(taken, 0);
        for (size_t k = 0; taken > 0 && k < count; k++)
            by_error[k] += decibels_per_wave[kind] * stakes[k];
    }
    const float by_offset = FREE_OFFSET * ecgfast_series_mean(by_error, count);
    for (size_t k = 0; k < count; k++)
        by_b[k] = by_error[k] - by_offset;
    return decibels;
}

/* A weight is 4 to the power of a network's output. */
#define BY_OUTPUT(weight, misfit, of_a) (-logf(4) * (weight) * (misfit) * (of_a))

/* `by_rows` and `by_anchors` are laid out as the networks' outputs are, and must hold zeros. */
float probe_baseline_gradient(const baseline_problem *of, const int16_t *of_rows,
                              const int16_t *of_anchors, float *by_rows, float *by_anchors,
                              void *memory) {
    ecgfast_arena arena = {memory};
    const size_t count = of->points, rows = (count + 1) / 2;
    const float no_margin = 1, *rest = of->rest + 1;
    const ecgfast_baseline_evidence seen = {.grid = {count, rows, 0},
                                            .mean = of->mean,
                                            .rest = of->rest + 1,
                                            .anchors = of->anchors,
                                            .standing =
                                                memset(ecgfast_take_bytes(&arena, rows), 0, rows),
                                            .place = of->place,
                                            .level = of->level};
    const term_weights w = weigh_terms(&seen, of_rows, &no_margin, &arena);
    float *b = ecgfast_take_zeros(&arena, count + 2) + 1,
          *a = ecgfast_take_zeros(&arena, count + 2) + 1;
    solve(write_equations(&seen, w, of_anchors, &arena), count, b);
    const equations adjoint = write_equations(&seen, w, of_anchors, &arena);
    const float decibels = baseline_loss(of, b, adjoint.side, arena);
    solve(adjoint, count, a);
    for (ptrdiff_t k = 0; k < (ptrdiff_t)count; k++) {
        float *row = by_rows + k / 2 * GRID_OUTPUTS, *own = row + k % 2;
        const float rise = b[k + 1] - b[k], a_rise = a[k + 1] - a[k];
        own[OF_REST] = BY_OUTPUT(w.rest[k], b[k] - rest[k], a[k]);
        own[OF_REST_SLOPE] = BY_OUTPUT(w.rest_slope[k], rise - (rest[k + 1] - rest[k]), a_rise);
        own[OF_CURVATURE] =
            BY_OUTPUT(w.curvature[k], rise - (b[k] - b[k - 1]), a_rise - (a[k] - a[k - 1]));
        row[OF_MEAN] += BY_OUTPUT(w.mean[k], b[k] - of->mean[k], a[k]);
        row[OF_SLOPE] += BY_OUTPUT(w.slope[k], rise, a_rise);
    }
    for (size_t i = 0; i < of->anchors; i++) {
        const size_t k = (size_t)of->place[i], at = i * ECGFAST_ANCHOR_OUTPUTS;
        const float part = of->place[i] - (float)k;
        by_anchors[at] = BY_OUTPUT(ecgfast_ratio_of(of_anchors[at]),
                                   b[k] + part * (b[k + 1] - b[k]) - of->level[i],
                                   a[k] + part * (a[k + 1] - a[k]));
    }
    return decibels;
}
