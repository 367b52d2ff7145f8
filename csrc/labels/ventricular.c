/* Ventricular fibrillation and flutter, from one lead's waveform alone.
 *
 * Where the heart beats, the trace is steep for a short while and calm in between. Only the blocks
 * that are restless throughout are suspect, and a convolutional network reads those. */
#include "stages.h"

enum {
    GATE_REACH = 2,   /* blocks to each side over which restlessness and size are measured */
    SIGHT = 4,        /* blocks to each side that the network reads */
    SETTLING = 2,     /* blocks that the high-pass filter runs before its output is used */
    LONGEST_RUN = 64, /* blocks that the network takes at a time */
    LINE_FRAMES = 8,  /* in a line of the first layer's inputs; three layers then join pairs */
    FIRST_UNITS = 24,
    TRACE_UNITS = 16,
    CALM_ODDS = -6 * ECGFAST_ODDS_ONE
};

#define RESTLESS ((real)0.36) /* mean size squared over mean square: 0.81 for a sine */
#define LEAK ((real)0.94)     /* a high-pass at 1 Hz */

typedef enum { BLOCK_CALM, BLOCK_SUSPECT, BLOCK_NO_SIGNAL } block_state;

static size_t ventricular_bytes(size_t blocks) {
    const size_t run = LONGEST_RUN + 2 * (SIGHT + GATE_REACH + SETTLING);
    return (blocks + 2 * GATE_REACH) * (2 * sizeof(real) + 1) + 16 * 64 +
           run * BLOCK_FRAMES * (sizeof(real) + 16);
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

/* So many blocks of the high-passed lead, each scaled by the RMS around it. */
static void scaled_trace(const frames *lead, ptrdiff_t first, size_t blocks, int16_t *trace,
                         ecgfast_arena arena) {
    const size_t wide = blocks + 2 * GATE_REACH;
    real *levels = ecgfast_take(&arena, wide * BLOCK_FRAMES), *squares = ecgfast_take(&arena, wide);
    const real *slope = lead->slope + (first - GATE_REACH) * BLOCK_FRAMES;
    real level = 0;
    for (ptrdiff_t i = -SETTLING * BLOCK_FRAMES; i < 0; i++)
        level = LEAK * level + slope[i];
    for (size_t i = 0; i < wide * BLOCK_FRAMES; i++)
        levels[i] = level = LEAK * level + slope[i];
    for (size_t block = 0; block < wide; block++) {
        const real *x = levels + block * BLOCK_FRAMES;
        squares[block] = ecgfast_chunks_dot(x, x, BLOCK_FRAMES);
    }
    for (size_t block = 0; block < blocks; block++) {
        real square = TINY;
        for (size_t k = 0; k <= 2 * GATE_REACH; k++)
            square += squares[block + k];
        const real gain = ECGFAST_NETWORK_ONE * root((2 * GATE_REACH + 1) * BLOCK_FRAMES / square);
        const real *x = levels + (block + GATE_REACH) * BLOCK_FRAMES;
        for (size_t i = 0; i < BLOCK_FRAMES; i++)
            trace[block * BLOCK_FRAMES + i] = (int16_t)(gain * x[i]);
    }
}

/* A line of OUTPUTS for each of so many blocks. */
static const int16_t *read_trace(const int16_t *table, const frames *lead, size_t first,
                                 size_t blocks, ecgfast_arena arena) {
    size_t lines = (blocks + 2 * SIGHT) * (BLOCK_FRAMES / LINE_FRAMES);
    int16_t *trace = new_lines(&arena, lines + 2, LINE_FRAMES) + LINE_FRAMES;
    scaled_trace(lead, (ptrdiff_t)first - SIGHT, blocks + 2 * SIGHT, trace, arena);
    const int16_t *x = trace;
    int16_t width = LINE_FRAMES, units = FIRST_UNITS;
    for (;; lines /= 2, width = 2 * units, units = TRACE_UNITS) {
        x = run_layer(&table, layer_of(width, units, 3, 1, ECGFAST_RECTIFIED), x, lines, 2, &arena);
        if (lines == blocks + 2 * SIGHT)
            break;
    }
    const ecgfast_layer wide = layer_of(TRACE_UNITS, TRACE_UNITS, 5, 1, ECGFAST_RECTIFIED);
    x = run_layer(&table, wide, x + SIGHT * TRACE_UNITS, blocks, 0, &arena);
    return run_layer(&table, output_layer(TRACE_UNITS), x, blocks, 0, &arena);
}

/* Adds the lead's log odds to each block's `sums`, and 1 to its `votes`, where it has signal. */
static void judge_ventricles(const int16_t *table, const frames *lead, const uint8_t *states,
                             real *sums, real *votes, ecgfast_arena arena) {
    for (size_t first = 0, stop; first < lead->blocks; first = stop) {
        const bool suspect = states[first] == BLOCK_SUSPECT;
        stop = first + 1;
        while (suspect && stop < lead->blocks && stop < first + LONGEST_RUN &&
               states[stop] == BLOCK_SUSPECT)
            stop++;
        if (states[first] == BLOCK_NO_SIGNAL)
            continue;
        const int16_t *odds = suspect ? read_trace(table, lead, first, stop - first, arena) : NULL;
        for (size_t block = first; block < stop; block++) {
            sums[block] += odds ? within(odds[(block - first) * OUTPUTS], -CALM_ODDS) : CALM_ODDS;
            votes[block]++;
        }
    }
}
