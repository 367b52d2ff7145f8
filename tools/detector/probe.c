/* Runs both detectors with weights that can be changed, and logs what each network was asked. */
#include <stdlib.h>

#include "beats/candidates.h"
#include "ecgfast_detect.h"
#include "ecgfast_detector.h"

enum { MOST_WEIGHTS = 16384, ROW = 84 };
int16_t stream_weights[MOST_WEIGHTS], screen_weights[MOST_WEIGHTS], review_weights[MOST_WEIGHTS];

#define ECGFAST_SCORER_WEIGHTS_H
#define ecgfast_score_stream score_stream
#define ecgfast_score_screen score_screen
#define ecgfast_score_review score_review
#include "beats/scorer.c"
#undef ecgfast_score_stream
#undef ecgfast_score_screen
#undef ecgfast_score_review

/* A row: the network's number, the frame, the score that it adds to, a spare, and the inputs. */
static int16_t *next_row;
static int32_t stream_frame;

/* To show the stream how to recover from its errors, `shaken` is added to its scores for 2 s in
 * every 15, and it finds nothing for its first `blind` frames. */
int16_t shaken, blind;

static void log_row(int16_t network, int32_t frame, int16_t base, const int16_t *shape,
                    const int16_t *context, size_t count) {
    const int16_t head[4] = {network, (int16_t)frame, base, 0};
    memcpy(next_row, head, sizeof head);
    memcpy(next_row + 4, shape, QRS_SHAPE * sizeof *shape);
    memcpy(next_row + 4 + QRS_SHAPE, context, count * sizeof *context);
    next_row += ROW;
}

int16_t ecgfast_score_stream(const int16_t *shape, const int16_t *context) {
    log_row(0, stream_frame, 0, shape, context, STREAM_CONTEXT);
    if (blind && stream_frame < blind)
        return -8 * QRS_ONE;
    const bool fit_of_error = (stream_frame + 7 * abs(shaken)) % 1500 < 200;
    return score_stream(shape, context) + (fit_of_error ? shaken : 0);
}

/* Offline, a shape is the first member of its candidate. */
int16_t ecgfast_score_screen(const int16_t *shape, const int16_t *context) {
    log_row(1, ((const ecgfast_candidate *)shape)->frame, 0, shape, context, SCREEN_CONTEXT);
    return score_screen(shape, context);
}

int16_t ecgfast_score_review(const int16_t *shape, const int16_t *context) {
    const ecgfast_candidate *candidate = (const ecgfast_candidate *)shape;
    log_row(2, candidate->frame, candidate->first_score, shape, context, REVIEW_CONTEXT);
    return score_review(shape, context);
}

/* Both store the beats and the rows, and count them in counts[0] and counts[1]. The rows' frames
 * are only right for a record that is one piece. */
void probe_offline(const float *x, int64_t length, int64_t lead_count, double fs, int64_t *beats,
                   int16_t *rows, int64_t *counts) {
    ecgfast_detect *detect = malloc(ecgfast_detect_size(length, fs, 1));
    ecgfast_detect_init(detect, length, fs, 1);
    next_row = rows;
    for (ecgfast_index start, stop; ecgfast_detect_next(detect, &start, &stop);) {
        ecgfast_samples leads[16];
        for (int64_t i = 0; i < lead_count; i++)
            leads[i] = (ecgfast_samples){x + start * lead_count + i, lead_count, stop - start,
                                         ECGFAST_FLOAT32};
        counts[0] += ecgfast_detect_process(detect, leads, lead_count, beats + counts[0]);
    }
    counts[1] = (next_row - rows) / ROW;
    free(detect);
}

void probe_stream(const float *x, int64_t length, int64_t lead_count, double fs, int64_t *beats,
                  int16_t *rows, int64_t *counts) {
    ecgfast_detector detector;
    ecgfast_detector_init(&detector, fs, 1);
    next_row = rows;
    const int64_t held_back = detector.despikes ? QRS_SPIKE_REACH * detector.group : 0;
    uint32_t lag;
    for (int64_t i = 0; i < length + fs / 2; i++) {
        stream_frame =
            (i + 1 - held_back) / detector.samples_a_frame - 1 - QRS_AFTER - QRS_SMOOTH_REACH;
        if (ecgfast_detector_step(&detector, i < length ? x[i * lead_count] : __builtin_nanf(""),
                                  &lag))
            beats[counts[0]++] = i - lag;
    }
    counts[1] = (next_row - rows) / ROW;
}
