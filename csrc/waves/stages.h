/* What the parts of the delineator share. Loops over a window's bins are for the vectoriser. */
#ifndef ECGFAST_WAVES_STAGES_H
#define ECGFAST_WAVES_STAGES_H

#include "../base/network.h"
#include "../base/series.h"
#include "../ecgfast_waves.h"

#define REAL(value) ((ecgfast_real)(value))
#define TINY REAL(1e-30)
#define SHORTEST_RR_S REAL(0.1)
#define NO_SCORE REAL(-1e30)

enum { QRS_WAVE, T_WAVE, P_WAVE, WAVES }; /* in the order they are found */
enum { ONSET, PEAK, OFFSET, MARKS };

enum {
    BINS = 64, /* in a window */
    CELL_BINS = 4,
    CELLS = BINS / CELL_BINS,
    NEIGHBOURS = 4, /* on either side, that a beat is pooled with */
    GROUP = ECGFAST_WAVES_GROUP,
    HELD = GROUP + 2 * NEIGHBOURS,
    MOST_TEMPLATES = 4,
    FIRST_SURE_BIN = 2 /* an earlier onset may well lie before the window */
};

/* A window's slots: each bin's slope, each cell's value and, for the QRS, each half cell's ripple.
 */
enum { SLOPES = 0, VALUES = BINS, RIPPLES = VALUES + CELLS, SLOTS = RIPPLES + 2 * CELLS };

/* A cell's inputs. */
enum {
    OWN_SLOPE = 0,
    MEAN_SLOPE = OWN_SLOPE + CELL_BINS,
    OWN_VALUE = MEAN_SLOPE + CELL_BINS,
    MEAN_VALUE,
    UNREST, /* two: the QRS's mean ripples, or how like beats spread about the slope and value */
    SHARE_INSIDE = UNREST + 2,
    PLACE,
    CELL_INPUTS
};

/* A beat's inputs. */
enum {
    RR_BEFORE,
    RR_AFTER,
    RR_MEAN,
    PREMATURITY,
    IRREGULARITY,
    SUPPORT,
    RELATIVE_SIZE,
    SCATTER,
    QRS_WIDTH,
    CUT_SHORT,
    CONCORD, /* two: whether a P wave points the same way as the QRS, and as the T wave */
    CONTEXT = CONCORD + 2
};

/* Positions are in samples from the beat's own mark, so that they stay exact in a long lead. */
typedef struct {
    ptrdiff_t mark;
    ecgfast_real centre;
    ecgfast_real interval;                 /* since the beat before, in seconds */
    ecgfast_real size;                     /* the root mean square slope of the QRS */
    ecgfast_real likeness[2 * NEIGHBOURS]; /* of each neighbour's QRS, from 0 to 1 */
    ecgfast_real polarity[WAVES];          /* of each window's values, from -1 to 1 */
    ecgfast_real found[WAVES][MARKS];
    ecgfast_real odds; /* the logarithm of those of the wave that was sought last */
    bool present[WAVES], sure[WAVES][MARKS];
} ecgfast_waves_beat;

/* A stretch of a lead without gaps, and the beats in it. */
typedef struct {
    const ecgfast_real *raw, *smooth;
    ptrdiff_t length;
    ecgfast_real fs;
    ecgfast_waves_beat *beats;
    ptrdiff_t count;
} ecgfast_waves_stretch;

/* A wave's bins, in samples from the start of its window. */
typedef struct {
    int wave, slots;
    ecgfast_real edges[BINS + 1], widths[BINS];
    ecgfast_real middles[SLOTS]; /* of each slot's bin */
} ecgfast_waves_grid;

typedef struct {
    ecgfast_real shape[SLOTS];  /* above the baseline, and 0 where it is not inside */
    ecgfast_real inside[SLOTS]; /* 1 where the wave may lie, and else 0 */
    ecgfast_real low, high;     /* the same as positions */
    ecgfast_real roughness;     /* the sum of the squared slopes, of the QRS's core too */
    ecgfast_real core;
} ecgfast_waves_window;

typedef struct {
    int16_t cells[(1 + CELLS + 1) * CELL_INPUTS]; /* between two of zeros */
    int16_t context[CONTEXT];
} ecgfast_waves_inputs;

typedef struct {
    ecgfast_real marks[MARKS][BINS];
    ecgfast_real odds;
} ecgfast_waves_scores;

typedef struct {
    ecgfast_real bins[MARKS], odds;
    bool sure[MARKS], room; /* without room, the rest means nothing */
} ecgfast_waves_finding;

/* `shape` and `delay`, which is what a delay of one bin adds to it, are weighted. */
typedef struct {
    ecgfast_real weights[BINS], shape[BINS], delay[BINS];
    ecgfast_real shape_power, delay_power;
} ecgfast_waves_half;

/* A wave that the network has bounded, as its halves before and after the peak. */
typedef struct {
    ecgfast_waves_half halves[2];
    ecgfast_waves_finding finding;
} ecgfast_waves_template;

typedef struct {
    ecgfast_waves_grid grid;
    ecgfast_waves_window windows[HELD]; /* beat i's is at i % HELD */
    ecgfast_waves_template templates[MOST_TEMPLATES];
    int template_count, failures; /* of this group's tries for a template */
} ecgfast_waves_desk;

/* ---- segments.c ---- */

/* Sets every beat's centre and interval from the marks. */
void ecgfast_waves_place(const ecgfast_waves_stretch *stretch);

/* The position of a point in a beat's window, given in bins from the window's start. */
ecgfast_real ecgfast_waves_position(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t beat,
                                    ecgfast_real bins);

void ecgfast_waves_lay_out(ecgfast_real fs, int wave, ecgfast_waves_grid *grid);

void ecgfast_waves_cut(const ecgfast_waves_stretch *stretch, ptrdiff_t beat,
                       ecgfast_waves_desk *desk);

/* ---- inputs.c ---- */

/* Sets a beat's size, and its likeness to those before it, once its QRS window is cut. */
void ecgfast_waves_compare(const ecgfast_waves_stretch *stretch, ptrdiff_t beat,
                           ecgfast_waves_desk *desk);

/* `mean` gets the slots of the beat's window, pooled over like beats. */
void ecgfast_waves_gather(const ecgfast_waves_stretch *stretch, ptrdiff_t beat,
                          const ecgfast_waves_desk *desk, ecgfast_real *mean,
                          ecgfast_waves_inputs *inputs);

/* The inputs of a beat that is its mean. */
void ecgfast_waves_typify(ecgfast_waves_inputs *inputs);

/* ---- network.c and marks.c ---- */

void ecgfast_waves_infer(int wave, const ecgfast_waves_inputs *inputs,
                         ecgfast_waves_scores *scores);

void ecgfast_waves_decide(int wave, const ecgfast_real *inside, const ecgfast_waves_scores *scores,
                          ecgfast_waves_finding *finding);

/* ---- templates.c ---- */

/* Keeps what the network found in the `mean` window as a template; false if it is in doubt. */
bool ecgfast_waves_remember(const ecgfast_real *mean, const ecgfast_waves_finding *finding,
                            ecgfast_waves_desk *desk);

/* False if the beat's wave matches no template. */
bool ecgfast_waves_recognise(const ecgfast_waves_stretch *stretch, ptrdiff_t beat,
                             const ecgfast_waves_desk *desk, ecgfast_waves_finding *finding);

/* ---- points.c ---- */

/* Turns what was found into points; `origin` is the stretch's first sample in the lead. */
void ecgfast_waves_write(const ecgfast_waves_stretch *stretch, ecgfast_index origin,
                         ecgfast_index *points);

/* Asks for samples that will soon be read. A long lead is not in the cache, and the processor does
 * not foresee the jumps from beat to beat. */
ECGFAST_INLINE void prefetch(const ecgfast_real *lead, ptrdiff_t length, ptrdiff_t first,
                             ptrdiff_t last) {
#if ECGFAST_VECTOR_BYTES
    const ptrdiff_t line = 64 / sizeof *lead;
    for (ptrdiff_t n = first; n >= 0 && n < length && n - line < last; n += line)
        __builtin_prefetch(lead + n);
#else
    (void)lead, (void)length, (void)first, (void)last;
#endif
}

/* The same two beats after beat `i`, from `from` to `to` seconds after the mark. */
ECGFAST_INLINE void foresee(const ecgfast_waves_stretch *stretch, const ecgfast_real *lead,
                            ptrdiff_t i, ecgfast_real from, ecgfast_real to) {
    if (i + 2 < stretch->count) {
        const ptrdiff_t mark = stretch->beats[i + 2].mark;
        prefetch(lead, stretch->length, mark + (ptrdiff_t)(from * stretch->fs),
                 mark + (ptrdiff_t)(to * stretch->fs));
    }
}

/* 0 if none is set. */
static inline int lowest_bit(uint32_t bits) {
#if ECGFAST_VECTOR_BYTES
    return bits ? __builtin_ctz(bits) : 0;
#else
    return (void)bits, 0;
#endif
}

/* The first of `low` to `high` at which sign·x is greatest. */
ECGFAST_INLINE ptrdiff_t extreme(const ecgfast_real *x, ptrdiff_t low, ptrdiff_t high,
                                 ecgfast_real sign) {
    const ptrdiff_t last = high + 1 - ECGFAST_LANES;
    if (last < low) {
        ptrdiff_t best = low;
        for (ptrdiff_t n = low + 1; n <= high; n++)
            best = sign * x[n] > sign * x[best] ? n : best;
        return best;
    }
    ecgfast_vec tops = sign * ecgfast_load(x + last);
    for (ptrdiff_t n = low; n < last; n += ECGFAST_LANES)
        tops = ecgfast_max(sign * ecgfast_load(x + n), tops);
    const ecgfast_real top = sign * ecgfast_largest_lane(tops);
    for (ptrdiff_t n = low; n < last; n += ECGFAST_LANES) {
        const uint32_t found = ecgfast_mask_bits(ecgfast_load(x + n) == top);
        if (found)
            return n + lowest_bit(found);
    }
    return last + lowest_bit(ecgfast_mask_bits(ecgfast_load(x + last) == top));
}

static inline bool is_rate(ecgfast_real fs) {
    return fs >= ECGFAST_WAVES_MIN_RATE && fs <= REAL(ECGFAST_WAVES_MAX_RATE);
}

static inline bool rise_inside(const ecgfast_index *beats, size_t count, size_t length) {
    for (size_t i = 0; i < count; i++)
        if (beats[i] <= (i ? beats[i - 1] : -1) || beats[i] >= (ecgfast_index)length)
            return false;
    return true;
}

/* The beats from one to its k-th neighbour. */
static inline int neighbour(int k) {
    return k - NEIGHBOURS + (k >= NEIGHBOURS);
}

/* `low` for NaN, so that the result is always safe as an index. */
static inline ecgfast_real clamp_real(ecgfast_real x, ecgfast_real low, ecgfast_real high) {
    return ecgfast_least(ecgfast_most(x, low), high);
}

static inline ecgfast_real magnitude(ecgfast_real x) {
    return REAL(fabs((double)x));
}

static inline ecgfast_real squash(ecgfast_real x) {
    return x / (1 + magnitude(x));
}

static inline ptrdiff_t round_down(ecgfast_real x) {
    const ptrdiff_t whole = (ptrdiff_t)x;
    return whole - (REAL(whole) > x);
}

static inline ptrdiff_t nearest(ecgfast_real x) {
    return round_down(x + REAL(0.5));
}

/* A time as a whole number of samples, at least one. */
static inline ptrdiff_t samples_in(double seconds, ecgfast_real fs) {
    const ptrdiff_t samples = (ptrdiff_t)(seconds * (double)fs + 0.5);
    return samples > 1 ? samples : 1;
}

#endif
