/* The streaming beat detector: one lead, a sample at a time, in any unit and of either polarity.
 *
 *     ecgfast_detector detector;
 *     ecgfast_detector_init(&detector, 250, 1);
 *     uint32_t lag;
 *     if (ecgfast_detector_step(&detector, sample, &lag))
 *         ... the sample `lag` before this one was a beat's main peak ...
 *
 * A clear beat is reported after about 0.33 s and any beat within 2.5 s, in order. NaN means
 * "no signal here", and so does an input that stands exactly still. The state has one size at every
 * rate and holds no pointer and no count of samples, so it can be copied, and it can run for ever.
 * Every processor finds the same beats. */
#ifndef ECGFAST_DETECTOR_H
#define ECGFAST_DETECTOR_H

#include "ecgfast_base.h"

ECGFAST_BEGIN_DECLS

/* The fields of these structs are private. Times are in frames of 10 ms / time_scale, or in quads
 * of four frames. */

/* Turns samples into frames. */
typedef struct {
    uint32_t phase;         /* of the next sample after the frame that is being gathered */
    ecgfast_real sums[2];   /* of that frame's samples; of their shares in the next frame */
    uint16_t weights[2];    /* of those sums */
    ecgfast_real detail;    /* the largest in that frame */
    uint8_t still;          /* frames in a row in which the input did not change */
    uint8_t lively;         /* frames since it last stood still */
    bool moved, held;       /* it has changed in this frame; it stands still, as in a dropout */
    ecgfast_real recent[9]; /* for the spike test */
    ecgfast_real group_sum; /* of the samples being averaged into one, at high rates */
    uint16_t grouped, group_present;
} ecgfast_detector_front;

/* The smoothed frames. */
typedef struct {
    uint8_t missing[6];     /* a bit a frame, the newest in the lowest bit */
    uint8_t run;            /* frames in a row that were present, as far as it matters */
    ecgfast_real offset;    /* joins the trace across gaps */
    ecgfast_real frames[7]; /* for smoothing */
    ecgfast_real levels[52];
} ecgfast_detector_trace;

/* The signal around the candidates. */
typedef struct {
    ecgfast_real curvature_sum, detail;   /* of the quad that is being filled */
    ecgfast_real quick_floor, slow_floor; /* running means of the curvature's size */
    ecgfast_real largest;                 /* the largest candidate of late */
    uint8_t filled;                       /* frames in that quad */
    uint8_t seen;                         /* quads of signal, up to the slow floor's length */
    ecgfast_real details[11];             /* of the quads before, the newest first */
} ecgfast_detector_background;

/* The largest few peaks of the curvature in the last 0.42 s. */
typedef struct {
    ecgfast_real sizes[4];
    uint8_t ages[4], elapsed; /* `elapsed` has yet to be added to the ages */
} ecgfast_detector_peaks;

/* Some kind of candidate: their mean slopes, and how alike they are. */
typedef struct {
    int16_t slopes[16];
    int16_t repetition;
} ecgfast_detector_family;

/* What candidates are compared by. */
typedef struct {
    ecgfast_real size, detail;
    int16_t sharpness, likeness, score;
} ecgfast_detector_traits;

/* A candidate that may yet be reported. */
typedef struct {
    ecgfast_detector_traits traits;
    int16_t peak, balance; /* in 1/256 */
    uint8_t age;
} ecgfast_detector_candidate;

/* One kind of complex. */
typedef struct {
    ecgfast_real size;
    int16_t slopes[16];
} ecgfast_detector_template;

/* What the beats so far were like. */
typedef struct {
    uint16_t since, intervals[2], mean_interval, unevenness;
    uint16_t anchor_age, anchor_interval;
    int16_t polarity_votes;
    int8_t polarity;
    int8_t favour; /* above 0 if the second template has been the commoner */
    uint8_t count;
    ecgfast_detector_traits usual, last, anchor; /* the anchor is the latest of the large beats */
    ecgfast_detector_template templates[2];      /* a size is negative if the complex points down */
} ecgfast_detector_memory;

typedef struct {
    ecgfast_real samples_a_frame;
    ecgfast_real held_back; /* samples that are taken but not yet gathered into frames */
    uint32_t phase_step;
    uint16_t group;
    uint8_t repeats;
    bool despikes;
    uint8_t detail_reach;

    ecgfast_detector_front front;
    ecgfast_detector_trace trace;
    ecgfast_detector_background background;
    ecgfast_detector_peaks peaks;
    ecgfast_detector_memory beats;
    ecgfast_detector_candidate queue[3]; /* the oldest first */
    uint8_t waiting;                     /* in the queue */
    /* Of the candidates, beats or not: */
    int16_t doubt;
    ecgfast_detector_family prominent; /* the larger ones */
    ecgfast_detector_family rejected;  /* the larger of those that are no beats */
    ecgfast_real rejected_size;
    uint32_t flushed;
} ecgfast_detector;

/* `time_scale` says how many times as fast as an adult human's the heart is: 1, or about 7 for a
 * mouse. fs / time_scale must be from 50 Hz to 200 kHz. */
ecgfast_status ecgfast_detector_init(ecgfast_detector *detector, ecgfast_real fs,
                                     ecgfast_real time_scale);

/* Forgets the signal so far. */
void ecgfast_detector_reset(ecgfast_detector *detector);

/* Takes a sample. If it returns true, the sample `*lag` before this one was a beat. */
bool ecgfast_detector_step(ecgfast_detector *detector, ecgfast_real sample, uint32_t *lag);

/* Takes `count` samples, of which the first has the index `start`. Stores the indices of the beats
 * that they reveal, and returns how many. `beats` needs room for 3 + 6 * time_scale a second. */
size_t ecgfast_detector_process(ecgfast_detector *detector, const ecgfast_real *samples,
                                size_t count, ecgfast_index start, ecgfast_index *beats);

/* Ends the stream. Call it until it returns false: each true is a beat `*lag` before the last
 * sample. The detector is then as after a reset. */
bool ecgfast_detector_flush(ecgfast_detector *detector, uint32_t *lag);

ECGFAST_END_DECLS

#endif
