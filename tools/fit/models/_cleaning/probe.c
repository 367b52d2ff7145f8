/* Shows the fits what the stages of ecgfast_clean give their networks. */
#include "ecgfast_base.c"
#include "ecgfast_clean.c"
#include "ecgfast_samples.c"

#include "gradient.c"

typedef void (*receiver)(const char *name, const void *data, char type, size_t count);

/* The lead as the wander stage finds it. */
static ecgfast_descent prepare(const float *x, size_t count, float fs, ecgfast_stretch *lead,
                               ecgfast_arena *arena) {
    const ecgfast_samples samples = {x, 1, (ecgfast_index)count, ECGFAST_FLOAT32};
    const size_t guard = ecgfast_guard_for(fs);
    *lead = (ecgfast_stretch){ecgfast_take_guarded(arena, count, guard), count, guard, fs, 0};
    ecgfast_descent descent = ecgfast_descent_start(lead, arena);
    bool has_gaps;
    const float range = (float)ecgfast_lead_load(&samples, &descent, &has_gaps);
    lead->tiny = ecgfast_square(1e-7f * range + 1e-9f);
    descend_without_steps(&descent, *arena);
    return descent;
}

void probe_wander(const float *x, const float *truth, size_t count, float fs,
                  const ecgfast_index *peaks, size_t peak_count, void *memory, receiver give) {
    ecgfast_arena arena = {memory};
    ecgfast_stretch lead;
    ecgfast_descent descent = prepare(x, count, fs, &lead, &arena);
    const ecgfast_beat_list beats = {peaks, peak_count, 0};
    const ecgfast_baseline_evidence seen =
        ecgfast_baseline_evidence_gather(&descent, &beats, &arena);
    const size_t points = seen.grid.points, rows = seen.grid.rows;
    const float spacing = (float)seen.grid.step * fs / descent.cells.fs;
    give("spacing", &spacing, 'f', 1);
    give("mean", seen.mean, 'f', points);
    give("rest", seen.rest, 'f', points);
    give("owner", seen.owner, 'i', seen.anchors ? rows : 0);
    give("place", seen.place, 'f', seen.anchors);
    give("level", seen.level, 'f', seen.anchors);
    give("of_anchors", seen.of_anchors.rows, 'h', seen.anchors * ECGFAST_ANCHOR_INPUTS);
    give("of_rows", seen.of_rows.rows, 'h', rows * ECGFAST_GRID_INPUTS);
    for (size_t i = 0; i < count; i++)
        lead.x[i] -= truth[i];
    give("noise", lead.x, 'f', count);
    descent.done = 0;
    ecgfast_descent_finish(&descent);
    give("baseline", grid_means(descent.cells.x, &seen.grid, &arena), 'f', points);
}

void probe_residual(const float *x, const float *truth, size_t count, float fs,
                    const ecgfast_index *peaks, size_t peak_count, void *memory, receiver give) {
    ecgfast_arena arena = {memory};
    ecgfast_stretch lead;
    const ecgfast_descent descent = prepare(x, count, fs, &lead, &arena);
    const ecgfast_beat_list beats = {peaks, peak_count, 0};
    float fast;
    const ecgfast_noise_floor floor = ecgfast_shrink_plan(&descent, &fast, &arena);
    const ecgfast_baseline baseline = ecgfast_baseline_find(&descent, &beats, &arena);
    ecgfast_baseline_subtract(&baseline, &lead, NULL, arena);
    const ecgfast_guess guess = ecgfast_template_guess(&lead, &beats, &floor, &arena);
    pyramid octaves;
    build_pyramid(&octaves, &lead, &guess, &arena);
    const ecgfast_level_table inputs =
        describe_rows(&octaves, &guess, &floor, &baseline, lead.tiny, &arena);
    give("inputs", inputs.rows, 'h', octaves.rows * ROW_INPUTS);
    for (int which = 0; which < octaves.count; which++) {
        /* Each value, and both its energies over the quiet level. */
        const pyramid_level *level = octaves.levels + which;
        const size_t size = octaves.rows * level->size;
        ecgfast_arena spare = arena;
        float *values = ecgfast_take(&spare, 3 * size);
        for (size_t k = 0, i = 0; k < octaves.rows; k++)
            for (size_t end = i + level->size; i < end; i++) {
                values[i] = level->detail[i];
                values[size + i] = guess_energy(level->guess + i) / level->quiet[k];
                values[2 * size + i] = detail_energy(level->detail + i) / level->quiet[k];
            }
        const char name[] = {(char)('a' + which), 0};
        give(name, values, 'f', 3 * size);
    }
    for (size_t i = 0; i < count; i++)
        lead.x[i] -= truth[i];
    give("noise", lead.x, 'f', count);
}
