/* A network's inputs: a beat's window beside its mean over like beats, freed of scale and sign.
 * The mean lifts a small P wave out of noise, and cancels fibrillation, which no QRS follows. */
#include <math.h>

#include "stages.h"

/* The bins of the QRS window that are compared. */
#define CORE_START 12
#define CORE_BINS 40
/* Likeness rises from 0 to 1 between these values of 2·Σab / (Σa² + Σb²). */
#define UNLIKE REAL(0.55)
#define ALIKE REAL(0.85)
/* Of the QRS's size: a flat window is not blown up to look like a wave. */
#define LEAST_SIZE REAL(0.004)
#define USUAL_SIZE REAL(0.08)
#define TINY REAL(1e-30)

/* The columns from a beat to its k-th neighbour. */
static int neighbour(int k) {
    return k - NEIGHBOURS + (k >= NEIGHBOURS);
}

static ecgfast_vec root(ecgfast_vec x) {
    ecgfast_real lanes[ECGFAST_LANES];
    ecgfast_store(lanes, x);
    for (int i = 0; i < ECGFAST_LANES; i++)
        lanes[i] = REAL(sqrt((double)lanes[i]));
    return ecgfast_load(lanes);
}

ECGFAST_INLINE ecgfast_vec squash(ecgfast_vec x) {
    return x / (1 + ecgfast_abs(x));
}

/* The sum of products of two columns' slopes. `bins` is even: two sums hide half the latency. */
static ecgfast_vec dot(const ecgfast_waves_block *block, int start, int bins, int a, int b) {
    ecgfast_vec sums[2] = {ecgfast_splat(0), ecgfast_splat(0)};
    for (int k = start; k < start + bins; k += 2)
        for (int j = 0; j < 2; j++)
            sums[j] +=
                ecgfast_load(block->slope[k + j] + a) * ecgfast_load(block->slope[k + j] + b);
    return sums[0] + sums[1];
}

void ecgfast_waves_level(ecgfast_waves_block *block, int column) {
    const ecgfast_vec low = ecgfast_load(block->low + column);
    const ecgfast_vec high = ecgfast_load(block->high + column);
    const ecgfast_vec level = ecgfast_load(block->level + column);
    const ecgfast_vec drift = ecgfast_load(block->drift + column);
    const ecgfast_vec zero = ecgfast_splat(0);
    for (int k = 0; k < BINS; k++) {
        const ecgfast_real middle = block->middles[k], edge = block->edges[k];
        const ecgfast_mask inside = (low <= middle) & (high >= middle);
        const ecgfast_vec left = ecgfast_load(block->lead[k] + column);
        const ecgfast_vec slope =
            ecgfast_load(block->lead[k + 1] + column) - left - drift * (block->edges[k + 1] - edge);
        ecgfast_store(block->inside[k] + column, ecgfast_select(inside, ecgfast_splat(1), zero));
        ecgfast_store(block->slope[k] + column, ecgfast_select(inside, slope, zero));
        if (k % CELL_BINS == CELL_BINS / 2)
            ecgfast_store(block->value[k / CELL_BINS] + column,
                          ecgfast_select(inside, left - level - drift * edge, zero));
    }
    ecgfast_store(block->roughness + column, dot(block, 0, BINS, column, column));
    ecgfast_store(block->core_roughness + column,
                  dot(block, CORE_START, CORE_BINS, column, column));
}

void ecgfast_waves_compare(ecgfast_waves_block *block, int column) {
    const ecgfast_vec own = ecgfast_load(block->core_roughness + column);
    ecgfast_store(block->qrs_size + column, root(own / REAL(CORE_BINS)));
    for (int k = 0; k < 2 * NEIGHBOURS; k++) {
        const int other = column + neighbour(k);
        const ecgfast_vec both = own + ecgfast_load(block->core_roughness + other) + TINY;
        const ecgfast_vec match = 2 * dot(block, CORE_START, CORE_BINS, column, other) / both;
        const ecgfast_vec likeness =
            ecgfast_max((match - UNLIKE) / (ALIKE - UNLIKE), ecgfast_splat(0));
        ecgfast_store(block->likeness[k] + column, ecgfast_min(likeness, ecgfast_splat(1)));
    }
}

/* Each neighbour's share of the mean; one that is much rougher counts for less. Returns the sum of
 * their weights, the beat's own being 1. */
static ecgfast_vec weigh_neighbours(const ecgfast_waves_block *block, int column,
                                    ecgfast_vec *shares) {
    const ecgfast_vec allowed = 2 * ecgfast_load(block->roughness + column);
    ecgfast_vec total = ecgfast_splat(0);
    for (int k = 0; k < 2 * NEIGHBOURS; k++) {
        const int other = column + neighbour(k);
        const ecgfast_vec calm = allowed / (ecgfast_load(block->roughness + other) + TINY);
        shares[k] = ecgfast_load(block->likeness[k] + column) * ecgfast_min(calm, ecgfast_splat(1));
        total += shares[k];
    }
    for (int k = 0; k < 2 * NEIGHBOURS; k++)
        shares[k] /= 1 + total;
    return total;
}

/* Where a neighbour's wave may not lie, the beat's own point stands in for the neighbour's. */
ECGFAST_INLINE ecgfast_vec pool(const ecgfast_real *row, const ecgfast_real *inside,
                                const ecgfast_vec *shares) {
    const ecgfast_vec own = ecgfast_load(row);
    ecgfast_vec mean = own;
    for (int k = 0; k < 2 * NEIGHBOURS; k++)
        mean += shares[k] * ecgfast_load(inside + neighbour(k)) *
                (ecgfast_load(row + neighbour(k)) - own);
    return mean * ecgfast_load(inside);
}

static void copy_and_pool(const ecgfast_waves_block *block, int column, const ecgfast_vec *shares,
                          ecgfast_waves_inputs *inputs) {
    for (int c = 0; c < CELLS; c++) {
        ecgfast_vec *cell = inputs->cells[c], bins = ecgfast_splat(0);
        for (int j = 0; j < CELL_BINS; j++) {
            const int k = c * CELL_BINS + j;
            bins += inputs->inside[k] = ecgfast_load(block->inside[k] + column);
            cell[OWN_SLOPE + j] = ecgfast_load(block->slope[k] + column);
            cell[MEAN_SLOPE + j] =
                pool(block->slope[k] + column, block->inside[k] + column, shares);
        }
        const ecgfast_real *known = block->inside[c * CELL_BINS + CELL_BINS / 2] + column;
        cell[OWN_VALUE] = ecgfast_load(block->value[c] + column);
        cell[MEAN_VALUE] = pool(block->value[c] + column, known, shares);
        cell[SHARE_INSIDE] = bins / REAL(CELL_BINS);
        cell[PLACE] = ecgfast_load(known) * (REAL(c) / REAL(CELLS) - REAL(0.5));
    }
}

/* The root mean squares of the mean slope, and of the own slope's departure from it. */
static void measure(const ecgfast_waves_inputs *inputs, ecgfast_vec *size, ecgfast_vec *scatter) {
    ecgfast_vec power = ecgfast_splat(0), departure = power, bins = power;
    for (int c = 0; c < CELLS; c++) {
        const ecgfast_vec *cell = inputs->cells[c];
        bins += cell[SHARE_INSIDE] * REAL(CELL_BINS);
        for (int j = 0; j < CELL_BINS; j++) {
            const ecgfast_vec mean = cell[MEAN_SLOPE + j], apart = cell[OWN_SLOPE + j] - mean;
            power += mean * mean;
            departure += apart * apart;
        }
    }
    bins = ecgfast_max(bins, ecgfast_splat(1));
    *size = root(power / bins);
    *scatter = root(departure / bins);
}

/* `gain` with the sign of the mean value's skewness: an inverted lead gives the same inputs. */
static ecgfast_vec upright(const ecgfast_waves_inputs *inputs, ecgfast_vec gain) {
    const ecgfast_vec *known = inputs->inside + CELL_BINS / 2;
    ecgfast_vec total = ecgfast_splat(0), cells = total, skew = total;
    for (int c = 0; c < CELLS; c++) {
        total += inputs->cells[c][MEAN_VALUE];
        cells += known[c * CELL_BINS];
    }
    const ecgfast_vec level = total / ecgfast_max(cells, ecgfast_splat(1));
    for (int c = 0; c < CELLS; c++) {
        const ecgfast_vec x = gain * (inputs->cells[c][MEAN_VALUE] - level * known[c * CELL_BINS]);
        skew += x * x * x;
    }
    return ecgfast_select(skew < 0, -gain, gain);
}

void ecgfast_waves_gather(const ecgfast_waves_block *block, int wave, int column,
                          ecgfast_waves_inputs *inputs) {
    ecgfast_vec shares[2 * NEIGHBOURS], size, scatter;
    const ecgfast_vec support = weigh_neighbours(block, column, shares);
    const ecgfast_vec qrs_size = ecgfast_load(block->qrs_size + column);
    copy_and_pool(block, column, shares, inputs);
    measure(inputs, &size, &scatter);
    size += LEAST_SIZE * qrs_size + REAL(1e-15);

    /* A QRS starts and ends on slopes that are slight beside its steepest. */
    const ecgfast_vec gain = upright(inputs, 1 / size);
    const ecgfast_vec slope_gain = gain * (wave == QRS_WAVE ? 3 : REAL(0.7));
    const ecgfast_vec value_gain = gain * REAL(0.2);
    for (int c = 0; c < CELLS; c++) {
        ecgfast_vec *cell = inputs->cells[c];
        for (int k = 0; k <= MEAN_VALUE; k++)
            cell[k] = squash(cell[k] * (k < OWN_VALUE ? slope_gain : value_gain));
    }

    for (int k = 0; k < RHYTHM_INPUTS; k++)
        inputs->context[k] = ecgfast_load(block->context[k] + column);
    inputs->context[SUPPORT] = support / REAL(2 * NEIGHBOURS);
    inputs->context[RELATIVE_SIZE] = size / (size + USUAL_SIZE * qrs_size);
    inputs->context[SCATTER] = scatter / (scatter + size);
    inputs->context[QRS_WIDTH] = ecgfast_load(block->context[QRS_WIDTH] + column);
    inputs->context[CUT_SHORT] = ecgfast_load(block->context[CUT_SHORT] + column);
}
