#include "ecgfast_ufir.h"

#include <math.h>

#define TERMS (ECGFAST_UFIR_MAX_DEGREE + 1)

/* Polynomials that are orthogonal over n samples, in u, the distance from their centre:
 *     P[j+1] = u·P[j] − β[j]·P[j−1],  β[j] = j²(n² − j²)/(4(4j² − 1)),  ‖P[j]‖² = n·β[1]···β[j]
 * They need no matrix inverse, and stay accurate for long horizons. */
typedef struct {
    double centre, beta[TERMS], norm[TERMS];
    uint8_t degree;
} basis;

static basis basis_over(size_t samples, uint8_t degree) {
    const double n = (double)samples;
    basis b = {(n - 1) / 2, {0}, {n}, degree < samples ? degree : (uint8_t)(samples - 1)};
    for (uint8_t j = 1; j <= b.degree; j++) {
        const double square = j * j;
        b.beta[j] = square * (n * n - square) / (4 * (4 * square - 1));
        b.norm[j] = b.norm[j - 1] * b.beta[j];
    }
    return b;
}

/* p[j] = the derivative of that order of P[j], `position` samples after the oldest. */
static void basis_at(const basis *b, double position, uint8_t order, double p[TERMS]) {
    for (uint8_t d = 0; d <= order; d++) {
        double lower = d ? p[0] : 0; /* P[j]'s derivative of order d − 1 */
        p[0] = d == 0;
        for (uint8_t j = 0; j < b->degree; j++) {
            const double before = j ? b->beta[j] * p[j - 1] : 0;
            const double next = (position - b->centre) * p[j] + d * lower - before;
            lower = d ? p[j + 1] : 0;
            p[j + 1] = next;
        }
    }
}

static double evaluate(const basis *b, const double *coefficients, double position, uint8_t order) {
    double p[TERMS], sum = 0;
    basis_at(b, position, order, p);
    for (uint8_t j = 0; j <= b->degree; j++)
        sum += coefficients[j] * p[j];
    return sum;
}

static bool is_valid(const ecgfast_ufir *ufir) {
    return ufir->degree <= ECGFAST_UFIR_MAX_DEGREE && ufir->degree < ufir->horizon &&
           ufir->state <= ufir->degree && isfinite(ufir->lag);
}

ecgfast_status ecgfast_ufir_weights(const ecgfast_ufir *ufir, ecgfast_real *weights) {
    if (!is_valid(ufir))
        return ECGFAST_BAD_SETTING;
    const basis b = basis_over(ufir->horizon, ufir->degree);
    double read[TERMS];
    basis_at(&b, 2 * b.centre - ufir->lag, ufir->state, read);
    for (uint8_t j = 0; j <= b.degree; j++)
        read[j] /= b.norm[j];
    for (size_t i = 0; i < ufir->horizon; i++)
        weights[i] = (ecgfast_real)evaluate(&b, read, (double)i, 0);
    return ECGFAST_OK;
}

/* Fits the `samples` from `oldest` on, and reads the fit at each of [start, stop). */
static void fit(const ecgfast_ufir *ufir, const ecgfast_samples *lead, ecgfast_index oldest,
                size_t samples, ecgfast_index start, ecgfast_index stop, ecgfast_real *out,
                ptrdiff_t out_stride) {
    const basis b = basis_over(samples, ufir->degree);
    double p[TERMS], coefficients[TERMS] = {0};
    for (size_t i = 0; i < samples; i++) {
        ecgfast_real x;
        ecgfast_samples_read(lead, oldest + (ecgfast_index)i, 1, &x);
        basis_at(&b, (double)i, 0, p);
        for (uint8_t j = 0; j <= b.degree; j++)
            coefficients[j] += p[j] * x;
    }
    for (uint8_t j = 0; j <= b.degree; j++)
        coefficients[j] /= b.norm[j];
    for (ecgfast_index n = start; n < stop; n++)
        out[n * out_stride] =
            (ecgfast_real)evaluate(&b, coefficients, (double)(n - oldest), ufir->state);
}

static void apply_run(const ecgfast_ufir *ufir, ecgfast_window *window, const ecgfast_samples *run,
                      ecgfast_real *out, ptrdiff_t out_stride) {
    const ecgfast_index n = run->length, horizon = (ecgfast_index)ufir->horizon;
    const ecgfast_index lag = (ecgfast_index)ufir->lag, head = horizon - 1 - lag;
    if (n <= horizon) {
        fit(ufir, run, 0, (size_t)n, 0, n, out, out_stride);
        return;
    }
    ecgfast_window_apply_run(window, run, out, out_stride);
    fit(ufir, run, 0, ufir->horizon, 0, head < n ? head : n, out, out_stride);
    fit(ufir, run, n - horizon, ufir->horizon, n - lag, n, out, out_stride);
}

ecgfast_status ecgfast_ufir_apply(const ecgfast_ufir *ufir, const ecgfast_samples *lead,
                                  ecgfast_real *out, ptrdiff_t out_stride, ecgfast_real *memory,
                                  size_t length) {
    if (!is_valid(ufir) || ufir->lag != floor(ufir->lag) || ufir->lag >= (double)ufir->horizon)
        return ECGFAST_BAD_SETTING;
    /* A prediction gives the newest samples no weight. */
    const double ahead = ufir->lag < 0 ? -ufir->lag : 0;
    if ((double)ufir->horizon + ahead > (double)length)
        return ECGFAST_NO_ROOM;
    const size_t taps = ufir->horizon + (size_t)ahead;
    ecgfast_window window;
    const ecgfast_status status = ecgfast_fir_init(
        &window, memory, taps, (size_t)(ufir->lag + ahead), memory + taps, length - taps);
    if (status != ECGFAST_OK)
        return status;
    ecgfast_ufir_weights(ufir, memory);
    for (size_t i = ufir->horizon; i < taps; i++)
        memory[i] = 0;

    ecgfast_samples run;
    for (ecgfast_index at = 0; ecgfast_samples_next_run(lead, &at, &run, out, out_stride);
         at += run.length)
        apply_run(ufir, &window, &run, out + at * out_stride, out_stride);
    return ECGFAST_OK;
}

void ecgfast_ufir_spare_complex(const ecgfast_ufir *ufir, const ecgfast_samples *lead,
                                ecgfast_index q, ecgfast_index s, ecgfast_real *out,
                                ptrdiff_t out_stride) {
    const ecgfast_index widest = (ecgfast_index)ufir->horizon / 2;
    const ecgfast_index last = s + widest < lead->length ? s + widest : lead->length - 1;
    for (ecgfast_index n = q > widest ? q - widest : 0; n <= last; n++) {
        const ecgfast_index half = n < q ? q - n : n > s ? n - s : 0;
        ecgfast_real *y = out + n * out_stride;
        const bool inside = n >= half && n + half < lead->length;
        if (half > 0 && inside)
            fit(ufir, lead, n - half, (size_t)(2 * half + 1), n, n + 1, out, out_stride);
        if (half == 0 || !inside || !isfinite(*y))
            ecgfast_samples_read(lead, n, 1, y);
        if (!isfinite(*y))
            *y = (ecgfast_real)NAN;
    }
}
