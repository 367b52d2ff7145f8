#include "repair.h"

#include "../clean/hum.h"
#include "trace.h"

enum {
    SMEAR = QRS_SMOOTH_REACH + 2, /* frames that the step at a gap's edge reaches in the trace */
    HUM_BLOCKS = 16,              /* are searched for hum at a time, or up to half as many more */
    MOST_TONES = 3,
    FASTEST_HEART = 10 /* the greatest time scale that the search for hum is told */
};

/* Fainter hum, as a share of the complexes' curvature, makes no difference. */
#define AUDIBLE QRS_REAL(0.06)

bool ecgfast_repair_gaps(ecgfast_findings *findings, double rate, bool any_missing) {
    const int32_t frames = findings->frames;
    for (int32_t i = 0; i < ecgfast_most_blocks(frames); i++)
        findings->blocks[i].missing = 0;
    ecgfast_index start, stop = 0;
    while (ecgfast_gaps_next(findings->lead, rate, any_missing, &start, &stop)) {
        const int32_t first = (int32_t)((double)start / findings->samples_a_frame);
        const int32_t end =
            qrs_clamp((int32_t)((double)stop / findings->samples_a_frame), first, frames);
        /* The tracer has bridged a gap of missing samples more closely. */
        if (isfinite(ecgfast_sample_at(findings->lead, start)) || end - first > LEVEL_BLOCK / 8)
            ecgfast_trace_bridge(findings->trace, frames, first - SMEAR, end + SMEAR);
        for (int32_t at = first, next; at < end; at = next) {
            next = qrs_clamp((at / LEVEL_BLOCK + 1) * LEVEL_BLOCK, 0, end);
            ecgfast_block *block = findings->blocks + at / LEVEL_BLOCK;
            block->gap_first = block->missing ? block->gap_first : at;
            block->gap_last = next - 1;
            block->missing += next - at;
        }
    }
    return stop > 0;
}

int32_t ecgfast_repair_memory(int32_t frames) {
    return 18 * qrs_clamp(frames, 0, (3 * HUM_BLOCKS / 2 + 1) * LEVEL_BLOCK) + INT32_C(17000);
}

static bool may_hum(const ecgfast_block *blocks, int32_t count) {
    int32_t restless = 0;
    for (int32_t i = 0; i < count; i++)
        restless += blocks[i].quiet > AUDIBLE * blocks[i].level;
    return 2 * restless >= count;
}

/* Works on a copy, without the offset and in units of the complexes. */
static bool remove_hum(ecgfast_real *trace, size_t count, ecgfast_real level, ecgfast_real speed,
                       ecgfast_arena arena) {
    const ecgfast_stretch copy = {ecgfast_take_guarded(&arena, count, ECGFAST_CHUNK), count,
                                  ECGFAST_CHUNK, QRS_FRAME_HZ * speed, QRS_REAL(1e-10)};
    const ecgfast_real origin = trace[0], limit = QRS_REAL(1e5);
    for (size_t i = 0; i < count; i++)
        copy.x[i] = qrs_smaller(qrs_larger((trace[i] - origin) / level, -limit), limit);
    const ecgfast_tones tones = ecgfast_tones_find(&copy, speed, 0, arena);
    ecgfast_real power = 0;
    for (int i = 0; i < tones.count && i < MOST_TONES; i++)
        power += ecgfast_hum_remove(&copy, &tones, i, speed, arena);
    if (!(power > 0 && power < limit * limit))
        return false;
    for (size_t i = 0; i < count; i++)
        trace[i] = origin + level * copy.x[i];
    return true;
}

bool ecgfast_repair_hum(ecgfast_findings *findings, double time_scale, void *scratch) {
    const int32_t blocks = findings->block_count, frames = findings->frames;
    const int32_t parts = qrs_clamp((blocks + HUM_BLOCKS / 2) / HUM_BLOCKS, 1, blocks);
    const ecgfast_real speed = (ecgfast_real)fmin(fmax(time_scale, 1), FASTEST_HEART);
    const ecgfast_arena arena = {scratch};
    bool found = false;
    for (int32_t part = 0; part < parts && frames >= LEVEL_BLOCK; part++) {
        const int32_t first = part * blocks / parts, end = (part + 1) * blocks / parts;
        const int32_t start = part > 0 ? first * LEVEL_BLOCK : QRS_SMOOTH_REACH;
        const int32_t stop = end < blocks ? end * LEVEL_BLOCK : frames - QRS_SMOOTH_REACH;
        const ecgfast_real level = findings->blocks[(first + end) / 2].level;
        if (level > QRS_TINY && may_hum(findings->blocks + first, end - first))
            found |=
                remove_hum(findings->trace + start, (size_t)(stop - start), level, speed, arena);
    }
    if (found) {
        ecgfast_trace_bridge(findings->trace, frames, -1, QRS_SMOOTH_REACH);
        ecgfast_trace_bridge(findings->trace, frames, frames - QRS_SMOOTH_REACH - 1, frames);
    }
    return found;
}
