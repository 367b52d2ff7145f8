/* Offline detection: a piece of one lead becomes the trace (see beats/qrs.h).
 * Private to the core. */
#ifndef ECGFAST_BEATS_TRACE_H
#define ECGFAST_BEATS_TRACE_H

#include "../base/ahead.h"
#include "../base/gaps.h"
#include "qrs.h"

/* A trace has this many level frames before its start and after its end. */
enum { TRACE_PAD = 256 };

/* A frame is the mean of the samples within a frame of it, weighted by a triangle. The rate is
 * rounded to whole hertz, so that the weights repeat within a second. */
typedef struct {
    int32_t period_frames, period_samples; /* the first is a multiple of 4 */
    int32_t reach;                         /* samples that a frame reads before its own */
    int32_t taps;                          /* samples that it reads in all: a multiple of 4 */
    int32_t spike_step;                    /* 0 where the rate is too low to tell spikes */
    int32_t tile_frames, tile_samples;
    uint16_t starts[QRS_FRAME_HZ]; /* the own sample of each frame of a period */
    ecgfast_real *weights;         /* `taps` for each of them */
    ecgfast_real *samples, *despiked, *frames;
} ecgfast_tracer;

/* Sets the sizes for a rate in Hz, and returns how many reals ecgfast_tracer_init needs. */
size_t ecgfast_tracer_plan(ecgfast_tracer *tracer, double rate);

void ecgfast_tracer_init(ecgfast_tracer *tracer, ecgfast_real *memory);

/* The number of frames in this many samples, which must be at least one. */
ECGFAST_INLINE int32_t ecgfast_tracer_frames(const ecgfast_tracer *tracer, ecgfast_index samples) {
    return (int32_t)((samples - 1) * tracer->period_frames / tracer->period_samples) + 1;
}

/* Fills trace[-TRACE_PAD] to trace[frames + TRACE_PAD - 1]. A straight line bridges missing
 * samples. Returns whether the lead may have any. */
bool ecgfast_tracer_run(const ecgfast_tracer *tracer, const ecgfast_samples *lead,
                        ecgfast_real *trace);

/* Replaces the frames between trace[before] and trace[after] by a straight line. Where either is
 * beyond the ends of the signal, the other's level is held, through the padding too. */
void ecgfast_trace_bridge(ecgfast_real *trace, int32_t frames, int32_t before, int32_t after);

#endif
