/* From samples to frames. */
#include <math.h>

#include "stream.h"

enum {
    /* Frames in which the input does not change at all: */
    STILL = 20,        /* are a dropout, and no more can be taken back before they are scored */
    BRIEFLY_STILL = 6, /* are a sign of a coarse converter or a signal generator, */
    LIVELY = 100,      /* which holds for this long, */
    LONG_STILL = 250,  /* and then a dropout takes this many */
    /* A sample's weight, which the frames on either side of it share. */
    WHOLE_SAMPLE = 1 << 12
};

/* Averages a group of samples. Returns whether it is complete, and then its mean in `*sample`. */
static bool average_group(ecgfast_detector *detector, ecgfast_real *sample) {
    ecgfast_detector_front *front = &detector->front;
    if (is_present(*sample)) {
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

/* The place among the recent samples of the one whose detail is measured. */
ECGFAST_INLINE int detail_place(const ecgfast_detector *detector) {
    return detector->despikes ? QRS_SPIKE_REACH : 2 * QRS_SPIKE_REACH - detector->detail_reach;
}

/* Whether x[0], which is so far above x[-2] and x[2], may be a spike. Floats are slow on a board,
 * and this rules out nearly all samples: a spike lies beyond both, by more than twice any one part
 * of the activity. */
ECGFAST_INLINE bool may_be_spike(const ecgfast_real *x, ecgfast_real rise, ecgfast_real fall) {
    if (!signbit(rise) != !signbit(fall))
        return false;
    const ecgfast_real excess = qrs_size(exceeds(qrs_size(rise), qrs_size(fall)) ? fall : rise);
    for (int8_t i = -QRS_SPIKE_REACH; i < QRS_SPIKE_REACH; i = (int8_t)(i == -3 ? 2 : i + 1)) {
        const ecgfast_real change = qrs_size(x[i] - x[i + 1]);
        if (!exceeds(excess, change) || !exceeds(excess, change + change))
            return false;
    }
    return true;
}

/* Notes the detail of x[0], and returns whether it may be a spike. */
STAGE bool note_detail(ecgfast_detector_front *front, const ecgfast_real *x, int reach) {
    ecgfast_real rise = x[0] - x[-reach], fall = x[0] - x[reach];
    const ecgfast_real detail = qrs_size(rise + fall);
    if (exceeds(detail, front->detail) && exceeds(INFINITY, detail))
        front->detail = detail;
    if (x != front->recent + QRS_SPIKE_REACH)
        return false;
    if (reach != 2)
        rise = x[0] - x[-2], fall = x[0] - x[2];
    return may_be_spike(x, rise, fall);
}

STAGE ecgfast_real without_spike(const ecgfast_real *x) {
    return qrs_despiked(x, 1);
}

/* Takes a sample, and returns the one to be gathered, with any pacemaker spike cut out. */
static ecgfast_real despike(ecgfast_detector *detector, ecgfast_real sample) {
    ecgfast_detector_front *front = &detector->front;
    const bool present = is_present(sample);
    push(front->recent, COUNT(front->recent), present ? sample : NAN);
    const ecgfast_real *x = front->recent + detail_place(detector);
    if (note_detail(front, x, detector->detail_reach))
        return without_spike(x);
    if (detector->despikes)
        return *x;
    return present ? sample : front->recent[COUNT(front->recent) - 2]; /* or a frame is lost */
}

/* Shares a sample between the frames on either side of it. */
STAGE void gather(ecgfast_detector_front *front, ecgfast_real sample) {
    const uint16_t late =
        (uint16_t)(front->phase >> 16) / (uint16_t)((WHOLE_FRAME >> 16) / WHOLE_SAMPLE);
    front->sums[0] += sample;
    front->sums[1] += (ecgfast_real)late * sample;
    front->weights[0] = (uint16_t)(front->weights[0] + WHOLE_SAMPLE);
    front->weights[1] = (uint16_t)(front->weights[1] + late);
}

/* Moves on by a sample. */
STAGE bool completes_frame(ecgfast_detector_front *front, uint32_t phase_step) {
    front->phase += phase_step;
    if (front->phase < WHOLE_FRAME)
        return false;
    front->phase -= WHOLE_FRAME;
    return true;
}

/* Whether the samples gathered so far are enough for the frame to be present. */
ECGFAST_INLINE bool is_covered(const ecgfast_detector_front *front, uint32_t phase_step) {
    const uint16_t weight = (uint16_t)(front->weights[0] - front->weights[1]);
    const uint32_t least = (uint32_t)(QRS_LEAST_WEIGHT * WHOLE_SAMPLE) * (WHOLE_FRAME >> 16);
    return (uint32_t)weight * (uint16_t)(phase_step >> 16) > least;
}

STAGE frame finish_frame(ecgfast_detector_front *front, uint32_t phase_step) {
    const ecgfast_real carried = front->sums[1] * (QRS_REAL(1) / WHOLE_SAMPLE);
    const uint16_t weight = (uint16_t)(front->weights[0] - front->weights[1]);
    frame taken = {0, front->detail, is_covered(front, phase_step)};
    if (taken.present)
        taken.value = (front->sums[0] - carried) / (ecgfast_real)weight * WHOLE_SAMPLE;
    front->sums[0] = carried;
    front->weights[0] = front->weights[1];
    front->sums[1] = front->detail = 0;
    front->weights[1] = 0;
    return taken;
}

/* An input that stands exactly still is a dropout, filled with zeros or the last value. But a
 * coarse converter or a signal generator stands still between all beats, and there it takes far
 * longer. */
ECGFAST_INLINE bool is_about_to_drop_out(const ecgfast_detector_front *front) {
    return front->still + 1 >= (front->lively < LIVELY ? LONG_STILL : STILL);
}

/* Called once a frame. Returns whether a dropout has just become known. */
STAGE bool watch_stillness(ecgfast_detector_front *front) {
    if (front->moved) {
        front->lively = front->still >= BRIEFLY_STILL ? 0
                        : front->lively < LIVELY      ? (uint8_t)(front->lively + 1)
                                                      : LIVELY;
        front->still = 0;
        front->moved = false;
        return false;
    }
    if (front->held)
        return false;
    const bool drops_out = is_about_to_drop_out(front);
    front->still++;
    return drops_out;
}
