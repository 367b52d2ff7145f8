/* Where each beat is, where each of its waves may lie, and the windows cut there. */
#include "stages.h"

#define CENTRE_REACH_S 0.1
#define CENTRE_STRIDE_S 0.006
#define USUAL_RR_S REAL(0.8)
#define LONGEST_RR_S REAL(2)
#define SHORTEST_RR_S REAL(0.1)
/* A larger change counts no more, so that one ectopic beat is not an irregular rhythm. */
#define LARGEST_JUMP REAL(0.15)
/* The share of the way to the next beat at which its QRS may start. */
#define BORDER REAL(0.55)
/* The QRS window's level is read this long before its centre. */
#define LEVEL_LEAD_S REAL(0.08)

/* Edge k is start + bin·k + bend·k³ seconds from the beat's centre. The T window's bins widen, as a
 * late T wave is a broad one: the window reaches 1 s at no cost to an ordinary beat. */
static const struct {
    ecgfast_real start, bin, bend;
} WINDOWS[WAVES] = {
    [QRS_WAVE] = {REAL(-0.17), REAL(0.006), 0},
    [T_WAVE] = {REAL(0.03), REAL(0.009), REAL(1.5e-6)},
    [P_WAVE] = {REAL(-0.47), REAL(0.007), 0},
};

typedef struct {
    ecgfast_real low, high;
} span;

typedef struct {
    ecgfast_real knot, level, drift;
} baseline;

/* The centre of the slope's energy near the mark, sought twice so as to forget the mark. */
static ecgfast_real find_centre(const ecgfast_waves_stretch *stretch, ptrdiff_t i) {
    const ecgfast_waves_beat *beat = stretch->beats + i;
    const ecgfast_real *y = stretch->smooth + beat->mark;
    const ptrdiff_t stride = samples_in(CENTRE_STRIDE_S, stretch->fs);
    const ptrdiff_t reach = (ptrdiff_t)(CENTRE_REACH_S * (double)stretch->fs / (double)stride);
    const ptrdiff_t low = i > 0 ? -((beat->mark - beat[-1].mark - 1) / 2) : -beat->mark;
    const ptrdiff_t high =
        i + 1 < stretch->count ? (beat[1].mark - beat->mark) / 2 : stretch->length - 1 - beat->mark;
    const ecgfast_real taper = 1 / REAL((reach + 1) * (reach + 1));
    ecgfast_real centre = 0;
    for (int pass = 0; pass < 2; pass++) {
        const ptrdiff_t origin = nearest(centre);
        ecgfast_real total = 0, moment = 0;
        ecgfast_real behind = y[clamp_index(origin - (reach + 1) * stride, low, high)];
        ecgfast_real here = y[clamp_index(origin - reach * stride, low, high)];
        for (ptrdiff_t k = -reach; k <= reach; k++) {
            const ecgfast_real ahead = y[clamp_index(origin + (k + 1) * stride, low, high)];
            const ecgfast_real rise = ahead - behind;
            const ecgfast_real energy = rise * rise * (1 - REAL(k) * REAL(k) * taper);
            behind = here;
            here = ahead;
            total += energy;
            moment += energy * REAL(k);
        }
        const ecgfast_real moved = total > 0 && total - total == 0 ? moment / total : 0;
        const ecgfast_real step = clamp_real(moved, REAL(-reach), REAL(reach)) * REAL(stride);
        centre = clamp_real(REAL(origin) + step, REAL(low), REAL(high));
    }
    return centre;
}

/* How far beat[side]'s mark is from this beat's. */
static ecgfast_real distance(const ecgfast_waves_beat *beat, int side) {
    return REAL(beat[side].mark - beat->mark);
}

/* The interval that ends at beat `i`, in seconds. */
static ecgfast_real interval(const ecgfast_waves_stretch *stretch, ptrdiff_t i) {
    const ecgfast_waves_beat *beat = stretch->beats + i;
    const ecgfast_real samples = beat->centre - beat[-1].centre - distance(beat, -1);
    return clamp_real(samples / stretch->fs, 0, LONGEST_RR_S);
}

static void describe_rhythm(const ecgfast_waves_stretch *stretch, ptrdiff_t i) {
    const ptrdiff_t first = clamp_index(i + 1 - NEIGHBOURS, 1, stretch->count);
    const int known = (int)(clamp_index(i + 1 + NEIGHBOURS, 1, stretch->count) - first);
    ecgfast_real around[2 * NEIGHBOURS], total = 0, jumps = 0;
    for (int k = 0; k < known; k++)
        total += around[k] = interval(stretch, first + k);
    const ecgfast_real mean =
        known ? clamp_real(total / REAL(known), SHORTEST_RR_S, LONGEST_RR_S) : USUAL_RR_S;
    for (int k = 1; k < known; k++)
        jumps += clamp_real(magnitude(around[k] - around[k - 1]) / (mean * LARGEST_JUMP), 0, 1);
    const ecgfast_real before = i > 0 ? interval(stretch, i) : mean;
    const ecgfast_real after = i + 1 < stretch->count ? interval(stretch, i + 1) : mean;
    const ecgfast_real early = 4 * (before / mean - 1);

    ecgfast_real *rhythm = stretch->beats[i].rhythm;
    rhythm[RR_BEFORE] = before - USUAL_RR_S;
    rhythm[RR_AFTER] = after - USUAL_RR_S;
    rhythm[RR_MEAN] = mean - USUAL_RR_S;
    rhythm[PREMATURITY] = early / (1 + magnitude(early));
    rhythm[IRREGULARITY] = known > 1 ? jumps / REAL(known - 1) : 0;
}

void ecgfast_waves_place(const ecgfast_waves_stretch *stretch) {
    for (ptrdiff_t i = 0; i < stretch->count; i++)
        stretch->beats[i].centre = find_centre(stretch, i);
    for (ptrdiff_t i = 0; i < stretch->count; i++)
        describe_rhythm(stretch, i);
}

static ecgfast_real seconds_into(int wave, ecgfast_real bins) {
    return bins * (WINDOWS[wave].bin + WINDOWS[wave].bend * bins * bins);
}

void ecgfast_waves_lay_out(ecgfast_real fs, int wave, ecgfast_waves_block *block) {
    for (int k = 0; k <= BINS; k++)
        block->edges[k] = fs * seconds_into(wave, REAL(k));
    for (int k = 0; k < BINS; k++)
        block->middles[k] = fs * seconds_into(wave, REAL(k) + REAL(0.5));
}

ecgfast_real ecgfast_waves_position(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t beat,
                                    ecgfast_real bins) {
    return stretch->beats[beat].centre +
           stretch->fs * (WINDOWS[wave].start + seconds_into(wave, bins));
}

static span whole_stretch(const ecgfast_waves_stretch *stretch, const ecgfast_waves_beat *beat) {
    return (span){REAL(-beat->mark), REAL(stretch->length - 1 - beat->mark)};
}

/* Between the waves found so far. This is what keeps a P wave off the previous T. */
static span span_of(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t i) {
    const ecgfast_waves_beat *beat = stretch->beats + i;
    const bool follows = i > 0, precedes = i + 1 < stretch->count;
    span room = whole_stretch(stretch, beat);
    if (wave == QRS_WAVE) {
        const ecgfast_real own = beat->centre;
        if (follows)
            room.low = own + (1 - BORDER) * (distance(beat, -1) + beat[-1].centre - own);
        if (precedes)
            room.high = own + BORDER * (distance(beat, 1) + beat[1].centre - own);
    } else if (wave == T_WAVE) {
        room.low = beat->found[QRS_WAVE][OFFSET];
        if (precedes)
            room.high = distance(beat, 1) + beat[1].found[QRS_WAVE][ONSET];
    } else {
        if (follows)
            room.low = distance(beat, -1) +
                       beat[-1].found[beat[-1].present[T_WAVE] ? T_WAVE : QRS_WAVE][OFFSET];
        room.high = beat->found[QRS_WAVE][ONSET];
    }
    return room;
}

/* The smoothed lead between samples. A position past an end reads the end. */
static ecgfast_real value_at(const ecgfast_waves_stretch *stretch, const ecgfast_waves_beat *beat,
                             ecgfast_real position) {
    const ptrdiff_t whole = round_down(position), at = beat->mark + whole;
    if (at < 0 || at >= stretch->length - 1)
        return stretch->smooth[at < 0 ? 0 : stretch->length - 1];
    const ecgfast_real *y = stretch->smooth + at;
    return y[0] + (position - REAL(whole)) * (y[1] - y[0]);
}

/* For P and T, the line through the QRS onsets on either side. */
static baseline baseline_of(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t i) {
    const ecgfast_waves_beat *beat = stretch->beats + i;
    baseline line = {0, 0, 0};
    line.knot =
        wave == QRS_WAVE ? beat->centre - LEVEL_LEAD_S * stretch->fs : beat->found[QRS_WAVE][ONSET];
    line.level = value_at(stretch, beat, line.knot);
    const int side = wave == T_WAVE ? 1 : -1;
    if (wave != QRS_WAVE && i + side >= 0 && i + side < stretch->count) {
        const ecgfast_real knot = beat[side].found[QRS_WAVE][ONSET];
        const ecgfast_real apart = magnitude(distance(beat, side) + knot - line.knot);
        const ecgfast_real least = SHORTEST_RR_S * stretch->fs;
        line.drift = REAL(side) * (value_at(stretch, beat + side, knot) - line.level) /
                     (apart > least ? apart : least);
    }
    return line;
}

static void cut_lead(const ecgfast_waves_stretch *stretch, const ecgfast_waves_beat *beat,
                     ecgfast_real start, ecgfast_waves_block *block, int column) {
    const ptrdiff_t whole = round_down(start), first = beat->mark + whole;
    const ecgfast_real fraction = start - REAL(whole);
    if (first < 0 || first + (ptrdiff_t)block->edges[BINS] + 3 >= stretch->length) {
        for (int k = 0; k <= BINS; k++)
            block->lead[k][column] = value_at(stretch, beat, start + block->edges[k]);
        return;
    }
    /* Away from the ends nothing needs checking, and the first loop is one for the vectoriser. */
    int32_t samples[BINS + 1];
    ecgfast_real shares[BINS + 1];
    for (int32_t k = 0; k <= BINS; k++) {
        const ecgfast_real at = fraction + block->edges[k];
        samples[k] = (int32_t)at;
        shares[k] = at - REAL(samples[k]);
    }
    for (int k = 0; k <= BINS; k++) {
        const ecgfast_real *y = stretch->smooth + first + samples[k];
        block->lead[k][column] = y[0] + shares[k] * (y[1] - y[0]);
    }
}

static void cut_window(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t i,
                       ecgfast_waves_block *block, int column) {
    const span room = span_of(stretch, wave, i);
    const baseline line = baseline_of(stretch, wave, i);
    const ecgfast_real start = ecgfast_waves_position(stretch, wave, i, 0);
    cut_lead(stretch, stretch->beats + i, start, block, column);
    block->low[column] = room.low - start;
    block->high[column] = room.high - start;
    block->level[column] = line.level + line.drift * (start - line.knot);
    block->drift[column] = line.drift;
}

static void cut_context(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t i,
                        ecgfast_waves_block *block, int column) {
    const ecgfast_waves_beat *beat = stretch->beats + i;
    const ecgfast_real *qrs = beat->found[QRS_WAVE];
    const span whole = whole_stretch(stretch, beat);
    const bool early =
        wave != T_WAVE && i == 0 && ecgfast_waves_position(stretch, wave, i, 0) < whole.low;
    const bool late = wave != P_WAVE && i + 1 == stretch->count &&
                      ecgfast_waves_position(stretch, wave, i, BINS) > whole.high;
    for (int k = 0; k < RHYTHM_INPUTS; k++)
        block->context[k][column] = beat->rhythm[k];
    block->context[QRS_WIDTH][column] =
        wave == QRS_WAVE ? 0 : 5 * (qrs[OFFSET] - qrs[ONSET]) / stretch->fs;
    block->context[CUT_SHORT][column] = early || late;
    block->qrs_size[column] = beat->size;
    for (int k = 0; k < 2 * NEIGHBOURS; k++)
        block->likeness[k][column] = beat->likeness[k];
}

static void clear_rows(ecgfast_waves_row *rows, int count, int column) {
    for (int k = 0; k < count; k++)
        rows[k][column] = 0;
}

void ecgfast_waves_cut(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t beat,
                       ecgfast_waves_block *block, int column) {
    if (beat >= 0 && beat < stretch->count) {
        cut_window(stretch, wave, beat, block, column);
        cut_context(stretch, wave, beat, block, column);
        return;
    }
    clear_rows(block->lead, BINS + 1, column);
    clear_rows(block->likeness, 2 * NEIGHBOURS, column);
    clear_rows(block->context, CONTEXT, column);
    block->low[column] = block->high[column] = block->level[column] = block->drift[column] = 0;
    block->qrs_size[column] = 0;
}
