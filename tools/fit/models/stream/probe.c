/* The streaming detector with weights that can be changed. It logs what its networks are asked. */
#include "base/network.h"
#include "beats/stream/stream.h"

int16_t detector_scorer[16384], detector_review[16384];
#define ECGFAST_WEIGHTS_DETECTOR_H

/* For each question: the candidate's frame, the answer, and the inputs. */
typedef struct {
    int32_t *frames;
    int16_t *scores, *inputs;
    int64_t count;
} questions;

static ecgfast_detector probed;
static questions *logs; /* the scorer's, and the review's */
static int32_t frame_now;
static const int16_t *nudges;
static questions *asked;

static const int16_t *logged_dense(const int16_t *table, const int16_t *head, int head_count,
                                   const int16_t *tail, int tail_count, int16_t *out, int units) {
    if (table == detector_scorer || table == detector_review) {
        asked = logs + (table == detector_review);
        int16_t *inputs = asked->inputs + asked->count * (head_count + tail_count);
        memcpy(inputs, head, head_count * sizeof *head);
        memcpy(inputs + head_count, tail, tail_count * sizeof *tail);
        asked->frames[asked->count++] = frame_now - (asked == logs ? 0 : probed.queue->age);
    }
    return ecgfast_dense(table, head, head_count, tail, tail_count, out, units);
}

static int32_t nudged_sum(const int16_t *table, const int16_t *inputs, int count) {
    const int32_t sum = ecgfast_dense_sum(table, inputs, count);
    asked->scores[asked->count - 1] = (int16_t)(sum < -9999 ? -9999 : sum > 9999 ? 9999 : sum);
    return sum + (asked == logs ? nudges[frame_now > 0 ? frame_now : 0] : 0);
}

#define ecgfast_dense logged_dense
#define ecgfast_dense_sum nudged_sum
#define grow_older(detector) (frame_now++, grow_older(detector))
#include "ecgfast_detector.c"

const int scorer_sizes[] = {QRS_SHAPE + CONTEXT, WIDE_UNITS, NARROW_UNITS, GLANCE_UNITS};
const int review_sizes[] = {REVIEW_INPUTS, REVIEW_WIDE, REVIEW_NARROW, 0};
const int score_gain = SCORE_GAIN;

/* Stores the beats, and returns how many. `nudge` has a number for each frame, which is added to
 * the scorer's output there. */
int probe(const float *x, int64_t length, double fs, const int16_t *nudge, int64_t *beats,
          questions *both_logs) {
    ecgfast_detector_init(&probed, fs, 1);
    logs = both_logs;
    logs[0].count = logs[1].count = 0;
    nudges = nudge;
    const int held_back = probed.despikes ? QRS_SPIKE_REACH * probed.group : 0;
    frame_now = -1 - LOOK_AHEAD - (int)(held_back / probed.samples_a_frame + 0.5);
    int count = (int)ecgfast_detector_process(&probed, x, length, 0, beats);
    for (uint32_t lag; ecgfast_detector_flush(&probed, &lag);)
        beats[count++] = length - 1 - lag;
    return count;
}
