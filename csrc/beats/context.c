#include "context.h"

enum {
    MOST_STUDIED = 20, /* blocks at a time */
    CONTEXT_OVERHEAD = 2 * (CONTEXT_REACH + OPINION_MARGIN)
};

static int32_t most_cells(int32_t frames) {
    return qrs_clamp(ecgfast_most_blocks(frames), 0, MOST_STUDIED) * BLOCK_CELLS + CONTEXT_OVERHEAD;
}

int32_t ecgfast_context_memory(int32_t frames) {
    return 2 * most_cells(frames) * CELL_UNITS;
}

/* In a standstill the level sinks to the P waves', but they should still look small. */
static ecgfast_real scale_at(const ecgfast_findings *findings, int32_t frame) {
    const ecgfast_block *block = ecgfast_block_at(findings, frame);
    return qrs_larger(block->level, block->distant_level / 2);
}

/* Each frame gives its slope, and its curvature squashed so that small waves count too. */
void ecgfast_context_inputs(const ecgfast_findings *findings, int32_t first, int32_t count,
                            int16_t *inputs) {
    const int32_t cells = (findings->frames + CELL_FRAMES - 1) / CELL_FRAMES;
    const ecgfast_real limit = 4 * QRS_ONE;
    for (int32_t cell = first; cell < first + count; cell++, inputs += CELL_INPUTS) {
        if (cell < 0 || cell >= cells) {
            memset(inputs, 0, CELL_INPUTS * sizeof *inputs);
            continue;
        }
        const int32_t frame = cell * CELL_FRAMES;
        const ecgfast_real *trace = findings->trace + frame;
        const ecgfast_real later =
            (ecgfast_real)((frame + LEVEL_BLOCK / 2) % LEVEL_BLOCK) / LEVEL_BLOCK;
        const ecgfast_real scale = (1 - later) * scale_at(findings, frame - LEVEL_BLOCK / 2) +
                                   later * scale_at(findings, frame + LEVEL_BLOCK / 2) + QRS_TINY;
        ecgfast_real values[CELL_INPUTS];
        for (int i = 0; i < CELL_FRAMES; i++) {
            const ecgfast_real curvature = qrs_curvature(trace + i);
            const ecgfast_real slope = (trace[i] - trace[i - 1]) / scale * (4 * QRS_ONE);
            values[i] = qrs_smaller(qrs_larger(slope, -limit), limit);
            values[CELL_FRAMES + i] =
                curvature / (qrs_size(curvature) + QRS_REAL(0.2) * scale) * (2 * QRS_ONE);
        }
        for (int i = 0; i < CELL_INPUTS; i++)
            inputs[i] = (int16_t)values[i];
    }
}

/* The network sees every lead the same way up, so that inverting one changes nothing. */
static bool is_inverted(const ecgfast_findings *findings) {
    ecgfast_real sum = 0;
    for (int32_t i = 0; i < findings->candidate_count; i++)
        sum += findings->candidates[i].upright ? findings->candidates[i].size
                                               : -findings->candidates[i].size;
    return sum < 0;
}

static void study_blocks(ecgfast_findings *findings, int32_t first, int32_t end, bool inverted) {
    const int32_t start = first * BLOCK_CELLS - OPINION_MARGIN;
    const int32_t cells = (end - first) * BLOCK_CELLS + CONTEXT_OVERHEAD;
    int16_t *inputs = findings->scratch, *spare = inputs + cells * CELL_UNITS;
    ecgfast_context_inputs(findings, start - CONTEXT_REACH, cells, inputs);
    for (int32_t i = 0; inverted && i < cells * CELL_INPUTS; i++)
        inputs[i] = (int16_t)-inputs[i];
    const int16_t *outputs = ecgfast_score_context(inputs, cells, spare);
    for (int32_t i = 0; i < cells - 2 * CONTEXT_REACH; i++, outputs += CELL_OUTPUTS) {
        findings->opinions[start + i].beat = outputs[0];
        findings->opinions[start + i].heartless = outputs[1];
    }
}

void ecgfast_context_study(ecgfast_findings *findings) {
    const int32_t blocks = ecgfast_most_blocks(findings->frames);
    const bool inverted = is_inverted(findings);
    uint8_t *studies = findings->studies;
    /* To start again costs more than to go on through two blocks. */
    for (int32_t i = 1; i + 1 < blocks; i++)
        if (studies[i] == UNSTUDIED && studies[i - 1] == WANTED &&
            (studies[i + 1] == WANTED || (i + 2 < blocks && studies[i + 2] == WANTED)))
            studies[i] = WANTED;
    for (int32_t first = 0, end; first < blocks; first = end + (end == first)) {
        for (end = first; end < blocks && end - first < MOST_STUDIED && studies[end] == WANTED;)
            end++;
        if (end > first)
            study_blocks(findings, first, end, inverted);
    }
}
