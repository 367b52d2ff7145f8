/* The beat timer's state. Private to the core. */
#ifndef ECGFAST_TIMES_STATE_H
#define ECGFAST_TIMES_STATE_H

#include "../base/vector.h"
#include "../ecgfast_times.h"

/* The signal around a beat is summed into cells, 120 to 240 a second where the rate allows. */
#define CELLS_A_SECOND 120.0
#define HALF_SHAPE_S 0.064
#define SEARCH_S 0.042
#define BAND_LAG_S 0.022
#define MOST_HALF 16
#define MOST_LAGS 32 /* the search, two more on each side to interpolate, and whole vectors */
#define MOST_BAND_LAG 6
#define GROUP 8 /* cells that are summed side by side, whatever the number of lanes */
#define SHAPE_CELLS (2 * MOST_HALF + ECGFAST_MAX_LANES) /* past its end the taper is 0 */
#define BEAT_CELLS (SHAPE_CELLS + MOST_LAGS)
#define RAW_CELLS (BEAT_CELLS + 2 * MOST_BAND_LAG + 2 * ECGFAST_MAX_LANES)
#define TILE 128

#define SHAPES 6
#define MEMORY 16                   /* beats that a shape averages over */
#define SPACING 4                   /* once it has as many, it takes one beat in this many */
#define ALIKE ((ecgfast_real)0.75)  /* the correlation at which a beat has a known shape */
#define RELATED ((ecgfast_real)0.5) /* and at which it is still timed by the closest */
#define FADING ((ecgfast_real)0.98) /* of a shape's use, with each beat */
#define LEAST_MISFIT ((ecgfast_real)0.05)

typedef struct {
    ecgfast_real shapes[SHAPES][SHAPE_CELLS], energies[SHAPES];
    ecgfast_real beat[BEAT_CELLS]; /* band-passed; the mark is at cell `half + reach` */
    bool has_beat;
} lead_state;

typedef struct {
    ecgfast_real use, peak; /* cells from its middle */
    int slot, beats;
} shape_state;

struct ecgfast_times {
    size_t lead_count;
    int32_t bin;                /* samples in a cell */
    int half, reach, band_lag;  /* in cells */
    shape_state shapes[SHAPES]; /* the most used first */
    ecgfast_real taper[SHAPE_CELLS];
    ecgfast_real cells[RAW_CELLS]; /* scratch, which whole vectors may read past its use */
    lead_state leads[];
};

#endif
