/* Lays out the state, keeps each lead's delay line and gaps, and hands tiles to the kernels. Which
 * kernel runs depends on the settings alone, so a lead's bits do not depend on the other leads. */
#include "ecgfast_adaptive.h"

#include "filters/cslms.h"
#include "filters/divergence.h"
#include "filters/lms.h"
#include "filters/lms_lanes.h"
#include "filters/rls.h"

/* The stages. */
#include "filters/cslms.c"
#include "filters/interleave.c"
#include "filters/lms.c"
#include "filters/lms_lanes.c"
#include "filters/rls.c"
#include "filters/rls_staggered.c"

#define TILE ECGFAST_ADAPTIVE_TILE

/* A lead's state: the samples in its delay line beyond the first window, the samples for which the
 * weights must yet stand still, the weights, the delay line and the kernel's own. */
enum { FILL, HOLD, WEIGHTS };

static bool is_lms(const ecgfast_adaptive_settings *settings) {
    return settings->kind == ECGFAST_LMS || settings->kind == ECGFAST_NLMS;
}

static bool has_leads_in_lanes(const ecgfast_adaptive_settings *settings) {
    return is_lms(settings) && settings->taps <= ECGFAST_LMS_LANES_MAX_TAPS;
}

/* The past samples that the delay line keeps. */
static size_t kept_samples(size_t taps) {
    return ECGFAST_TAPS_BEHIND + ecgfast_taps_padded(taps) - 1;
}

static size_t line_offset(size_t taps) {
    return WEIGHTS + ecgfast_taps_padded(taps);
}

static size_t own_offset(size_t taps) {
    return line_offset(taps) + kept_samples(taps) + TILE;
}

static uint32_t lead_reals(const ecgfast_adaptive_settings *settings) {
    const uint32_t taps = settings->taps, shared = (uint32_t)own_offset(settings->taps);
    if (has_leads_in_lanes(settings))
        return ECGFAST_LMS_LANES_ROWS(taps);
    if (is_lms(settings))
        return shared + ECGFAST_LMS_OWN_REALS(taps);
    if (settings->kind == ECGFAST_CSLMS)
        return shared + ECGFAST_CSLMS_OWN_REALS;
    return shared + ECGFAST_RLS_OWN_REALS(taps);
}

static ecgfast_real *lead_state(const ecgfast_adaptive *filter, size_t lead) {
    return filter->state + ECGFAST_SHARED_REALS + lead * (size_t)lead_reals(&filter->settings);
}

static bool are_valid(const ecgfast_adaptive_settings *settings) {
    const ecgfast_real mu = settings->mu, eps = settings->eps;
    const bool regular = eps > 0 && isfinite(eps);
    if (settings->taps < 1 || settings->taps > ECGFAST_ADAPTIVE_MAX_TAPS || !(mu > 0))
        return false;
    switch (settings->kind) {
    case ECGFAST_LMS:
        return isfinite(mu);
    case ECGFAST_NLMS:
    case ECGFAST_CSLMS:
        return regular && mu < 2;
    case ECGFAST_RLS:
        return regular && mu <= 1 && settings->taps <= ECGFAST_RLS_MAX_TAPS;
    }
    return false;
}

size_t ecgfast_adaptive_reals(const ecgfast_adaptive_settings *settings, size_t leads) {
    const size_t most = PTRDIFF_MAX / sizeof(ecgfast_real) - ECGFAST_SHARED_REALS;
    if (!are_valid(settings) || leads < 1 || lead_reals(settings) > most / leads)
        return 0;
    return ECGFAST_SHARED_REALS + leads * (size_t)lead_reals(settings);
}

ecgfast_status ecgfast_adaptive_init(ecgfast_adaptive *filter,
                                     const ecgfast_adaptive_settings *settings, size_t leads,
                                     ecgfast_real *state, size_t reals) {
    const size_t needed = ecgfast_adaptive_reals(settings, leads);
    if (needed == 0)
        return ECGFAST_BAD_SETTING;
    if (reals < needed)
        return ECGFAST_NO_ROOM;
    *filter = (ecgfast_adaptive){*settings, leads, state};
    ecgfast_adaptive_reset(filter);
    return ECGFAST_OK;
}

void ecgfast_adaptive_reset(const ecgfast_adaptive *filter) {
    const ecgfast_adaptive_settings *settings = &filter->settings;
    const size_t reals = ecgfast_adaptive_reals(settings, filter->leads);
    memset(filter->state, 0, reals * sizeof *filter->state);
    if (settings->kind == ECGFAST_RLS)
        for (size_t lead = 0; lead < filter->leads; lead++)
            ecgfast_rls_start(settings, lead_state(filter, lead) + own_offset(settings->taps));
}

/* A tile's inputs, as the kernel will see them. */
typedef struct {
    size_t count;
    ecgfast_real *reference;     /* in the delay line */
    const ecgfast_real *primary; /* the caller's own, or `copy` */
    ecgfast_real copy[TILE], mu[TILE];
    bool missing[TILE];
} staging;

/* Puts zeros for missing samples, and stops the weights for as long as one has an effect. */
static void close_gaps(const ecgfast_adaptive_settings *settings, ecgfast_real *state,
                       staging *inputs) {
    const int differenced = settings->kind == ECGFAST_CSLMS;
    int hold = (int)state[HOLD];
    for (size_t n = 0; n < inputs->count; n++) {
        inputs->missing[n] = !(isfinite(inputs->primary[n]) && isfinite(inputs->reference[n]));
        if (!isfinite(inputs->reference[n])) {
            inputs->reference[n] = 0;
            hold = (int)settings->taps + differenced;
        }
        inputs->copy[n] = inputs->missing[n] ? 0 : inputs->primary[n];
        if (inputs->missing[n] && hold <= differenced)
            hold = 1 + differenced;
        if (hold > 0) {
            inputs->mu[n] = 0;
            hold--;
        }
    }
    inputs->primary = inputs->copy;
    state[HOLD] = (ecgfast_real)hold;
}

/* Makes room at the end of the delay line for `count` samples, and returns it. */
static ecgfast_real *extend_line(size_t taps, ecgfast_real *state, size_t count) {
    ecgfast_real *const line = state + line_offset(taps);
    size_t fill = (size_t)(int)state[FILL];
    if (fill + count > TILE) {
        memmove(line, line + fill, kept_samples(taps) * sizeof *line);
        fill = 0;
    }
    state[FILL] = (ecgfast_real)(int)(fill + count);
    return line + kept_samples(taps) + fill;
}

static void run_tile(const ecgfast_adaptive *filter, ecgfast_real *state, staging *inputs,
                     ecgfast_real *error) {
    const ecgfast_adaptive_settings *settings = &filter->settings;
    const size_t count = inputs->count;
    int gaps = state[HOLD] > 0;
    for (size_t n = 0; n < count; n++) {
        inputs->mu[n] = settings->mu;
        gaps |= inputs->primary[n] * 0 != inputs->reference[n] * 0;
    }
    if (gaps)
        close_gaps(settings, state, inputs);

    const ecgfast_taps_tile tile = {
        .count = count,
        .primary = inputs->primary,
        .window = inputs->reference + 1 - ecgfast_taps_padded(settings->taps),
        .mu = inputs->mu,
        .weights = state + WEIGHTS,
        .own = state + own_offset(settings->taps),
        .error = error,
    };
    if (is_lms(settings))
        ecgfast_lms_run(settings, &tile);
    else if (settings->kind == ECGFAST_CSLMS)
        ecgfast_cslms_run(settings, &tile);
    else
        ecgfast_rls_run(settings, &tile);

    if (settings->kind == ECGFAST_LMS)
        ecgfast_watch_runaway(filter, inputs->primary, error, count);
    /* What has overflowed stays so. */
    if (!isfinite(error[count - 1]))
        filter->state[ECGFAST_HAS_DIVERGED] = 1;
    for (size_t n = 0; gaps && n < count; n++)
        if (inputs->missing[n])
            error[n] = NAN;
}

static void run_lead(const ecgfast_adaptive *filter, ecgfast_real *state,
                     const ecgfast_samples *primary, const ecgfast_samples *reference,
                     ecgfast_real *out, ptrdiff_t stride) {
    staging inputs;
    ecgfast_real error[TILE];
    for (ecgfast_index start = 0; start < primary->length; start += TILE) {
        const ecgfast_index left = primary->length - start;
        inputs.count = left < TILE ? (size_t)left : TILE;
        inputs.reference = extend_line(filter->settings.taps, state, inputs.count);
        inputs.primary = ecgfast_samples_borrow(primary, start, inputs.count, inputs.copy);
        ecgfast_samples_read(reference, start, inputs.count, inputs.reference);
        run_tile(filter, state, &inputs, stride == 1 ? out + start : error);
        if (stride != 1)
            ecgfast_samples_write(error, inputs.count, out + start * stride, stride);
    }
}

ecgfast_status ecgfast_adaptive_process_leads(const ecgfast_adaptive *filter,
                                              const ecgfast_samples *primary,
                                              const ecgfast_samples *reference,
                                              ecgfast_adaptive_output out) {
    if (has_leads_in_lanes(&filter->settings))
        ecgfast_lms_lanes_run(filter, primary, reference, out);
    else
        for (size_t lead = 0; lead < filter->leads; lead++)
            run_lead(filter, lead_state(filter, lead), primary + lead, reference + lead,
                     out.data + (ptrdiff_t)lead * out.lead_stride, out.stride);
    return ecgfast_adaptive_status(filter);
}

ecgfast_status ecgfast_adaptive_process(const ecgfast_adaptive *filter, const ecgfast_real *primary,
                                        const ecgfast_real *reference, ecgfast_real *out,
                                        size_t count) {
    const ecgfast_sample_type real = sizeof *out == 4 ? ECGFAST_FLOAT32 : ECGFAST_FLOAT64;
    const ecgfast_samples d = {primary, 1, (ecgfast_index)count, real};
    const ecgfast_samples x = {reference, 1, (ecgfast_index)count, real};
    if (filter->leads != 1)
        return ECGFAST_BAD_SETTING;
    return ecgfast_adaptive_process_leads(filter, &d, &x, (ecgfast_adaptive_output){out, 1, 0});
}

ecgfast_real ecgfast_adaptive_step(const ecgfast_adaptive *filter, ecgfast_real primary,
                                   ecgfast_real reference) {
    ecgfast_real error;
    const ecgfast_status status = ecgfast_adaptive_process(filter, &primary, &reference, &error, 1);
    return status == ECGFAST_OK ? error : NAN;
}

ecgfast_status ecgfast_adaptive_status(const ecgfast_adaptive *filter) {
    return filter->state[ECGFAST_HAS_DIVERGED] == 0 ? ECGFAST_OK : ECGFAST_DIVERGED;
}

void ecgfast_adaptive_weights(const ecgfast_adaptive *filter, size_t lead, ecgfast_real *weights) {
    const size_t taps = filter->settings.taps;
    if (has_leads_in_lanes(&filter->settings)) {
        for (size_t k = 0; k < taps; k++)
            weights[k] = filter->state[ECGFAST_SHARED_REALS + k * filter->leads + lead];
        return;
    }
    const ecgfast_real *state = lead_state(filter, lead), *line = state + line_offset(taps);
    const ecgfast_real *newest = line + kept_samples(taps) + (int)state[FILL] - 1;
    for (size_t k = 0; k < taps; k++) {
        weights[k] = *(line - 1 - k);
        if (is_lms(&filter->settings))
            weights[k] += ecgfast_lms_pending(state + own_offset(taps), newest - k);
        else if (filter->settings.kind == ECGFAST_CSLMS)
            weights[k] += ecgfast_cslms_pending(state + own_offset(taps), newest - k);
    }
}
