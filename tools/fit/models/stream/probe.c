/* The streaming detector with weights that can be changed. It logs what its network is asked. */
#include "base/network.h"

int16_t detector_weights[16384];
#define ECGFAST_WEIGHTS_DETECTOR_H

static int16_t *next_inputs;
static int32_t *next_frame_logged, frame_now;
static const int16_t *nudges;

static const int16_t *logged_dense(const int16_t *table, const int16_t *head, int head_count,
                                   const int16_t *tail, int tail_count, int16_t *out, int units) {
    if (table == detector_weights) {
        memcpy(next_inputs, head, head_count * sizeof *head);
        memcpy(next_inputs + head_count, tail, tail_count * sizeof *tail);
        next_inputs += head_count + tail_count;
        *next_frame_logged++ = frame_now;
    }
    return ecgfast_dense(table, head, head_count, tail, tail_count, out, units);
}

static int32_t nudged_sum(const int16_t *table, const int16_t *inputs, int count) {
    return ecgfast_dense_sum(table, inputs, count) + nudges[frame_now > 0 ? frame_now : 0];
}

#define ecgfast_dense logged_dense
#define ecgfast_dense_sum nudged_sum
#include "ecgfast_detector.c"

const int layers[] = {QRS_SHAPE + CONTEXT, WIDE_UNITS, NARROW_UNITS, SCORE_GAIN};

/* Stores the beats, and each candidate's frame and inputs, and counts them in counts[0] and
 * counts[1]. `nudge` has a number for each frame, which is added to the network's output there. */
void probe(const float *x, int64_t length, double fs, const int16_t *nudge, int64_t *beats,
           int32_t *frames, int16_t *inputs, int64_t *counts) {
    ecgfast_detector detector;
    ecgfast_detector_init(&detector, fs, 1);
    next_inputs = inputs;
    next_frame_logged = frames;
    nudges = nudge;
    const int64_t held_back = detector.despikes ? QRS_SPIKE_REACH * detector.group : 0;
    const double frames_a_sample = 1 / detector.samples_a_frame;
    uint32_t lag;
    for (int64_t i = 0; i < length + fs * 0.53; i++) {
        frame_now = (i + 1 - held_back) * frames_a_sample - 1 - LOOK_AHEAD;
        if (ecgfast_detector_step(&detector, i < length ? x[i] : NAN, &lag) && i - lag < length)
            beats[counts[0]++] = i - lag;
    }
    counts[1] = next_frame_logged - frames;
}
