/* What the two networks are told. No input depends on the signal's unit, offset or polarity. */
#include "stream.h"

enum { CONTEXT = 54, REVIEW_INPUTS = 42 };

/* Each of these writes inputs at `to`, and returns the place of the next. */
STAGE int16_t *tell_sizes(int16_t *to, const ecgfast_real *a, const ecgfast_real *b) {
    *to = qrs_contrast(*a, *b);
    return to + 1;
}

STAGE int16_t *tell_times(int16_t *to, uint16_t a, uint16_t b) {
    *to = qrs_contrast(a, b);
    return to + 1;
}

/* A time against an interval of the rhythm, in FINE. Small differences count here. */
STAGE int16_t *tell_timing(int16_t *to, uint16_t frames, uint16_t interval) {
    tell_times(to, (uint16_t)(FINE * (frames < LONGEST_INTERVAL ? frames : LONGEST_INTERVAL)),
               interval);
    *to = (int16_t)(2 * *to);
    return to + 1;
}

STAGE int16_t *tell_differences(int16_t *to, const traits *one, const traits *other) {
    to = tell_sizes(to, &one->size, &other->size);
    to = tell_sizes(to, &one->detail, &other->detail);
    *to++ = (int16_t)(one->sharpness - other->sharpness);
    return to;
}

/* How clear the signal has been, and how steady its rhythm. */
STAGE int16_t *tell_circumstances(int16_t *to, const ecgfast_detector *detector) {
    const ecgfast_detector_memory *beats = &detector->beats;
    const ecgfast_real floor = 4 * detector->background.slow_floor;
    to = tell_sizes(to, &beats->usual.size, &floor);
    to = tell_times(to, beats->mean_interval, 70 * FINE);
    to = tell_times(to, beats->unevenness, beats->mean_interval / 8);
    *to++ = beats->usual.likeness;
    *to++ = beats->usual.score;
    *to++ = (int16_t)(beats->count * (QRS_ONE / 4));
    *to++ = (int16_t)(2 * detector->doubt);
    *to++ = has_gap(&detector->trace) ? QRS_ONE : 0;
    return to;
}

/* The two quads of details that hold the frames within two of the candidate, the later first. */
ECGFAST_INLINE const ecgfast_real *details_on_candidate(const ecgfast_detector_background *around) {
    return around->details + (LOOK_AHEAD - 2u - around->filled) / QUAD;
}

QRS_SHARED ecgfast_real larger_of_two(const ecgfast_real *sizes) {
    return exceeds(sizes[0], sizes[1]) ? sizes[0] : sizes[1];
}

STAGE int16_t *tell_background(int16_t *to, const ecgfast_detector_background *background,
                               const traits *next) {
    const ecgfast_real *details = details_on_candidate(background), *least = background->details;
    for (int i = 1; i < COUNT(background->details); i++)
        least = exceeds(*least, background->details[i]) ? background->details + i : least;
    const ecgfast_real sizes[] = {4 * background->quick_floor, 4 * background->slow_floor,
                                  larger_of_two(details + 2), larger_of_two(details - 2)};
    for (int i = 0; i < COUNT(sizes); i++)
        to = tell_sizes(to, &next->size, sizes + i);
    to = tell_sizes(to, &next->size, &background->largest);
    to = tell_sizes(to, &next->size, &next->detail);
    to = tell_sizes(to, &next->detail, least);
    to = tell_sizes(to, &background->largest, sizes + 1);
    *to++ = (int16_t)(8 * background->seen);
    return to;
}

/* The candidate against the beats before it, among which count the likely ones that still wait. */
STAGE int16_t *tell_past(int16_t *to, const ecgfast_detector_memory *beats, const candidate *queue,
                         uint8_t waiting, const traits *next) {
    const traits *last = &beats->last;
    uint16_t since = beats->since, since_earlier = (uint16_t)(since + beats->intervals[0]);
    for (const candidate *each = queue; each < queue + waiting; each++) {
        if (each->traits.score > 0 && each->age >= QRS_REFRACTORY) {
            last = &each->traits;
            since_earlier = since;
            since = each->age;
        }
    }
    to = tell_differences(to, next, &beats->usual);
    to = tell_differences(to, next, last);
    to = tell_differences(to, next, &beats->anchor);
    *to++ = last->score;
    to = tell_times(to, since, 35);
    to = tell_times(to, since, 200);
    to = tell_timing(to, since, beats->mean_interval);
    to = tell_timing(to, since, (uint16_t)(FINE * beats->intervals[0]));
    to = tell_timing(to, since, (uint16_t)(FINE * beats->intervals[1]));
    to = tell_timing(to, since_earlier, beats->mean_interval);
    to = tell_timing(to, since_earlier, (uint16_t)(2 * beats->mean_interval));
    to = tell_times(to, beats->anchor_age, 200);
    to = tell_times(to, beats->anchor_age, beats->anchor_interval);
    return tell_times(to, (uint16_t)(FINE * beats->anchor_interval), beats->mean_interval);
}

/* The two families tell a beat from a wave that keeps coming back: a P wave, a T wave or a
 * pacemaker spike. */
static void tell_context(int16_t *to, const ecgfast_detector *detector, const traits *next,
                         const comparison *shapes) {
    const ecgfast_detector_memory *beats = &detector->beats;
    const ecgfast_real template_size = qrs_size(beats->templates[shapes->nearest].size);
    to = tell_circumstances(to, detector);
    to = tell_background(to, &detector->background, next);
    to = tell_past(to, beats, detector->queue, detector->waiting, next);
    *to++ = next->likeness;
    *to++ = shapes->fine;
    *to++ = shapes->energy;
    to = tell_sizes(to, &next->size, &template_size);
    *to++ = (int16_t)((shapes->nearest ? 32 : -32) * beats->favour);
    *to++ = next->sharpness;
    *to++ = shapes->prominent;
    *to++ = detector->prominent.repetition;
    *to++ = shapes->rejected;
    *to++ = detector->rejected.repetition;
    to = tell_sizes(to, &next->size, &detector->rejected_size);
    /* The time that the detail spans depends on the sampling rate. */
    const uint16_t step = (uint16_t)(detector->phase_step >> 22);
    *to++ = (int16_t)(4 * (step * detector->repeats * detector->detail_reach - 205));
    if (detector->waiting) {
        const candidate *rival = detector->queue + detector->waiting - 1;
        to = tell_differences(to, next, &rival->traits);
        to = tell_times(to, 3 * QRS_REFRACTORY, rival->age);
        *to = (int16_t)(rival->traits.score + QRS_ONE);
    } else {
        memset(to, 0, 5 * sizeof *to);
    }
}

/* The oldest candidate of the queue, between the last beat and the candidates that followed it. */
static void tell_hindsight(int16_t *to, const ecgfast_detector *detector) {
    const ecgfast_detector_memory *beats = &detector->beats;
    const candidate *oldest = detector->queue;
    memset(to, 0, REVIEW_INPUTS * sizeof *to);
    to = tell_circumstances(to, detector);
    to = tell_times(to, oldest->age, 80);
    for (const candidate *each = oldest; each < oldest + detector->waiting; each++) {
        const bool first = each == oldest;
        const uint16_t since = (uint16_t)(beats->since - each->age);
        const uint16_t apart = first ? since : (uint16_t)(oldest->age - each->age);
        *to++ = (int16_t)(2 * (each->traits.score + QRS_ONE));
        *to++ = each->traits.likeness;
        to = tell_differences(to, &each->traits, &beats->usual);
        to = tell_differences(to, &each->traits, first ? &beats->anchor : &oldest->traits);
        to = tell_timing(to, since,
                         first ? (uint16_t)(FINE * beats->intervals[1]) : beats->mean_interval);
        to = tell_timing(to, apart, beats->mean_interval);
        to = tell_times(to, apart, 50);
    }
}
