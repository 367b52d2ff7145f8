/* Brings a lead of any rate to FRAME_HZ, without mains hum, offset or unit. */
#include "stages.h"

enum {
    LOWEST_HALVED_HZ = 120, /* the rate is halved while it stays above twice the mains' */
    CUTOFF_HZ = 30,
    MOST_REACH = 14, /* of the low-pass filter, in halved samples: 56 ms at 240 Hz */
    LOW_PASS_STEP = 4 * ECGFAST_LANES,
    TILE_FRAMES = 4 * BLOCK_FRAMES,
    TILE_HALVED = TILE_FRAMES * 5 / 2 + 2 * MOST_REACH + LOW_PASS_STEP + 2,
    SCALE_PROBES = 31
};

#define FILTER_REACH_SECONDS 0.056
#define STEEPEST ((real)1000)

typedef struct {
    int halvings, reach;
    double step; /* halved samples a frame */
    real taps[MOST_REACH + 1];
} resampler;

static int halvings_at(double fs) {
    int halvings = 0;
    for (; fs >= 2 * LOWEST_HALVED_HZ; fs /= 2)
        halvings++;
    return halvings;
}

/* A sinc under a Hann window: flat to 20 Hz, and over 40 dB down from 46 Hz. */
static resampler new_resampler(double fs) {
    resampler plan = {halvings_at(fs), 0, 0, {0}};
    const double rate = fs / (double)((int32_t)1 << plan.halvings);
    const real reach = (real)(FILTER_REACH_SECONDS * rate);
    const real cutoff = ecgfast_least((real)(CUTOFF_HZ / rate), (real)0.5);
    real total = plan.taps[0] = 2 * cutoff;
    plan.step = rate / FRAME_HZ;
    plan.reach = (int)reach;
    for (int k = 1; k <= plan.reach; k++) {
        const real window = (1 + ecgfast_turn((real)k / (2 * reach)).cos) / 2;
        plan.taps[k] = window * ecgfast_turn(cutoff * (real)k).sin / (real)(ECGFAST_PI * k);
        total += 2 * plan.taps[k];
    }
    for (int k = 0; k <= plan.reach; k++)
        plan.taps[k] /= total;
    return plan;
}

/* Samples [start, start + count), which are NaN outside the lead. */
static const real *read_padded(const ecgfast_samples *lead, ecgfast_index start, size_t count,
                               real *const room) {
    if (start >= 0 && start + (ecgfast_index)count <= lead->length)
        return ecgfast_samples_borrow(lead, start, count, room);
    real *tile = room;
    for (; count > 0 && start < 0; start++, count--)
        *tile++ = (real)NAN;
    for (; count > 0 && start + (ecgfast_index)count > lead->length; count--)
        tile[count - 1] = (real)NAN;
    if (count)
        ecgfast_samples_read(lead, start, count, tile);
    return room;
}

/* In place: the result starts `reach` samples later. Meanwhile the lead is fetched from `next`. */
static void low_pass(const resampler *plan, real *x, size_t count, const ecgfast_samples *lead,
                     ecgfast_index next) {
    enum { PARTS = LOW_PASS_STEP / ECGFAST_LANES };
    const ecgfast_index fetched = (ecgfast_index)LOW_PASS_STEP << plan->halvings;
    for (real *at = x; at < x + count; at += LOW_PASS_STEP, next += fetched) {
        ecgfast_fetch_ahead(lead, next, next + fetched);
        const real *middle = at + plan->reach;
        ecgfast_vec sums[PARTS];
        for (int j = 0; j < PARTS; j++)
            sums[j] = plan->taps[0] * ecgfast_load(middle + j * ECGFAST_LANES);
        for (int k = 1; k <= plan->reach; k++)
            for (int j = 0; j < PARTS; j++)
                sums[j] += plan->taps[k] * (ecgfast_load(middle + j * ECGFAST_LANES - k) +
                                            ecgfast_load(middle + j * ECGFAST_LANES + k));
        for (int j = 0; j < PARTS; j++)
            ecgfast_store(at + j * ECGFAST_LANES, sums[j]);
    }
}

static void resample_tile(const resampler *plan, const ecgfast_samples *lead, size_t first,
                          real *tile, real *restrict slope, uint8_t *missing) {
    /* Places are in halved samples, with 16 bits of fraction. */
    const double start = (double)first * plan->step;
    const uint32_t step = (uint32_t)(plan->step * 65536 + 0.5);
    const uint32_t offset = (uint32_t)((start - (double)(ecgfast_index)start) * 65536);
    const size_t wanted = (size_t)((offset + TILE_FRAMES * step) >> 16) + 2;
    const size_t reach = (size_t)plan->reach, halved = wanted + 2 * reach;
    const size_t count = halved << plan->halvings;
    const ecgfast_index from =
        ((ecgfast_index)start - plan->reach) * ((ecgfast_index)1 << plan->halvings);
    const real *x = read_padded(lead, from, count, tile);
    memset(missing, 0, TILE_FRAMES);
    const bool whole = ecgfast_finite_prefix(x, count) == count;
    if (!whole || plan->halvings == 0)
        x = memmove(tile, x, count * sizeof *x);
    if (!whole) {
        for (uint32_t i = 0; i < TILE_FRAMES; i++)
            missing[i] =
                ecgfast_is_gap(tile[(((offset + i * step) >> 16) + reach) << plan->halvings]);
        ecgfast_gaps_bridge(tile, count);
    }
    for (int left = plan->halvings - 1; left >= 0; left--, x = tile)
        ecgfast_series_halve(x, tile, halved << left);
    memset(tile + halved, 0, LOW_PASS_STEP * sizeof *tile);
    low_pass(plan, tile, wanted, lead, from + (ecgfast_index)count);

    real pairs[TILE_FRAMES + 1][2], level[TILE_FRAMES + 1];
    for (uint32_t i = 0; i <= TILE_FRAMES; i++)
        memcpy(pairs[i], tile + ((offset + i * step) >> 16), sizeof pairs[i]);
    for (uint32_t i = 0; i <= TILE_FRAMES; i++) {
        const real fraction = (real)(int32_t)((offset + i * step) & 0xFFFF) / 65536;
        level[i] = pairs[i][0] + fraction * (pairs[i][1] - pairs[i][0]);
    }
    for (size_t i = 0; i < TILE_FRAMES; i++)
        slope[i] = level[i + 1] - level[i];
}

static real block_size(const real *slope) {
    ecgfast_vec parts[ECGFAST_CHUNK / ECGFAST_LANES] = {ecgfast_splat(0)};
    for (size_t i = 0; i < BLOCK_FRAMES; i += ECGFAST_CHUNK)
        for (size_t j = 0; j < ECGFAST_CHUNK; j += ECGFAST_LANES)
            parts[j / ECGFAST_LANES] += ecgfast_abs(ecgfast_load(slope + i + j));
    return ecgfast_chunk_sum(parts);
}

/* The median over some blocks that are not flat, so that no artefact sets the scale. */
static real typical_slope(const frames *lead) {
    real sorted[SCALE_PROBES];
    size_t count = 0, block = 0;
    for (size_t probe = 1; probe <= SCALE_PROBES; probe++) {
        const size_t end = lead->blocks * probe / SCALE_PROBES;
        real size = 0;
        for (; block < end && !(size > (real)1e-30 && size < (real)1e30); block++)
            size = block_size(lead->slope + block * BLOCK_FRAMES);
        block = end;
        if (!(size > (real)1e-30 && size < (real)1e30))
            continue;
        size_t i = count++;
        for (; i > 0 && sorted[i - 1] > size; i--)
            sorted[i] = sorted[i - 1];
        sorted[i] = size;
    }
    return count ? sorted[count / 2] / BLOCK_FRAMES : 1;
}

static size_t frames_room(size_t blocks) {
    return ecgfast_round_up(blocks * BLOCK_FRAMES, TILE_FRAMES) + 2 * FRAME_GUARD;
}

static size_t frames_bytes(double fs, size_t blocks) {
    const size_t tile = (size_t)TILE_HALVED << halvings_at(fs);
    return (frames_room(blocks) + tile) * sizeof(real) + frames_room(blocks) + 3 * 64;
}

static frames new_frames(const ecgfast_samples *samples, double fs, size_t blocks,
                         ecgfast_arena *arena) {
    const resampler plan = new_resampler(fs);
    const size_t room = frames_room(blocks), count = room - 2 * FRAME_GUARD;
    frames lead = {ecgfast_take(arena, room) + FRAME_GUARD, NULL, blocks, 0};
    lead.missing = (uint8_t *)memset(ecgfast_take_bytes(arena, room), 1, room) + FRAME_GUARD;
    memset(lead.slope - FRAME_GUARD, 0, FRAME_GUARD * sizeof(real));
    memset(lead.slope + count, 0, FRAME_GUARD * sizeof(real));
    ecgfast_arena spare = *arena;
    real *tile = ecgfast_take(&spare, (size_t)TILE_HALVED << plan.halvings);
    for (size_t first = 0; first < count; first += TILE_FRAMES)
        resample_tile(&plan, samples, first, tile, lead.slope + first, lead.missing + first);
    const real gain = lead.gain = 1 / typical_slope(&lead);
    const ecgfast_vec limit = ecgfast_splat(STEEPEST);
    for (real *at = lead.slope; at < lead.slope + count; at += ECGFAST_LANES)
        ecgfast_store(at, ecgfast_min(ecgfast_max(gain * ecgfast_load(at), -limit), limit));
    return lead;
}

static int missing_among(const uint8_t *missing, int count) {
    uint8_t total = 0; /* `count` is at most a block */
    for (int i = 0; i < count; i++)
        total = (uint8_t)(total + missing[i]);
    return total;
}
