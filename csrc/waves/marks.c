/* From a network's scores to a wave's onset, peak and offset, and whether each bound is sure. */
#include "stages.h"

/* A bound is the mean of the bins this near the median, if they hold this share of the chance.
 * A QRS bound needs no share: its candidates lie close together. */
#define REACH 8
#define SURE REAL(0.75)
/* A P wave's lobes lie within that reach of each other. Its bins count for less by this much for
 * each bin from the median, or a bound that may be either lobe's would fall between them. */
#define P_TAPER (REAL(1) / (REACH + 1))
/* With more of the chance in its outermost bin, a bound lies beyond the window. */
#define EDGE_SHARE REAL(0.3)
#define NO_SCORE REAL(-1e30)

ECGFAST_INLINE ecgfast_vec one_if(ecgfast_mask mask) {
    return ecgfast_select(mask, ecgfast_splat(1), ecgfast_splat(0));
}

/* Turns the scores of bins `first` to `last` into weights, with (1 + x/16)^16 for exp(x), and the
 * others into 0. Returns their sum. */
static ecgfast_vec weigh(ecgfast_vec *scores, ecgfast_vec first, ecgfast_vec last) {
    const ecgfast_vec zero = ecgfast_splat(0), none = ecgfast_splat(NO_SCORE);
    ecgfast_vec top = none, total = zero;
    for (int k = 0; k < BINS; k++) {
        scores[k] = ecgfast_select((first <= REAL(k)) & (last >= REAL(k)), scores[k], none);
        top = ecgfast_max(scores[k], top);
    }
    for (int k = 0; k < BINS; k++) {
        ecgfast_vec weight = 1 + (scores[k] - top) / 16;
        /* Cut off before its 16th power could be denormal, which is slow. */
        weight = ecgfast_select(weight > REAL(0.01), weight, zero);
        for (int squarings = 0; squarings < 4; squarings++)
            weight *= weight;
        total += scores[k] = weight;
    }
    return total;
}

/* The bound among bins `first` to `last`. It is not `sure` if it seems to lie beyond bin `edge`. */
static ecgfast_vec find_bound(int wave, ecgfast_vec *scores, ecgfast_vec first, ecgfast_vec last,
                              ecgfast_vec edge, ecgfast_vec *sure) {
    const ecgfast_vec zero = ecgfast_splat(0), total = weigh(scores, first, last);
    const ecgfast_real taper = wave == P_WAVE ? P_TAPER : 0;
    ecgfast_vec below = zero, median = zero, near = zero, outermost = zero;
    ecgfast_vec weights = zero, moment = zero;
    for (int k = 0; k < BINS; k++) {
        below += scores[k];
        median += one_if(below < total / 2);
    }
    for (int k = 0; k < BINS; k++) {
        const ecgfast_vec away = ecgfast_abs(median - REAL(k));
        const ecgfast_vec chance = ecgfast_select(away <= REAL(REACH), scores[k], zero);
        const ecgfast_vec weight = chance * (1 - taper * away);
        near += chance;
        weights += weight;
        moment += weight * REAL(k);
        outermost = ecgfast_select(edge == REAL(k), scores[k], outermost);
    }
    const ecgfast_real share = wave == QRS_WAVE ? 0 : SURE;
    *sure = one_if((near >= share * total) & (outermost <= EDGE_SHARE * total));
    return moment / weights;
}

static ecgfast_vec best_between(const ecgfast_vec *scores, ecgfast_vec low, ecgfast_vec high) {
    ecgfast_vec best = low, top = ecgfast_splat(NO_SCORE);
    for (int k = 1; k < BINS - 1; k++) {
        const ecgfast_mask better = (low < REAL(k)) & (high > REAL(k)) & (scores[k] > top);
        top = ecgfast_select(better, scores[k], top);
        best = ecgfast_select(better, ecgfast_splat(REAL(k)), best);
    }
    return best;
}

void ecgfast_waves_decide(int wave, const ecgfast_vec *inside, ecgfast_waves_scores *scores,
                          ecgfast_waves_outputs *outputs) {
    const ecgfast_vec no_edge = ecgfast_splat(-1);
    ecgfast_vec count = ecgfast_splat(0), first = count;
    for (int k = 0; k < BINS; k++) {
        count += inside[k];
        first += one_if(count == 0);
    }
    /* A T wave may start at the QRS's end; if it reaches the next QRS or a gap, it is cut off. */
    const ecgfast_vec last = first + count - 1;
    const ecgfast_vec early = wave == T_WAVE ? no_edge : ecgfast_splat(0);
    const ecgfast_vec late = wave == T_WAVE ? last : ecgfast_splat(BINS - 1);
    ecgfast_vec *bins = outputs->bins, *sure = outputs->sure;
    bins[OFFSET] = find_bound(wave, scores->marks[OFFSET], first + 2, last, late, sure + OFFSET);
    bins[ONSET] = find_bound(wave, scores->marks[ONSET], first, bins[OFFSET] - REAL(1.5), early,
                             sure + ONSET);
    bins[PEAK] = best_between(scores->marks[PEAK], bins[ONSET], bins[OFFSET]);
    sure[PEAK] = wave == QRS_WAVE ? ecgfast_splat(1) : ecgfast_max(sure[ONSET], sure[OFFSET]);
    outputs->room = one_if(count >= 3);
    outputs->present = outputs->room * sure[PEAK] * one_if(scores->presence > 0);
}
