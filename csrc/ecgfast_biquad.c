#include "ecgfast_biquad.h"

#include <math.h>

#include "base/gaps.h"
#include "base/trig.h"
#include "base/vector.h"
#include "filters/biquad_section.h"

typedef enum { HIGH, LOW, BAND, NOTCH } response;

/* The bilinear transform's analogue frequency, tan(pi frequency / fs). */
static ecgfast_real warp(ecgfast_real frequency, ecgfast_real fs) {
    const ecgfast_phasor point = ecgfast_turn(frequency / fs / 2);
    return point.sin / point.cos;
}

static ecgfast_real root(ecgfast_real value) {
    return (ecgfast_real)sqrt(value);
}

static ecgfast_status check(size_t sections, ecgfast_real fs, ecgfast_real frequency) {
    if (fs <= 0 || ecgfast_is_gap(fs))
        return ECGFAST_BAD_RATE;
    const bool fits = sections >= 1 && sections <= ECGFAST_BIQUAD_MAX_SECTIONS;
    return fits && frequency / fs > 0 && 2 * (frequency / fs) < 1 ? ECGFAST_OK
                                                                  : ECGFAST_BAD_SETTING;
}

/* The section with the analogue poles s^2 + k g s + g^2 = 0 and a peak gain of 1. */
static ecgfast_biquad second_order(response kind, ecgfast_real g, ecgfast_real k) {
    const ecgfast_real a = 1 / (1 + g * (g + k));
    ecgfast_biquad section = {.damping = 2 * g * (g + k) * a,
                              .coupling = 2 * g * a,
                              .leak = 2 * g * g * a,
                              .from_input = kind == LOW || kind == NOTCH};
    if (kind == HIGH) {
        section.from_drive = a;
        section.from_band = -(g + k) * a;
    } else if (kind == LOW) {
        section.from_drive = -(1 + g * k) * a;
        section.from_band = g * a;
    } else {
        section.from_band = kind == BAND ? k * a : -k * a;
        section.from_drive = g * section.from_band;
    }
    return section;
}

/* The section with the pole s = -g. Its `band` stays 0. */
static ecgfast_biquad first_order(response kind, ecgfast_real g) {
    const ecgfast_biquad section = {.damping = 1,
                                    .leak = 2 * g / (1 + g),
                                    .from_input = kind == LOW,
                                    .from_drive = (kind == LOW ? -1 : 1) / (1 + g)};
    return section;
}

/* Pole `index` of Butterworth's prototype is -sin + j cos of this; the most damped comes first. */
static ecgfast_phasor prototype_pole(size_t index, size_t order) {
    return ecgfast_turn((ecgfast_real)(2 * (order / 2 - index) - 1) / (ecgfast_real)(4 * order));
}

static ecgfast_status butterworth(response kind, ecgfast_biquad *chain, size_t order,
                                  ecgfast_real fs, ecgfast_real cutoff) {
    const ecgfast_status status = check(ECGFAST_BIQUAD_SECTIONS(order), fs, cutoff);
    if (status != ECGFAST_OK)
        return status;
    const ecgfast_real g = warp(cutoff, fs);
    if (order % 2)
        *chain++ = first_order(kind, g);
    for (size_t i = 0; i < order / 2; i++)
        chain[i] = second_order(kind, g, 2 * prototype_pole(i, order).sin);
    return ECGFAST_OK;
}

ecgfast_status ecgfast_biquad_init_highpass(ecgfast_biquad *chain, size_t order, ecgfast_real fs,
                                            ecgfast_real cutoff) {
    return butterworth(HIGH, chain, order, fs, cutoff);
}

ecgfast_status ecgfast_biquad_init_lowpass(ecgfast_biquad *chain, size_t order, ecgfast_real fs,
                                           ecgfast_real cutoff) {
    return butterworth(LOW, chain, order, fs, cutoff);
}

/* A prototype pole p becomes the roots of s^2 - p width s + 1 = 0, in units of the centre. They
 * have one damping k and the sizes m and 1/m, where m^2 + 1/m^2 solves a quadratic. */
static void bandpass_pair(ecgfast_biquad *pair, ecgfast_phasor pole, ecgfast_real centre,
                          ecgfast_real width) {
    const ecgfast_real half = width * width / 2, along = 2 * width * pole.cos;
    const ecgfast_real radical = root((half - 2) * (half - 2) + along * along);
    /* (m - 1/m)^2, in the form that does not cancel */
    const ecgfast_real spread =
        half > 2 ? half - 2 + radical : along * along / (radical + 2 - half);
    const ecgfast_real sum = root(spread + 4), m = (root(spread) + sum) / 2;
    const ecgfast_real k = 2 * width * pole.sin / sum, gain = width * width / (m * m);
    pair[0] = second_order(HIGH, centre / m, k);
    pair[0].from_drive *= gain;
    pair[0].from_band *= gain;
    pair[1] = second_order(LOW, centre * m, k);
}

ecgfast_status ecgfast_biquad_init_bandpass(ecgfast_biquad *chain, size_t order, ecgfast_real fs,
                                            ecgfast_real low, ecgfast_real high) {
    const ecgfast_status status = check(order, fs, low);
    if (status != ECGFAST_OK)
        return status;
    if (check(order, fs, high) != ECGFAST_OK || warp(low, fs) >= warp(high, fs))
        return ECGFAST_BAD_SETTING;
    const ecgfast_real bottom = warp(low, fs), top = warp(high, fs);
    const ecgfast_real centre = root(bottom * top), width = (top - bottom) / centre;
    if (order % 2)
        *chain++ = second_order(BAND, centre, width);
    for (size_t i = 0; i < order / 2; i++)
        bandpass_pair(chain + 2 * i, prototype_pole(i, order), centre, width);
    return ECGFAST_OK;
}

ecgfast_status ecgfast_biquad_init_notch(ecgfast_biquad *section, ecgfast_real fs,
                                         ecgfast_real frequency, ecgfast_real quality) {
    const ecgfast_status status = check(1, fs, frequency);
    if (status != ECGFAST_OK)
        return status;
    if (!(quality > 0) || check(1, fs, frequency / quality) != ECGFAST_OK)
        return ECGFAST_BAD_SETTING;
    const ecgfast_real g = warp(frequency, fs);
    *section = second_order(NOTCH, g, warp(frequency / quality, fs) * (g + 1 / g));
    return ECGFAST_OK;
}

void ecgfast_biquad_settle(ecgfast_biquad *chain, size_t sections, ecgfast_real level) {
    if (ecgfast_is_gap(level))
        level = 0;
    for (ecgfast_biquad *section = chain; section < chain + sections; section++) {
        section->last = level;
        section->high = section->band = section->age = 0;
        level *= section->from_input;
    }
}

void ecgfast_biquad_reset(ecgfast_biquad *chain, size_t sections) {
    ecgfast_biquad_settle(chain, sections, 0);
}

static ecgfast_real tidy(ecgfast_real state) {
    const ecgfast_real size = state < 0 ? -state : state;
    return size > ECGFAST_BIQUAD_TINY && size <= ECGFAST_BIQUAD_HUGE ? state : 0;
}

ECGFAST_INLINE ecgfast_real step(ecgfast_biquad *restrict chain, size_t sections, ecgfast_real x) {
    if (ecgfast_is_gap(x))
        x -= x;
    else
        for (size_t i = 0; i < sections; i++)
            ECGFAST_BIQUAD_ADVANCE(ecgfast_real, chain + i, chain + i, x);
    if (++chain->age >= ECGFAST_BIQUAD_TIDY_EVERY) {
        chain->age = 0;
        for (size_t i = 0; i < sections; i++) {
            chain[i].high = tidy(chain[i].high);
            chain[i].band = tidy(chain[i].band);
        }
    }
    return x;
}

ecgfast_real ecgfast_biquad_step(ecgfast_biquad *chain, size_t sections, ecgfast_real x) {
    return step(chain, sections, x);
}

void ecgfast_biquad_process(ecgfast_biquad *chain, size_t sections, const ecgfast_real *x,
                            ecgfast_real *y, size_t count) {
    if (sections == 1) { /* the usual case: a local copy stays in registers */
        ecgfast_biquad section = *chain;
        for (size_t i = 0; i < count; i++)
            y[i] = step(&section, 1, x[i]);
        *chain = section;
        return;
    }
    for (size_t i = 0; i < count; i++)
        y[i] = step(chain, sections, x[i]);
}
