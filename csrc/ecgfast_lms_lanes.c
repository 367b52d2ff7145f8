#include "ecgfast_lms_lanes.h"

#include "ecgfast_divergence.h"
#include "ecgfast_taps.h"

#define ROWS (ECGFAST_ADAPTIVE_TILE / 2)
#define MAX_TAPS ECGFAST_LMS_LANES_MAX_TAPS

/* The part of a block that is in hand: `count` samples from `start`, of `lanes` leads. */
typedef struct {
    ecgfast_index start;
    size_t count, lanes;
} patch;

/* Whether each lead's samples lie `step` reals after those of the lead before. */
static bool spaced_by(const ecgfast_samples *leads, size_t lanes, size_t step) {
    for (size_t i = 1; i < lanes; i++)
        if (leads[i].type != leads->type || leads[i].stride != leads->stride ||
            (uintptr_t)leads[i].data != (uintptr_t)leads->data + i * step * sizeof(ecgfast_real))
            return false;
    return true;
}

static void read_rows(const ecgfast_samples *leads, patch at, ecgfast_vec *rows) {
    const ecgfast_sample_type real = sizeof(ecgfast_real) == 4 ? ECGFAST_FLOAT32 : ECGFAST_FLOAT64;
    ecgfast_real tiles[ECGFAST_LANES][ROWS];
    if (spaced_by(leads, at.lanes, 0)) {
        const ecgfast_real *lead = ecgfast_samples_borrow(leads, at.start, at.count, tiles[0]);
        for (size_t n = 0; n < at.count; n++)
            rows[n] = ecgfast_splat(lead[n]);
    } else if (at.lanes == ECGFAST_LANES && leads->type == real && spaced_by(leads, at.lanes, 1)) {
        const ecgfast_real *first = (const ecgfast_real *)leads->data + at.start * leads->stride;
        for (size_t n = 0; n < at.count; n++)
            rows[n] = ecgfast_load(first + (ptrdiff_t)n * leads->stride);
    } else {
        for (size_t i = 0; i < at.lanes; i++)
            ecgfast_samples_read(leads + i, at.start, at.count, tiles[i]);
        for (size_t n = 0; n < at.count; n += ECGFAST_LANES) {
            for (size_t i = 0; i < ECGFAST_LANES; i++)
                rows[n + i] = ecgfast_load(tiles[i < at.lanes ? i : 0] + n);
            ecgfast_transpose(rows + n);
        }
    }
}

/* Overwrites `rows`. */
static void write_rows(ecgfast_vec *rows, patch at, ecgfast_adaptive_output out) {
    ecgfast_real *const first = out.data + at.start * out.stride;
    if (at.lanes == 1) {
        for (size_t n = 0; n < at.count; n++)
            memcpy(first + (ptrdiff_t)n * out.stride, rows + n, sizeof *first);
    } else if (at.lanes == ECGFAST_LANES && out.lead_stride == 1) {
        for (size_t n = 0; n < at.count; n++)
            ecgfast_store(first + (ptrdiff_t)n * out.stride, rows[n]);
    } else {
        ecgfast_real tiles[ECGFAST_LANES][ROWS];
        for (size_t n = 0; n < at.count; n += ECGFAST_LANES) {
            ecgfast_transpose(rows + n);
            for (size_t i = 0; i < ECGFAST_LANES; i++)
                ecgfast_store(tiles[i] + n, rows[n + i]);
        }
        for (size_t i = 0; i < at.lanes; i++)
            ecgfast_samples_write(tiles[i], at.count, first + (ptrdiff_t)i * out.lead_stride,
                                  out.stride);
    }
}

ECGFAST_INLINE ecgfast_vec zero_for_nan(ecgfast_vec value) {
    return ecgfast_select(value == value, value, ecgfast_splat(0));
}

/* Turns `signal` from the reference into the output, and marks the gaps in `primary`. A missing
 * sample stays NaN in `past`, so the power is NaN, and the gain dropped, while it is a tap. */
ECGFAST_INLINE void adapt(const ecgfast_adaptive_settings *settings, size_t taps,
                          ecgfast_vec *restrict state, ecgfast_vec *restrict primary,
                          ecgfast_vec *restrict signal, size_t count) {
    const bool normalised = settings->kind == ECGFAST_NLMS;
    const ecgfast_real mu = settings->mu, eps = settings->eps;
    ecgfast_vec w[MAX_TAPS], past[MAX_TAPS], x[MAX_TAPS];
    for (size_t k = 0; k < taps; k++) {
        w[k] = state[k];
        past[k] = state[taps + k];
        x[k] = zero_for_nan(past[k]);
    }
    for (size_t n = 0; n < count; n++) {
        for (size_t k = taps - 1; k > 0; k--) {
            past[k] = past[k - 1];
            x[k] = x[k - 1];
        }
        const ecgfast_vec gap = signal[n] - signal[n]; /* 0, or NaN for what is not finite */
        past[0] = signal[n] + gap;
        x[0] = zero_for_nan(past[0]);
        ecgfast_vec error = primary[n] += primary[n] - primary[n] + gap;
        ecgfast_vec power = past[0] * past[0], estimate = w[0] * x[0];
        for (size_t k = 1; k < taps; k++) {
            power += past[k] * past[k];
            if (k % 2)
                error -= w[k] * x[k];
            else
                estimate += w[k] * x[k];
        }
        signal[n] = error -= estimate;
        const ecgfast_vec raw = error * (normalised ? mu / (eps + power) : mu + (power - power));
        const ecgfast_vec gain =
            ecgfast_select(ecgfast_abs(raw) > ECGFAST_LEAST_GAIN, raw, ecgfast_splat(0));
        for (size_t k = 0; k < taps; k++)
            w[k] += gain * x[k];
    }
    for (size_t k = 0; k < taps; k++) {
        state[k] = w[k];
        state[taps + k] = past[k];
    }
}

/* Filters a patch whose inputs are in hand; `stored` is its first lead's column of the state. */
static void adapt_patch(const ecgfast_adaptive *filter, ecgfast_real *stored, patch at,
                        ecgfast_vec *primary, ecgfast_vec *signal) {
    const ecgfast_adaptive_settings *settings = &filter->settings;
    const size_t rows = ECGFAST_LMS_LANES_ROWS((size_t)settings->taps);
    ecgfast_vec state[ECGFAST_LMS_LANES_ROWS(MAX_TAPS)];
    for (size_t k = 0; k < rows; k++) {
        const ecgfast_real *row = stored + k * filter->leads;
        state[k] = at.lanes == ECGFAST_LANES ? ecgfast_load(row) : ecgfast_splat(*row);
        if (at.lanes > 1 && at.lanes < ECGFAST_LANES)
            memcpy(state + k, row, at.lanes * sizeof *row);
    }
    /* A constant number of taps keeps the filter in registers. */
    if (ECGFAST_LANES == 1)
        adapt(settings, settings->taps, state, primary, signal, at.count);
    else if (settings->taps == 1)
        adapt(settings, 1, state, primary, signal, at.count);
    else if (settings->taps == 2)
        adapt(settings, 2, state, primary, signal, at.count);
    else if (settings->taps == 3)
        adapt(settings, 3, state, primary, signal, at.count);
    else
        adapt(settings, 4, state, primary, signal, at.count);
    for (size_t k = 0; k < rows; k++) {
        ecgfast_real *row = stored + k * filter->leads;
        if (at.lanes == ECGFAST_LANES)
            ecgfast_store(row, state[k]);
        else
            memcpy(row, state + k, at.lanes * sizeof *row);
    }
}

/* Lanes beyond the last lead repeat the patch's first. */
void ecgfast_lms_lanes_run(const ecgfast_adaptive *filter, const ecgfast_samples *primary,
                           const ecgfast_samples *reference, ecgfast_adaptive_output out) {
    ecgfast_vec inputs[ROWS], signal[ROWS];
    for (ecgfast_index start = 0; start < primary->length; start += ROWS)
        for (size_t lead = 0; lead < filter->leads; lead += ECGFAST_LANES) {
            const ecgfast_index left = primary->length - start;
            const size_t leads = filter->leads - lead;
            const patch at = {start, left < ROWS ? (size_t)left : ROWS,
                              leads < ECGFAST_LANES ? leads : ECGFAST_LANES};
            ecgfast_adaptive_output part = out;
            part.data += (ptrdiff_t)lead * out.lead_stride;
            read_rows(primary + lead, at, inputs);
            read_rows(reference + lead, at, signal);
            adapt_patch(filter, filter->state + ECGFAST_SHARED_REALS + lead, at, inputs, signal);
            ecgfast_watch_divergence(filter, (const ecgfast_real *)inputs,
                                     (const ecgfast_real *)signal, at.count * ECGFAST_LANES);
            write_rows(signal, at, part);
        }
}
