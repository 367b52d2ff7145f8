/* What the stages of the streaming detector share. Private to the core.
 *
 *     front.c        samples -> frames of 10 ms
 *     trace.c        frames -> the smoothed trace, and its background
 *     candidates.c   the trace -> candidates, each scored by a network that knows the past
 *     verdicts.c     candidates -> beats; a second network reviews the doubtful ones in hindsight
 *     shapes.c       the shapes that candidates are compared with
 *     inputs.c       what the two networks are told
 *     blocks.c       the first two stages along time, for many samples at once
 *
 * After any change to what the networks are told, fit them again: python tools/fit stream. */
#ifndef ECGFAST_BEATS_STREAM_H
#define ECGFAST_BEATS_STREAM_H

#include "../../ecgfast_detector.h"
#include "../qrs.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
#define WHOLE_FRAME (UINT32_C(1) << 30)
/* A sample's detail is its second difference over this many frames either side. It shows what is
 * too quick for the trace: there is much in a pacemaker spike, some in a QRS complex, and next to
 * none in a P wave, a T wave or electrode motion. */
#define DETAIL_FRAMES QRS_REAL(0.8)

/* A stage that is reached through its pointer. Given a fixed address, AVR code is twice as long. */
#ifdef __AVR__
#define STAGE static __attribute__((noinline, noclone, unused))
#else
#define STAGE ECGFAST_INLINE
#endif

enum {
    /* Scores, which are the log-odds of a beat: */
    SURE = 5 * QRS_ONE / 2,   /* reported at once */
    PLAUSIBLE = -3 * QRS_ONE, /* kept for review */
    /* In frames: */
    QUAD = 4,
    LOOK_BACK = 3 * QRS_SPAN + QRS_CURVATURE_REACH, /* the trace that is kept before a candidate */
    WINDOW = LOOK_BACK + 1 + QRS_AFTER,             /* and all that is kept */
    LOOK_AHEAD = QRS_AFTER + QRS_SMOOTH_REACH,      /* from the candidate to the newest frame */
    FLUSHED = LOOK_AHEAD + QRS_REFRACTORY + 4,      /* without signal, and no candidate waits */
    PEAK_LIFE = 7 * QRS_SPAN,
    LONGEST_INTERVAL = 1000, /* after this long, the rhythm is learnt anew */
    FORGOTTEN = 1500,        /* and after this long, the shapes and the level */
    /* Mean intervals are kept in this part of a frame. */
    FINE = 16
};

typedef ecgfast_detector_traits traits;
typedef ecgfast_detector_candidate candidate;

/* How a candidate's shape compares with those that are remembered. */
typedef struct {
    uint8_t nearest;             /* of the templates */
    int16_t fine;                /* the likeness to it in the changes of the slopes */
    int16_t energy;              /* of the slopes, against its */
    int16_t prominent, rejected; /* the likeness to each family */
} comparison;

typedef struct {
    ecgfast_real value, detail;
    bool present;
} frame;

/* Whether a > b, for sizes. A board compares their bits, which is five times as quick. */
ECGFAST_INLINE bool exceeds(ecgfast_real a, ecgfast_real b) {
#ifdef __AVR__
    const union {
        ecgfast_real real;
        uint32_t bits;
    } first = {a}, second = {b};
    return first.bits > second.bits;
#else
    return a > b;
#endif
}

/* As qrs_present, and as quick as `exceeds`. */
ECGFAST_INLINE bool is_present(ecgfast_real sample) {
    return exceeds(QRS_HUGE, qrs_size(sample));
}

ECGFAST_INLINE ecgfast_real curvature_size(const ecgfast_real *trace) {
    return qrs_size(qrs_curvature(trace));
}

ECGFAST_INLINE void push(ecgfast_real *values, int count, ecgfast_real newest) {
    memmove(values, values + 1, (size_t)(count - 1) * sizeof *values);
    values[count - 1] = newest;
}

/* One step of a running mean over about `length` values. */
QRS_SHARED int16_t follow(int16_t mean, int16_t value, int length) {
    return (int16_t)(mean + (value - mean) / length);
}

QRS_SHARED void approach(ecgfast_real *mean, ecgfast_real value, uint8_t length) {
    *mean += (value - *mean) / length;
}

/* Keeps a size within so many times another. */
QRS_SHARED void cap(ecgfast_real *size, ecgfast_real other, uint8_t times) {
    *size = qrs_smaller(*size, times * other);
}

QRS_SHARED void forget_beats(ecgfast_detector_memory *beats) {
    memset(beats, 0, sizeof *beats);
    beats->since = FORGOTTEN;
    beats->anchor_age = LONGEST_INTERVAL;
    beats->intervals[0] = beats->intervals[1] = QRS_USUAL_INTERVAL;
    beats->mean_interval = QRS_USUAL_INTERVAL * FINE;
}

/* Moves everything that has an age on by a frame. */
ECGFAST_INLINE void grow_older(ecgfast_detector *detector) {
    ecgfast_detector_memory *beats = &detector->beats;
    if (detector->peaks.elapsed <= PEAK_LIFE)
        detector->peaks.elapsed++;
    if (beats->anchor_age < LONGEST_INTERVAL)
        beats->anchor_age++;
    /* What it learnt of the old beats must not keep it from seeing new ones. */
    if (beats->since < FORGOTTEN && ++beats->since == FORGOTTEN)
        forget_beats(beats);
    for (uint8_t i = 0; i < detector->waiting; i++)
        detector->queue[i].age++;
}

QRS_SHARED bool has_gap(const ecgfast_detector_trace *trace) {
    uint8_t missing = 0;
    for (int i = 0; i < COUNT(trace->missing); i++)
        missing |= trace->missing[i];
    return missing != 0;
}

/* For a caller that filters the samples first, and so is alone in seeing that the input stands
 * still: ecgfast_detector_step, told whether the unfiltered sample differs from the one before. */
bool ecgfast_stream_step(ecgfast_detector *detector, ecgfast_real sample, bool moved,
                         uint32_t *lag);

/* Whether there has been no signal for the last 80 ms. */
ECGFAST_INLINE bool ecgfast_stream_in_gap(const ecgfast_detector *detector) {
    return detector->trace.missing[0] == 0xFF;
}

#endif
