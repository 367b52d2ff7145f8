#include "ecgfast_pack.h"

#include <float.h>

#include "base/vector.h"

/* Short enough that a tile of twelve-lead frames stays in L1 while its leads take turns. */
#define TILE 512

/* Adding ROUNDER pushes a value's fraction out of the mantissa and leaves its integer part, in
 * two's complement, in the low bits. */
#ifdef ECGFAST_DOUBLE
#define ROUNDER 6755399441055744.0 /* 1.5 * 2^52 */
#define LARGEST DBL_MAX
typedef uint64_t real_bits;
typedef int64_t size_bits;
#else
#define ROUNDER 12582912.0f /* 1.5 * 2^23 */
#define LARGEST FLT_MAX
typedef uint32_t real_bits;
typedef int32_t size_bits;
#endif

/* `count` is a multiple of the lanes. Returns the largest finite magnitude. */
static ecgfast_real quantize(const ecgfast_real *x, size_t count, ecgfast_real gain,
                             ecgfast_real limit, real_bits *steps) {
    ecgfast_vec peak = ecgfast_splat(0);
    for (size_t i = 0; i < count; i += ECGFAST_LANES) {
        const ecgfast_vec value = ecgfast_load(x + i), size = ecgfast_abs(value);
        const ecgfast_mask finite = size <= LARGEST;
        peak = ecgfast_max(ecgfast_select(finite, size, ecgfast_splat(0)), peak);
        const ecgfast_vec held =
            ecgfast_min(ecgfast_max(value * gain, ecgfast_splat(-limit)), ecgfast_splat(limit));
        const ecgfast_vec step = ecgfast_select(finite, held, ecgfast_splat(-limit - 1)) + ROUNDER;
        memcpy(steps + i, &step, sizeof step);
    }
    ecgfast_real lanes[ECGFAST_LANES], most = 0;
    ecgfast_store(lanes, peak);
    for (int i = 0; i < ECGFAST_LANES; i++)
        most = lanes[i] > most ? lanes[i] : most;
    return most;
}

/* Updates the lead's peak and checksum with samples [start, start + count). */
static void read_steps(ecgfast_pack_lead *lead, ecgfast_index start, size_t count, bool wide,
                       real_bits *steps) {
    ecgfast_real tile[TILE];
    const ecgfast_real *x = tile;
    const size_t padded = (count + ECGFAST_LANES - 1) / ECGFAST_LANES * ECGFAST_LANES;
    if (padded == count) {
        x = ecgfast_samples_borrow(&lead->samples, start, count, tile);
    } else {
        ecgfast_samples_read(&lead->samples, start, count, tile);
        memset(tile + count, 0, (padded - count) * sizeof *tile);
    }
    const ecgfast_real limit = (ecgfast_real)(wide ? INT32_MAX : INT16_MAX);
    const double peak = quantize(x, padded, (ecgfast_real)lead->gain, limit, steps);
    lead->peak = peak > lead->peak ? peak : lead->peak;
    real_bits sum = lead->checksum;
    for (size_t i = 0; i < count; i++)
        sum += steps[i];
    lead->checksum = (uint16_t)sum;
}

/* What a loop has seen of one lead. Magnitudes are compared as integers, NaN being the largest. */
typedef struct {
    size_bits peak;
    real_bits sum;
} tally;

ECGFAST_INLINE real_bits plain_step(ecgfast_real value, ecgfast_real gain, tally *seen) {
    const ecgfast_real rounded = value * gain + ROUNDER;
    real_bits bits, step;
    memcpy(&bits, &value, sizeof bits);
    memcpy(&step, &rounded, sizeof step);
    const size_bits size = (size_bits)(bits & (real_bits)-1 >> 1);
    seen->peak = size > seen->peak ? size : seen->peak;
    seen->sum += step;
    return step;
}

static ecgfast_real peak_of(tally seen) {
    ecgfast_real peak;
    memcpy(&peak, &seen.peak, sizeof peak);
    return peak;
}

/* Two steps as they lie in a frame. */
ECGFAST_INLINE uint32_t pair_of(real_bits first, real_bits second) {
    const uint16_t one = 1;
    const bool is_little_endian = *(const unsigned char *)&one;
    const uint32_t low = (uint32_t)(is_little_endian ? first : second);
    return (low & 0xFFFF) | (uint32_t)(is_little_endian ? second : first) << 16;
}

/* The usual case in one pass. False, with the leads unchanged, if a sample is missing or clips. */
static bool pair_plainly(ecgfast_pack_lead *leads, ecgfast_index start, size_t length,
                         uint32_t *restrict pairs) {
    ecgfast_real tiles[2][TILE];
    const ecgfast_real *a = ecgfast_samples_borrow(&leads[0].samples, start, length, tiles[0]);
    const ecgfast_real *b = ecgfast_samples_borrow(&leads[1].samples, start, length, tiles[1]);
    const ecgfast_real gains[2] = {(ecgfast_real)leads[0].gain, (ecgfast_real)leads[1].gain};
    tally first = {0, 0}, second = {0, 0};
    for (size_t i = 0; i < length; i++)
        pairs[i] = pair_of(plain_step(a[i], gains[0], &first), plain_step(b[i], gains[1], &second));
    const tally seen[2] = {first, second};
    for (int k = 0; k < 2; k++)
        if (!(fabs(peak_of(seen[k]) * gains[k]) <= INT16_MAX))
            return false;
    for (int k = 0; k < 2; k++) {
        leads[k].peak = peak_of(seen[k]) > leads[k].peak ? peak_of(seen[k]) : leads[k].peak;
        leads[k].checksum = (uint16_t)(leads[k].checksum + seen[k].sum);
    }
    return true;
}

/* Two leads at once take half the stores, and whole vectors if they are all there is. */
static void pack_narrow(ecgfast_pack_lead *leads, size_t count, ecgfast_index start, size_t length,
                        uint16_t *frames) {
    real_bits first[TILE], second[TILE];
    uint32_t pairs[TILE];
    for (size_t k = 0; k + 1 < count; k += 2) {
        if (!pair_plainly(leads + k, start, length, pairs)) {
            read_steps(leads + k, start, length, false, first);
            read_steps(leads + k + 1, start, length, false, second);
            for (size_t i = 0; i < length; i++)
                pairs[i] = pair_of(first[i], second[i]);
        }
        if (count == 2) {
            memcpy(frames, pairs, length * sizeof *pairs);
            return;
        }
#pragma GCC unroll 8
        for (size_t i = 0; i < length; i++)
            memcpy(frames + i * count + k, pairs + i, sizeof *pairs);
    }
    if (count % 2) {
        read_steps(leads + count - 1, start, length, false, first);
        for (size_t i = 0; i < length; i++)
            frames[i * count + count - 1] = (uint16_t)first[i];
    }
}

static void pack_wide(ecgfast_pack_lead *leads, size_t count, ecgfast_index start, size_t length,
                      uint32_t *frames) {
    real_bits steps[TILE];
    for (size_t k = 0; k < count; k++) {
        read_steps(leads + k, start, length, true, steps);
        for (size_t i = 0; i < length; i++)
            frames[i * count + k] = (uint32_t)steps[i];
    }
}

ecgfast_status ecgfast_pack(ecgfast_pack_lead *leads, size_t count, bool wide, void *frames) {
    if (count == 0 || (wide && sizeof(ecgfast_real) < sizeof(double)))
        return ECGFAST_BAD_SETTING;
    for (size_t k = 0; k < count; k++) {
        leads[k].peak = 0;
        leads[k].checksum = 0;
    }
    const ecgfast_index total = leads[0].samples.length;
    for (ecgfast_index start = 0; start < total; start += TILE) {
        const size_t length = total - start < TILE ? (size_t)(total - start) : TILE;
        if (wide)
            pack_wide(leads, count, start, length, (uint32_t *)frames + (size_t)start * count);
        else
            pack_narrow(leads, count, start, length, (uint16_t *)frames + (size_t)start * count);
    }
    return ECGFAST_OK;
}
