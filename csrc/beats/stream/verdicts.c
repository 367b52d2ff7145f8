/* From scored candidates to reported beats, and what is remembered of those. */
#include "stream.h"

enum {
    DWARFED = 3, /* a ratio of sizes */
    /* In frames: */
    SLOWEST = 330, /* the longest interval within a run */
    ANCHOR_LIFE = 400
};

static void forget_beats(ecgfast_detector_memory *beats) {
    memset(beats, 0, sizeof *beats);
    beats->since = FORGOTTEN;
    beats->anchor_age = LONGEST_INTERVAL;
    beats->intervals[0] = beats->intervals[1] = QRS_USUAL_INTERVAL;
    beats->mean_interval = QRS_USUAL_INTERVAL * FINE;
}

static void learn_interval(ecgfast_detector_memory *beats, uint16_t interval) {
    const int32_t change = (int32_t)interval - beats->intervals[0];
    beats->unevenness =
        (uint16_t)follow(beats->unevenness, FINE * (change < 0 ? -change : change), 8);
    beats->intervals[1] = beats->intervals[0];
    beats->intervals[0] = interval;
    /* A pause must not pass for the rhythm. */
    const int32_t usual = qrs_clamp((int32_t)FINE * interval, 0, 2 * (int32_t)beats->mean_interval);
    beats->mean_interval = (uint16_t)follow(beats->mean_interval, usual, beats->count);
}

/* The anchor outlasts smaller beats, so that P or T waves taken for beats cannot hide the size and
 * the pace of the real ones. */
static void learn_anchor(ecgfast_detector_memory *beats, const ecgfast_detector_candidate *beat) {
    if (beats->anchor_age < ANCHOR_LIFE && 2 * beat->size < beats->anchor_size)
        return;
    beats->anchor_size = beat->size;
    beats->anchor_sharpness = beat->sharpness;
    beats->anchor_interval = (uint16_t)(beats->anchor_age - beat->age);
    beats->anchor_age = beat->age;
}

static void learn_beat(ecgfast_detector_memory *beats, const ecgfast_detector_candidate *beat) {
    if (beats->since < LONGEST_INTERVAL)
        learn_interval(beats, (uint16_t)(beats->since - beat->age));
    else
        beats->count = 0;
    if (beats->count < 6)
        beats->count++;
    beats->since = beat->age;
    /* One artefact must not pass for the level, even if it came first. */
    if (beats->count == 2)
        beats->level = qrs_smaller(beats->level, 3 * beat->size);
    const ecgfast_real size =
        beats->count > 1 ? qrs_smaller(beat->size, 3 * beats->level) : beat->size;
    beats->level += (size - beats->level) / beats->count;
    learn_anchor(beats, beat);
    beats->mean_sharpness = (uint8_t)follow(beats->mean_sharpness, beat->sharpness, beats->count);
    beats->last_up = beat->up;
    beats->last_size = beat->size;
    beats->last_peak = beat->peak;
    beats->last_score = qrs_odds_input(beat->score);
    beats->mean_score = follow(beats->mean_score, beats->last_score, 4);
    beats->mean_likeness = follow(beats->mean_likeness, beat->likeness, 4);
    beats->polarity_votes += (qrs_polarity_vote(beat->balance) - beats->polarity_votes) / 32;
    if (beats->polarity == 0)
        beats->polarity = beat->balance > 0 ? 1 : -1;
    else if (beats->polarity_votes * beats->polarity < QRS_REAL(-0.05))
        beats->polarity = (int8_t)-beats->polarity;
}

/* Moves on by a frame. */
static void age_verdicts(ecgfast_detector *detector, bool present) {
    ecgfast_detector_memory *beats = &detector->beats;
    if (beats->anchor_age < LONGEST_INTERVAL)
        beats->anchor_age++;
    /* What it learnt of the old beats must not keep it from seeing new ones. */
    if (beats->since < FORGOTTEN && ++beats->since == FORGOTTEN)
        forget_beats(beats);
    if (detector->best.waiting && ++detector->best.age > LONGEST_WAIT)
        detector->best.waiting = false;
    /* The beat that the rhythm lacks may lie in the gap, or past the end. */
    if (!present && detector->best.score <= 0)
        detector->best.waiting = false;
}

static bool is_due(const ecgfast_detector *detector) {
    const ecgfast_detector_candidate *best = &detector->best;
    const ecgfast_detector_memory *beats = &detector->beats;
    if (best->score > 0)
        return best->score > SURE || best->age >= QRS_REFRACTORY - 1;
    const bool overdue = beats->since > beats->mean_interval / (FINE * 5 / 8);
    /* The rhythm alone must not make a beat of a small wave of another shape, such as a P wave. */
    const bool fits = 2 * best->size > beats->anchor_size || best->likeness > QRS_ALIKE;
    return overdue && fits && best->age >= QRS_REFRACTORY && beats->count > 2 &&
           beats->mean_score > qrs_odds_input(QRS_ONE) && beats->since < LONGEST_INTERVAL;
}

/* Samples from the peak of a candidate of this age to the newest sample. */
static uint32_t lag_of(const ecgfast_detector *detector, uint16_t age, ecgfast_real peak) {
    const ecgfast_real frames = (ecgfast_real)(LOOK_AHEAD + 1 + age) - peak +
                                (ecgfast_real)detector->front.phase / (ecgfast_real)WHOLE_FRAME;
    return (uint32_t)(frames * detector->samples_a_frame + detector->held_back);
}

/* Reports the best candidate if its time has come. Noise holds the odd blip that is shaped like a
 * beat, so the first beat of a run must be clear, or else wait for the second. */
static bool report(ecgfast_detector *detector, uint32_t *lag) {
    ecgfast_detector_candidate *best = &detector->best;
    ecgfast_detector_memory *beats = &detector->beats;
    if (!best->waiting || !is_due(detector))
        return false;
    const bool dwarfed = DWARFED * beats->last_size < best->size; /* as a P wave is by its QRS */
    if (beats->unconfirmed && beats->since <= LONGEST_WAIT && !dwarfed) {
        beats->unconfirmed = false;
    } else {
        /* A slow rhythm confirms itself too late for its first beat, but not for the rest. */
        if (beats->unconfirmed && (beats->since > SLOWEST || dwarfed))
            beats->since = LONGEST_INTERVAL;
        best->waiting = false;
        learn_beat(beats, best);
        beats->unconfirmed = beats->count == 1 && best->score < CLEAR &&
                             best->size < QRS_ABOVE_NOISE * detector->slow_floor;
    }
    *lag = lag_of(detector, beats->since, beats->last_peak);
    return !beats->unconfirmed;
}
