#include "peaks.h"

enum {
    TILE = 4 * LEVEL_BLOCK,
    LEAD_IN = 48, /* frames of curvatures that a tile needs before its own, and after */
    LEAD_OUT = 32,
    PARTS = 8 /* a block is summed in this many parts on every processor, so that all round alike */
};

typedef struct {
    ecgfast_real sizes[LEAD_IN + TILE + LEAD_OUT + ECGFAST_MAX_LANES];
    ecgfast_real spans[LEAD_IN + TILE + LEAD_OUT]; /* the largest of QRS_SPAN sizes from here on */
} curvature_tile;

static void measure_curvatures(const ecgfast_real *restrict trace, int count,
                               curvature_tile *restrict tile) {
    for (int i = 0; i < LEAD_IN + count + LEAD_OUT + ECGFAST_MAX_LANES; i++)
        tile->sizes[i] = qrs_size(qrs_curvature(trace + i - LEAD_IN));
    for (int i = 0; i < LEAD_IN + count + LEAD_OUT; i += ECGFAST_LANES) {
        ecgfast_vec largest = ecgfast_load(tile->sizes + i);
        for (int j = 1; j < QRS_SPAN; j++)
            largest = ecgfast_max(largest, ecgfast_load(tile->sizes + i + j));
        ecgfast_store(tile->spans + i, largest);
    }
}

static void measure_block(const curvature_tile *tile, int start, int present,
                          ecgfast_block *block) {
    const ecgfast_real *sizes = tile->sizes + LEAD_IN + start,
                       *spans = tile->spans + LEAD_IN + start;
    ecgfast_real sums[PARTS] = {0};
    for (int i = 0; i < LEVEL_BLOCK; i += 2 * PARTS)
        for (int part = 0; part < PARTS; part++)
            sums[part] += sizes[i + part] + sizes[i + PARTS + part];
    const ecgfast_real sum =
        ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7]));
    block->mean = sum / (ecgfast_real)qrs_clamp(present - block->missing, 1, LEVEL_BLOCK);
    ecgfast_vec largest = ecgfast_load(sizes), quiet = ecgfast_load(spans);
    for (int i = ECGFAST_LANES; i < LEVEL_BLOCK; i += ECGFAST_LANES) {
        largest = ecgfast_max(largest, ecgfast_load(sizes + i));
        quiet = ecgfast_min(quiet, ecgfast_load(spans + i));
    }
    block->largest = ecgfast_largest_lane(largest);
    block->quiet = -ecgfast_largest_lane(-quiet);
}

/* Lists the frames of a tile that curve most within QRS_SPAN, and returns how many. */
static int list_peaks(const curvature_tile *tile, int count, int16_t *peaks) {
    const ecgfast_real *sizes = tile->sizes + LEAD_IN, *spans = tile->spans + LEAD_IN;
    int found = 0;
    for (int word = 0; word < count; word += 16) {
        uint32_t bits = 0;
        for (int i = 0; i < 16; i += ECGFAST_LANES) {
            const ecgfast_vec size = ecgfast_load(sizes + word + i);
            bits |= ecgfast_mask_bits((size > ecgfast_load(spans + word + i - QRS_SPAN)) &
                                      (size >= ecgfast_load(spans + word + i + 1)))
                    << i;
        }
        /* Sixteen frames hold three peaks at most. Always writing three avoids a branch. */
        for (int i = 0; i < 3; i++, bits &= bits - 1) {
            peaks[found] = (int16_t)(word + qrs_lowest_bit(bits | UINT32_C(1) << 16));
            found += bits != 0;
        }
    }
    return found;
}

/* Appends the peaks of the `count` frames from `start` on, and returns the new end. */
static ecgfast_peak *search_tile(const ecgfast_real *trace, int32_t start, int count,
                                 const curvature_tile *tile, ecgfast_peak *next) {
    int16_t peaks[TILE / (QRS_SPAN + 1) + 2];
    const int found = list_peaks(tile, count, peaks);
    for (int i = 0; i < found; i++) {
        const ecgfast_real *spans = tile->spans + LEAD_IN + peaks[i];
        for (int window = 0; window < QRS_WINDOWS; window++) {
            const ecgfast_real *from = spans + qrs_window_start(window);
            next->around[window] = qrs_larger(from[0], from[qrs_window_length(window) - QRS_SPAN]);
        }
        next->frame = start + peaks[i];
        next->size = tile->sizes[LEAD_IN + peaks[i]];
        next += qrs_worth_scoring(trace + next->frame, next->size, next->around);
    }
    return next;
}

ECGFAST_INLINE bool is_lost(const ecgfast_block *block) {
    return block->missing > LEVEL_BLOCK / 2;
}

/* A gap is no silence: its blocks mirror those beside it, so that the levels there do not sink. */
static void fill_lost_blocks(ecgfast_block *blocks, int32_t count) {
    for (int32_t first = 0, end; first < count; first = end + 1) {
        for (end = first; end < count && is_lost(blocks + end);)
            end++;
        for (int32_t i = first; i < end && end - first < count; i++) {
            const bool from_before = end == count || (first > 0 && i - first < end - i);
            const int32_t near = from_before ? first - 1 : end;
            int32_t from = from_before ? near - (i - first) % 3 : near + (end - 1 - i) % 3;
            if (from < 0 || from >= count || is_lost(blocks + from))
                from = near;
            blocks[i].largest = blocks[from].largest;
            blocks[i].mean = blocks[from].mean;
            blocks[i].quiet = blocks[from].quiet;
        }
    }
}

/* The second largest of five blocks: not an artefact, and still a complex at 25 beats a minute. */
static void measure_levels(ecgfast_block *blocks, int32_t count) {
    for (int32_t i = 0; i < count; i++) {
        const int32_t first = qrs_clamp(i - 2, 0, count > 5 ? count - 5 : 0);
        ecgfast_real largest = 0, second = 0;
        for (int32_t j = first; j < first + 5 && j < count; j++) {
            second = qrs_larger(second, qrs_smaller(largest, blocks[j].largest));
            largest = qrs_larger(largest, blocks[j].largest);
        }
        blocks[i].level = count < 4 ? largest : second;
    }
    for (int32_t i = 0; i < count; i++)
        blocks[i].distant_level = qrs_smaller(blocks[qrs_clamp(i - 7, 0, i)].level,
                                              blocks[qrs_clamp(i + 7, 0, count - 1)].level);
}

void ecgfast_find_peaks(ecgfast_findings *findings) {
    curvature_tile tile;
    ecgfast_peak *end = findings->peaks;
    int32_t blocks = 0;
    for (int32_t start = 0; start < findings->frames; start += TILE) {
        const int present = (int)qrs_clamp(findings->frames - start, 0, TILE);
        const int count = (int)ecgfast_most_blocks(present) * LEVEL_BLOCK;
        measure_curvatures(findings->trace + start, count, &tile);
        /* A last block that is under half full says too little to be kept. */
        for (int i = 0; i < count && (blocks == 0 || present - i >= LEVEL_BLOCK / 2);
             i += LEVEL_BLOCK)
            measure_block(&tile, i, (int)qrs_clamp(present - i, 0, LEVEL_BLOCK),
                          findings->blocks + blocks++);
        end = search_tile(findings->trace, start, count, &tile, end);
    }
    fill_lost_blocks(findings->blocks, blocks);
    measure_levels(findings->blocks, blocks);
    findings->block_count = blocks;
    findings->peak_count = (int32_t)(end - findings->peaks);
}
