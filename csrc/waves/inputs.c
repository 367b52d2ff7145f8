/* A network's inputs: a beat's window beside its mean over like beats, freed of scale and sign.
 * The mean lifts a small P wave out of noise, and cancels fibrillation, which no QRS follows. */
#include "stages.h"

/* The bins of the QRS window that are compared. */
#define CORE_START 8
#define CORE_BINS 48
/* Likeness rises from 0 to 1 between these values of 2·Σab / (Σa² + Σb²). */
#define UNLIKE REAL(0.55)
#define ALIKE REAL(0.85)
/* Of the QRS's size: a flat window is not blown up to look like a wave. */
#define LEAST_SIZE REAL(0.004)
#define USUAL_SIZE REAL(0.08)
#define USUAL_RR_S REAL(0.8)
#define USUAL_P_LEAD_S REAL(0.11)
/* A larger change counts no more, so that one ectopic beat is not an irregular rhythm. */
#define LARGEST_JUMP REAL(0.15)
#define LARGEST_INPUT 8

/* The gain of the slopes. Those on which a QRS or a T wave ends are slight beside its steepest. */
static const ecgfast_real STEEPNESS[WAVES] = {
    [QRS_WAVE] = 3, [T_WAVE] = REAL(1.75), [P_WAVE] = REAL(0.7)};

/* The like neighbours, and each one's share of the mean. */
typedef struct {
    int count;
    const ecgfast_waves_window *windows[2 * NEIGHBOURS];
    ecgfast_real shares[2 * NEIGHBOURS];
    ecgfast_real support; /* the sum of their weights, the beat's own being 1 */
} company;

static ecgfast_real root(ecgfast_real x) {
    return REAL(sqrt((double)x));
}

void ecgfast_waves_compare(const ecgfast_waves_stretch *stretch, ptrdiff_t i,
                           ecgfast_waves_desk *desk) {
    ecgfast_waves_beat *beat = stretch->beats + i;
    ecgfast_waves_window *own = desk->windows + i % HELD;
    const ecgfast_real *core = own->shape + CORE_START;
    own->core = ecgfast_chunks_dot(core, core, CORE_BINS);
    beat->size = root(own->core / CORE_BINS);
    for (int back = 1; back <= NEIGHBOURS && back <= i; back++) {
        const ecgfast_waves_window *other = desk->windows + (i - back) % HELD;
        const ecgfast_real match = 2 *
                                   ecgfast_chunks_dot(core, other->shape + CORE_START, CORE_BINS) /
                                   (own->core + other->core + TINY);
        beat->likeness[NEIGHBOURS - back] = beat[-back].likeness[NEIGHBOURS - 1 + back] =
            clamp_real((match - UNLIKE) * (1 / (ALIKE - UNLIKE)), 0, 1);
    }
}

/* A neighbour that is much rougher counts for less. */
static void find_company(const ecgfast_waves_beat *beat, ptrdiff_t i,
                         const ecgfast_waves_desk *desk, company *like) {
    const ecgfast_real allowed = 2 * desk->windows[i % HELD].roughness;
    like->count = 0;
    like->support = 0;
    for (int k = 0; k < 2 * NEIGHBOURS; k++)
        if (beat->likeness[k] > 0) {
            const ecgfast_waves_window *other = desk->windows + (i + neighbour(k)) % HELD;
            like->windows[like->count] = other;
            like->support += like->shares[like->count++] =
                beat->likeness[k] * ecgfast_least(allowed / (other->roughness + TINY), 1);
        }
    for (int k = 0; k < like->count; k++)
        like->shares[k] /= 1 + like->support;
}

ECGFAST_INLINE ecgfast_vec term(const ecgfast_waves_window *window, const ecgfast_real *centre,
                                int slot) {
    const ecgfast_vec shape = ecgfast_load(window->shape + slot);
    return centre ? ecgfast_abs(shape - ecgfast_load(centre + slot)) : shape;
}

/* The mean of the like beats' slots or, given a `centre`, of their distances from it. Where a
 * neighbour's wave may not lie, the beat's own point stands in for the neighbour's. */
ECGFAST_INLINE void pool(const ecgfast_waves_window *own, const company *like,
                         const ecgfast_real *centre, int slots, ecgfast_real *out) {
    for (int slot = 0; slot < slots; slot += ECGFAST_LANES) {
        const ecgfast_vec start = term(own, centre, slot);
        ecgfast_vec mean = start;
        for (int k = 0; k < like->count; k++)
            mean += like->shares[k] * ecgfast_load(like->windows[k]->inside + slot) *
                    (term(like->windows[k], centre, slot) - start);
        ecgfast_store(out + slot, mean * ecgfast_load(own->inside + slot));
    }
}

/* `gain` with the sign of the mean value's skewness: an inverted lead gives the same inputs. */
static ecgfast_real upright(const ecgfast_real *values, const ecgfast_real *known,
                            ecgfast_real gain) {
    const ecgfast_real level = ecgfast_chunks_dot(values, known, CELLS) /
                               ecgfast_most(ecgfast_chunks_dot(known, known, CELLS), 1);
    ecgfast_real centred[CELLS], squares[CELLS];
    for (int c = 0; c < CELLS; c++) {
        centred[c] = gain * (values[c] - level * known[c]);
        squares[c] = ecgfast_square(centred[c]);
    }
    return ecgfast_chunks_dot(centred, squares, CELLS) < 0 ? -gain : gain;
}

/* It is made positive meanwhile, so that cutting off rounds down. */
ECGFAST_INLINE void to_integers(const ecgfast_real *from, int count, int16_t *to) {
    for (int k = 0; k < count; k++)
        to[k] = (int16_t)((int32_t)((from[k] + LARGEST_INPUT) * ECGFAST_NETWORK_ONE + REAL(0.5)) -
                          LARGEST_INPUT * ECGFAST_NETWORK_ONE);
}

ECGFAST_INLINE void to_inputs(const ecgfast_real *from, int count, ecgfast_real gain, int16_t *to) {
    ecgfast_real squashed[BINS];
    for (int k = 0; k < count; k += ECGFAST_LANES) {
        const ecgfast_vec x = gain * ecgfast_load(from + k);
        ecgfast_store(squashed + k, ecgfast_max(x / (1 + ecgfast_abs(x)), ecgfast_splat(-1)));
    }
    to_integers(squashed, count, to);
}

/* So many of each cell's inputs, from `first` on. */
ECGFAST_INLINE void put_squashed(const ecgfast_real *from, int each, ecgfast_real gain, int first,
                                 ecgfast_waves_inputs *inputs) {
    int16_t levels[BINS];
    to_inputs(from, CELLS * each, gain, levels);
    for (int c = 0; c < CELLS; c++)
        memcpy(inputs->cells + (1 + c) * CELL_INPUTS + first, levels + c * each,
               (size_t)each * sizeof *levels);
}

static void cell_means(const ecgfast_real *bins, ecgfast_real *cells) {
    for (int c = 0; c < CELLS; c++, bins += CELL_BINS)
        cells[c] = ((bins[0] + bins[1]) + (bins[2] + bins[3])) / CELL_BINS;
}

static void put_spread(const ecgfast_waves_window *own, const company *like,
                       const ecgfast_real *mean, ecgfast_real gain, ecgfast_waves_inputs *inputs) {
    ecgfast_real spread[RIPPLES], cells[CELLS];
    pool(own, like, mean, RIPPLES, spread);
    cell_means(spread + SLOPES, cells);
    put_squashed(cells, 1, gain, UNREST, inputs);
    put_squashed(spread + VALUES, 1, REAL(0.4) * gain, UNREST + 1, inputs);
}

/* A P wave's place counts from the QRS onset. */
static void put_places(const ecgfast_waves_stretch *stretch, ptrdiff_t i,
                       const ecgfast_waves_desk *desk, ecgfast_waves_inputs *inputs) {
    const ecgfast_real *inside = desk->windows[i % HELD].inside;
    const ecgfast_real start =
        ecgfast_waves_position(stretch, P_WAVE, i, 0) - stretch->beats[i].found[QRS_WAVE][ONSET];
    ecgfast_real columns[2][CELLS];
    int16_t levels[2][CELLS];
    cell_means(inside, columns[0]);
    for (int c = 0; c < CELLS; c++) {
        const ecgfast_real at = start + desk->grid.edges[c * CELL_BINS + CELL_BINS / 2];
        columns[1][c] = inside[VALUES + c] * (desk->grid.wave == P_WAVE
                                                  ? squash(10 * (at / stretch->fs + USUAL_P_LEAD_S))
                                                  : REAL(c) / CELLS - REAL(0.5));
    }
    for (int k = 0; k < 2; k++)
        to_integers(columns[k], CELLS, levels[k]);
    for (int c = 0; c < CELLS; c++) {
        inputs->cells[(1 + c) * CELL_INPUTS + SHARE_INSIDE] = levels[0][c];
        inputs->cells[(1 + c) * CELL_INPUTS + PLACE] = levels[1][c];
    }
}

static void describe_rhythm(const ecgfast_waves_stretch *stretch, ptrdiff_t i,
                            ecgfast_real *context) {
    const ptrdiff_t first = ecgfast_clamp(i + 1 - NEIGHBOURS, 1, stretch->count);
    const int known = (int)(ecgfast_clamp(i + 1 + NEIGHBOURS, 1, stretch->count) - first);
    const ecgfast_waves_beat *around = stretch->beats + first, *beat = stretch->beats + i;
    ecgfast_real total = 0, jumps = 0;
    for (int k = 0; k < known; k++)
        total += around[k].interval;
    const ecgfast_real mean = known ? ecgfast_most(total / REAL(known), SHORTEST_RR_S) : USUAL_RR_S;
    const ecgfast_real largest = mean * LARGEST_JUMP;
    for (int k = 1; k < known; k++)
        jumps += ecgfast_least(magnitude(around[k].interval - around[k - 1].interval), largest);
    const ecgfast_real before = i > 0 ? beat->interval : mean;

    context[RR_BEFORE] = before - USUAL_RR_S;
    context[RR_AFTER] = (i + 1 < stretch->count ? beat[1].interval : mean) - USUAL_RR_S;
    context[RR_MEAN] = mean - USUAL_RR_S;
    context[PREMATURITY] = squash(4 * (before / mean - 1));
    context[IRREGULARITY] = known > 1 ? jumps / (largest * REAL(known - 1)) : 0;
}

static bool is_cut_short(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t i) {
    const ptrdiff_t mark = stretch->beats[i].mark;
    return (wave != T_WAVE && i == 0 &&
            ecgfast_waves_position(stretch, wave, i, 0) < REAL(-mark)) ||
           (wave != P_WAVE && i + 1 == stretch->count &&
            ecgfast_waves_position(stretch, wave, i, BINS) > REAL(stretch->length - 1 - mark));
}

void ecgfast_waves_gather(const ecgfast_waves_stretch *stretch, ptrdiff_t i,
                          const ecgfast_waves_desk *desk, ecgfast_real *mean,
                          ecgfast_waves_inputs *inputs) {
    const int wave = desk->grid.wave;
    const ecgfast_waves_beat *beat = stretch->beats + i;
    const ecgfast_waves_window *own = desk->windows + i % HELD;
    company like;
    find_company(beat, i, desk, &like);
    pool(own, &like, NULL, desk->grid.slots, mean);

    ecgfast_real apart[BINS];
    for (int k = 0; k < BINS; k++)
        apart[k] = own->shape[k] - mean[k];
    const ecgfast_real bins = ecgfast_most(ecgfast_chunks_dot(own->inside, own->inside, BINS), 1);
    const ecgfast_real scatter = root(ecgfast_chunks_dot(apart, apart, BINS) / bins);
    const ecgfast_real size =
        root(ecgfast_chunks_dot(mean, mean, BINS) / bins) + LEAST_SIZE * beat->size + REAL(1e-15);

    const ecgfast_real gain = upright(mean + VALUES, own->inside + VALUES, 1 / size);
    const ecgfast_real slope_gain = gain * STEEPNESS[wave];
    put_squashed(own->shape + SLOPES, CELL_BINS, slope_gain, OWN_SLOPE, inputs);
    put_squashed(mean + SLOPES, CELL_BINS, slope_gain, MEAN_SLOPE, inputs);
    put_squashed(own->shape + VALUES, 1, REAL(0.2) * gain, OWN_VALUE, inputs);
    put_squashed(mean + VALUES, 1, REAL(0.2) * gain, MEAN_VALUE, inputs);
    if (wave == QRS_WAVE)
        put_squashed(mean + RIPPLES, 2, 8 / size, UNREST, inputs);
    else
        put_spread(own, &like, mean, 1 / size, inputs);
    put_places(stretch, i, desk, inputs);
    for (int end = 0; end <= 1 + CELLS; end += 1 + CELLS)
        memset(inputs->cells + end * CELL_INPUTS, 0, CELL_INPUTS * sizeof *inputs->cells);

    const ecgfast_real *qrs = beat->found[QRS_WAVE];
    ecgfast_real context[CONTEXT];
    describe_rhythm(stretch, i, context);
    context[SUPPORT] = like.support / (2 * NEIGHBOURS);
    context[RELATIVE_SIZE] = size / (size + USUAL_SIZE * beat->size);
    context[SCATTER] = scatter / (scatter + size);
    context[QRS_WIDTH] = wave == QRS_WAVE ? 0 : 5 * (qrs[OFFSET] - qrs[ONSET]) / stretch->fs;
    context[CUT_SHORT] = is_cut_short(stretch, wave, i);
    for (int other = QRS_WAVE; other < P_WAVE; other++)
        context[CONCORD + other] = wave == P_WAVE ? (gain < 0 ? -1 : 1) * beat->polarity[other] : 0;
    for (int k = 0; k < CONTEXT; k++)
        context[k] = clamp_real(context[k], -LARGEST_INPUT, LARGEST_INPUT);
    to_integers(context, CONTEXT, inputs->context);
}

void ecgfast_waves_typify(ecgfast_waves_inputs *inputs) {
    for (int c = 1; c <= CELLS; c++) {
        int16_t *cell = inputs->cells + c * CELL_INPUTS;
        memcpy(cell + OWN_SLOPE, cell + MEAN_SLOPE, CELL_BINS * sizeof *cell);
        cell[OWN_VALUE] = cell[MEAN_VALUE];
    }
}
