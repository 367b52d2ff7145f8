/* Offline detection: what the beats of a piece look like, and how well a candidate matches them.
 * Private to the core. */
#ifndef ECGFAST_BEATS_TEMPLATES_H
#define ECGFAST_BEATS_TEMPLATES_H

#include "findings.h"

enum { CURVES = 16 }; /* changes of slope, around the middle of a complex */

/* The mean of the clearest beats of one kind. */
typedef struct {
    int16_t slopes[QRS_SLOPES], curves[CURVES];
    ecgfast_real energy, size, weight;
} pattern;

/* What the beats of a piece are like where the signal is at its best. */
typedef struct {
    pattern patterns[2][2]; /* by whether they point up, and whether they are wide */
    ecgfast_real weight, interval, size;
} template_set;

void ecgfast_templates_learn(const ecgfast_findings *findings, template_set *learnt);

/* Appends four inputs that compare a candidate with a pattern (see pattern_for) to `context`, and
 * returns its new end. */
int16_t *ecgfast_templates_match(const template_set *learnt, const ecgfast_candidate *own,
                                 bool rarer, int16_t *context);

/* Slides the two commonest patterns along `cells` cells of a trace, as matched filters. Each cell
 * gets four inputs, CELL_INPUTS from the next cell's: the best likeness of each pattern's slopes,
 * and of its curves, sizes included. */
void ecgfast_templates_slide(const template_set *learnt, const ecgfast_real *trace, int32_t cells,
                             int16_t *inputs);

ECGFAST_INLINE ecgfast_real slopes_dot(const int16_t *a, const int16_t *b) {
    return (ecgfast_real)qrs_dot(a, b, QRS_SLOPES);
}

/* The likeness of two complexes, sizes included, from their slopes' dot product and energies. */
ECGFAST_INLINE int16_t sized_likeness(ecgfast_real dot, const ecgfast_candidate *own,
                                      ecgfast_real energy, ecgfast_real size) {
    const ecgfast_real share = own->size / (own->size + size), rest = 1 - share;
    return qrs_likeness(share * rest * dot, share * share * own->energy, rest * rest * energy);
}

ECGFAST_INLINE int16_t pattern_likeness(const ecgfast_candidate *own, const pattern *mean) {
    return sized_likeness(slopes_dot(own->shape, mean->slopes), own, mean->energy, mean->size);
}

ECGFAST_INLINE int16_t peer_likeness(const ecgfast_candidate *own, const ecgfast_candidate *peer) {
    const ecgfast_real dot = slopes_dot(own->shape, peer->shape);
    return sized_likeness(own->upright == peer->upright ? dot : -dot, own, peer->energy,
                          peer->size);
}

/* The commoner pattern of the candidate's polarity, or the rarer. */
ECGFAST_INLINE const pattern *pattern_for(const template_set *learnt, const ecgfast_candidate *own,
                                          bool rarer) {
    const pattern *both = learnt->patterns[own->upright];
    return both + ((both[1].weight > both[0].weight) != rarer);
}

#endif
