/* Ventricular fibrillation and flutter, from one lead's waveform alone.
 *
 * Where the heart beats, the trace is steep for a short while and calm in between. Only the blocks
 * that are restless throughout are suspect. A network judges those by how the trace and its slope
 * are distributed, and by how the trace repeats itself. */
#include "stages.h"

enum {
    GATE_REACH = 2, /* blocks to each side over which size is measured */
    BLOCK_TAPS = 5, /* blocks whose measures the network reads */
    SIGHT = BLOCK_TAPS / 2 + GATE_REACH,
    SETTLING = 3,     /* blocks that the high-pass filter runs before it is used */
    LONGEST_RUN = 64, /* blocks that the network takes at a time */
    LAGS = 80,        /* of the autocorrelation, in frames */
    BLOCK_UNITS = 16,
    BLOCK_ROWS = 70, /* the most that a run holds at a time */
};

#define RESTLESS ((real)0.36) /* mean size squared over mean square: 0.81 for a sine */
#define LEAK ((real)0.94)     /* a high-pass at 1 Hz */

typedef enum { BLOCK_CALM, BLOCK_SUSPECT, BLOCK_NO_SIGNAL } block_state;

/* Rows of a block's means: of the size, and of the second to fourth powers. */
enum { SIZES, SQUARES, CUBES, FOURTHS, POWERS };

/* The bands of lags in which the autocorrelation's highest and lowest values are taken. */
static const uint8_t peak_lags[] = {10, 18, 26, 32, 38, 46, 60, LAGS};
static const uint8_t trough_lags[] = {4, 10, 15, 20, 28, 40};

static size_t ventricular_bytes(size_t blocks) {
    const size_t run = LONGEST_RUN + 2 * SIGHT;
    return (blocks + 2 * GATE_REACH) * (2 * sizeof(real) + 1) + rows_bytes(run, BLOCK_ROWS) +
           (run + SETTLING + 1) * (BLOCK_FRAMES + LAGS) * sizeof(real);
}

static void find_suspects(const frames *lead, uint8_t *states, ecgfast_arena arena) {
    real *sizes = ecgfast_take_zeros(&arena, lead->blocks + 2 * GATE_REACH);
    real *squares = ecgfast_take_zeros(&arena, lead->blocks + 2 * GATE_REACH);
    for (size_t block = 0; block < lead->blocks; block++) {
        const real *slope = lead->slope + block * BLOCK_FRAMES;
        sizes[block + GATE_REACH] = block_size(slope);
        squares[block + GATE_REACH] = ecgfast_chunks_dot(slope, slope, BLOCK_FRAMES);
    }
    for (size_t block = 0; block < lead->blocks; block++) {
        real size = 0, square = 0, count = 0;
        for (size_t k = block; k <= block + 2 * GATE_REACH; k++) {
            size += sizes[k];
            square += squares[k];
            count += squares[k] > 0 ? BLOCK_FRAMES : 0;
        }
        const int missing = missing_among(lead->missing + block * BLOCK_FRAMES, BLOCK_FRAMES);
        if (missing > BLOCK_FRAMES / 2 || squares[block + GATE_REACH] < (real)1e-4)
            states[block] = BLOCK_NO_SIGNAL;
        else
            states[block] = size * size > RESTLESS * count * square ? BLOCK_SUSPECT : BLOCK_CALM;
    }
}

/* So many blocks of the high-passed lead, which may be indexed a block beyond each end. */
static const real *high_passed(const real *slope, size_t blocks, ecgfast_arena *arena) {
    const size_t count = (SETTLING + blocks + 1) * BLOCK_FRAMES;
    real *levels = ecgfast_take(arena, count), level = 0;
    slope -= SETTLING * BLOCK_FRAMES;
    for (size_t i = 0; i < count; i++)
        levels[i] = level = LEAK * level + slope[i];
    return levels + SETTLING * BLOCK_FRAMES;
}

static const real *block_powers(sheet *s, const real *x) {
    real *means = new_rows(s, POWERS), squares[BLOCK_FRAMES];
    for (size_t block = 0; block < s->count; block++, x += BLOCK_FRAMES) {
        for (size_t i = 0; i < BLOCK_FRAMES; i++)
            squares[i] = x[i] * x[i];
        const real sums[POWERS] = {block_size(x), block_size(squares),
                                   ecgfast_chunks_dot(squares, x, BLOCK_FRAMES),
                                   ecgfast_chunks_dot(squares, squares, BLOCK_FRAMES)};
        for (size_t power = 0; power < POWERS; power++)
            means[power * s->stride + block] = sums[power] / BLOCK_FRAMES;
    }
    return means;
}

/* The means over so many blocks to each side. */
static const real *widened(sheet *s, const real *values, size_t rows, ptrdiff_t reach) {
    real *restrict means = new_rows(s, rows);
    for (size_t row = 0; row < rows * s->stride; row += s->stride)
        for (ptrdiff_t k = -reach; k <= reach; k++)
            for (size_t i = row; i < row + s->count; i++)
                means[i] += (values + k)[i] / (real)(2 * reach + 1);
    return means;
}

/* Gives the restlessness, the skew and the kurtosis. */
static void put_distribution(inputs *to, sheet s, const real *powers) {
    const real *squares = powers + SQUARES * s.stride;
    real *restless = new_row(&s), *skew = new_row(&s), *tails = new_row(&s);
    for (size_t i = 0; i < s.count; i++) {
        const real square = squares[i] + TINY;
        restless[i] = ecgfast_square(powers[SIZES * s.stride + i]) / square;
        skew[i] = size_of(powers[CUBES * s.stride + i]) / (square * root(square));
        tails[i] = powers[FOURTHS * s.stride + i] / square;
    }
    put(to, restless, 8);
    put(to, skew, 2);
    put_log_ratio(to, tails, squares);
}

/* A line of LAGS for each block: the trace from LAGS / 2 frames before it, times its future. */
static const real *autocorrelations(sheet *s, const real *levels) {
    enum { PARTS = LAGS / ECGFAST_LANES };
    real *lines = ecgfast_take(&s->arena, s->count * LAGS);
    for (size_t block = 0; block < s->count; block++) {
        const real *x = levels + block * BLOCK_FRAMES - LAGS / 2;
        ecgfast_vec sums[PARTS] = {ecgfast_splat(0)};
        for (size_t i = 0; i < BLOCK_FRAMES; i++)
            for (size_t j = 0; j < PARTS; j++)
                sums[j] += x[i] * ecgfast_load(x + i + j * ECGFAST_LANES);
        memcpy(lines + block * LAGS, sums, sizeof sums);
    }
    return lines;
}

/* For each band of lags, the highest of `sign` times the autocorrelation over three blocks. */
static void put_extremes(inputs *to, sheet s, const real *lines, const uint8_t *edges, size_t bands,
                         real sign) {
    real *row = new_row(&s);
    for (size_t band = 0; band < bands; band++) {
        for (size_t block = 1; block + 1 < s.count; block++) {
            const real *a = lines + (block - 1) * LAGS, *b = a + LAGS, *c = b + LAGS;
            real most = -(real)INFINITY;
            for (size_t lag = edges[band]; lag < edges[band + 1]; lag++)
                most = ecgfast_most(most, sign * (a[lag] + b[lag] + c[lag]));
            row[block] = most / (a[0] + b[0] + c[0] + TINY);
        }
        put(to, row, 3);
    }
}

/* BLOCK_INPUTS for each of the sheet's blocks, sound but for GATE_REACH at each end. */
static const int16_t *measure_blocks(sheet *lasting, const real *slope) {
    int16_t *lines = new_lines(&lasting->arena, lasting->count, BLOCK_INPUTS);
    sheet s = *lasting;
    inputs to = new_inputs(&s, BLOCK_INPUTS);
    const real *levels = high_passed(slope, s.count, &s.arena);
    const real *of_levels = block_powers(&s, levels), *of_slopes = block_powers(&s, slope);
    const size_t squares = SQUARES * s.stride;
    real *bends = new_row(&s), steps[BLOCK_FRAMES];
    for (size_t block = 0; block < s.count; block++, slope += BLOCK_FRAMES) {
        for (size_t i = 0; i < BLOCK_FRAMES; i++)
            steps[i] = slope[i] - (slope - 1)[i];
        bends[block] = ecgfast_chunks_dot(steps, steps, BLOCK_FRAMES) / BLOCK_FRAMES;
    }
    put_log_ratio(&to, of_levels + squares, widened(&s, of_levels + squares, 1, GATE_REACH));
    put_log_ratio(&to, of_slopes + squares, widened(&s, of_slopes + squares, 1, GATE_REACH));
    for (ptrdiff_t reach = 0; reach <= 1; reach++) {
        sheet spare = s;
        const real *level = widened(&spare, of_levels, POWERS, reach);
        const real *steep = widened(&spare, of_slopes, POWERS, reach);
        put_distribution(&to, spare, level);
        put_distribution(&to, spare, steep);
        put_log_ratio(&to, steep + squares, level + squares);
        put_log_ratio(&to, widened(&spare, bends, 1, reach), steep + squares);
    }
    const real *likeness = autocorrelations(&s, levels);
    put_extremes(&to, s, likeness, peak_lags, sizeof peak_lags - 1, 1);
    put_extremes(&to, s, likeness, trough_lags, sizeof trough_lags - 1, -1);
    write_lines(&to, lines, BLOCK_INPUTS);
    return lines;
}

/* A line of OUTPUTS for each of so many blocks. Their inputs go to `copy`, unless it is NULL. */
static const int16_t *judge_run(const int16_t *table, const real *slope, size_t blocks,
                                int16_t *copy, ecgfast_arena arena) {
    sheet s = new_sheet(blocks + 2 * SIGHT, arena);
    const int16_t *x = measure_blocks(&s, slope - SIGHT * BLOCK_FRAMES);
    if (copy)
        memcpy(copy, x + SIGHT * BLOCK_INPUTS, blocks * BLOCK_INPUTS * sizeof *x);
    const ecgfast_layer wide = layer_of(BLOCK_UNITS, BLOCK_UNITS, BLOCK_TAPS, 1, ECGFAST_RECTIFIED);
    x = run_layer(&table, dense_layer(BLOCK_INPUTS, BLOCK_UNITS), x, s.count, 0, &s.arena);
    x = run_layer(&table, wide, x + SIGHT * BLOCK_UNITS, blocks, 0, &s.arena);
    return run_layer(&table, output_layer(BLOCK_UNITS), x, blocks, 0, &s.arena);
}

/* Adds the lead's log odds to each block's `sums`, and 1 to its `votes`, where it has signal. With
 * a `copy` to fill, the calm blocks are measured too. */
static void judge_ventricles(const int16_t *table, const frames *lead, const uint8_t *states,
                             real *sums, real *votes, int16_t *copy, ecgfast_arena arena) {
    const int16_t *odds = NULL;
    for (size_t block = 0, first = 0, stop = 0; block < lead->blocks; block++) {
        const bool suspect = states[block] == BLOCK_SUSPECT;
        if (block >= stop && (suspect || copy)) {
            /* Runs whose margins would overlap are judged as one. */
            const size_t most =
                block + LONGEST_RUN < lead->blocks ? block + LONGEST_RUN : lead->blocks;
            first = block;
            stop = block + 1;
            for (size_t next = stop; next < most && next < stop + 2 * SIGHT; next++)
                if (states[next] == BLOCK_SUSPECT || copy)
                    stop = next + 1;
            odds = judge_run(table, lead->slope + first * BLOCK_FRAMES, stop - first,
                             copy ? copy + first * BLOCK_INPUTS : NULL, arena);
        }
        if (states[block] == BLOCK_NO_SIGNAL)
            continue;
        sums[block] += suspect ? within(odds[(block - first) * OUTPUTS], -CALM_ODDS) : CALM_ODDS;
        votes[block]++;
    }
}
