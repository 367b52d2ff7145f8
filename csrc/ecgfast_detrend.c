/* The five-band system has a condition number of 16λ², past a double's reach at 0.5 Hz and 20 kHz.
 * Its solution is also that of a Kalman smoother for a level and a slope, where the slope takes
 * random steps of variance 1/λ² and the measurement's variance is 1. That form stays accurate. */
#include "ecgfast_detrend.h"

#include <math.h>

#define TILE 32

/* For one step: 1 / the innovation's variance, and the gains of the next level and slope. */
enum { PRECISION, LEVEL_GAIN, SLOPE_GAIN, GAINS };

double ecgfast_detrend_lambda(double cutoff, double fs) {
    const double sine = sin(ECGFAST_PI * cutoff / fs);
    return 1 / (4 * sine * sine);
}

size_t ecgfast_detrend_memory(double lambda, ecgfast_index length) {
    /* The gains settle as exp(−n·√(2/λ)). */
    const double steps = 30 * sqrt(lambda) + 30;
    return GAINS * (size_t)(steps < (double)length ? steps : (double)length);
}

static void find_gains(double lambda, size_t steps, double *gains) {
    const double wander = 1 / (lambda * lambda);
    double level = 1, cross = 1, slope = 2 + wander; /* the covariance that two samples leave */
    for (size_t n = 0; n < steps; n++, gains += GAINS) {
        level += 2 * cross + slope;
        cross += slope;
        slope += wander;
        const double precision = 1 / (level + 1);
        gains[PRECISION] = precision;
        gains[LEVEL_GAIN] = (level + cross) * precision;
        gains[SLOPE_GAIN] = cross * precision;
        slope -= cross * cross * precision;
        cross *= precision;
        level *= precision;
    }
}

static const double *gains_at(const double *gains, size_t steps, ecgfast_index n) {
    return gains + GAINS * (n - 2 < (ecgfast_index)steps ? (size_t)(n - 2) : steps - 1);
}

static void detrend_run(const double *gains, size_t steps, const ecgfast_samples *run,
                        ecgfast_real *out, ptrdiff_t stride) {
    ecgfast_real tile[TILE];
    out[0] = 0;
    if (run->length == 1)
        return;
    ecgfast_samples_read(run, 0, 2, tile);
    double slope = (double)tile[1] - tile[0], level = tile[1] + slope;
    for (ecgfast_index n = 2; n < run->length; n++) {
        const size_t i = (size_t)((n - 2) % TILE);
        if (i == 0)
            ecgfast_samples_read(run, n, run->length - n < TILE ? (size_t)(run->length - n) : TILE,
                                 tile);
        const double *gain = gains_at(gains, steps, n);
        const double innovation = tile[i] - level + 1e-30; /* no denormals on a flat line */
        out[n * stride] = (ecgfast_real)(innovation * gain[PRECISION]);
        level += slope + gain[LEVEL_GAIN] * innovation;
        slope += gain[SLOPE_GAIN] * innovation;
    }
    double sum = 0, moment = 0; /* Σ e[k] and Σ (k − n − 1)·e[k] over the residuals after n */
    for (ecgfast_index n = run->length - 1; n >= 2; n--) {
        const double *gain = gains_at(gains, steps, n);
        const double residual =
            out[n * stride] + 1e-30 - gain[SLOPE_GAIN] * moment - gain[LEVEL_GAIN] * sum;
        out[n * stride] = (ecgfast_real)residual;
        moment += sum;
        sum += residual;
    }
    /* The residual is orthogonal to every straight line, which fixes its first two values. */
    out[0] = (ecgfast_real)(moment + sum);
    out[stride] = (ecgfast_real)(-moment - 2 * sum);
}

ecgfast_status ecgfast_detrend_apply(double lambda, const ecgfast_samples *lead, ecgfast_real *out,
                                     ptrdiff_t out_stride, double *memory, size_t length) {
    if (!(lambda > 0))
        return ECGFAST_BAD_SETTING;
    const size_t steps = ecgfast_detrend_memory(lambda, lead->length) / GAINS;
    if (length < GAINS * steps)
        return ECGFAST_NO_ROOM;
    find_gains(lambda, steps, memory);
    ecgfast_samples run;
    for (ecgfast_index at = 0; ecgfast_samples_next_run(lead, &at, &run, out, out_stride);
         at += run.length)
        detrend_run(memory, steps, &run, out + at * out_stride, out_stride);
    return ECGFAST_OK;
}
