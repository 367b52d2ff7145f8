#include "ecgfast_detector.h"

#include <math.h>

#include "beats/stream/stream.h"

/* The stages, each after those that it calls. */
#include "beats/qrs.c"
#include "beats/stream/front.c"
#include "beats/stream/trace.c"

#include "beats/stream/inputs.c"
#include "beats/stream/shapes.c"
#include "beats/stream/verdicts.c"

#include "beats/stream/candidates.c"

#include "beats/stream/blocks.c"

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
    const uint8_t reach = (uint8_t)(DETAIL_FRAMES / (step * detector->repeats) + QRS_REAL(0.5));
    detector->detail_reach = (uint8_t)qrs_clamp(reach, 1, QRS_SPIKE_REACH);
    ecgfast_detector_reset(detector);
    return ECGFAST_OK;
}

void ecgfast_detector_reset(ecgfast_detector *detector) {
    const size_t settings = offsetof(ecgfast_detector, front);
    memset((char *)detector + settings, 0, sizeof *detector - settings);
    for (int i = 0; i < COUNT(detector->front.recent); i++)
        detector->front.recent[i] = NAN;
    memset(detector->trace.missing, 0xFF, sizeof detector->trace.missing);
    forget_beats(&detector->beats);
}

static void next_frame(ecgfast_detector *detector) {
    ecgfast_detector_front *front = &detector->front;
    const frame taken = finish_frame(front, detector->phase_step);
    const bool drops_out = watch_stillness(front);
    extend_trace(detector, taken);
    if (drops_out)
        begin_dropout(detector);
    examine_frame(detector, taken.detail);
}

/* Takes the mean of a group of samples. */
static bool advance(ecgfast_detector *detector, ecgfast_real sample, uint32_t *lag) {
    ecgfast_detector_front *front = &detector->front;
    if (front->held && front->moved)
        end_dropout(detector, sample);
    sample = despike(detector, sample);
    const bool present = is_present(sample);
    bool new_frame = false;
    for (uint8_t i = 0; i < detector->repeats; i++) {
        if (present)
            gather(front, sample);
        if (completes_frame(front, detector->phase_step)) {
            next_frame(detector);
            new_frame = true;
        }
    }
    return new_frame && detector->waiting && report(detector, front->phase, lag);
}

bool ecgfast_detector_step(ecgfast_detector *detector, ecgfast_real sample, uint32_t *lag) {
    ecgfast_detector_front *front = &detector->front;
    if (detector->group > 1 && !average_group(detector, &sample))
        return false;
    front->moved |= sample != front->recent[COUNT(front->recent) - 1];
    return advance(detector, sample, lag);
}

bool ecgfast_stream_step(ecgfast_detector *detector, ecgfast_real sample, bool moved,
                         uint32_t *lag) {
    detector->front.moved |= moved;
    if (detector->group > 1 && !average_group(detector, &sample))
        return false;
    return advance(detector, sample, lag);
}

size_t ecgfast_detector_process(ecgfast_detector *detector, const ecgfast_real *samples,
                                size_t count, ecgfast_index start, ecgfast_index *beats) {
    size_t found = 0;
    uint32_t lag;
    for (size_t i = 0; i < count;) {
        const size_t taken =
            take_block(detector, samples + i, count - i, start + (ecgfast_index)i, beats, &found);
        i += taken;
        for (size_t alone = taken ? 0 : SHORTEST_BLOCK; alone > 0 && i < count; alone--, i++)
            if (ecgfast_detector_step(detector, samples[i], &lag))
                beats[found++] = start + (ecgfast_index)i - lag;
    }
    return found;
}

bool ecgfast_detector_flush(ecgfast_detector *detector, uint32_t *lag) {
    const uint32_t enough = (uint32_t)(FLUSHED * detector->samples_a_frame);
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
