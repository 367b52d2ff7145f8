/* From samples to the trace. */
#include <math.h>

#include "stream.h"

/* Frames in which the input does not change at all: */
enum {
    STILL = 20,        /* are a dropout, and no more can be taken back before they are scored */
    BRIEFLY_STILL = 6, /* are a sign of a coarse converter or a signal generator, */
    LIVELY = 100,      /* which holds for this long, */
    LONG_STILL = 250   /* and then a dropout takes this many */
};

ECGFAST_INLINE void push(ecgfast_real *values, int count, ecgfast_real newest) {
    memmove(values, values + 1, (size_t)(count - 1) * sizeof *values);
    values[count - 1] = newest;
}

/* Takes a frame. Returns whether the smoother is full; if not, the trace stays level. */
static bool extend_trace(ecgfast_detector *detector, bool present, ecgfast_real value) {
    ecgfast_detector_front *front = &detector->front;
    for (int i = COUNT(front->missing) - 1; i >= 0; i--)
        front->missing[i] = (uint8_t)(front->missing[i] << 1 |
                                      (i ? front->missing[i - 1] >> 7 : !present || front->held));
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

/* An input that stands exactly still is a dropout, filled with zeros or the last value. But a
 * coarse converter or a signal generator stands still between all beats, and there it takes far
 * longer. */
static void watch_stillness(ecgfast_detector *detector) {
    ecgfast_detector_front *front = &detector->front;
    if (front->moved) {
        front->lively = front->still >= BRIEFLY_STILL ? 0
                        : front->lively < LIVELY      ? (uint8_t)(front->lively + 1)
                                                      : LIVELY;
        front->still = 0;
        front->moved = false;
    } else if (!front->held && ++front->still >= (front->lively < LIVELY ? LONG_STILL : STILL)) {
        /* The step into the dropout has not been scored yet, and is taken out of the trace. */
        const int last = COUNT(detector->trace) - 1, before = last - STILL - 2;
        front->offset += detector->trace[before] - detector->trace[last];
        for (int i = before; i < last; i++)
            detector->trace[i + 1] = detector->trace[i];
        memset(front->missing, 0xFF, (STILL + 7) / 8);
        front->held = true;
    }
}

/* Takes out the step that ends a dropout, by moving all that came before it to the new level. */
static void end_dropout(ecgfast_detector_front *front, ecgfast_real sample) {
    const ecgfast_real step = sample - front->recent[COUNT(front->recent) - 1];
    front->held = false;
    if (!qrs_present(step))
        return;
    for (int i = 0; i < COUNT(front->recent); i++)
        front->recent[i] += step;
    for (int i = 0; i < COUNT(front->frames); i++)
        front->frames[i] += step;
    for (int i = 0; i < COUNT(front->sums); i++)
        front->sums[i] += step * front->weights[i];
    front->offset -= step;
}

/* Adds the gathered frame to the trace. Returns whether the trace shows a signal there. */
static bool finish_frame(ecgfast_detector *detector) {
    ecgfast_detector_front *front = &detector->front;
    const ecgfast_real covered = front->weights[0] * (ecgfast_real)detector->phase_step;
    const bool present = covered > QRS_LEAST_WEIGHT * (ecgfast_real)WHOLE_FRAME;
    const bool smoothed =
        extend_trace(detector, present, present ? front->sums[0] / front->weights[0] : 0);
    push(front->sums, 2, 0);
    push(front->weights, 2, 0);
    watch_stillness(detector);
    return smoothed && !front->held;
}

/* Shares a sample between the frames on either side of it. Returns whether one is complete. */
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

/* Takes a sample, and returns the one to be gathered, with any pacemaker spike cut out. */
static ecgfast_real despike(ecgfast_detector *detector, ecgfast_real sample) {
    ecgfast_detector_front *front = &detector->front;
    if (front->held && front->moved)
        end_dropout(front, sample);
    push(front->recent, COUNT(front->recent), qrs_present(sample) ? sample : NAN);
    if (!detector->despikes) /* at low rates, one lost sample is a frame */
        return qrs_present(sample) ? sample : front->recent[COUNT(front->recent) - 2];
    const ecgfast_real *middle = front->recent + QRS_SPIKE_REACH;
#ifdef __AVR__ /* Most samples lie between their neighbours, and floats are slow here. */
    if (middle[-2] <= *middle ? *middle <= middle[2] : middle[-2] > *middle && *middle >= middle[2])
        return *middle;
#endif
    sample = qrs_despiked(middle, 1);
    if (sample != *middle)
        note_event(&detector->spikes, qrs_size(sample - *middle));
    return sample;
}
