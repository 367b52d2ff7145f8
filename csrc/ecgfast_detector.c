#include "ecgfast_detector.h"

#include <math.h>

#include "beats/qrs.h"
#include "beats/scorer.h"

/* The stages. */
#include "beats/qrs.c"
#include "beats/scorer.c"

#define COUNT(array) ((int)(sizeof(array) / sizeof *(array)))
#define WHOLE_FRAME (UINT32_C(1) << 30)

enum {
    /* Scores: */
    CLEAR = 3 * QRS_ONE,          /* starts a run of beats by itself */
    SURE = 2 * QRS_ONE,           /* reported at once */
    PLAUSIBLE = -3 * QRS_ONE / 2, /* reported if the rhythm then lacks a beat */
    /* A ratio of sizes: */
    FAR_SMALLER = 6,
    /* In frames: */
    LOOK_AHEAD = QRS_AFTER + QRS_SMOOTH_REACH, /* from the candidate to the newest frame */
    LONGEST_WAIT = 200,
    SLOWEST = 330,           /* the longest interval within a run */
    LONGEST_INTERVAL = 1000, /* after this long, the rhythm is learnt anew */
    FORGOTTEN = 1500,        /* and after this long, the shapes and the level */
    LEVEL_LIFE = 150,        /* after this long without a beat, the gain may have changed */
    QUICK_FLOOR = 32,
    SLOW_FLOOR = 160,
    /* Mean intervals are kept in this part of a frame. */
    FINE = 16,
    TEMPLATE = 16,
    TEMPLATE_START = (QRS_SLOPES - TEMPLATE) / 2
};

ecgfast_status ecgfast_detector_init(ecgfast_detector *detector, ecgfast_real fs,
                                     ecgfast_real time_scale) {
    if (!(time_scale > 0))
        return ECGFAST_BAD_SETTING;
    const ecgfast_real rate = fs / time_scale;
    if (!(rate >= QRS_LOWEST_HZ && rate <= QRS_HIGHEST_HZ))
        return ECGFAST_BAD_RATE;
    memset(detector, 0, sizeof *detector);
    detector->samples_a_frame = rate / QRS_FRAME_HZ;
    detector->group = (uint16_t)qrs_larger(rate / QRS_SPIKE_GRID_HZ, 1);
    detector->repeats = rate < QRS_FRAME_HZ ? 2 : 1; /* so that every frame gets a sample */
    detector->despikes = rate >= QRS_DESPIKE_HZ;
    /* The phase is that of the next group's middle, and the spike test holds groups back. */
    const ecgfast_real groups = detector->despikes      ? QRS_SPIKE_REACH - QRS_REAL(0.5)
                                : detector->repeats > 1 ? QRS_REAL(-0.75)
                                                        : QRS_REAL(-0.5);
    detector->held_back = groups * detector->group;
    const ecgfast_real step = detector->group / (detector->samples_a_frame * detector->repeats);
    detector->phase_step = (uint32_t)(step * (ecgfast_real)WHOLE_FRAME);
    ecgfast_detector_reset(detector);
    return ECGFAST_OK;
}

static void forget_beats(ecgfast_detector_memory *beats) {
    memset(beats, 0, sizeof *beats);
    beats->since = FORGOTTEN;
    beats->intervals[0] = beats->intervals[1] = QRS_USUAL_INTERVAL;
    beats->mean_interval = QRS_USUAL_INTERVAL * FINE;
}

void ecgfast_detector_reset(ecgfast_detector *detector) {
    const size_t settings = offsetof(ecgfast_detector, front);
    memset((char *)detector + settings, 0, sizeof *detector - settings);
    for (int i = 0; i < COUNT(detector->front.recent); i++)
        detector->front.recent[i] = NAN;
    memset(detector->front.missing, 0xFF, sizeof detector->front.missing);
    forget_beats(&detector->beats);
}

ECGFAST_INLINE void push(ecgfast_real *values, int count, ecgfast_real newest) {
    memmove(values, values + 1, (size_t)(count - 1) * sizeof *values);
    values[count - 1] = newest;
}

/* One step of a running mean over about `length` values. */
QRS_SHARED int16_t follow(int32_t mean, int32_t value, int length) {
    return (int16_t)(mean + (value - mean) / length);
}

/* ---- Beats: from candidates to reports ---- */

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

static bool is_due(const ecgfast_detector *detector) {
    const ecgfast_detector_candidate *best = &detector->best;
    const ecgfast_detector_memory *beats = &detector->beats;
    if (best->score > 0)
        return best->score > SURE || best->age >= QRS_REFRACTORY - 1;
    const bool overdue = beats->since > beats->mean_interval / (FINE * 5 / 8);
    return overdue && best->age >= QRS_REFRACTORY && beats->count > 2 &&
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
    if (beats->unconfirmed && beats->since <= LONGEST_WAIT) {
        beats->unconfirmed = false;
    } else {
        /* A slow rhythm confirms itself too late for its first beat, but not for the rest. */
        if (beats->unconfirmed && beats->since > SLOWEST)
            beats->since = LONGEST_INTERVAL;
        best->waiting = false;
        learn_beat(beats, best);
        beats->unconfirmed = beats->count == 1 && best->score < CLEAR &&
                             best->size < QRS_ABOVE_NOISE * detector->slow_floor;
    }
    *lag = lag_of(detector, beats->since, beats->last_peak);
    return !beats->unconfirmed;
}

/* ---- Candidates: from the trace to scores ---- */

static int16_t template_likeness(const int16_t *slopes, const int16_t *pattern) {
    return qrs_likeness((ecgfast_real)qrs_dot(slopes, pattern, TEMPLATE),
                        (ecgfast_real)qrs_dot(slopes, slopes, TEMPLATE),
                        (ecgfast_real)qrs_dot(pattern, pattern, TEMPLATE));
}

static void blend(int16_t *pattern, const int16_t *slopes, int length) {
    for (int i = 0; i < TEMPLATE; i++)
        pattern[i] = follow(pattern[i], slopes[i], length);
}

static void describe_past(const ecgfast_detector *detector, const ecgfast_detector_candidate *next,
                          int16_t echo, int16_t *context) {
    const ecgfast_detector_memory *beats = &detector->beats;
    const ecgfast_real since = qrs_smaller(beats->since, LONGEST_INTERVAL);
    const ecgfast_real interval = (ecgfast_real)beats->mean_interval / FINE;
    *context++ = qrs_contrast(next->size, beats->level);
    *context++ = qrs_contrast(next->size, beats->last_size);
    *context++ = qrs_contrast(next->size, detector->largest);
    *context++ = qrs_contrast(next->size, 4 * detector->quick_floor);
    *context++ = qrs_contrast(next->size, 4 * detector->slow_floor);
    *context++ = qrs_contrast(beats->level, 4 * detector->slow_floor);
    *context++ = qrs_contrast(detector->largest, 4 * detector->slow_floor);
    *context++ = qrs_contrast(since, 35);
    *context++ = qrs_contrast(since, 200);
    *context++ = (int16_t)(2 * qrs_contrast(since, interval));
    *context++ = (int16_t)(2 * qrs_contrast(since, beats->intervals[0]));
    *context++ = (int16_t)(2 * qrs_contrast(since, beats->intervals[1]));
    *context++ = qrs_contrast(interval, 70);
    *context++ = qrs_contrast(beats->unevenness, interval * 2);
    *context++ = next->likeness;
    *context++ = beats->mean_likeness;
    *context++ = beats->last_score;
    *context++ = beats->mean_score;
    *context++ = (int16_t)(beats->count * (QRS_ONE / 4));
    *context++ = qrs_odds_input(detector->best.waiting ? detector->best.score : 2 * PLAUSIBLE);
    *context++ = (int16_t)(2 * detector->doubt);
    *context++ = echo;
    *context++ = detector->repetition;
    *context = (int16_t)(2 * detector->seen);
}

static bool was_missing(const ecgfast_detector_front *front, int frames_ago) {
    return front->missing[frames_ago / 8] >> (frames_ago % 8) & 1;
}

/* Far smaller than a run of like beats, and unlike them: after a drop in gain it would be alike. */
static bool may_be_blocked_p(const ecgfast_detector_memory *beats,
                             const ecgfast_detector_candidate *next) {
    return beats->since > beats->mean_interval / (2 * FINE) && beats->count > 2 &&
           beats->mean_likeness > QRS_ALIKE && next->likeness < QRS_ALIKE &&
           FAR_SMALLER * next->size < qrs_smaller(beats->level, beats->last_size);
}

static void score_candidate(ecgfast_detector *detector, const ecgfast_real *around) {
    const ecgfast_real *trace = detector->trace + QRS_BEFORE;
    int16_t shape[QRS_SHAPE], context[STREAM_CONTEXT];
    const ecgfast_real curvature = ecgfast_qrs_describe(trace, around, shape);
    int16_t *pattern = detector->beats.templates[curvature > 0];
    ecgfast_detector_candidate next = {0};
    next.size = qrs_size(curvature);
    next.likeness = template_likeness(shape + TEMPLATE_START, pattern);
    if (may_be_blocked_p(&detector->beats, &next))
        return;
    const int16_t echo = template_likeness(shape + TEMPLATE_START, detector->prominent);
    describe_past(detector, &next, echo, context);
    next.score = ecgfast_score_stream(shape, context);

    /* This does not depend on the verdicts, so it leads out of a run of wrong ones. */
    if (next.size > QRS_REAL(0.6) * qrs_smaller(detector->largest, 8 * detector->slow_floor)) {
        detector->repetition = follow(detector->repetition, echo, 6);
        blend(detector->prominent, shape + TEMPLATE_START, 3);
    }
    detector->largest = qrs_larger(detector->largest, next.size);
    detector->doubt = follow(detector->doubt, qrs_doubt(next.score), 8);
    if (next.score <= (detector->best.waiting ? detector->best.score : PLAUSIBLE))
        return;
    const qrs_lobes lobes = ecgfast_qrs_lobes(trace);
    next.balance = lobes.balance;
    next.peak =
        ecgfast_qrs_peak(trace, lobes, qrs_points_up(lobes.balance, detector->beats.polarity));
    if (was_missing(&detector->front, (int)(LOOK_AHEAD + QRS_REAL(0.5) - next.peak)))
        return;
    next.waiting = true;
    detector->best = next;
    if (next.score > SURE)
        blend(pattern, shape + TEMPLATE_START, pattern[TEMPLATE / 2] ? 8 : 1);
}

static ecgfast_real curvature_size(const ecgfast_real *trace) {
    return qrs_size(qrs_curvature(trace));
}

static void look_for_candidate(ecgfast_detector *detector) {
    const ecgfast_real *trace = detector->trace + QRS_BEFORE;
    const ecgfast_detector_memory *beats = &detector->beats;
    if (beats->since < QRS_REFRACTORY)
        return;
    const ecgfast_real size = curvature_size(trace);
    /* Just before a gap, a small wave may be the P of a complex that is cut off. */
    const ecgfast_real least = detector->front.run ? QRS_LEAST_OF_LEVEL : QRS_REAL(0.2);
    if (beats->since < LEVEL_LIFE && size < least * beats->level)
        return;
    for (int i = 1; i <= QRS_SPAN; i++)
        if (size < curvature_size(trace + i) || size <= curvature_size(trace - i))
            return;
    ecgfast_real around[QRS_WINDOWS] = {0};
    for (int window = 0; window < QRS_WINDOWS; window++)
        for (int i = 0; i < qrs_window_length(window); i++)
            around[window] =
                qrs_larger(around[window], curvature_size(trace + qrs_window_start(window) + i));
    if (qrs_worth_scoring(trace, size, around))
        score_candidate(detector, around);
}

static void follow_floors(ecgfast_detector *detector) {
    const ecgfast_real size =
        curvature_size(detector->trace + COUNT(detector->trace) - 1 - QRS_CURVATURE_REACH) +
        QRS_TINY;
    if (detector->seen < SLOW_FLOOR)
        detector->seen++;
    detector->slow_floor += (size - detector->slow_floor) / detector->seen;
    if (detector->seen < QUICK_FLOOR)
        detector->quick_floor = detector->slow_floor;
    else
        detector->quick_floor += (size - detector->quick_floor) * (QRS_REAL(1) / QUICK_FLOOR);
    /* Loud noise must be forgotten soon after it ends. */
    detector->slow_floor = qrs_smaller(detector->slow_floor, 8 * detector->quick_floor);
    detector->largest = detector->largest * QRS_REAL(0.995) + QRS_TINY;
}

/* ---- The front: from samples to the trace ---- */

/* Takes a frame. Returns whether the smoother is full; if not, the trace stays level. */
static bool extend_trace(ecgfast_detector *detector, bool present, ecgfast_real value) {
    ecgfast_detector_front *front = &detector->front;
    for (int i = COUNT(front->missing) - 1; i >= 0; i--)
        front->missing[i] =
            (uint8_t)(front->missing[i] << 1 | (i ? front->missing[i - 1] >> 7 : !present));
    push(front->frames, COUNT(front->frames), value);
    if (!present || front->run <= COUNT(front->frames))
        front->run = present ? (uint8_t)(front->run + 1) : 0;

    ecgfast_real level = detector->trace[COUNT(detector->trace) - 1];
    if (front->run >= COUNT(front->frames)) {
        const ecgfast_real smoothed = qrs_smoothed(front->frames + QRS_SMOOTH_REACH);
        if (front->run == COUNT(front->frames))
            front->offset = level - smoothed;
        level = smoothed + front->offset;
    }
    push(detector->trace, COUNT(detector->trace), level);
    return front->run >= COUNT(front->frames);
}

static void finish_frame(ecgfast_detector *detector) {
    ecgfast_detector_front *front = &detector->front;
    const ecgfast_real covered = front->weights[0] * (ecgfast_real)detector->phase_step;
    const bool present = covered > QRS_LEAST_WEIGHT * (ecgfast_real)WHOLE_FRAME;
    if (extend_trace(detector, present, present ? front->sums[0] / front->weights[0] : 0))
        follow_floors(detector);
    push(front->sums, 2, 0);
    push(front->weights, 2, 0);

    /* What it learnt of the old beats must not keep it from seeing new ones. */
    if (detector->beats.since < FORGOTTEN && ++detector->beats.since == FORGOTTEN)
        forget_beats(&detector->beats);
    if (detector->best.waiting && ++detector->best.age > LONGEST_WAIT)
        detector->best.waiting = false;
    /* The beat that the rhythm lacks may lie in the gap, or past the end. */
    if (!present && detector->best.score <= 0)
        detector->best.waiting = false;
    look_for_candidate(detector);
}

/* Shares a sample between the frames on either side of it. Returns whether that finished one. */
static bool gather(ecgfast_detector *detector, ecgfast_real sample) {
    ecgfast_detector_front *front = &detector->front;
    if (qrs_present(sample)) {
        const ecgfast_real late = (ecgfast_real)front->phase * (1 / (ecgfast_real)WHOLE_FRAME);
        const ecgfast_real early = 1 - late;
        front->sums[0] += early * sample;
        front->sums[1] += late * sample;
        front->weights[0] += early;
        front->weights[1] += late;
    }
    front->phase += detector->phase_step;
    if (front->phase < WHOLE_FRAME)
        return false;
    front->phase -= WHOLE_FRAME;
    finish_frame(detector);
    return true;
}

/* Averages a group of samples. Returns whether it is complete, and then its mean in `*sample`. */
static bool average_group(ecgfast_detector *detector, ecgfast_real *sample) {
    ecgfast_detector_front *front = &detector->front;
    if (qrs_present(*sample)) {
        front->group_sum += *sample;
        front->group_present++;
    }
    if (++front->grouped < detector->group)
        return false;
    *sample = front->group_present ? front->group_sum / front->group_present : NAN;
    front->group_sum = 0;
    front->grouped = front->group_present = 0;
    return true;
}

bool ecgfast_detector_step(ecgfast_detector *detector, ecgfast_real sample, uint32_t *lag) {
    ecgfast_detector_front *front = &detector->front;
    if (detector->group > 1 && !average_group(detector, &sample))
        return false;
    push(front->recent, COUNT(front->recent), qrs_present(sample) ? sample : NAN);
    if (detector->despikes)
        sample = qrs_despiked(front->recent + QRS_SPIKE_REACH, 1);
    else if (!qrs_present(sample))
        sample = front->recent[COUNT(front->recent) - 2]; /* at low rates, one dropout is a frame */
    bool frameed = false;
    for (uint8_t i = 0; i < detector->repeats; i++)
        frameed |= gather(detector, sample);
    return frameed && report(detector, lag);
}

size_t ecgfast_detector_process(ecgfast_detector *detector, const ecgfast_real *samples,
                                size_t count, ecgfast_index start, ecgfast_index *beats) {
    size_t found = 0;
    uint32_t lag;
    for (size_t i = 0; i < count; i++)
        if (ecgfast_detector_step(detector, samples[i], &lag))
            beats[found++] = start + (ecgfast_index)i - lag;
    return found;
}

bool ecgfast_detector_flush(ecgfast_detector *detector, uint32_t *lag) {
    const uint32_t enough =
        (uint32_t)((LOOK_AHEAD + QRS_REFRACTORY + 4) * detector->samples_a_frame);
    while (detector->flushed < enough) {
        detector->flushed++;
        if (ecgfast_detector_step(detector, NAN, lag) && *lag >= detector->flushed) {
            *lag -= detector->flushed;
            return true;
        }
    }
    ecgfast_detector_reset(detector);
    return false;
}
