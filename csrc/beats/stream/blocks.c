/* The front and the trace for a block of samples, a stage at a time and in vectors. Each sum is
 * that of front.c and trace.c, in the same order, so the bits are theirs. Gaps are left to them. */
#include "stream.h"

/* Fewer samples than this are taken one at a time. */
enum { SHORTEST_BLOCK = 32 };

#if ECGFAST_VECTOR_BYTES

enum {
    TILE = 512, /* samples, after grouping; they make no more frames than that */
    ROOM = TILE + 2 * ECGFAST_MAX_LANES,
    HISTORY = 2 * QRS_SPIKE_REACH
};

typedef struct {
    ecgfast_real samples[HISTORY + ROOM], despiked[ROOM], sample_details[ROOM];
    ecgfast_real frames[SMOOTHED - 1 + ROOM], details[ROOM];
    uint16_t ends[TILE]; /* the sample that completed each frame */
    /* What a beat's index is worked out from: */
    ecgfast_index start;
    uint32_t phase;
} tile;

ECGFAST_INLINE void pad(ecgfast_real *values) {
    memset(values, 0, ECGFAST_MAX_LANES * sizeof *values);
}

/* How many of the first samples are present. */
static int count_present(const ecgfast_real *x, int count) {
    int i = 0;
    for (; i + ECGFAST_LANES <= count; i += ECGFAST_LANES)
        if (ecgfast_mask_bits(~(ecgfast_abs(ecgfast_load(x + i)) < QRS_HUGE)))
            break;
    while (i < count && is_present(x[i]))
        i++;
    return i;
}

/* Fills the tile with the recent samples and the means of whole groups, up to the first gap.
 * Returns how many groups those are. */
static int load_samples(const ecgfast_detector *detector, const ecgfast_real *samples, size_t count,
                        ecgfast_real *x) {
    const int group = detector->group;
    int groups = count < (size_t)(TILE * group) ? (int)count / group : TILE;
    groups = count_present(samples, groups * group) / group;
    memcpy(x, detector->front.recent + 1, HISTORY * sizeof *x);
    if (group == 1) {
        memcpy(x + HISTORY, samples, (size_t)groups * sizeof *x);
    } else {
        for (int i = 0; i < groups; i++) {
            ecgfast_real sum = 0;
            for (int j = 0; j < group; j++)
                sum += *samples++;
            x[HISTORY + i] = sum / (ecgfast_real)group;
        }
        groups = count_present(x + HISTORY, groups);
    }
    pad(x + HISTORY + groups);
    return groups;
}

/* qrs_despiked, for a vector of samples. */
ECGFAST_INLINE ecgfast_vec despiked(const ecgfast_real *x) {
    const ecgfast_vec own = ecgfast_load(x);
    const ecgfast_vec before = ecgfast_load(x - 2), earlier = ecgfast_load(x - 3);
    const ecgfast_vec after = ecgfast_load(x + 2), later = ecgfast_load(x + 3);
    const ecgfast_vec activity =
        (ecgfast_abs(before - earlier) + ecgfast_abs(earlier - ecgfast_load(x - 4))) +
        (ecgfast_abs(after - later) + ecgfast_abs(later - ecgfast_load(x + 4)));
    const ecgfast_vec level =
        ecgfast_min(ecgfast_max(own, ecgfast_min(before, after)), ecgfast_max(before, after));
    return ecgfast_select(ecgfast_abs(own - level) > QRS_SPIKE_FACTOR * activity, level, own);
}

static void prepare_samples(const ecgfast_detector *detector, tile *block, int count) {
    const int reach = detector->detail_reach, place = detail_place(detector);
    const bool despikes = detector->despikes;
    for (int i = 0; i < count; i += ECGFAST_LANES) {
        const ecgfast_real *recent = block->samples + i, *x = recent + place;
        const ecgfast_vec own = ecgfast_load(x);
        ecgfast_store(block->sample_details + i, ecgfast_abs((own - ecgfast_load(x - reach)) +
                                                             (own - ecgfast_load(x + reach))));
        ecgfast_store(block->despiked + i, despikes ? despiked(recent + QRS_SPIKE_REACH)
                                                    : ecgfast_load(recent + HISTORY));
    }
}

/* Gathers `*count` samples, or fewer if a dropout may be beginning. Returns
 * the number of frames. */
static int gather_frames(ecgfast_detector *detector, tile *block, int *count) {
    ecgfast_detector_front front = detector->front; /* stays in registers */
    const uint32_t phase_step = detector->phase_step;
    const ecgfast_real *x = block->samples + HISTORY;
    int frames = 0, i = 0, stop = *count;
    while (i < stop) {
        const int first = i;
        bool complete;
        do {
            front.detail = qrs_larger(block->sample_details[i], front.detail);
            gather(&front, block->despiked[i++]);
            complete = completes_frame(&front, phase_step);
        } while (!complete && i < stop);
        front.moved |= x[i - 1] != x[first - 1];
        for (int j = first; !front.moved && j < i; j++)
            front.moved = x[j] != x[j - 1];
        if (!complete)
            break;
        const frame taken = finish_frame(&front, phase_step);
        block->frames[SMOOTHED - 1 + frames] = taken.value;
        block->details[frames] = taken.detail;
        block->ends[frames++] = (uint16_t)(i - 1);
        watch_stillness(&front);
        if (front.still && is_about_to_drop_out(&front))
            break;
    }
    detector->front = front;
    memcpy(detector->front.recent, block->samples + i - 1, sizeof front.recent);
    *count = i;
    return frames;
}

/* Stores the beat, if any, that is reported after a frame. Returns how many that is. */
static size_t report_in_block(ecgfast_detector *detector, const tile *block, int number,
                              ecgfast_index *beat) {
    const uint32_t groups = block->ends[number] + 1u;
    uint32_t lag;
    if (!report(detector, (block->phase + groups * detector->phase_step) % WHOLE_FRAME, &lag))
        return 0;
    *beat = block->start + groups * detector->group - 1 - lag;
    return 1;
}

/* Smooths `count` frames onto the end of the window in `levels`. sizes[i] is then the curvature's
 * at levels[i], and peaks[i] says whether the i-th new frame reveals a peak. */
static void smooth_frames(const ecgfast_real *frames, int count, ecgfast_real offset,
                          ecgfast_real *levels, ecgfast_real *sizes, uint32_t *peaks) {
    int i = 0;
    for (; i < count; i += ECGFAST_LANES) {
        const ecgfast_vec smoothed = QRS_SMOOTHED(ecgfast_load, frames + QRS_SMOOTH_REACH + i);
        ecgfast_store(levels + WINDOW + i, smoothed + offset);
    }
    pad(levels + WINDOW + i);
    for (i = LOOK_BACK - QRS_SPAN; i < WINDOW - QRS_CURVATURE_REACH + count; i += ECGFAST_LANES) {
        const ecgfast_vec ends = ecgfast_load(levels + i - QRS_CURVATURE_REACH) +
                                 ecgfast_load(levels + i + QRS_CURVATURE_REACH);
        ecgfast_store(sizes + i, ecgfast_abs(ecgfast_load(levels + i) - QRS_REAL(0.5) * ends));
    }
    for (i = 0; i < count; i += ECGFAST_LANES) {
        const ecgfast_real *own = sizes + LOOK_BACK + 1 + i;
        ecgfast_vec before = ecgfast_load(own - 1), after = ecgfast_load(own + 1);
        for (int j = 2; j <= QRS_SPAN; j++) {
            before = ecgfast_max(before, ecgfast_load(own - j));
            after = ecgfast_max(after, ecgfast_load(own + j));
        }
        const ecgfast_vec size = ecgfast_load(own);
        peaks[i / 32] |= ecgfast_mask_bits((size > before) & (size >= after)) << i % 32;
    }
}

/* Adds the beats that the frames reveal to beats[*found]. */
static void examine_frames(ecgfast_detector *detector, tile *block, int count, ecgfast_index *beats,
                           size_t *found) {
    ecgfast_detector_trace *trace = &detector->trace;
    ecgfast_detector_background *background = &detector->background;
    ecgfast_real levels[WINDOW + ROOM], sizes[WINDOW + ROOM];
    uint32_t peaks[TILE / 32] = {0};
    memcpy(block->frames, trace->frames + 1, (SMOOTHED - 1) * sizeof *levels);
    pad(block->frames + SMOOTHED - 1 + count);
    memcpy(levels, window_of(detector), WINDOW * sizeof *levels);
    smooth_frames(block->frames, count, trace->offset, levels, sizes, peaks);

    for (int i = 0; i < count; i++) {
        const int newest = WINDOW + i, at = LOOK_BACK + 1 + i;
        add_to_quad(background, sizes[newest - QRS_CURVATURE_REACH], block->details[i]);
        background->filled = (uint8_t)((background->filled + 1u) % QUAD);
        if (background->filled == 0)
            finish_quad(detector);
        grow_older(detector);
        if (peaks[i / 32] >> i % 32 & 1 && is_large_enough(detector, sizes[at]))
            consider(detector, levels + at, sizes[at]);
        if (detector->waiting)
            *found += report_in_block(detector, block, i, beats + *found);
    }
    memcpy(trace->frames, block->frames + count - 1, sizeof trace->frames);
    memcpy(window_of(detector), levels + count, WINDOW * sizeof *levels);
}

/* Whether the detector is between two groups, and far from any gap. */
static bool is_ready_for_block(const ecgfast_detector *detector) {
    const ecgfast_detector_front *front = &detector->front;
    /* Of the recent samples, five have been gathered, which at high rates is less than a frame. */
    const uint32_t step = detector->phase_step;
    const bool covered = step > WHOLE_FRAME / 5 || is_covered(front, step);
    return detector->repeats == 1 && front->grouped == 0 && !is_about_to_drop_out(front) &&
           !has_gap(&detector->trace) && detector->trace.run == SETTLED && covered &&
           count_present(front->recent, COUNT(front->recent)) == COUNT(front->recent);
}

/* Takes some of the first samples, and returns how many; perhaps none. Adds their beats to
 * beats[*found]. */
static size_t take_block(ecgfast_detector *detector, const ecgfast_real *samples, size_t count,
                         ecgfast_index start, ecgfast_index *beats, size_t *found) {
    if (count < SHORTEST_BLOCK || !is_ready_for_block(detector))
        return 0;
    tile block;
    block.start = start;
    block.phase = detector->front.phase;
    int groups = load_samples(detector, samples, count, block.samples);
    if (groups == 0)
        return 0;
    prepare_samples(detector, &block, groups);
    const int frames = gather_frames(detector, &block, &groups);
    if (frames > 0)
        examine_frames(detector, &block, frames, beats, found);
    return (size_t)groups * detector->group;
}

#else
#define take_block(detector, samples, count, start, beats, found) 0
#endif
