/* Three small neural networks that turn a candidate's shape (see beats/qrs.h) and context into
 * its score: the log-odds of a beat, times QRS_ONE. Private to the core.
 *
 * Each has two hidden layers of rectifiers and works in integers, so every processor gives the same
 * score. tools/detector/fit.py makes the weights; run it after any change to an input. */
#ifndef ECGFAST_BEATS_SCORER_H
#define ECGFAST_BEATS_SCORER_H

#include "qrs.h"

/* The number of context inputs, and of units in the two hidden layers: multiples of 8. */
enum { STREAM_CONTEXT = 24, STREAM_WIDE = 48, STREAM_NARROW = 16 };
enum { SCREEN_CONTEXT = 8, SCREEN_WIDE = 32, SCREEN_NARROW = 16 };
enum { REVIEW_CONTEXT = 48, REVIEW_WIDE = 48, REVIEW_NARROW = 16 };

/* Streaming: the context is the past. */
int16_t ecgfast_score_stream(const int16_t *shape, const int16_t *context);

/* Offline, for every candidate: the context is the size of the signal on both sides. */
int16_t ecgfast_score_screen(const int16_t *shape, const int16_t *context);

/* Offline, for the doubtful: the context is the beats on both sides. Adds to the first score. */
int16_t ecgfast_score_review(const int16_t *shape, const int16_t *context);

#endif
