#include "ecgfast_clean.h"

#include <math.h>

#include "ecgfast_baseline.h"
#include "ecgfast_gaps.h"
#include "ecgfast_hum.h"
#include "ecgfast_residual.h"
#include "ecgfast_shrink.h"
#include "ecgfast_template.h"

#define LONGEST_BRIDGE_SECONDS 0.2f
#define CELLS_BELOW_HZ 160

/* Every stage looks less far than this beyond the ends. */
static size_t guard_for(ecgfast_real fs) {
    return (size_t)(0.6f * fs) + 128;
}

static bool in_range(ecgfast_real fs) {
    return fs >= ECGFAST_CLEAN_MIN_FS && fs <= ECGFAST_CLEAN_MAX_FS;
}

size_t ecgfast_clean_size(ecgfast_real fs, ecgfast_index length) {
    if (!in_range(fs))
        return 0;
    const double reals = 16 * (double)length + 64 * (double)guard_for(fs) + 16384;
    const double bytes = reals * sizeof(ecgfast_real);
    return length >= 0 && bytes < (double)(SIZE_MAX / 2) ? (size_t)bytes : 0;
}

static ecgfast_samples part_of(const ecgfast_samples *x, size_t start, size_t count) {
    const ptrdiff_t size = x->type == ECGFAST_FLOAT64 ? 8 : x->type == ECGFAST_INT16 ? 2 : 4;
    ecgfast_samples part = *x;
    part.data = (const char *)x->data + (ptrdiff_t)start * x->stride * size;
    part.length = (ecgfast_index)count;
    return part;
}

/* Reads the lead. Doubles lose their offset first, while they still have all their digits. */
static void load(const ecgfast_samples *from, ecgfast_real *restrict x) {
    const ptrdiff_t count = (ptrdiff_t)from->length, stride = from->stride;
    if (from->type != ECGFAST_FLOAT64) {
        ecgfast_samples_read(from, 0, (size_t)count, x);
        return;
    }
    const double *data = from->data;
    ptrdiff_t first = 0;
    while (first + 1 < count && !isfinite(data[first * stride]))
        first++;
    const double offset = data[first * stride];
    if (stride == 1)
        for (ptrdiff_t i = 0; i < count; i++)
            x[i] = (ecgfast_real)(data[i] - offset);
    else
        for (ptrdiff_t i = 0; i < count; i++)
            x[i] = (ecgfast_real)(data[i * stride] - offset);
}

/* Takes the first sample from all, and returns the greatest size that is left. */
static ecgfast_real centre(ecgfast_stretch *lead) {
    enum { WAYS = 4, GROUP = WAYS * ECGFAST_LANES };
    const ecgfast_real offset = lead->x[0];
    ecgfast_vec peaks[WAYS] = {ecgfast_splat(0)};
    ecgfast_series_mirror(lead->x, lead->count, GROUP);
    for (ecgfast_real *x = lead->x, *end = x + lead->count; x < end; x += GROUP)
        for (int i = 0; i < WAYS; i++) {
            const ecgfast_vec value = ecgfast_load(x + i * ECGFAST_LANES) - offset;
            ecgfast_store(x + i * ECGFAST_LANES, value);
            peaks[i] = ecgfast_max(peaks[i], ecgfast_abs(value));
        }
    ecgfast_real lanes[GROUP], peak = 0;
    memcpy(lanes, peaks, sizeof lanes);
    for (int i = 0; i < GROUP; i++)
        peak = ecgfast_most(peak, lanes[i]);
    return peak;
}

static void rescale(ecgfast_real *x, size_t count, ecgfast_real factor) {
    if (factor != 1)
        for (size_t i = 0; i < count; i++)
            x[i] *= factor;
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
        cells.x = ecgfast_take_guarded(arena, cells.count, cells.guard);
        ecgfast_series_halve(finer, cells.x, cells.count);
        ecgfast_series_mirror(cells.x, cells.count, cells.guard);
        ecgfast_shrink_measure(noise, cells.x, arena);
    }
    return cells;
}

/* A stretch of the caller's lead between long gaps. */
typedef struct {
    ecgfast_stretch lead;
    ecgfast_samples source;
    size_t start, gaps;
} segment;

/* Fourth powers must stay in range, so unusual units are scaled, exactly, to near 1. */
static ecgfast_real normalise(ecgfast_stretch *lead) {
    const ecgfast_real peak = centre(lead);
    int exponent = 0;
    if (peak < 0x1p-6f || peak > 0x1p16f)
        frexp(fmin(fmax(peak, 1e-30), 1e37), &exponent);
    const ecgfast_real unit = (ecgfast_real)ldexp(1, exponent);
    rescale(lead->x, lead->count, 1 / unit);
    lead->tiny = ecgfast_square(1e-7f * ecgfast_most(peak / unit, 0x1p-6f));
    return unit;
}

static void clean_segment(const ecgfast_clean_settings *settings, segment *part, ecgfast_real *y,
                          ecgfast_clean_noise *noise, ecgfast_arena arena) {
    ecgfast_stretch *lead = &part->lead;
    const ecgfast_real unit = normalise(lead);
    ecgfast_real hum[2];
    const bool wanted[2] = {settings->mains_50, settings->mains_60};
    ecgfast_hum_remove(lead, wanted, hum, arena);
    if (part->gaps && hum[0] + hum[1] > 0) { /* the bridges had no hum to lose */
        ecgfast_gaps_restore(&part->source, lead->x);
        ecgfast_gaps_bridge(lead->x, lead->count);
    }
    ecgfast_noise_floor floor = {0};
    const ecgfast_stretch cells = descend(lead, &floor, &arena);
    const ecgfast_real *fast = ecgfast_shrink_plan(&floor, &cells, &arena);
    const ecgfast_baseline baseline = ecgfast_baseline_find(&cells, &arena);
    ecgfast_baseline_subtract(&baseline, lead, arena);
    ecgfast_series_mirror(lead->x, lead->count, lead->guard);
    if (settings->beat_count) {
        ecgfast_stretch standard = *lead;
        standard.x = ecgfast_take_guarded(&arena, lead->count, lead->guard);
        ecgfast_shrink_apply(&floor, 1, lead, standard.x, arena);
        ecgfast_series_mirror(standard.x, lead->count, lead->guard);
        ecgfast_stretch guess = *lead;
        guess.x = ecgfast_template_guess(&standard, lead->x, settings->beats, settings->beat_count,
                                         (ecgfast_index)part->start, &arena);
        ecgfast_series_mirror(guess.x, lead->count, lead->guard);
        ecgfast_shrink_apply(&floor, 0.06f, &guess, y, arena);
        const ecgfast_real *motion =
            ecgfast_baseline_motion(&baseline, ECGFAST_SHRINK_BLOCK, floor.blocks, &arena);
        ecgfast_residual_reduce(&standard, y, &floor, motion, arena);
        memcpy(y, standard.x, lead->count * sizeof *y);
    } else {
        ecgfast_shrink_apply(&floor, 1, lead, y, arena);
    }
    rescale(y, lead->count, unit);

    const double samples = (double)(lead->count - part->gaps), weight = samples * unit * unit;
    noise->samples += samples;
    noise->wander += weight * ecgfast_baseline_variance(&baseline, arena);
    noise->mains_50 += weight * hum[0];
    noise->mains_60 += weight * hum[1];
    noise->high_frequency += weight * ecgfast_series_mean(fast, floor.blocks);
}

/* The samples up to the first gap that is too long to bridge, or that runs to the end. */
static size_t until_break(const ecgfast_real *x, size_t count, size_t longest, bool *has_gaps) {
    for (size_t i = 0;; *has_gaps = true) {
        const size_t gap = i += ecgfast_finite_prefix(x + i, count - i);
        while (i < count && i - gap <= longest && ecgfast_is_gap(x[i]))
            i++;
        if (i == count || i - gap > longest)
            return gap;
    }
}

ecgfast_status ecgfast_clean(const ecgfast_clean_settings *settings, const ecgfast_samples *x,
                             void *memory, size_t bytes, const ecgfast_real **result,
                             ecgfast_clean_noise *noise) {
    if (!in_range(settings->fs))
        return ECGFAST_BAD_RATE;
    const size_t needed = ecgfast_clean_size(settings->fs, x->length);
    if (!needed || bytes < needed)
        return ECGFAST_NO_ROOM;
    const size_t count = (size_t)x->length, guard = guard_for(settings->fs);
    const size_t longest = (size_t)(LONGEST_BRIDGE_SECONDS * settings->fs);
    ecgfast_arena arena = {memory};
    ecgfast_real *y = ecgfast_take_guarded(&arena, count, 2 * guard);
    ecgfast_real *loaded = ecgfast_take_guarded(&arena, count, 2 * guard);
    *result = y;
    if (count)
        load(x, loaded);
    for (size_t start = 0; start < count;) {
        if (ecgfast_is_gap(loaded[start])) {
            y[start++] = NAN;
            continue;
        }
        bool has_gaps = false;
        const size_t length = until_break(loaded + start, count - start, longest, &has_gaps);
        ecgfast_arena spare = arena;
        segment part = {
            {loaded, length, 2 * guard, settings->fs, 0}, part_of(x, start, length), start, 0};
        if (length < count) /* its guards would overwrite its neighbours */
            part.lead.x = memcpy(ecgfast_take_guarded(&spare, length, 2 * guard), loaded + start,
                                 length * sizeof *y);
        if (has_gaps)
            part.gaps = ecgfast_gaps_bridge(part.lead.x, length);
        clean_segment(settings, &part, y + start, noise, spare);
        if (has_gaps)
            ecgfast_gaps_restore(&part.source, y + start);
        start += length;
    }
    return ECGFAST_OK;
}
