/* From the trace to scored candidates. */
#include "../../base/network.h"
#include "stream.h"

#include "../../weights/detector.h"

enum {
    /* The network. The first few of its wide units also give a score of their own. */
    GLANCE_UNITS = 8,
    WIDE_UNITS = 40,
    NARROW_UNITS = 24,
    /* Scores: */
    OBVIOUS = 5 * QRS_ONE, /* at a glance, either way, so that the other units can be left out */
    TYPICAL = 2 * QRS_ONE, /* fit to be learnt as a template */
    /* After this many frames without a beat, the gain may have changed. */
    LEVEL_LIFE = 150
};

/* Keeps a peak in place of the smallest, if it is larger. */
STAGE void note_peak(ecgfast_detector_peaks *peaks, ecgfast_real size) {
    uint8_t place = 0;
    for (uint8_t i = 0; i < COUNT(peaks->sizes); i++) {
        const uint8_t age = (uint8_t)(peaks->ages[i] + peaks->elapsed);
        peaks->ages[i] = age > PEAK_LIFE ? PEAK_LIFE + 1 : age;
        peaks->sizes[i] = age > PEAK_LIFE ? 0 : peaks->sizes[i];
        place = exceeds(peaks->sizes[place], peaks->sizes[i]) ? i : place;
    }
    peaks->elapsed = 0;
    if (exceeds(size, peaks->sizes[place])) {
        peaks->sizes[place] = size;
        peaks->ages[place] = 0;
    }
}

/* The largest curvature in one of the windows around a candidate. The trace of the first two is
 * gone, but their peaks are remembered. */
STAGE ecgfast_real largest_in(int window, const ecgfast_detector_peaks *peaks,
                              const ecgfast_real *trace) {
    const int start = qrs_window_start(window), length = qrs_window_length(window);
    ecgfast_real largest = 0;
    for (int i = 0; i < (window < 2 ? COUNT(peaks->sizes) : length); i++) {
        ecgfast_real size;
        if (window < 2)
            size = (unsigned)(-peaks->ages[i] - start) < (unsigned)length ? peaks->sizes[i] : 0;
        else
            size = curvature_size(trace + start + i);
        largest = exceeds(size, largest) ? size : largest;
    }
    return largest;
}

STAGE int16_t judge(const int16_t *shape, const int16_t *context) {
    int16_t wide[WIDE_UNITS], narrow[NARROW_UNITS];
    const ecgfast_weight *table = detector_scorer;
    table = ecgfast_dense(table, shape, QRS_SHAPE, context, CONTEXT, wide, GLANCE_UNITS);
    const int16_t glance = score_of(table, wide, GLANCE_UNITS);
    if (glance > OBVIOUS || glance < -OBVIOUS)
        return glance;
    table = ecgfast_dense(table + 1 + GLANCE_UNITS, shape, QRS_SHAPE, context, CONTEXT,
                          wide + GLANCE_UNITS, WIDE_UNITS - GLANCE_UNITS);
    table = ecgfast_dense(table, wide, WIDE_UNITS, wide, 0, narrow, NARROW_UNITS);
    return score_of(table, narrow, NARROW_UNITS);
}

STAGE void find_peak(candidate *next, const ecgfast_real *trace, int8_t polarity) {
    const qrs_lobes lobes = ecgfast_qrs_lobes(trace);
    const bool up = qrs_points_up(lobes.balance, polarity);
    next->balance = (int16_t)(lobes.balance * QRS_ONE);
    next->peak = (int16_t)(ecgfast_qrs_peak(trace, lobes, up) * QRS_ONE);
}

/* Queues a candidate, unless its peak is in a gap or a better one is too near. */
static bool enqueue(ecgfast_detector *detector, candidate *next, const ecgfast_real *trace) {
    uint8_t place = detector->waiting;
    if (place > 0 && detector->queue[place - 1].age < QRS_REFRACTORY &&
        detector->queue[--place].traits.score >= next->traits.score)
        return false;
    find_peak(next, trace, detector->beats.polarity);
    const unsigned frames_ago =
        (unsigned)(LOOK_AHEAD * QRS_ONE + QRS_ONE / 2 - next->peak) / QRS_ONE;
    if (detector->trace.missing[frames_ago / 8] >> frames_ago % 8 & 1)
        return false;
    detector->queue[place] = *next;
    detector->waiting = (uint8_t)(place + 1);
    return true;
}

/* Returns the candidate's curvature, or 0 if it is not worth scoring. */
STAGE ecgfast_real describe(const ecgfast_detector_peaks *peaks, const ecgfast_real *trace,
                            ecgfast_real size, int16_t *shape) {
    ecgfast_real around[QRS_WINDOWS];
    QRS_UNROLL(5)
    for (int window = 0; window < QRS_WINDOWS; window++)
        around[window] = largest_in(window, peaks, trace);
    return qrs_worth_scoring(trace, size, around) ? ecgfast_qrs_describe(trace, around, shape) : 0;
}

/* Takes a peak of the curvature, of this size, at trace[0]. */
static void consider(ecgfast_detector *detector, const ecgfast_real *trace, ecgfast_real size) {
    note_peak(&detector->peaks, size);
    if (detector->beats.since < QRS_REFRACTORY)
        return;
    int16_t shape[QRS_SHAPE], context[CONTEXT];
    const ecgfast_real curvature = describe(&detector->peaks, trace, size, shape);
    if (curvature == 0)
        return;
    const int16_t *slopes = shape + TEMPLATE_START;
    candidate next;
    memset(&next, 0, sizeof next);
    traits *own = &next.traits;
    own->size = qrs_size(curvature);
    own->detail = larger_of_two(details_on_candidate(&detector->background));
    comparison shapes;
    compare(detector, slopes, signbit(curvature), own, &shapes);
    tell_context(context, detector, own, &shapes);
    const int16_t score = judge(shape, context);
    own->score = qrs_odds_input(score);

    if (is_prominent(&detector->background, own->size))
        join_family(&detector->prominent, slopes, shapes.prominent);
    if (score < 0 && follow_rejected(&detector->rejected_size, own->size))
        join_family(&detector->rejected, slopes, shapes.rejected);
    detector->doubt = follow(detector->doubt, qrs_doubt(score), 8);
    if (score > PLAUSIBLE && enqueue(detector, &next, trace) && score > TYPICAL)
        learn_template(&detector->beats, shapes.nearest, slopes, own->likeness, curvature);
}

/* Whether a curvature of this size may be a beat's, given the beats before. */
ECGFAST_INLINE bool is_large_enough(const ecgfast_detector *detector, ecgfast_real size) {
    /* Just before a gap, a small wave may be the P of a complex that is cut off. */
    const ecgfast_real least = detector->trace.run ? QRS_LEAST_OF_LEVEL : QRS_REAL(0.2);
    return detector->beats.since >= LEVEL_LIFE ||
           !exceeds(least * detector->beats.usual.size, size);
}

STAGE bool is_peak(const ecgfast_real *trace, ecgfast_real size) {
    for (int i = 1; i <= QRS_SPAN; i++)
        if (exceeds(curvature_size(trace + i), size) || !exceeds(size, curvature_size(trace - i)))
            return false;
    return true;
}

/* Does all that follows when the trace has grown by a frame with this detail. */
static void examine_frame(ecgfast_detector *detector, ecgfast_real detail) {
    const ecgfast_real *window = window_of(detector), *newest = window + WINDOW - 1;
    add_to_quad(&detector->background, curvature_size(newest - QRS_CURVATURE_REACH), detail);
    if (detector->background.filled == 0)
        finish_quad(detector);
    grow_older(detector);
    const ecgfast_real size = curvature_size(window + LOOK_BACK);
    if (is_large_enough(detector, size) && is_peak(window + LOOK_BACK, size))
        consider(detector, window + LOOK_BACK, size);
}
