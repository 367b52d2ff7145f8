/* From the trace to scored candidates. */
#include "../../base/network.h"
#include "stream.h"

#include "../../weights/detector.h"

enum {
    /* The network, whose inputs are a candidate's shape and its context: */
    PAST_CONTEXT = 24,
    CONTEXT = 40,
    WIDE_UNITS = 48,
    NARROW_UNITS = 16,
    SCORE_GAIN = 4, /* lets the last layer's weights fit in a byte */
    /* In frames: */
    SPIKE_REACH = 3,  /* a spike this near a candidate may be all there is to it */
    LEVEL_LIFE = 150, /* after this long without a beat, the gain may have changed */
    APART = 50,       /* from a beat, clear of its T wave */
    TREMOR_HALF_CYCLE = 9,
    QUICK_FLOOR = 32,
    SLOW_FLOOR = 160,
    /* The slopes that shapes are compared by: */
    TEMPLATE = 16,
    TEMPLATE_START = (QRS_SLOPES - TEMPLATE) / 2,
    SHARPNESS_STEP = 8,
    STEADY = 3 * QRS_ONE / 2, /* the repetition of a tremor */
    FAR_SMALLER = 6           /* a ratio of sizes */
};

static int16_t template_likeness(const int16_t *slopes, const int16_t *pattern) {
    return qrs_likeness((ecgfast_real)qrs_dot(slopes, pattern, TEMPLATE),
                        (ecgfast_real)qrs_dot(slopes, slopes, TEMPLATE),
                        (ecgfast_real)qrs_dot(pattern, pattern, TEMPLATE));
}

static void blend(int16_t *pattern, const int16_t *slopes, int length) {
    for (int i = 0; i < TEMPLATE; i++) /* slopes are small, and a board divides an int far faster */
        pattern[i] = (int16_t)(pattern[i] + (slopes[i] - pattern[i]) / length);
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
    *context++ = detector->prominent.repetition;
    *context = (int16_t)(2 * detector->seen);
}

/* What tells a beat from a wave that keeps coming back: a P wave, a T wave or a pacemaker spike. */
static void describe_rivals(const ecgfast_detector *detector,
                            const ecgfast_detector_candidate *next, int16_t like_rejected,
                            int16_t *context) {
    const ecgfast_detector_memory *beats = &detector->beats;
    const ecgfast_detector_candidate *best = &detector->best;
    const ecgfast_real spike_on =
        largest_event(&detector->spikes, LOOK_AHEAD - SPIKE_REACH, LOOK_AHEAD + SPIKE_REACH);
    const ecgfast_real spike_before =
        largest_event(&detector->spikes, LOOK_AHEAD + SPIKE_REACH + 1, EVENT_LIFE);
    uint8_t missing = 0;
    for (int i = 0; i < COUNT(detector->front.missing); i++)
        missing |= detector->front.missing[i];
    *context++ = qrs_contrast(spike_on, 2 * next->size);
    *context++ = qrs_contrast(spike_before, 2 * next->size);
    *context++ = qrs_contrast(next->size, beats->anchor_size);
    *context++ = qrs_contrast(beats->anchor_age, 200);
    *context++ = qrs_contrast(beats->anchor_age, beats->anchor_interval);
    *context++ = qrs_contrast(FINE * beats->anchor_interval, beats->mean_interval);
    *context++ = (int16_t)(SHARPNESS_STEP * next->sharpness - 2 * QRS_ONE);
    *context++ = (int16_t)(SHARPNESS_STEP * (next->sharpness - beats->mean_sharpness));
    *context++ = (int16_t)(SHARPNESS_STEP * (next->sharpness - beats->anchor_sharpness));
    *context++ = beats->count && next->up == beats->last_up ? QRS_ONE : 0;
    *context++ = like_rejected;
    *context++ = qrs_contrast(next->size, detector->rejected_size);
    *context++ = detector->rejected.repetition;
    *context++ = best->waiting ? qrs_contrast(next->size, best->size) : 0;
    *context++ = best->waiting ? qrs_contrast(QRS_REFRACTORY, best->age) : -2 * QRS_ONE;
    *context = missing ? QRS_ONE : 0;
}

static int16_t score_of(const int16_t *shape, const int16_t *context) {
    int16_t wide[WIDE_UNITS], narrow[NARROW_UNITS];
    const ecgfast_weight *table = detector_weights;
    table = ecgfast_dense(table, shape, QRS_SHAPE, context, CONTEXT, wide, WIDE_UNITS);
    table = ecgfast_dense(table, wide, WIDE_UNITS, wide, 0, narrow, NARROW_UNITS);
    const int32_t score = SCORE_GAIN * ecgfast_dense_sum(table, narrow, NARROW_UNITS);
    return (int16_t)qrs_clamp(score, -30 * QRS_ONE, 30 * QRS_ONE);
}

/* From 0 for the slowest waves to 128 for the quickest: the energy of the slopes' changes against
 * that of the slopes. */
static uint8_t sharpness_of(const int16_t *slopes) {
    const int32_t energy = qrs_dot(slopes, slopes, TEMPLATE);
    const int32_t changes = energy + qrs_dot(slopes + 1, slopes + 1, TEMPLATE) -
                            2 * qrs_dot(slopes, slopes + 1, TEMPLATE);
    const int16_t contrast = qrs_contrast((ecgfast_real)(4 * changes), (ecgfast_real)energy);
    return (uint8_t)((contrast + 2 * QRS_ONE) / SHARPNESS_STEP);
}

static void join_family(ecgfast_detector_family *family, const int16_t *slopes, int16_t likeness) {
    family->repetition = follow(family->repetition, likeness, 6);
    blend(family->slopes, slopes, 3);
}

/* Follows the largest of the waves that are no beats. */
static void learn_rejected(ecgfast_detector *detector, ecgfast_real size, const int16_t *slopes,
                           int16_t likeness) {
    if (2 * size > detector->rejected_size) {
        join_family(&detector->rejected, slopes, likeness);
        detector->rejected_size += (size - detector->rejected_size) / 2;
    } else {
        detector->rejected_size *= QRS_REAL(0.9);
    }
}

/* Far smaller and blunter than a run of like beats, and unlike them: after a drop in gain it would
 * be alike, and a small normal beat among large ventricular ones would be sharper. */
static bool may_be_blocked_p(const ecgfast_detector_memory *beats,
                             const ecgfast_detector_candidate *next) {
    return beats->since > beats->mean_interval / (2 * FINE) && beats->count > 2 &&
           beats->mean_likeness > QRS_ALIKE && next->likeness < QRS_ALIKE &&
           next->sharpness < beats->mean_sharpness &&
           FAR_SMALLER * next->size < qrs_smaller(beats->level, beats->last_size);
}

/* A small beat between larger ones, which the network takes for a blocked P wave: it stands alone
 * on a level baseline, and a T wave of its own points the other way. */
static bool has_own_t_wave(const ecgfast_detector *detector, ecgfast_real size,
                           const ecgfast_real *around) {
    const ecgfast_real *trace = detector->trace + LOOK_BACK;
    if (detector->beats.since < APART || detector->beats.since > LEVEL_LIFE ||
        8 * size < detector->beats.last_size)
        return false;
    for (int window = 0; window < QRS_WINDOWS; window++)
        if (2 * around[window] > size)
            return false;
    const ecgfast_real height = trace[0] - trace[-9];
    const ecgfast_real unevenness =
        qrs_size(trace[9] - trace[-9]) + qrs_size(trace[-9] - trace[-18]);
    return 10 * unevenness < qrs_size(height) && 5 * (trace[9] - trace[24]) / height > 1;
}

/* An amplifier's jump from one rail to the other: the trace is flat on both sides. */
static bool is_step(const ecgfast_real *trace, ecgfast_real size) {
    return 1000 * (qrs_size(trace[-18] - trace[-10]) + qrs_size(trace[18] - trace[10])) < size &&
           qrs_size(trace[10] - trace[-10]) > size;
}

/* One more wave of a steady tremor that is too fast for a heart. A tremor gives the most
 * candidates, and a board has no time to score them all. */
static bool is_tremor(const ecgfast_detector *detector, ecgfast_real size, int16_t like_rejected) {
    return like_rejected > QRS_ALIKE && detector->rejected.repetition > STEADY &&
           QRS_REAL(0.8) * size < largest_event(&detector->peaks, QRS_SPAN + 1, TREMOR_HALF_CYCLE);
}

static void score_candidate(ecgfast_detector *detector, const ecgfast_real *around) {
    const ecgfast_real *trace = detector->trace + LOOK_BACK;
    int16_t shape[QRS_SHAPE], context[CONTEXT];
    const ecgfast_real curvature = ecgfast_qrs_describe(trace, around, shape);
    const int16_t *slopes = shape + TEMPLATE_START;
    ecgfast_detector_candidate next = {0};
    next.up = curvature > 0;
    int16_t *pattern = detector->beats.templates[next.up];
    next.sharpness = sharpness_of(slopes);
    next.size = qrs_size(curvature);
    next.likeness = template_likeness(slopes, pattern);
    const bool ventricular = has_own_t_wave(detector, next.size, around);
    if (!ventricular && may_be_blocked_p(&detector->beats, &next))
        return;
    const int16_t echo = template_likeness(slopes, detector->prominent.slopes);
    const int16_t like_rejected = template_likeness(slopes, detector->rejected.slopes);
    if (is_tremor(detector, next.size, like_rejected)) {
        next.score = -10 * QRS_ONE;
    } else {
        describe_past(detector, &next, echo, context);
        describe_rivals(detector, &next, like_rejected, context + PAST_CONTEXT);
        next.score = score_of(shape, context);
        /* With no beat yet to compare with, a toss-up far above the noise counts as one. */
        if (detector->beats.count == 0 && next.size > QRS_ABOVE_NOISE * detector->slow_floor)
            next.score = (int16_t)(next.score + QRS_ONE / 2);
        if (ventricular && next.score < QRS_ONE)
            next.score = QRS_ONE;
        if (next.score > PLAUSIBLE && is_step(trace, next.size))
            next.score = PLAUSIBLE;
    }

    /* This does not depend on the verdicts, so it leads out of a run of wrong ones. */
    if (next.size > QRS_REAL(0.6) * qrs_smaller(detector->largest, 8 * detector->slow_floor))
        join_family(&detector->prominent, slopes, echo);
    if (next.score < 0)
        learn_rejected(detector, next.size, slopes, like_rejected);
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
        blend(pattern, slopes, pattern[TEMPLATE / 2] ? 8 : 1);
}

static ecgfast_real curvature_size(const ecgfast_real *trace) {
    return qrs_size(qrs_curvature(trace));
}

static void look_for_candidate(ecgfast_detector *detector) {
    const ecgfast_real *trace = detector->trace + LOOK_BACK;
    const ecgfast_detector_memory *beats = &detector->beats;
    const ecgfast_real size = curvature_size(trace);
    /* Just before a gap, a small wave may be the P of a complex that is cut off. */
    const ecgfast_real least = detector->front.run ? QRS_LEAST_OF_LEVEL : QRS_REAL(0.2);
    if (beats->since < LEVEL_LIFE && size < least * beats->level)
        return;
    for (int i = 1; i <= QRS_SPAN; i++)
        if (size < curvature_size(trace + i) || size <= curvature_size(trace - i))
            return;
    note_event(&detector->peaks, size);
    if (beats->since < QRS_REFRACTORY)
        return;
    /* The trace of the first two windows is gone, but their peaks are remembered. */
    ecgfast_real around[QRS_WINDOWS] = {
        largest_event(&detector->peaks, 5 * QRS_SPAN + 1, 7 * QRS_SPAN),
        largest_event(&detector->peaks, 3 * QRS_SPAN + 1, 5 * QRS_SPAN)};
    for (int window = 2; window < QRS_WINDOWS; window++)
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
