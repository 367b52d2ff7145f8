/* From a network's scores to a wave's onset, peak and offset, and whether each bound is sure. */
#include "stages.h"

/* A bound is the mean of the bins this near the median, if they hold this share of the chance.
 * A QRS bound needs no share: its candidates lie close together. */
#define REACH 8
#define SURE REAL(0.75)
/* A P wave's lobes lie within that reach of each other. Its bins count for less by this much for
 * each bin from the median, or a bound that may be either lobe's would fall between them. */
#define P_TAPER (REAL(1) / (REACH + 1))
/* With this much of the chance on a far later QRS offset, the early one ends a pacing spike. */
#define LATE_SHARE REAL(0.2)
/* A P wave's log-odds fall with its focus: what the network takes for one in noise has no clear
 * end. */
#define FOCUS_GAIN 12
#define USUAL_FOCUS REAL(0.6)
#define LARGEST_BONUS REAL(0.4)
/* A bin's chance counts towards the focus, down to not at all this far from the median. */
#define FOCUS_REACH 5
/* With more of the chance in its last bin, an offset lies beyond the window. */
#define EDGE_SHARE REAL(0.3)

/* Turns the scores of bins `first` to `last` into chances, with (1 + x/16)^16 for exp(x), and the
 * others into 0. Returns their sum. */
static ecgfast_real weigh(const ecgfast_real *scores, int first, int last, ecgfast_real *chances) {
    const ecgfast_real top = scores[extreme(scores, first, last, 1)];
    ecgfast_real roots[BINS];
    for (int32_t k = 0; k < BINS; k++)
        roots[k] = (1 + (scores[k] - top) / 16) * REAL((k >= first) & (k <= last));
    for (int k = 0; k < BINS; k += ECGFAST_LANES) {
        /* Cut off before its 16th power could be denormal, which is slow. */
        ecgfast_vec x = ecgfast_load(roots + k);
        x = ecgfast_select(x > REAL(0.01), x, ecgfast_splat(0));
        for (int squarings = 0; squarings < 3; squarings++)
            x *= x;
        ecgfast_store(roots + k, x);
        ecgfast_store(chances + k, x * x);
    }
    return ecgfast_chunks_dot(roots, roots, BINS);
}

/* The bin at which the chances add up to `sum`. */
static int quantile_bin(const ecgfast_real *chances, ecgfast_real sum, int first, int last) {
    ecgfast_real below = 0;
    for (; first + CELL_BINS <= last; first += CELL_BINS) {
        const ecgfast_real *cell = chances + first;
        const ecgfast_real through = below + ((cell[0] + cell[1]) + (cell[2] + cell[3]));
        if (through >= sum)
            break;
        below = through;
    }
    while (first < last && (below += chances[first]) < sum)
        first++;
    return first;
}

/* The bound among bins `first` to `last`. It is not `sure` if it seems to lie beyond bin `edge`. */
static ecgfast_real find_bound(int wave, const ecgfast_real *scores, int first, int last, int edge,
                               bool *sure, ecgfast_real *focus) {
    ecgfast_real chances[BINS];
    const ecgfast_real total = weigh(scores, first, last, chances);
    const ecgfast_real taper = wave == P_WAVE ? P_TAPER : 0;
    const int median = quantile_bin(chances, total / 2, first, last);
    ecgfast_real near = chances[median], weights = near, close = near, moment = 0;
    for (int away = 1; away <= REACH; away++) {
        const ecgfast_real early = median - away >= 0 ? chances[median - away] : 0;
        const ecgfast_real late = median + away < BINS ? chances[median + away] : 0;
        const ecgfast_real weight = 1 - taper * REAL(away);
        near += early + late;
        close += ecgfast_most(1 - REAL(away) / FOCUS_REACH, 0) * (early + late);
        weights += weight * (early + late);
        moment += weight * REAL(away) * (late - early);
    }
    *focus = close / total;
    *sure = (wave == QRS_WAVE || near >= SURE * total) &&
            (edge < 0 || chances[edge] <= EDGE_SHARE * total);
    return clamp_real(REAL(median) + moment / weights, REAL(first), REAL(last));
}

/* The first bin in which the QRS offset is sought. */
static int past_spike(const ecgfast_real *scores, int first, int last) {
    ecgfast_real chances[BINS];
    const ecgfast_real total = weigh(scores, first, last, chances);
    const int beyond = quantile_bin(chances, total / 2, first, last) + REACH + 1;
    return quantile_bin(chances, (1 - LATE_SHARE) * total, first, last) >= beyond ? beyond : first;
}

void ecgfast_waves_decide(int wave, const ecgfast_real *inside, const ecgfast_waves_scores *scores,
                          ecgfast_waves_finding *finding) {
    const int count = (int)ecgfast_chunks_dot(inside, inside, BINS);
    *finding = (ecgfast_waves_finding){.odds = NO_SCORE, .room = count >= 3};
    if (!finding->room)
        return;
    /* A T wave may start at the QRS's end; if it reaches the next QRS or a gap, it is cut off. */
    const int first = (int)extreme(inside, 0, BINS - 1, 1), last = first + count - 1;
    const int late = wave == T_WAVE ? last : BINS - 1;
    const int earliest =
        wave == QRS_WAVE ? past_spike(scores->marks[OFFSET], first + 2, last) : first + 2;
    ecgfast_real *bins = finding->bins, focus, ignored;
    bool *sure = finding->sure;
    bins[OFFSET] =
        find_bound(wave, scores->marks[OFFSET], earliest, last, late, sure + OFFSET, &focus);
    bins[ONSET] = find_bound(wave, scores->marks[ONSET], first, (int)(bins[OFFSET] - REAL(1.5)), -1,
                             sure + ONSET, &ignored);
    sure[ONSET] &= wave == T_WAVE || bins[ONSET] >= FIRST_SURE_BIN;
    const int before_offset = (int)-round_down(-bins[OFFSET]) - 1;
    bins[PEAK] = REAL(extreme(scores->marks[PEAK], (int)bins[ONSET] + 1, before_offset, 1));
    if (wave == QRS_WAVE || sure[ONSET] || sure[OFFSET])
        finding->odds = scores->odds;
    if (wave == P_WAVE)
        finding->odds += ecgfast_least(FOCUS_GAIN * (focus - USUAL_FOCUS), LARGEST_BONUS);
}
