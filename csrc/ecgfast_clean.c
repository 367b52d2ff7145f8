#include "ecgfast_clean.h"

#include <math.h>

#include "base/gaps.h"
#include "clean/hum.h"
#include "clean/lead.h"
#include "clean/residual.h"
#include "clean/shrinkage.h"
#include "clean/steps.h"
#include "clean/template.h"
#include "clean/wander.h"

/* The stages. */
#include "clean/average.c"
#include "clean/classes.c"
#include "clean/deflections.c"
#include "clean/descent.c"
#include "clean/evidence.c"
#include "clean/hum.c"
#include "clean/isoelectric.c"
#include "clean/lead.c"
#include "clean/levels.c"
#include "clean/likeness.c"
#include "clean/repeats.c"
#include "clean/residual.c"
#include "clean/shrinkage.c"
#include "clean/spectrum.c"
#include "clean/steps.c"
#include "clean/template.c"
#include "clean/tones.c"
#include "clean/wander.c"

#define LONGEST_BRIDGE_SECONDS 0.2f

/* A part of the caller's lead between long gaps. Its rate is fs / time_scale, so that the stages
 * see a human heart. */
typedef struct {
    ecgfast_stretch lead;
    ecgfast_samples source;
    size_t start, gaps;
    bool measured; /* whether the findings must hold the tones that are too faint to remove */
} segment;

static bool in_range(ecgfast_real fs) {
    return fs >= ECGFAST_CLEAN_MIN_FS && fs <= ECGFAST_CLEAN_MAX_FS;
}

size_t ecgfast_clean_size(ecgfast_real fs, ecgfast_index length) {
    if (!in_range(fs) || length < 0)
        return 0;
    /* An upper bound, approached with gaps and dense beats at the lowest rate. Most is never
     * touched. */
    const double reals = 22 * (double)length + 64 * (double)ecgfast_guard_for(fs) + 16384;
    const double bytes = reals * sizeof(ecgfast_real);
    return bytes < (double)(SIZE_MAX / 2) ? (size_t)bytes : 0;
}

size_t ecgfast_clean_with_size(const ecgfast_clean_options *options, ecgfast_index length) {
    const bool known = in_range(options->fs) && options->time_scale > 0;
    return known ? ecgfast_clean_size(options->fs / options->time_scale, length) : 0;
}

/* Finishes the descent once the steps are out of its lead, and returns their variance. */
static ecgfast_real descend_without_steps(ecgfast_descent *descent, ecgfast_arena arena) {
    ecgfast_descent_finish(descent);
    const ecgfast_real steps = ecgfast_steps_remove(descent, arena);
    if (steps > 0) {
        descent->done = 0;
        ecgfast_descent_finish(descent);
    }
    return steps;
}

static void note_hum(const ecgfast_tones *tones, int which, ecgfast_real fs, double squares,
                     ecgfast_clean_findings *findings) {
    if (ecgfast_tone_belongs(tones, which, 50, fs)) {
        findings->noise.mains_50 += squares;
    } else if (ecgfast_tone_belongs(tones, which, 60, fs)) {
        findings->noise.mains_60 += squares;
    } else {
        findings->other_hum += squares;
        if (squares > findings->loudest) {
            findings->loudest = squares;
            findings->loudest_hz = tones->hz[which];
        }
    }
}

/* Unless the lead is being measured, the search is left out where it could only find faint tones.
 */
static ecgfast_tones search_tones(const ecgfast_clean_options *options, const segment *part,
                                  ecgfast_arena arena) {
    ecgfast_stretch lead = part->lead;
    lead.fs = options->fs;
    if (part->measured || options->hum_hz > 0 ||
        ecgfast_tones_audible(&lead, options->time_scale, arena))
        return ecgfast_tones_find(&lead, options->time_scale, options->hum_hz, arena);
    return (ecgfast_tones){0};
}

/* Removes the tones that are not faint, and returns how many. Those that are to stay are added to
 * *kept. `weight` turns a power into a sum of squares. */
static int remove_found(const ecgfast_clean_options *options, const segment *part,
                        const ecgfast_tones *tones, double weight, ecgfast_real **kept,
                        ecgfast_clean_findings *findings, ecgfast_arena *arena) {
    ecgfast_stretch lead = part->lead;
    lead.fs = options->fs;
    const ecgfast_real asked = options->hum_hz;
    int loud = 0;
    for (int which = 0; which < tones->count; which++)
        loud += tones->faint[which] == 0;
    /* A fit is blind to one other tone. Where there are more, a second round mends what they did.
     */
    const int turns = loud > 2 ? 2 * tones->count - 1 : tones->count;
    for (int turn = 0; turn < turns; turn++) {
        const int which = turn % tones->count;
        if (tones->faint[which] > 0)
            continue;
        const bool stays =
            asked < 0 || (asked > 0 && !ecgfast_tone_belongs(tones, which, asked, lead.fs));
        if (stays && !*kept)
            *kept = ecgfast_take_zeros(arena, lead.count);
        for (size_t i = 0; stays && i < lead.count; i++)
            (*kept)[i] += lead.x[i];
        const double power = ecgfast_hum_remove(&lead, tones, which, options->time_scale, *arena);
        for (size_t i = 0; stays && i < lead.count; i++)
            (*kept)[i] -= lead.x[i];
        note_hum(tones, which, lead.fs, weight * power, findings);
    }
    if (part->gaps && loud) { /* the bridges had no hum to lose */
        ecgfast_gaps_restore(&part->source, lead.x);
        ecgfast_gaps_bridge(lead.x, lead.count);
    }
    return loud;
}

/* Removes every tone. Those that are to stay are returned, or else NULL: they are put back last,
 * as the later stages would take them for noise. */
static const ecgfast_real *remove_tones(const ecgfast_clean_options *options, const segment *part,
                                        ecgfast_descent *descent, double weight,
                                        ecgfast_clean_findings *findings, ecgfast_arena *arena) {
    ecgfast_real *kept = NULL;
    ecgfast_tones tones = search_tones(options, part, *arena);
    const int removed = remove_found(options, part, &tones, weight, &kept, findings, arena);
    /* A loud tone hides how loud the others are. Several hide the QRS from the search, and with it
     * a tone among the heart's lines. */
    if (removed > 1 || tones.any_loud) {
        tones = search_tones(options, part, *arena);
        remove_found(options, part, &tones, weight, &kept, findings, arena);
    }
    for (int which = 0; which < tones.count; which++)
        note_hum(&tones, which, options->fs, weight * tones.faint[which], findings);
    if (removed)
        descent->done = 0;
    return kept;
}

/* `descent` is that of the part's lead. The result stays there, unless there is a `to`. */
static void clean_segment(const ecgfast_clean_options *options, const segment *part,
                          ecgfast_descent *descent, ecgfast_real unit,
                          const ecgfast_destination *to, ecgfast_clean_findings *findings,
                          ecgfast_arena arena) {
    const ecgfast_stretch *lead = &part->lead;
    const double samples = (double)(lead->count - part->gaps), weight = samples * unit * unit;
    const ecgfast_real *kept = remove_tones(options, part, descent, weight, findings, &arena);
    const ecgfast_real steps = descend_without_steps(descent, arena);
    ecgfast_real fast;
    const ecgfast_noise_floor floor = ecgfast_shrink_plan(descent, &fast, &arena);
    const ecgfast_beat_list beats = {options->beats, options->beat_count,
                                     (ecgfast_index)part->start};
    const ecgfast_baseline baseline = ecgfast_baseline_find(descent, &beats, &arena);
    if (beats.count) {
        ecgfast_baseline_subtract(&baseline, lead, NULL, arena);
        ecgfast_arena spare = arena;
        const ecgfast_guess guess = ecgfast_template_guess(lead, &beats, &floor, &spare);
        ecgfast_residual_reduce(lead, &guess, &floor, &baseline, spare);
    } else {
        ecgfast_shrink_apply(&floor, 1, lead, arena);
    }
    for (size_t i = 0; kept && i < lead->count; i++)
        lead->x[i] += kept[i];
    if (!beats.count)
        ecgfast_baseline_subtract(&baseline, lead, to, arena);
    else if (to)
        ecgfast_lead_store(lead->x, 0, lead->count, to);
    findings->noise.samples += samples;
    findings->noise.wander +=
        weight * (steps + ecgfast_series_variance(baseline.points, baseline.grid.points, arena));
    findings->noise.high_frequency += weight * fast;
}

/* The samples up to the first gap that is too long to bridge, or that runs to the end. */
static size_t until_break(const ecgfast_real *x, size_t count, size_t longest) {
    for (size_t i = 0;;) {
        const size_t gap = i += ecgfast_finite_prefix(x + i, count - i);
        while (i < count && i - gap <= longest && ecgfast_is_gap(x[i]))
            i++;
        if (i == count || i - gap > longest)
            return gap;
    }
}

/* Each segment is cleaned in a copy, whose guards would otherwise overwrite its neighbours. */
static void clean_between_gaps(const ecgfast_clean_options *options, const segment *whole,
                               ecgfast_real unit, ecgfast_clean_findings *findings,
                               ecgfast_arena arena) {
    const size_t count = whole->lead.count;
    const size_t longest = (size_t)(LONGEST_BRIDGE_SECONDS * whole->lead.fs);
    segment part = *whole;
    part.lead.x = ecgfast_take_guarded(&arena, count, part.lead.guard);
    for (part.start = 0; part.start < count; part.start += part.lead.count) {
        ecgfast_real *x = whole->lead.x + part.start;
        if (ecgfast_is_gap(*x)) {
            *x = NAN;
            part.lead.count = 1;
            continue;
        }
        part.lead.count = until_break(x, count - part.start, longest);
        part.source = ecgfast_samples_part(&whole->source, part.start, part.lead.count);
        memcpy(part.lead.x, x, part.lead.count * sizeof *x);
        part.gaps = ecgfast_gaps_bridge(part.lead.x, part.lead.count);
        ecgfast_arena spare = arena;
        ecgfast_descent descent = ecgfast_descent_start(&part.lead, &spare);
        clean_segment(options, &part, &descent, unit, NULL, findings, spare);
        for (size_t i = 0; i < part.lead.count; i++)
            x[i] = part.lead.x[i] - (x[i] - x[i]); /* NaN again where it was bridged */
    }
}

/* Points `y` to the result, unless there is a `to`. */
static ecgfast_status clean_lead(const ecgfast_clean_options *options, const ecgfast_samples *x,
                                 void *memory, size_t bytes, const ecgfast_real **y,
                                 const ecgfast_destination *to, ecgfast_clean_findings *findings) {
    if (!(options->time_scale > 0) || ecgfast_is_gap(options->hum_hz))
        return ECGFAST_BAD_SETTING;
    const ecgfast_real fs = options->fs / options->time_scale;
    if (!in_range(options->fs) || !in_range(fs))
        return ECGFAST_BAD_RATE;
    const size_t needed = ecgfast_clean_size(fs, x->length);
    if (!needed || bytes < needed)
        return ECGFAST_NO_ROOM;
    ecgfast_arena arena = {memory};
    segment whole = {
        {NULL, (size_t)x->length, ecgfast_guard_for(fs), fs, 0}, *x, 0, 0, !to || to->measured};
    *y = whole.lead.x = ecgfast_take_guarded(&arena, whole.lead.count, whole.lead.guard);
    ecgfast_arena spare = arena;
    ecgfast_descent descent = ecgfast_descent_start(&whole.lead, &spare);
    bool has_gaps;
    const double range = ecgfast_lead_load(x, &descent, &has_gaps);
    findings->range = fmax(findings->range, range);
    if (range > ECGFAST_CLEAN_MAX_RANGE)
        return ECGFAST_BAD_SETTING;
    const ecgfast_real unit = ecgfast_lead_normalise(&whole.lead, (ecgfast_real)range);
    const bool direct = !has_gaps && unit == 1;
    if (!direct)
        descent.done = 0;
    if (has_gaps)
        clean_between_gaps(options, &whole, unit, findings, arena);
    else if (x->length)
        clean_segment(options, &whole, &descent, unit, direct ? to : NULL, findings, spare);
    ecgfast_lead_rescale(whole.lead.x, whole.lead.count, unit);
    if (to && !direct)
        ecgfast_lead_store(whole.lead.x, 0, whole.lead.count, to);
    return ECGFAST_OK;
}

ecgfast_status ecgfast_clean_with(const ecgfast_clean_options *options, const ecgfast_samples *x,
                                  void *memory, size_t bytes, const ecgfast_real **y,
                                  ecgfast_clean_findings *findings) {
    return clean_lead(options, x, memory, bytes, y, NULL, findings);
}

ecgfast_status ecgfast_clean_into(const ecgfast_clean_options *options, const ecgfast_samples *x,
                                  void *memory, size_t bytes, const ecgfast_destination *to,
                                  ecgfast_clean_findings *findings) {
    const ecgfast_real *y;
    return clean_lead(options, x, memory, bytes, &y, to, findings);
}

ecgfast_status ecgfast_clean(const ecgfast_clean_settings *settings, const ecgfast_samples *x,
                             void *memory, size_t bytes, const ecgfast_real **y,
                             ecgfast_clean_noise *noise) {
    ecgfast_clean_options options = {settings->fs, 1, ECGFAST_CLEAN_NO_HUM, settings->beats,
                                     settings->beat_count};
    if (settings->mains_50 && settings->mains_60)
        options.hum_hz = ECGFAST_CLEAN_ANY_HUM;
    else if (settings->mains_50 || settings->mains_60)
        options.hum_hz = settings->mains_50 ? 50 : 60;
    ecgfast_clean_findings findings = {.noise = *noise};
    const ecgfast_status status = ecgfast_clean_with(&options, x, memory, bytes, y, &findings);
    *noise = findings.noise;
    return status;
}
