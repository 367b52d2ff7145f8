/* Where each beat is, where each of its waves may lie, and the windows cut there. */
#include "stages.h"

#define CENTRE_REACH_S 0.1
#define CENTRE_STRIDE_S 0.006
#define RIPPLE_S 0.012
#define LONGEST_RR_S REAL(2)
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

/* The slope's energy is read at up to this many places, a whole number of samples apart. */
enum { MOST_PLACES = 64 };

typedef struct {
    ptrdiff_t stride, reach;
    size_t padded; /* the places, rounded up to whole chunks */
    ecgfast_real weights[MOST_PLACES], moments[MOST_PLACES];
} taper;

static void make_taper(ecgfast_real fs, taper *made) {
    *made = (taper){.stride = samples_in(CENTRE_STRIDE_S, fs)};
    made->reach = (ptrdiff_t)(CENTRE_REACH_S * (double)fs / (double)made->stride);
    made->padded = ecgfast_round_up((size_t)(2 * made->reach + 1), ECGFAST_CHUNK);
    for (ptrdiff_t k = -made->reach; k <= made->reach; k++) {
        const ecgfast_real weight = 1 - ecgfast_square(REAL(k) / REAL(made->reach + 1));
        made->weights[made->reach + k] = weight;
        made->moments[made->reach + k] = weight * REAL(k);
    }
}

/* The centre of the slope's energy around y[origin], within `low` to `high`. */
static ecgfast_real centre_near(const ecgfast_real *y, ptrdiff_t origin, ptrdiff_t low,
                                ptrdiff_t high, const taper *bell) {
    const ptrdiff_t count = 2 * bell->reach + 3, far = (bell->reach + 1) * bell->stride;
    ecgfast_real read[MOST_PLACES + 2] = {0}, energy[MOST_PLACES];
    if (origin - far >= low && origin + far <= high)
        for (ptrdiff_t k = 0; k < count; k++)
            read[k] = y[origin - far + k * bell->stride];
    else
        for (ptrdiff_t k = 0; k < count; k++)
            read[k] = y[ecgfast_clamp(origin - far + k * bell->stride, low, high)];
    for (int k = 0; k < MOST_PLACES; k += ECGFAST_LANES) {
        const ecgfast_vec rise = ecgfast_load(read + k + 2) - ecgfast_load(read + k);
        ecgfast_store(energy + k, rise * rise);
    }
    const ecgfast_real total = ecgfast_chunks_dot(energy, bell->weights, bell->padded);
    const ecgfast_real moment = ecgfast_chunks_dot(energy, bell->moments, bell->padded);
    const ecgfast_real moved = total > 0 && total - total == 0 ? moment / total : 0;
    const ecgfast_real step = clamp_real(moved, REAL(-bell->reach), REAL(bell->reach));
    return clamp_real(REAL(origin) + step * REAL(bell->stride), REAL(low), REAL(high));
}

/* It is sought twice, so as to forget the mark. */
static ecgfast_real find_centre(const ecgfast_waves_stretch *stretch, ptrdiff_t i,
                                const taper *bell) {
    const ecgfast_waves_beat *beat = stretch->beats + i;
    const ecgfast_real *y = stretch->smooth + beat->mark;
    const ptrdiff_t low = i > 0 ? -((beat->mark - beat[-1].mark - 1) / 2) : -beat->mark;
    const ptrdiff_t high =
        i + 1 < stretch->count ? (beat[1].mark - beat->mark) / 2 : stretch->length - 1 - beat->mark;
    const ecgfast_real centre = centre_near(y, 0, low, high, bell);
    return nearest(centre) ? centre_near(y, nearest(centre), low, high, bell) : centre;
}

/* How far beat[side]'s mark is from this beat's. */
static ecgfast_real distance(const ecgfast_waves_beat *beat, int side) {
    return REAL(beat[side].mark - beat->mark);
}

void ecgfast_waves_place(const ecgfast_waves_stretch *stretch) {
    taper bell;
    make_taper(stretch->fs, &bell);
    for (ptrdiff_t i = 0; i < stretch->count; i++) {
        ecgfast_waves_beat *beat = stretch->beats + i;
        foresee(stretch, stretch->smooth, i, REAL(-CENTRE_REACH_S), REAL(CENTRE_REACH_S));
        beat->centre = find_centre(stretch, i, &bell);
        if (i > 0)
            beat->interval =
                clamp_real((beat->centre - beat[-1].centre - distance(beat, -1)) / stretch->fs, 0,
                           LONGEST_RR_S);
    }
}

static ecgfast_real seconds_into(int wave, ecgfast_real bins) {
    return bins * (WINDOWS[wave].bin + WINDOWS[wave].bend * bins * bins);
}

void ecgfast_waves_lay_out(ecgfast_real fs, int wave, ecgfast_waves_grid *grid) {
    grid->wave = wave;
    grid->slots = wave == QRS_WAVE ? SLOTS : RIPPLES;
    for (int k = 0; k <= BINS; k++)
        grid->edges[k] = fs * seconds_into(wave, REAL(k));
    for (int k = 0; k < BINS; k++) {
        grid->widths[k] = grid->edges[k + 1] - grid->edges[k];
        grid->middles[k] = fs * seconds_into(wave, REAL(k) + REAL(0.5));
    }
    for (int c = 0; c < CELLS; c++)
        grid->middles[VALUES + c] = grid->middles[c * CELL_BINS + CELL_BINS / 2];
    for (int k = 0; k < 2 * CELLS; k++)
        grid->middles[RIPPLES + k] = grid->middles[2 * k];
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

/* The smoothed lead at the edges of the bins. */
static void read_edges(const ecgfast_waves_stretch *stretch, const ecgfast_waves_beat *beat,
                       ecgfast_real start, const ecgfast_real *edges, ecgfast_real *lead) {
    const ptrdiff_t whole = round_down(start), first = beat->mark + whole;
    const ecgfast_real fraction = start - REAL(whole);
    lead[BINS] = value_at(stretch, beat, start + edges[BINS]);
    if (first < 0 || first + (ptrdiff_t)edges[BINS] + 3 >= stretch->length) {
        for (int k = 0; k < BINS; k++)
            lead[k] = value_at(stretch, beat, start + edges[k]);
        return;
    }
    int32_t samples[BINS];
    ecgfast_real shares[BINS], pairs[BINS][2];
    for (int k = 0; k < BINS; k++) {
        const ecgfast_real at = fraction + edges[k];
        samples[k] = (int32_t)at;
        shares[k] = at - REAL(samples[k]);
    }
    for (int k = 0; k < BINS; k++)
        memcpy(pairs[k], stretch->smooth + first + samples[k], sizeof pairs[k]);
    for (int k = 0; k < BINS; k++)
        lead[k] = pairs[k][0] + shares[k] * (pairs[k][1] - pairs[k][0]);
}

/* The mean size of what smoothing took away. It shows pacing spikes, and fine notches. */
static void read_ripples(const ecgfast_waves_stretch *stretch, const ecgfast_waves_beat *beat,
                         ecgfast_real start, const ecgfast_real *edges, ecgfast_real *ripples) {
    const ptrdiff_t count = samples_in(RIPPLE_S, stretch->fs), whole = round_down(start);
    const ecgfast_real fraction = start - REAL(whole) + REAL(0.5), share = 1 / REAL(count);
    for (int k = 0; k < 2 * CELLS; k++) {
        const ptrdiff_t first = beat->mark + whole + (ptrdiff_t)(fraction + edges[2 * k]);
        ecgfast_real total = 0;
        if (first >= 0 && first + count <= stretch->length)
            for (ptrdiff_t n = first; n < first + count; n++)
                total += magnitude(stretch->raw[n] - stretch->smooth[n]);
        ripples[k] = total * share;
    }
}

static ecgfast_real polarity_of(const ecgfast_real *values) {
    ecgfast_real sizes[CELLS];
    for (int c = 0; c < CELLS; c++)
        sizes[c] = magnitude(values[c]);
    return ecgfast_chunks_dot(values, sizes, CELLS) /
           (ecgfast_chunks_dot(sizes, sizes, CELLS) + TINY);
}

void ecgfast_waves_cut(const ecgfast_waves_stretch *stretch, ptrdiff_t i,
                       ecgfast_waves_desk *desk) {
    const ecgfast_waves_grid *grid = &desk->grid;
    ecgfast_waves_window *window = desk->windows + i % HELD;
    const span room = span_of(stretch, grid->wave, i);
    const baseline line = baseline_of(stretch, grid->wave, i);
    const ecgfast_real start = ecgfast_waves_position(stretch, grid->wave, i, 0);
    const ecgfast_real level = line.level + line.drift * (start - line.knot);
    const ecgfast_real from = WINDOWS[grid->wave].start, to = from + seconds_into(grid->wave, BINS);
    foresee(stretch, stretch->smooth, i, from, to);
    if (grid->wave == QRS_WAVE)
        foresee(stretch, stretch->raw, i, from, to);
    ecgfast_real lead[BINS + 1];
    read_edges(stretch, stretch->beats + i, start, grid->edges, lead);
    if (grid->wave == QRS_WAVE)
        read_ripples(stretch, stretch->beats + i, start, grid->edges, window->shape + RIPPLES);
    for (int c = 0, k = CELL_BINS / 2; c < CELLS; c++, k += CELL_BINS)
        window->shape[VALUES + c] = lead[k] - level - line.drift * grid->edges[k];
    for (int k = 0; k < BINS; k++)
        window->shape[SLOPES + k] = lead[k + 1] - lead[k] - line.drift * grid->widths[k];

    const ecgfast_vec zero = ecgfast_splat(0), one = ecgfast_splat(1);
    for (int k = 0; k < grid->slots; k += ECGFAST_LANES) {
        const ecgfast_vec middles = ecgfast_load(grid->middles + k);
        const ecgfast_mask inside = (middles >= room.low - start) & (middles <= room.high - start);
        ecgfast_store(window->inside + k, ecgfast_select(inside, one, zero));
        ecgfast_store(window->shape + k,
                      ecgfast_select(inside, ecgfast_load(window->shape + k), zero));
    }
    stretch->beats[i].polarity[grid->wave] = polarity_of(window->shape + VALUES);
    window->low = room.low;
    window->high = room.high;
    window->roughness = ecgfast_chunks_dot(window->shape, window->shape, BINS);
}
