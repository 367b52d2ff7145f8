/* What the parts of the delineator share. Each lane of a vector holds another beat. */
#ifndef ECGFAST_WAVES_STAGES_H
#define ECGFAST_WAVES_STAGES_H

#include "../base/vector.h"
#include "../ecgfast_waves.h"

#define REAL(value) ((ecgfast_real)(value))

enum { QRS_WAVE, T_WAVE, P_WAVE, WAVES }; /* in the order they are found */
enum { ONSET, PEAK, OFFSET, MARKS };

enum {
    BINS = 64, /* in a window */
    CELL_BINS = 4,
    CELLS = BINS / CELL_BINS,
    NEIGHBOURS = 4, /* on either side, that a beat is pooled with */
    BLOCK = 64,     /* beats whose windows are held at a time; a multiple of ECGFAST_MAX_LANES */
    COLUMNS = BLOCK + ECGFAST_MAX_LANES /* room for the neighbours, in whole vectors */
};

/* A cell's inputs. */
enum {
    OWN_SLOPE = 0,
    MEAN_SLOPE = OWN_SLOPE + CELL_BINS,
    OWN_VALUE = MEAN_SLOPE + CELL_BINS,
    MEAN_VALUE,
    SHARE_INSIDE,
    PLACE,
    CELL_INPUTS
};

/* A beat's inputs. The first RHYTHM_INPUTS are the same for all its waves. */
enum {
    RR_BEFORE,
    RR_AFTER,
    RR_MEAN,
    PREMATURITY,
    IRREGULARITY,
    RHYTHM_INPUTS,
    SUPPORT = RHYTHM_INPUTS,
    RELATIVE_SIZE,
    SCATTER,
    QRS_WIDTH,
    CUT_SHORT,
    CONTEXT
};

/* Positions are in samples from the beat's own mark, so that they stay exact in a long lead. */
typedef struct {
    ptrdiff_t mark;
    ecgfast_real centre;
    ecgfast_real size;                     /* the root mean square slope of the QRS */
    ecgfast_real likeness[2 * NEIGHBOURS]; /* of each neighbour's QRS, from 0 to 1 */
    ecgfast_real rhythm[RHYTHM_INPUTS];
    ecgfast_real found[WAVES][MARKS];
    bool present[WAVES], sure[WAVES][MARKS], lone_p;
} ecgfast_waves_beat;

/* A stretch of a lead without gaps, and the beats in it. */
typedef struct {
    const ecgfast_real *raw, *smooth;
    ptrdiff_t length;
    ecgfast_real fs;
    ecgfast_waves_beat *beats;
    ptrdiff_t count;
} ecgfast_waves_stretch;

typedef ecgfast_real ecgfast_waves_row[COLUMNS];

/* One wave's windows on a block of beats and on their neighbours, a column a beat. */
typedef struct {
    /* The bins' edges and middles, in samples from the window's start. */
    ecgfast_real edges[BINS + 1], middles[BINS];
    /* As cut: the lead at the bins' edges; the span where the wave may lie; and the baseline at the
     * window's start, with its rise over a sample. */
    ecgfast_waves_row lead[BINS + 1], low, high, level, drift;
    ecgfast_waves_row qrs_size, likeness[2 * NEIGHBOURS], context[CONTEXT];
    /* As levelled: above the baseline, and 0 wherever `inside` is 0 rather than 1. */
    ecgfast_waves_row slope[BINS], value[CELLS], inside[BINS];
    ecgfast_waves_row roughness, core_roughness; /* sums of squared slopes */
} ecgfast_waves_block;

typedef struct {
    ecgfast_vec cells[CELLS][CELL_INPUTS], context[CONTEXT], inside[BINS];
} ecgfast_waves_inputs;

typedef struct {
    ecgfast_vec marks[MARKS][BINS];
    ecgfast_vec presence; /* the log-odds that there is such a wave */
} ecgfast_waves_scores;

typedef struct {
    ecgfast_vec bins[MARKS];
    ecgfast_vec sure[MARKS], room, present; /* 1 or 0; without room, the bins mean nothing */
} ecgfast_waves_outputs;

/* Sets every beat's centre and rhythm from the marks. */
void ecgfast_waves_place(const ecgfast_waves_stretch *stretch);

/* The position of a point in a beat's window, given in bins from the window's start. */
ecgfast_real ecgfast_waves_position(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t beat,
                                    ecgfast_real bins);

/* Sets the block's edges and middles. */
void ecgfast_waves_lay_out(ecgfast_real fs, int wave, ecgfast_waves_block *block);

/* Fills a column from a beat, or with zeros if there is no such beat. */
void ecgfast_waves_cut(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t beat,
                       ecgfast_waves_block *block, int column);

/* The next three work on the ECGFAST_LANES columns from `column` on. Comparing takes levelled QRS
 * windows, and sets `qrs_size` and `likeness`. */
void ecgfast_waves_level(ecgfast_waves_block *block, int column);
void ecgfast_waves_compare(ecgfast_waves_block *block, int column);
void ecgfast_waves_gather(const ecgfast_waves_block *block, int wave, int column,
                          ecgfast_waves_inputs *inputs);

void ecgfast_waves_infer(int wave, const ecgfast_waves_inputs *inputs,
                         ecgfast_waves_scores *scores);

/* Spoils the scores. */
void ecgfast_waves_decide(int wave, const ecgfast_vec *inside, ecgfast_waves_scores *scores,
                          ecgfast_waves_outputs *outputs);

/* Turns what was found into points; `origin` is the stretch's first sample in the lead. */
void ecgfast_waves_write(const ecgfast_waves_stretch *stretch, ecgfast_index origin,
                         ecgfast_index *points);

static inline bool is_rate(ecgfast_real fs) {
    return fs >= ECGFAST_WAVES_MIN_RATE && fs <= REAL(ECGFAST_WAVES_MAX_RATE);
}

/* `low` for NaN, so that the result is always safe as an index. */
static inline ecgfast_real clamp_real(ecgfast_real x, ecgfast_real low, ecgfast_real high) {
    x = x > low ? x : low;
    return x < high ? x : high;
}

static inline ptrdiff_t clamp_index(ptrdiff_t i, ptrdiff_t low, ptrdiff_t high) {
    return i < low ? low : i > high ? high : i;
}

static inline ecgfast_real magnitude(ecgfast_real x) {
    return x < 0 ? -x : x;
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
