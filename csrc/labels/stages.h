/* What the stages of ecgfast_labels.c share. Private to the core.
 *
 * Whatever is known of every beat is a row with a place for each beat. All arithmetic runs along
 * rows, so it fills the lanes and gives the same bits for any number of them. */
#ifndef ECGFAST_LABELS_STAGES_H
#define ECGFAST_LABELS_STAGES_H

#include "../base/ahead.h"
#include "../base/gaps.h"
#include "../base/network.h"
#include "../base/series.h"
#include "../base/trig.h"
#include "networks.h"

typedef ecgfast_real real;

enum {
    FRAME_HZ = 100,
    BLOCK_FRAMES = 64,
    NEIGHBOURS = 16,                   /* beats to each side that a beat is compared with */
    CALM_ODDS = -6 * ECGFAST_ODDS_ONE, /* of fibrillation, where no network need be asked */
    /* The rows that hold a beat's waves, and where each wave starts among them. */
    QRS_POINTS = 20,
    P_POINTS = 11,
    NEAR_P_POINTS = 6, /* the last of them, which the T wave before seldom reaches */
    T_POINTS = 6,
    QRS_ROW = 0,
    P_ROW = QRS_ROW + QRS_POINTS,
    T_ROW = P_ROW + P_POINTS,
    NEAR_P_ROW = T_ROW - NEAR_P_POINTS,
    WAVE_ROWS = T_ROW + T_POINTS
};

#define TINY ((real)1e-9)

/* A lead at FRAME_HZ. Both arrays may be indexed FRAME_GUARD places beyond each end. */
typedef struct {
    real *slope;      /* from each frame to the next, in units of the lead's typical slope */
    uint8_t *missing; /* 1 in a gap, and outside the lead */
    size_t blocks;
    real gain; /* what the samples were multiplied by */
} frames;

enum { FRAME_GUARD = 12 * BLOCK_FRAMES };

/* Scratch memory for rows. A function takes it by value, so its rows are freed when it returns. */
typedef struct {
    size_t count, stride; /* beats; and from one row to the next, past NEIGHBOURS zeros or more */
    ecgfast_arena arena;
} sheet;

/* A network's inputs, gathered as rows. A network reads them as a line for each beat. */
typedef struct {
    int16_t *rows;
    size_t filled, count, stride;
    real *scratch; /* a row */
} inputs;

/* Weights for means over the nearby beats, by a triangle that reaches 2^octaves beats each way. */
typedef struct {
    const real *weight;
    real *share; /* one over the weights' sum around each beat */
    real total;
    int octaves;
} vicinity;

typedef struct {
    real *before, *after; /* the intervals, in seconds */
    real *known;          /* 1 where `before` is a real interval, else 0 */
    real *length;         /* a weight that favours the beats after long intervals */
    real *early, *late;   /* `before` and `after` against the mean interval nearby */
} timing;

typedef struct {
    real *live;  /* 1 where the lead shows the beat, else 0 */
    real *waves; /* WAVE_ROWS rows */
    real *energy, *slope_energy, *sharpness, *duration, *noise;
    real *likeness;  /* NEIGHBOURS rows: to the next beat, the next but one ..., from 0 to 1 */
    inputs measures; /* LEAD_INPUTS of them */
} lead_shapes;

/* What the screening network makes of each beat. */
typedef struct {
    real *usual, *ventricular; /* probabilities */
    real *doubted;             /* 0 if it is plainly normal in every lead that shows it */
} screening;

/* The beats that the larger networks read: the doubted ones, and those within their reach. */
typedef struct {
    size_t count, *beats;
} selection;

#endif
