#include "candidates.h"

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

static void measure_block(const ecgfast_real *sizes, int present, ecgfast_block *block) {
    ecgfast_real sums[PARTS] = {0};
    for (int i = 0; i < LEVEL_BLOCK; i += 2 * PARTS)
        for (int part = 0; part < PARTS; part++)
            sums[part] += sizes[i + part] + sizes[i + PARTS + part];
    const ecgfast_real sum =
        ((sums[0] + sums[4]) + (sums[1] + sums[5])) + ((sums[2] + sums[6]) + (sums[3] + sums[7]));
    block->mean = sum / (ecgfast_real)present;
    ecgfast_vec largest = ecgfast_load(sizes);
    for (int i = ECGFAST_LANES; i < LEVEL_BLOCK; i += ECGFAST_LANES)
        largest = ecgfast_max(largest, ecgfast_load(sizes + i));
    block->largest = qrs_largest_lane(largest);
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

/* Appends the candidates of the `count` frames from `start` on, and returns the new end. */
static ecgfast_candidate *search_tile(const ecgfast_real *trace, int32_t start, int count,
                                      const curvature_tile *tile, ecgfast_candidate *next) {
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

/* The block that holds a frame, or the nearest. */
ECGFAST_INLINE const ecgfast_block *block_at(const ecgfast_block *blocks, int32_t last,
                                             int32_t frame) {
    return blocks + qrs_clamp(frame, 0, last * LEVEL_BLOCK) / LEVEL_BLOCK;
}

/* Completes `found` as `described`, unless it is too small for its surroundings. */
static bool describe(const ecgfast_real *trace, const ecgfast_block *blocks, int32_t last,
                     const ecgfast_candidate *found, ecgfast_candidate *described) {
    const int32_t frame = found->frame;
    const ecgfast_block *before = block_at(blocks, last, frame - 2 * LEVEL_BLOCK);
    const ecgfast_block *after = block_at(blocks, last, frame + 2 * LEVEL_BLOCK);
    if (found->size < QRS_LEAST_OF_LEVEL * qrs_smaller(before->level, after->level))
        return false;
    const ecgfast_block *early = block_at(blocks, last, frame - LEVEL_BLOCK / 2);
    const ecgfast_block *late = block_at(blocks, last, frame + LEVEL_BLOCK / 2);
    const ecgfast_block *own = block_at(blocks, last, frame);
    const ecgfast_real curvature =
        ecgfast_qrs_describe(trace + frame, found->around, described->shape);
    const ecgfast_real size = qrs_size(curvature);
    described->context[0] = qrs_contrast(size, before->level);
    described->context[1] = qrs_contrast(size, after->level);
    described->context[2] = qrs_contrast(size, own->distant_level);
    described->context[3] = qrs_contrast(size, early->largest);
    described->context[4] = qrs_contrast(size, late->largest);
    described->context[5] = qrs_contrast(size, 4 * early->mean);
    described->context[6] = qrs_contrast(size, 4 * late->mean);
    described->context[7] =
        qrs_contrast(own->level, before->mean + early->mean + late->mean + after->mean);
    described->slight = 5 * size < own->distant_level;
    described->frame = frame;
    described->size = size;
    described->upright = curvature > 0;
    described->floor = (early->mean + late->mean) / 2;
    return true;
}

int32_t ecgfast_find_candidates(const ecgfast_real *trace, int32_t frames, ecgfast_block *blocks,
                                ecgfast_candidate *candidates) {
    curvature_tile tile;
    ecgfast_candidate *end = candidates;
    int32_t block_count = 0;
    for (int32_t start = 0; start < frames; start += TILE) {
        const int present = (int)qrs_clamp(frames - start, 0, TILE);
        const int count = (int)ecgfast_most_blocks(present) * LEVEL_BLOCK;
        measure_curvatures(trace + start, count, &tile);
        /* A last block that is under half full says too little to be kept. */
        for (int i = 0; i < count && (block_count == 0 || present - i >= LEVEL_BLOCK / 2);
             i += LEVEL_BLOCK)
            measure_block(tile.sizes + LEAD_IN + i, (int)qrs_clamp(present - i, 0, LEVEL_BLOCK),
                          blocks + block_count++);
        end = search_tile(trace, start, count, &tile, end);
    }
    measure_levels(blocks, block_count);
    int32_t kept = 0;
    for (ecgfast_candidate *candidate = candidates; candidate < end; candidate++)
        kept += describe(trace, blocks, block_count - 1, candidate, candidates + kept);
    /* In a loop of its own, so that the scorer need not wait for each description. */
    for (ecgfast_candidate *candidate = candidates; candidate < candidates + kept; candidate++) {
        candidate->energy = (ecgfast_real)qrs_dot(candidate->shape, candidate->shape, QRS_SLOPES);
        candidate->first_score = candidate->score =
            ecgfast_score_screen(candidate->shape, candidate->context);
    }
    return kept;
}
