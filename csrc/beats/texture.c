#include "texture.h"

#include "../base/gaps.h"

enum { SHARP_SAMPLES = 24 }; /* the most that are read around a peak */

/* Of the samples within 25 ms of a frame. */
typedef struct {
    ecgfast_real excess; /* their range, beyond the trace's */
    int16_t suddenness, coarseness;
} close_up;

static close_up look_closely(const ecgfast_findings *findings, int32_t frame) {
    const double a_frame = findings->samples_a_frame;
    const ecgfast_index first = frame < 3 ? 0 : (ecgfast_index)(((double)frame - 2.5) * a_frame);
    const ecgfast_index last = (ecgfast_index)(((double)frame + 2.5) * a_frame);
    const ecgfast_index end = last < findings->lead->length ? last + 1 : findings->lead->length;
    const ecgfast_index step = 1 + (ecgfast_index)(a_frame * (5.0 / (SHARP_SAMPLES + 2)));
    double lowest = QRS_HUGE, highest = -QRS_HUGE, previous = NAN, steepest = 0;
    int count = 1, equal = 0;
    for (ecgfast_index i = first; i < end; i += step, count++) {
        const double sample = ecgfast_sample_at(findings->lead, i);
        lowest = sample < lowest ? sample : lowest;
        highest = sample > highest ? sample : highest;
        steepest = fabs(sample - previous) > steepest ? fabs(sample - previous) : steepest;
        equal += sample == previous;
        previous = sample;
    }
    const ecgfast_real *trace = findings->trace + frame;
    ecgfast_real bottom = trace[-3], top = bottom;
    for (int i = -2; i <= 3; i++)
        bottom = qrs_smaller(bottom, trace[i]), top = qrs_larger(top, trace[i]);
    const double excess = (highest - lowest) - (top - bottom);
    const double slope = steepest * (a_frame / (double)step) / (highest - lowest); /* a frame */
    const close_up seen = {
        excess > 0 && excess < QRS_HUGE ? (ecgfast_real)excess : 0,
        qrs_contrast(slope > 0 && slope < QRS_HUGE ? (ecgfast_real)slope : 0, 1),
        /* Any converter gives a few equal samples, and they should change nothing. */
        (int16_t)qrs_clamp(5 * QRS_ONE * equal / count - 2 * QRS_ONE, 0, 999)};
    return seen;
}

ecgfast_texture ecgfast_texture_at(const ecgfast_findings *findings, int32_t frame,
                                   ecgfast_real size) {
    const close_up seen = look_closely(findings, frame);
    /* Hum and hiss are too quick for the trace as well, but they are so 120 ms later too. */
    const ecgfast_real beside =
        seen.excess > size / 4 ? look_closely(findings, frame + 12).excess : 0;
    const ecgfast_texture texture = {
        (int16_t)(qrs_contrast(qrs_larger(seen.excess - beside, 0), size) + 2 * QRS_ONE),
        (int16_t)(qrs_contrast(seen.excess, 8 * size) + 2 * QRS_ONE), seen.suddenness,
        seen.coarseness};
    return texture;
}
