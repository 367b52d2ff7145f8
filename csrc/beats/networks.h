/* The offline detector's fitted networks. Private to the core.
 *
 * A score is log-odds, times QRS_ONE. `python tools/fit detect` makes the weights; run it after any
 * change to an input. */
#ifndef ECGFAST_BEATS_NETWORKS_H
#define ECGFAST_BEATS_NETWORKS_H

#include "../base/network.h"
#include "qrs.h"

/* Each turns a row of inputs into a score, through two hidden layers. */
typedef enum {
    SCREEN,  /* a candidate's shape, and the size of the signal around it: is it a beat? */
    REVIEW,  /* the same question, knowing the beats on both sides */
    VERDICT, /* as the review, knowing also what the context network says */
    TRUST    /* are all the beats of a window right? */
} ecgfast_scorer;

enum {
    SCREEN_INPUTS = QRS_SHAPE + 14,
    REVIEW_INPUTS = QRS_SHAPE + 54,
    VERDICT_INPUTS = REVIEW_INPUTS + 8,
    TRUST_INPUTS = 56,
    SCORER_BATCH = 8 /* the most rows that are scored at once */
};

void ecgfast_score(ecgfast_scorer scorer, const int16_t *rows, int32_t count, int16_t *scores);

/* The fit defines this, to see each row and the frame or the window that it stands for. */
#ifndef ECGFAST_WATCH
#define ECGFAST_WATCH(scorer, place, row) ((void)0)
#endif

/* The context network reads cells of a few frames, two to a row. See beats/context.h. */
enum {
    CELL_FRAMES = 4,
    CELL_INPUTS = 16,
    CELL_UNITS = 16,
    CELL_OUTPUTS = 4,  /* three are used */
    CONTEXT_REACH = 68 /* cells that it sees on either side */
};

/* `inputs` has CONTEXT_REACH cells more at each end than the result. It and `spare` hold `cells`,
 * an even number, times CELL_UNITS values, and are overwritten. */
const int16_t *ecgfast_score_context(int16_t *inputs, int32_t cells, int16_t *spare);

#endif
