/* From scored candidates to reported beats, and what is remembered of those. */
#include "../../base/network.h"
#include "stream.h"

#include "../../weights/detector.h"

enum {
    REVIEW_WIDE = 16,
    REVIEW_NARROW = 8,
    SCORE_GAIN = 4,  /* lets the weights of a network's last sum fit in a byte */
    TRAIT_SCALE = 4, /* among the traits, a score is so many times smaller, as qrs_odds_input is */
    /* Beats that a running mean spans. Doubtful ones move it less, so that it outlasts noise. */
    MEAN_BEATS = 6,
    DOUBTFUL_BEATS = 18,
    /* In frames: */
    LONGEST_WAIT = 160,
    ANCHOR_LIFE = 400
};

QRS_SHARED int16_t score_of(const ecgfast_weight *table, const int16_t *units, int count) {
    const int32_t most = 20 * QRS_ONE / SCORE_GAIN;
    return (int16_t)(SCORE_GAIN * qrs_clamp(ecgfast_dense_sum(table, units, count), -most, most));
}

/* The oldest candidate's score, given what came after it. */
STAGE int16_t review(const ecgfast_detector *detector) {
    int16_t inputs[REVIEW_INPUTS], wide[REVIEW_WIDE], narrow[REVIEW_NARROW];
    tell_hindsight(inputs, detector);
    const ecgfast_weight *table = detector_review;
    table = ecgfast_dense(table, inputs, REVIEW_INPUTS, inputs, 0, wide, REVIEW_WIDE);
    table = ecgfast_dense(table, wide, REVIEW_WIDE, wide, 0, narrow, REVIEW_NARROW);
    return score_of(table, narrow, REVIEW_NARROW);
}

ECGFAST_INLINE bool is_sure(const traits *one) {
    return one->score > SURE / TRAIT_SCALE;
}

ECGFAST_INLINE uint8_t mean_length(const ecgfast_detector_memory *beats, bool sure) {
    return sure || beats->count < MEAN_BEATS ? beats->count : DOUBTFUL_BEATS;
}

ECGFAST_INLINE void learn_interval(ecgfast_detector_memory *beats, uint16_t interval, bool sure) {
    const uint8_t length = mean_length(beats, sure);
    const int change = (int)interval - (int)beats->intervals[0];
    beats->unevenness = (uint16_t)follow(
        (int16_t)beats->unevenness, (int16_t)(FINE * (change < 0 ? -change : change)), length + 2);
    beats->intervals[1] = beats->intervals[0];
    beats->intervals[0] = interval;
    /* A pause must not pass for the rhythm. */
    const uint16_t fine = (uint16_t)(FINE * interval), most = (uint16_t)(2 * beats->mean_interval);
    beats->mean_interval = (uint16_t)follow((int16_t)beats->mean_interval,
                                            (int16_t)(fine < most ? fine : most), length);
}

/* One artefact must not pass for the usual size, even if it came first. */
STAGE void follow_size(ecgfast_real *usual, ecgfast_real size, uint8_t count) {
    if (count == 2)
        cap(usual, size, 3);
    if (count > 1)
        cap(&size, *usual, 3);
    approach(usual, size, count);
}

STAGE void learn_traits(traits *usual, const traits *beat, uint8_t count) {
    follow_size(&usual->size, beat->size, count);
    follow_size(&usual->detail, beat->detail, count);
    usual->sharpness = follow(usual->sharpness, beat->sharpness, count);
    usual->likeness = follow(usual->likeness, beat->likeness, 4);
    usual->score = follow(usual->score, beat->score, 4);
}

/* The votes are qrs_polarity_vote, in units of 2^-15. */
ECGFAST_INLINE void learn_polarity(ecgfast_detector_memory *beats, int16_t balance) {
    const int tie = QRS_ONE / 2 - (balance < 0 ? -balance : balance);
    beats->polarity_votes =
        follow(beats->polarity_votes, (int16_t)(tie > 0 ? balance * tie : 0), 32);
    if (beats->polarity == 0)
        beats->polarity = balance > 0 ? 1 : -1;
    else if (beats->polarity_votes * beats->polarity < -INT16_MAX / 20)
        beats->polarity = (int8_t)-beats->polarity;
}

STAGE void learn_beat(ecgfast_detector_memory *beats, const candidate *beat) {
    if (beats->since < LONGEST_INTERVAL)
        learn_interval(beats, (uint16_t)(beats->since - beat->age),
                       is_sure(&beats->last) && is_sure(&beat->traits));
    else
        beats->count = 0;
    if (beats->count < MEAN_BEATS)
        beats->count++;
    beats->since = beat->age;
    beats->last = beat->traits;
    learn_traits(&beats->usual, &beat->traits, mean_length(beats, is_sure(&beat->traits)));
    learn_polarity(beats, beat->balance);
    /* The anchor outlasts smaller beats, so that P or T waves taken for beats cannot hide the size
     * and the pace of the real ones. */
    if (beats->anchor_age >= ANCHOR_LIFE || !exceeds(beats->anchor.size, 2 * beat->traits.size)) {
        beats->anchor = beat->traits;
        beats->anchor_interval = (uint16_t)(beats->anchor_age - beat->age);
        beats->anchor_age = beat->age;
    }
}

/* Whether the oldest candidate has all the hindsight that it will get. */
ECGFAST_INLINE bool is_due(const ecgfast_detector *detector) {
    const bool in_gap = detector->trace.missing[(LOOK_AHEAD + 7) / 8] == 0xFF;
    return detector->waiting == COUNT(detector->queue) || in_gap ||
           detector->queue->age >= LONGEST_WAIT ||
           is_sure(&detector->queue[detector->waiting - 1].traits);
}

/* Samples from a candidate's peak to the newest sample, after which the phase is `phase`. */
STAGE uint32_t lag_of(const ecgfast_detector *detector, const candidate *beat, uint32_t phase) {
    const int32_t time = (int32_t)(LOOK_AHEAD + 1 + beat->age) * QRS_ONE - beat->peak +
                         (int32_t)(phase / (WHOLE_FRAME / QRS_ONE));
    return (uint32_t)((ecgfast_real)time * (QRS_REAL(1) / QRS_ONE) * detector->samples_a_frame +
                      detector->held_back);
}

/* Passes the verdict on the oldest candidate, if it is due. Returns whether it is a beat. */
static bool report(ecgfast_detector *detector, uint32_t phase, uint32_t *lag) {
    if (!is_due(detector))
        return false;
    candidate *oldest = detector->queue;
    const bool beat = is_sure(&oldest->traits) || review(detector) > 0;
    if (beat) {
        learn_beat(&detector->beats, oldest);
        *lag = lag_of(detector, oldest, phase);
    }
    detector->waiting--;
    memmove(oldest, oldest + 1, sizeof detector->queue - sizeof *oldest);
    return beat;
}
