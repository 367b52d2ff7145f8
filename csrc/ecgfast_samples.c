#include "ecgfast_samples.h"

#include <math.h>

#include "base/vector.h"

#define SCAN_TILE (32 * ECGFAST_LANES)

#ifdef ECGFAST_DOUBLE
#define REAL_TYPE ECGFAST_FLOAT64
#else
#define REAL_TYPE ECGFAST_FLOAT32
#endif

#define CONVERT(type)                                                                              \
    for (ptrdiff_t i = 0; i < count; i++)                                                          \
    tile[i] = (ecgfast_real)((const type *)lead->data)[first + i * stride]

ECGFAST_INLINE void convert(const ecgfast_samples *lead, ptrdiff_t first, ptrdiff_t stride,
                            ptrdiff_t count, ecgfast_real *restrict tile) {
    switch (lead->type) {
    case ECGFAST_FLOAT32:
        CONVERT(float);
        break;
    case ECGFAST_FLOAT64:
        CONVERT(double);
        break;
    case ECGFAST_INT16:
        CONVERT(int16_t);
        break;
    case ECGFAST_INT32:
        CONVERT(int32_t);
        break;
    }
}

void ecgfast_samples_read(const ecgfast_samples *lead, ecgfast_index start, size_t count,
                          ecgfast_real *tile) {
    const ptrdiff_t first = (ptrdiff_t)start * lead->stride;
    /* A constant stride lets the compiler use whole-vector loads. */
    if (lead->stride == 1)
        convert(lead, first, 1, (ptrdiff_t)count, tile);
    else if (lead->stride == 2)
        convert(lead, first, 2, (ptrdiff_t)count, tile);
    else
        convert(lead, first, lead->stride, (ptrdiff_t)count, tile);
}

const ecgfast_real *ecgfast_samples_borrow(const ecgfast_samples *lead, ecgfast_index start,
                                           size_t count, ecgfast_real *tile) {
    if (lead->type == REAL_TYPE && lead->stride == 1)
        return (const ecgfast_real *)lead->data + start;
    ecgfast_samples_read(lead, start, count, tile);
    return tile;
}

void ecgfast_samples_write(const ecgfast_real *tile, size_t count, ecgfast_real *to,
                           ptrdiff_t stride) {
    if (stride == 1) {
        memmove(to, tile, count * sizeof *to);
        return;
    }
    for (size_t i = 0; i < count; i++)
        to[(ptrdiff_t)i * stride] = tile[i];
}

size_t ecgfast_finite_prefix(const ecgfast_real *x, size_t count) {
    size_t i = 0;
    /* 0·x is 0 for a finite x, and NaN otherwise. */
    for (; i + 4 * ECGFAST_LANES <= count; i += 4 * ECGFAST_LANES) {
        ecgfast_vec zero = 0 * ecgfast_load(x + i);
        for (size_t k = 1; k < 4; k++)
            zero *= ecgfast_load(x + i + k * ECGFAST_LANES);
        if (ecgfast_mask_bits(zero != 0))
            break;
    }
    while (i < count && isfinite(x[i]))
        i++;
    return i;
}

/* Where the stretch from `at` ends in which all samples are finite, or all are not. */
static ecgfast_index stretch_end(const ecgfast_samples *lead, ecgfast_index at, bool finite) {
    ecgfast_real tile[SCAN_TILE];
    if (lead->type == ECGFAST_INT16 || lead->type == ECGFAST_INT32)
        return finite ? lead->length : at;
    while (at < lead->length) {
        const size_t count =
            lead->length - at < SCAN_TILE ? (size_t)(lead->length - at) : SCAN_TILE;
        const ecgfast_real *x = ecgfast_samples_borrow(lead, at, count, tile);
        size_t same = finite ? ecgfast_finite_prefix(x, count) : 0;
        while (!finite && same < count && !isfinite(x[same]))
            same++;
        at += (ecgfast_index)same;
        if (same < count)
            break;
    }
    return at;
}

bool ecgfast_samples_next_run(const ecgfast_samples *lead, ecgfast_index *start,
                              ecgfast_samples *run, ecgfast_real *out, ptrdiff_t out_stride) {
    static const uint8_t bytes[] = {sizeof(float), sizeof(double), 2, 4};
    const ecgfast_index first = stretch_end(lead, *start, false);
    for (ecgfast_index i = *start; out && i < first; i++)
        out[i * out_stride] = (ecgfast_real)NAN;
    *start = first;
    if (first == lead->length)
        return false;
    *run = *lead;
    run->data = (const char *)lead->data + first * lead->stride * bytes[lead->type];
    run->length = stretch_end(lead, first, true) - first;
    return true;
}
