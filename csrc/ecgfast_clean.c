#include "ecgfast_clean.h"

#include <math.h>

#include "base/gaps.h"
#include "clean/mains.h"
#include "clean/residual.h"
#include "clean/shrinkage.h"
#include "clean/template.h"
#include "clean/wander.h"

/* The stages. */
#include "clean/isoelectric.c"
#include "clean/mains.c"
#include "clean/residual.c"
#include "clean/shrinkage.c"
#include "clean/template.c"
#include "clean/wander.c"

#define LONGEST_BRIDGE_SECONDS 0.2f
#define CELLS_BELOW_HZ 160
#define NOISE_LEFT_IN_A_MEAN 0.06f /* of some tens of beats */
enum { TILE = 1024, WAYS = 4, GROUP = WAYS * ECGFAST_LANES };

/* A part of the caller's lead between long gaps. */
typedef struct {
    ecgfast_stretch lead;
    ecgfast_samples source;
    size_t start, gaps;
} segment;

/* Every stage looks less far than this beyond the ends. */
static size_t guard_for(ecgfast_real fs) {
    return (size_t)(0.6f * fs) + 128;
}

static bool in_range(ecgfast_real fs) {
    return fs >= ECGFAST_CLEAN_MIN_FS && fs <= ECGFAST_CLEAN_MAX_FS;
}

size_t ecgfast_clean_size(ecgfast_real fs, ecgfast_index length) {
    if (!in_range(fs) || length < 0)
        return 0;
    /* An upper bound, reached with gaps and beats at the lowest rate. Most is never touched. */
    const double reals = 16 * (double)length + 64 * (double)guard_for(fs) + 16384;
    const double bytes = reals * sizeof(ecgfast_real);
    return bytes < (double)(SIZE_MAX / 2) ? (size_t)bytes : 0;
}

static ecgfast_samples part_of(const ecgfast_samples *x, size_t start, size_t count) {
    const ptrdiff_t size = x->type == ECGFAST_FLOAT64 ? 8 : x->type == ECGFAST_INT16 ? 2 : 4;
    ecgfast_samples part = *x;
    part.data = (const char *)x->data + (ptrdiff_t)start * x->stride * size;
    part.length = (ecgfast_index)count;
    return part;
}

static double first_value(const ecgfast_samples *x) {
    for (ptrdiff_t i = 0; i < x->length; i++) {
        ecgfast_real single;
        ecgfast_samples_read(x, i, 1, &single);
        if (!ecgfast_is_gap(single))
            return x->type == ECGFAST_FLOAT64 ? ((const double *)x->data)[i * x->stride] : single;
    }
    return 0;
}

/* Doubles lose their offset while they still have all their digits. */
static void read_less(const ecgfast_samples *from, double offset, ecgfast_real *restrict x) {
    const ptrdiff_t count = (ptrdiff_t)from->length, stride = from->stride;
    const double *wide = from->data;
    if (from->type != ECGFAST_FLOAT64) {
        ecgfast_real tile[TILE];
        const ecgfast_real *given = ecgfast_samples_borrow(from, 0, (size_t)count, tile);
        for (ptrdiff_t i = 0; i < count; i++)
            x[i] = given[i] - (ecgfast_real)offset;
    } else if (stride == 1) {
        for (ptrdiff_t i = 0; i < count; i++)
            x[i] = (ecgfast_real)(wide[i] - offset);
    } else if (stride == 2) { /* constant strides let the compiler use whole vectors */
        for (ptrdiff_t i = 0; i < count; i++)
            x[i] = (ecgfast_real)(wide[2 * i] - offset);
    } else {
        for (ptrdiff_t i = 0; i < count; i++)
            x[i] = (ecgfast_real)(wide[i * stride] - offset);
    }
}

/* Reads the lead less its first value, and returns its greatest finite size. */
static ecgfast_real load(const ecgfast_samples *from, ecgfast_real *x, bool *has_gaps) {
    const size_t count = (size_t)from->length;
    const double offset = first_value(from);
    ecgfast_vec peaks[WAYS] = {ecgfast_splat(0)}, zeros[WAYS] = {ecgfast_splat(0)};
    memset(x + count, 0, GROUP * sizeof *x);
    for (size_t start = 0; start < count; start += TILE) {
        const ecgfast_samples tile =
            part_of(from, start, count - start < TILE ? count - start : TILE);
        read_less(&tile, offset, x + start);
        for (const ecgfast_real *at = x + start; at < x + start + tile.length; at += GROUP)
            for (int i = 0; i < WAYS; i++) {
                const ecgfast_vec value = ecgfast_load(at + i * ECGFAST_LANES);
                peaks[i] = ecgfast_max(ecgfast_abs(value), peaks[i]);
                zeros[i] *= value; /* NaN after any gap */
            }
    }
    ecgfast_real lanes[GROUP], peak = 0;
    memcpy(lanes, zeros, sizeof lanes);
    *has_gaps = ecgfast_finite_prefix(lanes, GROUP) < GROUP;
    memcpy(lanes, peaks, sizeof lanes);
    for (int i = 0; i < GROUP; i++)
        peak = ecgfast_most(peak, lanes[i]);
    if (ecgfast_is_gap(peak)) {
        peak = 0;
        for (size_t i = 0; i < count; i++)
            peak = ecgfast_is_gap(x[i]) ? peak : ecgfast_most(peak, ecgfast_most(x[i], -x[i]));
    }
    return peak;
}

static void rescale(ecgfast_real *x, size_t count, ecgfast_real factor) {
    for (size_t i = 0; factor != 1 && i < count; i++)
        x[i] *= factor;
}

/* Fourth powers must stay in range, so unusual units are scaled, exactly, to near 1. */
static ecgfast_real normalise(ecgfast_stretch *lead, ecgfast_real peak) {
    int exponent = 0;
    if (peak < 0x1p-6f || peak > 0x1p16f)
        frexp(peak > 0 ? fmin(fmax(peak, 1e-30), 1e37) : 0, &exponent);
    const ecgfast_real unit = (ecgfast_real)ldexp(1, exponent);
    rescale(lead->x, lead->count, 1 / unit);
    lead->tiny = ecgfast_square(1e-7f * ecgfast_most(peak / unit, 0x1p-6f));
    return unit;
}

/* Halves the rate until it is under CELLS_BELOW_HZ, measuring the noise at each step. */
static ecgfast_stretch descend(const ecgfast_stretch *lead, ecgfast_noise_floor *noise,
                               ecgfast_arena *arena) {
    noise->block_size = ECGFAST_SHRINK_BLOCK;
    for (ecgfast_real fs = lead->fs; fs >= CELLS_BELOW_HZ; fs /= 2)
        noise->block_size *= 2;
    noise->blocks = (lead->count + noise->block_size - 1) / noise->block_size;
    ecgfast_series_mirror(lead->x, lead->count, lead->guard);
    ecgfast_stretch cells = *lead;
    cells.count = noise->blocks * noise->block_size;
    ecgfast_shrink_measure(noise, cells.x, arena);
    while (cells.fs >= CELLS_BELOW_HZ) {
        const ecgfast_real *finer = cells.x;
        cells.fs /= 2;
        cells.count /= 2;
        cells.guard = guard_for(cells.fs);
        if (finer == lead->x) /* the later steps overwrite this one */
            cells.x = ecgfast_take_guarded(arena, cells.count, cells.guard);
        ecgfast_series_halve(finer, cells.x, cells.count);
        ecgfast_series_mirror(cells.x, cells.count, cells.guard);
        ecgfast_shrink_measure(noise, cells.x, arena);
    }
    return cells;
}

/* The high-frequency stage and then the strong setting's two. The beats are averaged before that
 * stage, since no average would undo the little that it takes from each of them alike. */
static void shrink_and_average(const ecgfast_clean_settings *settings, const segment *part,
                               const ecgfast_noise_floor *floor, const ecgfast_baseline *baseline,
                               ecgfast_arena arena) {
    const ecgfast_stretch *lead = &part->lead;
    ecgfast_stretch guess = *lead;
    guess.x = ecgfast_take_guarded(&arena, lead->count, lead->guard);
    ecgfast_arena spare = arena;
    ecgfast_real *unshrunk = ecgfast_take_guarded(&spare, lead->count, lead->guard);
    memcpy(unshrunk, lead->x, lead->count * sizeof *unshrunk);
    ecgfast_series_mirror(unshrunk, lead->count, lead->guard);
    ecgfast_shrink_apply(floor, 1, lead, spare);
    const ecgfast_beat_list beats = {settings->beats, settings->beat_count,
                                     (ecgfast_index)part->start};
    ecgfast_template_guess(lead, unshrunk, &beats, guess.x, spare);
    ecgfast_shrink_apply(floor, NOISE_LEFT_IN_A_MEAN, &guess, arena);
    const ecgfast_real *motion =
        ecgfast_baseline_motion(baseline, ECGFAST_SHRINK_BLOCK, floor->blocks, &arena);
    ecgfast_residual_reduce(lead, guess.x, floor, motion, arena);
}

static void clean_segment(const ecgfast_clean_settings *settings, const segment *part,
                          ecgfast_real unit, ecgfast_clean_noise *noise, ecgfast_arena arena) {
    const ecgfast_stretch *lead = &part->lead;
    /* A hum that is to stay is put back last, or the later stages would take it for noise. */
    const bool keep_some = !settings->mains_50 || !settings->mains_60;
    ecgfast_real *aside = keep_some ? ecgfast_take_zeros(&arena, lead->count) : NULL;
    ecgfast_real *const kept[2] = {settings->mains_50 ? NULL : aside,
                                   settings->mains_60 ? NULL : aside};
    ecgfast_real hum[2];
    ecgfast_hum_remove(lead, kept, hum, arena);
    if (part->gaps && hum[0] + hum[1] > 0) { /* the bridges had no hum to lose */
        ecgfast_gaps_restore(&part->source, lead->x);
        ecgfast_gaps_bridge(lead->x, lead->count);
    }
    ecgfast_noise_floor floor = {0};
    const ecgfast_stretch cells = descend(lead, &floor, &arena);
    const ecgfast_real fast = ecgfast_shrink_plan(&floor, &cells, &arena);
    const ecgfast_baseline baseline = ecgfast_baseline_find(&cells, &arena);
    ecgfast_baseline_subtract(&baseline, lead, arena);
    if (settings->beat_count)
        shrink_and_average(settings, part, &floor, &baseline, arena);
    else
        ecgfast_shrink_apply(&floor, 1, lead, arena);
    for (size_t i = 0; keep_some && i < lead->count; i++)
        lead->x[i] += aside[i];

    const double samples = (double)(lead->count - part->gaps), weight = samples * unit * unit;
    noise->samples += samples;
    noise->wander += weight * ecgfast_baseline_variance(&baseline, arena);
    noise->mains_50 += weight * hum[0];
    noise->mains_60 += weight * hum[1];
    noise->high_frequency += weight * fast;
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
static void clean_between_gaps(const ecgfast_clean_settings *settings, const segment *whole,
                               ecgfast_real unit, ecgfast_clean_noise *noise, ecgfast_arena arena) {
    const size_t count = whole->lead.count;
    const size_t longest = (size_t)(LONGEST_BRIDGE_SECONDS * settings->fs);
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
        part.source = part_of(&whole->source, part.start, part.lead.count);
        memcpy(part.lead.x, x, part.lead.count * sizeof *x);
        part.gaps = ecgfast_gaps_bridge(part.lead.x, part.lead.count);
        clean_segment(settings, &part, unit, noise, arena);
        for (size_t i = 0; i < part.lead.count; i++)
            x[i] = part.lead.x[i] - (x[i] - x[i]); /* NaN again where it was bridged */
    }
}

ecgfast_status ecgfast_clean(const ecgfast_clean_settings *settings, const ecgfast_samples *x,
                             void *memory, size_t bytes, const ecgfast_real **y,
                             ecgfast_clean_noise *noise) {
    if (!in_range(settings->fs))
        return ECGFAST_BAD_RATE;
    const size_t needed = ecgfast_clean_size(settings->fs, x->length);
    if (!needed || bytes < needed)
        return ECGFAST_NO_ROOM;
    ecgfast_arena arena = {memory};
    segment whole = {{NULL, (size_t)x->length, guard_for(settings->fs), settings->fs, 0}, *x, 0, 0};
    *y = whole.lead.x = ecgfast_take_guarded(&arena, whole.lead.count, whole.lead.guard);
    bool has_gaps;
    const ecgfast_real unit = normalise(&whole.lead, load(x, whole.lead.x, &has_gaps));
    if (has_gaps)
        clean_between_gaps(settings, &whole, unit, noise, arena);
    else if (x->length)
        clean_segment(settings, &whole, unit, noise, arena);
    rescale(whole.lead.x, whole.lead.count, unit);
    return ECGFAST_OK;
}
