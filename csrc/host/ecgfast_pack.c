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
#else
#define ROUNDER 12582912.0f /* 1.5 * 2^23 */
#define LARGEST FLT_MAX
typedef uint32_t real_bits;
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

/* Two leads at once take half the stores, and whole vectors if they are all there is. */
ECGFAST_INLINE void interleave_pair(const real_bits *first, const real_bits *second, size_t count,
                                    uint16_t *to, size_t stride) {
    for (size_t i = 0; i < count; i++) {
        to[i * stride] = (uint16_t)first[i];
        to[i * stride + 1] = (uint16_t)second[i];
    }
}

static void pack_narrow(ecgfast_pack_lead *leads, size_t count, ecgfast_index start, size_t length,
                        uint16_t *frames) {
    real_bits first[TILE], second[TILE];
    for (size_t k = 0; k < count; k += 2) {
        read_steps(leads + k, start, length, false, first);
        if (k + 1 == count) {
            for (size_t i = 0; i < length; i++)
                frames[i * count + k] = (uint16_t)first[i];
            return;
        }
        read_steps(leads + k + 1, start, length, false, second);
        if (count == 2)
            interleave_pair(first, second, length, frames, 2);
        else
            interleave_pair(first, second, length, frames + k, count);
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
