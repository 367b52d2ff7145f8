#include <math.h>

#include "ecgfast_waves.h"

#include "ecgfast_ufir.h"
#include "waves/stages.h"

/* The stages. */
#include "waves/amplitudes.c"
#include "waves/inputs.c"
#include "waves/marks.c"
#include "waves/network.c"
#include "waves/points.c"
#include "waves/segments.c"

#define SMOOTHING_REACH_S 0.012
#define SMOOTHING_TILE 1024
#define FEWEST_ALIKE 3
#define LEAST_SHARE_WITH_P REAL(0.2)
#define LONG_SEGMENT_S REAL(0.3)

static size_t horizon_at(ecgfast_real fs) {
    return 2 * (size_t)samples_in(SMOOTHING_REACH_S, fs) + 1;
}

static size_t smoother_reals(ecgfast_real fs) {
    return ECGFAST_UFIR_MEMORY(horizon_at(fs), 0, SMOOTHING_TILE);
}

/* The memory holds the beats, a block, the smoothed lead and the smoother's own, in that order. */
size_t ecgfast_waves_memory(ecgfast_real fs, size_t length, size_t count) {
    if (!is_rate(fs))
        return 0;
    return count * sizeof(ecgfast_waves_beat) + sizeof(ecgfast_waves_block) +
           (length + smoother_reals(fs)) * sizeof(ecgfast_real);
}

static void smooth_lead(const ecgfast_real *lead, size_t length, ecgfast_real fs,
                        ecgfast_real *smooth) {
    const size_t horizon = horizon_at(fs), lag = horizon / 2;
    const ecgfast_ufir value = {.horizon = horizon, .degree = 2, .state = 0, .lag = (double)lag};
    const ecgfast_samples samples = {lead, 1, (ecgfast_index)length,
                                     sizeof *lead > 4 ? ECGFAST_FLOAT64 : ECGFAST_FLOAT32};
    ecgfast_ufir_apply(&value, &samples, smooth, 1, smooth + length, smoother_reals(fs));
}

static ecgfast_real lane_of(ecgfast_vec vector, int lane) {
    ecgfast_real lanes[ECGFAST_LANES];
    ecgfast_store(lanes, vector);
    return lanes[lane];
}

/* Where the T wave is flat, the next P wave may pass for a late one. Such a wave begins long after
 * its own QRS, and shortly before the next. */
static bool may_be_next_p(const ecgfast_waves_stretch *stretch, ptrdiff_t i) {
    const ecgfast_waves_beat *beat = stretch->beats + i;
    const ecgfast_real begins = beat->found[T_WAVE][ONSET], limit = LONG_SEGMENT_S * stretch->fs;
    return i + 1 < stretch->count && begins - beat->found[QRS_WAVE][OFFSET] > limit &&
           distance(beat, 1) + beat[1].found[QRS_WAVE][ONSET] - begins < limit;
}

static void keep_wave(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t i,
                      const ecgfast_waves_outputs *outputs, int lane) {
    ecgfast_waves_beat *beat = stretch->beats + i;
    const bool room = lane_of(outputs->room, lane) > 0;
    for (int m = 0; m < MARKS; m++) {
        const ecgfast_real bin = clamp_real(lane_of(outputs->bins[m], lane), 0, BINS - 1);
        beat->found[wave][m] =
            room ? ecgfast_waves_position(stretch, wave, i, bin + REAL(0.5)) : beat->centre;
        beat->sure[wave][m] = lane_of(outputs->sure[m], lane) > 0;
    }
    const bool possible = wave == QRS_WAVE ? beat->size > 0 : beat->present[QRS_WAVE];
    beat->present[wave] = possible && lane_of(outputs->present, lane) > 0 &&
                          !(wave == T_WAVE && may_be_next_p(stretch, i));
}

static void keep_comparison(ecgfast_waves_beat *beat, const ecgfast_waves_block *block,
                            int column) {
    beat->size = block->qrs_size[column];
    for (int k = 0; k < 2 * NEIGHBOURS; k++)
        beat->likeness[k] = block->likeness[k][column];
}

/* Finds one wave in up to BLOCK beats from `first` on. */
static void find_in_block(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t first,
                          ecgfast_waves_block *block) {
    const int beats = (int)clamp_index(stretch->count - first, 0, BLOCK);
    const int lanes = (beats + ECGFAST_LANES - 1) / ECGFAST_LANES * ECGFAST_LANES;
    for (int column = 0; column < lanes + 2 * NEIGHBOURS; column += ECGFAST_LANES) {
        for (int each = column; each < column + ECGFAST_LANES; each++)
            ecgfast_waves_cut(stretch, wave, first + each - NEIGHBOURS, block, each);
        ecgfast_waves_level(block, column);
    }

    for (int done = 0; done < beats; done += ECGFAST_LANES) {
        const int column = NEIGHBOURS + done;
        ecgfast_waves_inputs inputs;
        ecgfast_waves_scores scores;
        ecgfast_waves_outputs outputs;
        if (wave == QRS_WAVE)
            ecgfast_waves_compare(block, column);
        ecgfast_waves_gather(block, wave, column, &inputs);
        ecgfast_waves_infer(wave, &inputs, &scores);
        ecgfast_waves_decide(wave, inputs.inside, &scores, &outputs);
        for (int lane = 0; lane < ECGFAST_LANES && done + lane < beats; lane++) {
            const ptrdiff_t i = first + done + lane;
            if (wave == QRS_WAVE)
                keep_comparison(stretch->beats + i, block, column + lane);
            keep_wave(stretch, wave, i, &outputs, lane);
        }
    }
}

/* A P wave that hardly any like beat nearby has is noise, or there by chance. */
static void drop_lone_p(const ecgfast_waves_stretch *stretch) {
    for (ptrdiff_t i = 0; i < stretch->count; i++) {
        ecgfast_waves_beat *beat = stretch->beats + i;
        ecgfast_real alike = 0, with_p = 0;
        for (int k = 0; k < 2 * NEIGHBOURS; k++)
            if (i + neighbour(k) >= 0 && i + neighbour(k) < stretch->count) {
                alike += beat->likeness[k];
                with_p += beat[neighbour(k)].present[P_WAVE] ? beat->likeness[k] : 0;
            }
        beat->lone_p = alike >= FEWEST_ALIKE && with_p < LEAST_SHARE_WITH_P * alike;
    }
    for (ptrdiff_t i = 0; i < stretch->count; i++)
        if (stretch->beats[i].lone_p)
            stretch->beats[i].present[P_WAVE] = false;
}

static void find_waves(const ecgfast_waves_stretch *stretch, ecgfast_waves_block *block) {
    ecgfast_waves_place(stretch);
    for (int wave = 0; wave < WAVES; wave++) {
        ecgfast_waves_lay_out(stretch->fs, wave, block);
        for (ptrdiff_t first = 0; first < stretch->count; first += BLOCK)
            find_in_block(stretch, wave, first, block);
    }
    drop_lone_p(stretch);
}

static bool rise_inside(const ecgfast_index *beats, size_t count, size_t length) {
    for (size_t i = 0; i < count; i++)
        if (beats[i] <= (i ? beats[i - 1] : -1) || beats[i] >= (ecgfast_index)length)
            return false;
    return true;
}

ecgfast_status ecgfast_waves_delineate(const ecgfast_real *lead, size_t length, ecgfast_real fs,
                                       const ecgfast_index *beats, size_t count,
                                       ecgfast_index *points, void *memory, size_t bytes) {
    if (!is_rate(fs))
        return ECGFAST_BAD_RATE;
    if (!rise_inside(beats, count, length))
        return ECGFAST_BAD_SETTING;
    if (bytes < ecgfast_waves_memory(fs, length, count))
        return ECGFAST_NO_ROOM;
    ecgfast_waves_beat *states = memory;
    ecgfast_waves_block *block = (ecgfast_waves_block *)(states + count);
    ecgfast_real *smooth = (ecgfast_real *)(block + 1);
    smooth_lead(lead, length, fs, smooth);
    for (size_t i = 0; i < count * ECGFAST_POINTS; i++)
        points[i] = ECGFAST_WAVES_ABSENT;

    for (size_t next = 0; next < count;) {
        size_t start = (size_t)beats[next];
        const size_t stop = start + ecgfast_finite_prefix(smooth + start, length - start);
        if (stop == start) {
            next++;
            continue;
        }
        while (start > 0 && isfinite(smooth[start - 1]))
            start--;
        ecgfast_waves_stretch stretch = {lead + start, smooth + start, (ptrdiff_t)(stop - start),
                                         fs,           states,         0};
        ecgfast_index *rows = points + next * ECGFAST_POINTS;
        for (; next < count && (size_t)beats[next] < stop; next++)
            states[stretch.count++] =
                (ecgfast_waves_beat){.mark = (ptrdiff_t)((size_t)beats[next] - start)};
        find_waves(&stretch, block);
        ecgfast_waves_write(&stretch, (ecgfast_index)start, rows);
    }
    return ECGFAST_OK;
}
