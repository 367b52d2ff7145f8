/* Each patch is first filtered as if it had no gaps, straight from and to the caller's memory where
 * the layout allows. A gap shows itself by spoiling the weights, and the patch is then redone. */
#include "lms_lanes.h"

#include "divergence.h"
#include "interleave.h"
#include "taps.h"

#define MAX_TAPS ECGFAST_LMS_LANES_MAX_TAPS

/* A patch's state: the weights, the hold, and the past reference samples. */
typedef struct {
    ecgfast_vec rows[ECGFAST_LMS_LANES_ROWS(MAX_TAPS)];
} lane_state;

/* A patch's rows, each with its stride in reals. */
typedef struct {
    const ecgfast_real *primary, *reference;
    ecgfast_real *error;
    ptrdiff_t primary_stride, reference_stride, error_stride;
} streams;

typedef struct {
    ecgfast_vec primary[ECGFAST_ROWS], reference[ECGFAST_ROWS], error[ECGFAST_ROWS];
} buffers;

/* Makes the primary NaN in any gap and the reference zero in its own. Returns mu, or zero for as
 * long as such a zero is a tap. */
ECGFAST_INLINE ecgfast_vec close_lane_gaps(ecgfast_vec mu, size_t taps, ecgfast_vec *primary,
                                           ecgfast_vec *reference, ecgfast_vec *hold) {
    const ecgfast_vec zero = ecgfast_splat(0), gap = *reference * 0;
    const ecgfast_vec left = ecgfast_select(gap == 0, *hold, ecgfast_splat((ecgfast_real)taps));
    *primary += *primary * 0 + gap;
    *reference = ecgfast_select(gap == 0, *reference, zero);
    *hold = ecgfast_max(left - 1, zero);
    return ecgfast_select(left > 0, zero, mu);
}

ECGFAST_INLINE void adapt_lanes(const ecgfast_adaptive_settings *settings, size_t taps, bool gaps,
                                lane_state *state, streams io, size_t count) {
    const bool normalised = settings->kind == ECGFAST_NLMS;
    const ecgfast_vec mu = ecgfast_splat(settings->mu), eps = ecgfast_splat(settings->eps);
    ecgfast_vec w[MAX_TAPS], x[MAX_TAPS], hold = state->rows[taps];
    for (size_t k = 0; k < taps; k++) {
        w[k] = state->rows[k];
        x[k] = state->rows[taps + k]; /* x[0] is set below */
    }
    for (ptrdiff_t n = 0; n < (ptrdiff_t)count; n++) {
        ecgfast_vec error = ecgfast_load(io.primary + n * io.primary_stride), power = eps;
        x[0] = ecgfast_load(io.reference + n * io.reference_stride);
        ecgfast_vec rate = gaps ? close_lane_gaps(mu, taps, &error, x, &hold) : mu;
        for (size_t k = taps; k-- > 0;)
            power += x[k] * x[k];
        if (normalised)
            rate /= power;
        ecgfast_vec estimate = w[0] * x[0]; /* two sums make a shorter wait than one */
        for (size_t k = 1; k < taps; k++)
            if (k % 2)
                error -= w[k] * x[k];
            else
                estimate += w[k] * x[k];
        error -= estimate;
        ecgfast_store(io.error + n * io.error_stride, error);
        /* The comparison also fails for NaN. */
        const ecgfast_vec gain =
            ecgfast_select(ecgfast_abs(error) > ECGFAST_LEAST_GAIN, error * rate, ecgfast_splat(0));
        for (size_t k = 0; k < taps; k++)
            w[k] += gain * x[k];
        for (size_t k = taps - 1; k > 0; k--)
            x[k] = x[k - 1];
    }
    for (size_t k = 0; k < taps; k++) {
        state->rows[k] = w[k];
        state->rows[taps + k] = k ? x[k] : hold;
    }
}

/* A constant number of taps keeps the filter in registers. */
ECGFAST_INLINE void adapt_any(const ecgfast_adaptive_settings *settings, bool gaps,
                              lane_state *state, const streams *io, size_t count) {
    if (ECGFAST_LANES == 1)
        adapt_lanes(settings, settings->taps, gaps, state, *io, count);
    else if (settings->taps == 1)
        adapt_lanes(settings, 1, gaps, state, *io, count);
    else if (settings->taps == 2)
        adapt_lanes(settings, 2, gaps, state, *io, count);
    else if (settings->taps == 3)
        adapt_lanes(settings, 3, gaps, state, *io, count);
    else
        adapt_lanes(settings, 4, gaps, state, *io, count);
}

static bool has_finite_weights(const lane_state *state, size_t taps) {
    ecgfast_vec probe = ecgfast_splat(0);
    for (size_t k = 0; k < taps; k++)
        probe += state->rows[k] * 0;
    return !ecgfast_mask_bits(probe != 0);
}

static void load_state(const ecgfast_adaptive *filter, const ecgfast_patch *at, lane_state *state) {
    const ecgfast_real *stored = filter->state + ECGFAST_SHARED_REALS + at->lead;
    const size_t rows = ECGFAST_LMS_LANES_ROWS((size_t)filter->settings.taps);
    for (size_t k = 0; k < rows; k++, stored += filter->leads) {
        state->rows[k] = at->lanes == ECGFAST_LANES ? ecgfast_load(stored) : ecgfast_splat(*stored);
        if (at->lanes > 1 && at->lanes < ECGFAST_LANES)
            memcpy(state->rows + k, stored, at->lanes * sizeof *stored);
    }
}

static void store_state(const ecgfast_adaptive *filter, const ecgfast_patch *at,
                        const lane_state *state) {
    ecgfast_real *stored = filter->state + ECGFAST_SHARED_REALS + at->lead;
    const size_t rows = ECGFAST_LMS_LANES_ROWS((size_t)filter->settings.taps);
    for (size_t k = 0; k < rows; k++, stored += filter->leads)
        if (at->lanes == ECGFAST_LANES)
            ecgfast_store(stored, state->rows[k]);
        else if (at->lanes == 1)
            memcpy(stored, state->rows + k, sizeof *stored);
        else
            memcpy(stored, state->rows + k, at->lanes * sizeof *stored);
}

static void adapt_patch(const ecgfast_adaptive *filter, const ecgfast_patch *at,
                        const streams *io) {
    const ecgfast_adaptive_settings *settings = &filter->settings;
    lane_state state = {0};
    load_state(filter, at, &state);
    const bool holding = ecgfast_mask_bits(state.rows[settings->taps] > 0);
    if (!holding)
        adapt_any(settings, false, &state, io, at->count);
    if (holding || !has_finite_weights(&state, settings->taps)) {
        load_state(filter, at, &state);
        adapt_any(settings, true, &state, io, at->count);
        if (!has_finite_weights(&state, settings->taps))
            filter->state[ECGFAST_HAS_DIVERGED] = 1;
    }
    store_state(filter, at, &state);
}

static const ecgfast_real *find_rows(const ecgfast_samples *leads, const ecgfast_patch *at,
                                     bool copy, ecgfast_vec *buffer, ptrdiff_t *stride) {
    if (copy || !ecgfast_rows_in_place(leads, at)) {
        ecgfast_rows_read(leads, at, buffer);
        *stride = ECGFAST_LANES;
        return (const ecgfast_real *)buffer;
    }
    *stride = leads[at->lead].stride;
    return (const ecgfast_real *)leads[at->lead].data + at->start * *stride;
}

static void run_patch(const ecgfast_adaptive *filter, const ecgfast_patch *at,
                      const ecgfast_samples *primary, const ecgfast_samples *reference,
                      ecgfast_adaptive_output out) {
    /* LMS is watched for divergence, which needs its input and output to be contiguous. */
    const bool watched = filter->settings.kind == ECGFAST_LMS;
    const bool direct = !watched && at->lanes == ECGFAST_LANES && out.lead_stride == 1;
    buffers room;
    streams io;
    io.primary = find_rows(primary, at, watched, room.primary, &io.primary_stride);
    io.reference = find_rows(reference, at, false, room.reference, &io.reference_stride);
    io.error = direct ? out.data + at->start * out.stride + at->lead : (ecgfast_real *)room.error;
    io.error_stride = direct ? out.stride : ECGFAST_LANES;
    adapt_patch(filter, at, &io);
    if (watched)
        ecgfast_watch_runaway(filter, io.primary, io.error, at->count * ECGFAST_LANES);
    if (!direct)
        ecgfast_rows_write(room.error, at, out);
}

void ecgfast_lms_lanes_run(const ecgfast_adaptive *filter, const ecgfast_samples *primary,
                           const ecgfast_samples *reference, ecgfast_adaptive_output out) {
    ecgfast_patch at;
    for (at.start = 0; at.start < primary->length; at.start += ECGFAST_ROWS)
        for (at.lead = 0; at.lead < filter->leads; at.lead += ECGFAST_LANES) {
            const ecgfast_index samples = primary->length - at.start;
            const size_t leads = filter->leads - at.lead;
            at.count = samples < ECGFAST_ROWS ? (size_t)samples : ECGFAST_ROWS;
            at.lanes = leads < ECGFAST_LANES ? leads : ECGFAST_LANES;
            run_patch(filter, &at, primary, reference, out);
        }
}
