/* What the stages of the streaming detector share. Private to the core.
 *
 *     front.c        samples -> the trace, one value a frame of 10 ms
 *     candidates.c   the trace -> candidates, each scored by a network that knows the past
 *     verdicts.c     candidates -> beats
 *
 * After any change to what the network is told, fit it again: python tools/fit stream. */
#ifndef ECGFAST_BEATS_STREAM_H
#define ECGFAST_BEATS_STREAM_H

#include "../../ecgfast_detector.h"
#include "../qrs.h"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
#define WHOLE_FRAME (UINT32_C(1) << 30)

enum {
    /* Scores, which are the log-odds of a beat: */
    CLEAR = 3 * QRS_ONE,          /* starts a run of beats by itself */
    SURE = 2 * QRS_ONE,           /* reported at once */
    PLAUSIBLE = -3 * QRS_ONE / 2, /* reported if the rhythm then lacks a beat */
    /* In frames: */
    LOOK_BACK = 3 * QRS_SPAN + QRS_CURVATURE_REACH, /* the trace that is kept before a candidate */
    LOOK_AHEAD = QRS_AFTER + QRS_SMOOTH_REACH,      /* from the candidate to the newest frame */
    EVENT_LIFE = 7 * QRS_SPAN,
    LONGEST_WAIT = 200,
    LONGEST_INTERVAL = 1000, /* after this long, the rhythm is learnt anew */
    FORGOTTEN = 1500,        /* and after this long, the shapes and the level */
    /* Mean intervals are kept in this part of a frame. */
    FINE = 16
};

/* One step of a running mean over about `length` values. */
QRS_SHARED int16_t follow(int32_t mean, int32_t value, int length) {
    return (int16_t)(mean + (value - mean) / length);
}

/* Keeps an event in place of the smallest, or of one that came within a frame, if it is larger. */
QRS_SHARED void note_event(ecgfast_detector_events *events, ecgfast_real size) {
    int place = 0;
    for (int i = 0; i < COUNT(events->sizes); i++) {
        if (events->ages[i] <= 1) {
            place = i;
            break;
        }
        if (events->sizes[i] < events->sizes[place])
            place = i;
    }
    if (size > events->sizes[place]) {
        events->sizes[place] = size;
        events->ages[place] = 0;
    }
}

QRS_SHARED void age_events(ecgfast_detector_events *events) {
    for (int i = 0; i < COUNT(events->sizes); i++)
        if (events->ages[i] <= EVENT_LIFE && ++events->ages[i] > EVENT_LIFE)
            events->sizes[i] = 0;
}

/* The largest event with an age from `youngest` to `oldest`, or 0. */
QRS_SHARED ecgfast_real largest_event(const ecgfast_detector_events *events, uint8_t youngest,
                                      uint8_t oldest) {
    ecgfast_real largest = 0;
    for (int i = 0; i < COUNT(events->sizes); i++)
        if (events->ages[i] >= youngest && events->ages[i] <= oldest)
            largest = qrs_larger(largest, events->sizes[i]);
    return largest;
}

ECGFAST_INLINE bool was_missing(const ecgfast_detector_front *front, int frames_ago) {
    return front->missing[frames_ago / 8] >> (frames_ago % 8) & 1;
}

/* For a caller that filters the samples first, and so is alone in seeing that the input stands
 * still: ecgfast_detector_step, told whether the unfiltered sample differs from the one before. */
bool ecgfast_stream_step(ecgfast_detector *detector, ecgfast_real sample, bool moved,
                         uint32_t *lag);

/* Whether there has been no signal for the last 80 ms. */
ECGFAST_INLINE bool ecgfast_stream_in_gap(const ecgfast_detector *detector) {
    return detector->front.missing[0] == 0xFF;
}

#endif
