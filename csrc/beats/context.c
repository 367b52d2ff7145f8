#include "context.h"

enum {
    MOST_STUDIED = 20, /* blocks at a time */
    CONTEXT_OVERHEAD = 2 * (CONTEXT_REACH + OPINION_MARGIN),
    /* Where a cell's inputs are, after those of the trace: */
    LEVEL_INPUT = 2 * CELL_FRAMES,
    CANDIDATE_INPUT = LEVEL_INPUT + 2,
    MATCH_INPUT = CANDIDATE_INPUT + 2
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
static void trace_inputs(const ecgfast_findings *findings, int32_t frame, ecgfast_real scale,
                         bool inverted, int16_t *inputs) {
    const ecgfast_real *trace = findings->trace + frame, limit = 4 * QRS_ONE;
    ecgfast_real values[2 * CELL_FRAMES];
    for (int i = 0; i < CELL_FRAMES; i++) {
        const ecgfast_real curvature = qrs_curvature(trace + i);
        const ecgfast_real slope = (trace[i] - trace[i - 1]) / scale * (4 * QRS_ONE);
        values[i] = qrs_smaller(qrs_larger(slope, -limit), limit);
        values[CELL_FRAMES + i] =
            curvature / (qrs_size(curvature) + QRS_REAL(0.2) * scale) * (2 * QRS_ONE);
    }
    for (int i = 0; i < 2 * CELL_FRAMES; i++)
        inputs[i] = (int16_t)(inverted ? -values[i] : values[i]);
}

static ecgfast_real scale_of_cell(const ecgfast_findings *findings, int32_t frame) {
    const ecgfast_real later =
        (ecgfast_real)((frame + LEVEL_BLOCK / 2) % LEVEL_BLOCK) / LEVEL_BLOCK;
    return (1 - later) * scale_at(findings, frame - LEVEL_BLOCK / 2) +
           later * scale_at(findings, frame + LEVEL_BLOCK / 2) + QRS_TINY;
}

/* A cell holds one candidate at most. */
static void candidate_inputs(const ecgfast_findings *findings, int32_t first, int32_t count,
                             int16_t *inputs) {
    int32_t low = 0;
    for (int32_t high = findings->candidate_count; low < high;) {
        const int32_t middle = (low + high) / 2;
        if (findings->candidates[middle].frame < first * CELL_FRAMES)
            low = middle + 1;
        else
            high = middle;
    }
    for (int32_t i = low; i < findings->candidate_count; i++) {
        const ecgfast_candidate *own = findings->candidates + i;
        const int32_t cell = own->frame / CELL_FRAMES - first;
        if (cell >= count)
            return;
        int16_t *input = inputs + cell * CELL_INPUTS + CANDIDATE_INPUT;
        input[0] = (int16_t)(qrs_clamp(own->reviewed_score + 6 * QRS_ONE, 0, 16 * QRS_ONE) / 4);
        input[1] = (int16_t)(qrs_clamp(own->reviewed_score + 2 * QRS_ONE, 0, 4 * QRS_ONE) / 2);
    }
}

void ecgfast_context_inputs(const ecgfast_findings *findings, const template_set *learnt,
                            int32_t first, int32_t count, bool inverted, int16_t *inputs) {
    memset(inputs, 0, (size_t)count * CELL_INPUTS * sizeof *inputs);
    const int32_t cells = (findings->frames + CELL_FRAMES - 1) / CELL_FRAMES;
    const int32_t start = qrs_clamp(first, 0, cells), end = qrs_clamp(first + count, start, cells);
    int16_t *const inside = inputs + (start - first) * CELL_INPUTS, *input = inside;
    const int16_t clarity = qrs_contrast(learnt->weight, QRS_REAL(0.2));
    for (int32_t cell = start; cell < end; cell++, input += CELL_INPUTS) {
        const ecgfast_real scale = scale_of_cell(findings, cell * CELL_FRAMES);
        trace_inputs(findings, cell * CELL_FRAMES, scale, inverted, input);
        input[LEVEL_INPUT] = qrs_contrast(scale, learnt->size);
        input[LEVEL_INPUT + 1] = clarity;
    }
    candidate_inputs(findings, start, end - start, inside);
    ecgfast_templates_slide(learnt, findings->trace + start * CELL_FRAMES, end - start,
                            inside + MATCH_INPUT);
}

/* The network sees every lead the same way up, so that inverting one changes nothing. */
static bool is_inverted(const ecgfast_findings *findings) {
    ecgfast_real sum = 0;
    for (int32_t i = 0; i < findings->candidate_count; i++)
        sum += findings->candidates[i].upright ? findings->candidates[i].size
                                               : -findings->candidates[i].size;
    return sum < 0;
}

static void study_blocks(ecgfast_findings *findings, const template_set *learnt, int32_t first,
                         int32_t end, bool inverted) {
    const int32_t start = first * BLOCK_CELLS - OPINION_MARGIN;
    const int32_t cells = (end - first) * BLOCK_CELLS + CONTEXT_OVERHEAD;
    int16_t *inputs = findings->scratch, *spare = inputs + cells * CELL_UNITS;
    ecgfast_context_inputs(findings, learnt, start - CONTEXT_REACH, cells, inverted, inputs);
    const int16_t *outputs = ecgfast_score_context(inputs, cells, spare);
    for (int32_t i = 0; i < cells - 2 * CONTEXT_REACH; i++, outputs += CELL_OUTPUTS) {
        findings->opinions[start + i].beat = outputs[0];
        findings->opinions[start + i].heartless = outputs[1];
        findings->opinions[start + i].cyclic = outputs[2];
    }
}

void ecgfast_context_study(ecgfast_findings *findings, const template_set *learnt) {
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
            study_blocks(findings, learnt, first, end, inverted);
    }
}
