/* From frames to the smoothed trace, and what is known of its background. */
#include "stream.h"

enum {
    /* Frames in a row: */
    SMOOTHED = 2 * QRS_SMOOTH_REACH + 1, /* fill the smoother, */
    SETTLED = SMOOTHED + QUAD,           /* and then a quad */
    /* In quads: */
    QUICK_FLOOR = 8,
    SLOW_FLOOR = 40
};

/* The last WINDOW levels. They are moved along only once a quad. */
ECGFAST_INLINE ecgfast_real *window_of(ecgfast_detector *detector) {
    return detector->trace.levels + (detector->background.filled + (QUAD - 1u)) % QUAD;
}

/* Writes the level at `newest`. Until the smoother is full, the trace stays level. */
STAGE void smooth(ecgfast_detector_trace *trace, ecgfast_real *newest) {
    *newest = newest[-1];
    if (trace->run < SMOOTHED)
        return;
    const ecgfast_real smoothed = qrs_smoothed(trace->frames + QRS_SMOOTH_REACH);
    if (trace->run == SMOOTHED)
        trace->offset = *newest - smoothed;
    *newest = smoothed + trace->offset;
}

static void extend_trace(ecgfast_detector *detector, frame taken) {
    ecgfast_detector_trace *trace = &detector->trace;
    uint8_t carry = !taken.present || detector->front.held;
    for (uint8_t *bits = trace->missing; bits < trace->missing + COUNT(trace->missing); bits++) {
        const uint8_t before = *bits;
        *bits = (uint8_t)(before << 1 | carry);
        carry = before >> 7;
    }
    push(trace->frames, COUNT(trace->frames), taken.value);
    if (!taken.present || trace->run < SETTLED)
        trace->run = taken.present ? (uint8_t)(trace->run + 1) : 0;

    if (detector->background.filled == 0)
        memmove(trace->levels, trace->levels + QUAD, (WINDOW - 1) * sizeof *trace->levels);
    ecgfast_real *newest = trace->levels + WINDOW - 1 + detector->background.filled;
    detector->background.filled = (uint8_t)((detector->background.filled + 1u) % QUAD);
    smooth(trace, newest);
}

STAGE void shift(ecgfast_real *values, uint8_t count, ecgfast_real step) {
    for (uint8_t i = 0; i < count; i++)
        values[i] += step;
}

/* The step into a dropout has not been scored yet, and is taken out of the trace. */
static void begin_dropout(ecgfast_detector *detector) {
    ecgfast_real *last = window_of(detector) + WINDOW - 1, *before = last - STILL - 2;
    shift(&detector->trace.offset, 1, *before - *last);
    for (; before < last; before++)
        before[1] = before[0];
    memset(detector->trace.missing, 0xFF, (STILL + 7) / 8);
    detector->front.held = true;
}

/* Takes out the step that ends a dropout, by moving all that came before it to the new level. */
static void end_dropout(ecgfast_detector *detector, ecgfast_real sample) {
    ecgfast_detector_front *front = &detector->front;
    const ecgfast_real step = sample - front->recent[COUNT(front->recent) - 1];
    front->held = false;
    if (!is_present(step))
        return;
    shift(front->recent, COUNT(front->recent), step);
    shift(front->sums, 1, step * (QRS_REAL(1) / WHOLE_SAMPLE) * front->weights[0]);
    shift(front->sums + 1, 1, step * front->weights[1]);
    shift(detector->trace.frames, COUNT(detector->trace.frames), step);
    shift(&detector->trace.offset, 1, -step);
}

STAGE void follow_floors(ecgfast_detector_background *background) {
    const ecgfast_real size = background->curvature_sum * (QRS_REAL(1) / QUAD) + QRS_TINY;
    if (background->seen < SLOW_FLOOR)
        background->seen++;
    approach(&background->slow_floor, size, background->seen);
    approach(&background->quick_floor, size,
             background->seen < QUICK_FLOOR ? background->seen : QUICK_FLOOR);
    cap(&background->slow_floor, background->quick_floor, 8); /* loud noise is soon forgotten */
    background->largest = background->largest * QRS_REAL(0.98) + QRS_TINY;
}

STAGE void add_to_quad(ecgfast_detector_background *background, ecgfast_real curvature,
                       ecgfast_real detail) {
    background->curvature_sum += curvature;
    background->detail = exceeds(detail, background->detail) ? detail : background->detail;
}

ECGFAST_INLINE void finish_quad(ecgfast_detector *detector) {
    ecgfast_detector_background *background = &detector->background;
    if (detector->trace.run == SETTLED && !detector->front.held)
        follow_floors(background);
    memmove(background->details + 1, background->details,
            sizeof background->details - sizeof *background->details);
    background->details[0] = background->detail;
    background->curvature_sum = background->detail = 0;
}
