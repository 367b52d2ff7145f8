/* Shows the fits what the stages of ecgfast_clean give their networks. */
#include "ecgfast_base.c"
#include "ecgfast_clean.c"
#include "ecgfast_samples.c"

typedef void (*receiver)(const char *name, const void *data, char type, size_t count);

/* The lead as the wander stage finds it. */
static ecgfast_stretch prepare(const float *x, size_t count, float fs, ecgfast_arena *arena) {
    const ecgfast_samples samples = {x, 1, (ecgfast_index)count, ECGFAST_FLOAT32};
    ecgfast_stretch lead = {ecgfast_take_guarded(arena, count, guard_for(fs)), count, guard_for(fs),
                            fs, 0};
    bool has_gaps;
    lead.tiny =
        ecgfast_square(1e-7f * (float)ecgfast_lead_load(&samples, lead.x, &has_gaps) + 1e-9f);
    return lead;
}

void probe_wander(const float *x, const float *truth, size_t count, float fs, void *memory,
                  receiver give) {
    ecgfast_arena arena = {memory};
    const ecgfast_stretch lead = prepare(x, count, fs, &arena);
    ecgfast_noise_floor floor;
    float steps;
    const ecgfast_stretch cells = descend_without_steps(&lead, &floor, &steps, &arena);
    const ecgfast_baseline_evidence seen = ecgfast_baseline_evidence_gather(&cells, &arena);
    const size_t anchors = seen.anchors.count;
    const float spacing = (float)seen.step * fs / cells.fs;
    give("spacing", &spacing, 'f', 1);
    give("mean", seen.mean, 'f', seen.count);
    give("rest", seen.rest, 'f', seen.count);
    give("owner", seen.owner, 'i', anchors ? seen.count : 0);
    give("place", seen.anchors.place, 'f', anchors);
    give("level", seen.anchors.level, 'f', anchors);
    give("of_anchors", seen.of_anchors.rows, 'h', anchors * ECGFAST_ANCHOR_INPUTS);
    give("of_points", seen.of_points.rows, 'h', seen.count * ECGFAST_POINT_INPUTS);
    for (size_t i = 0; i < count; i++)
        lead.x[i] -= truth[i];
    give("noise", lead.x, 'f', count);
    give("baseline", grid_means(descend(&lead, &floor, &arena).x, &seen, &arena), 'f', seen.count);
}

void probe_residual(const float *x, const float *truth, size_t count, float fs,
                    const ecgfast_index *peaks, size_t peak_count, void *memory, receiver give) {
    ecgfast_arena arena = {memory};
    const ecgfast_stretch lead = prepare(x, count, fs, &arena);
    ecgfast_noise_floor floor;
    float steps;
    const ecgfast_stretch cells = descend_without_steps(&lead, &floor, &steps, &arena);
    ecgfast_shrink_plan(&floor, &cells, &arena);
    const ecgfast_baseline baseline = ecgfast_baseline_find(&cells, &arena);
    ecgfast_baseline_subtract(&baseline, &lead, arena);
    const ecgfast_beat_list beats = {peaks, peak_count, 0};
    const ecgfast_guess guess = ecgfast_template_guess(&lead, &beats, &floor, &arena);
    pyramid octaves;
    build_pyramid(&octaves, &lead, guess.x, &floor, &arena);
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
