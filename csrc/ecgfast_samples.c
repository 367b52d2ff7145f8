#include "ecgfast_samples.h"

#include "ecgfast_vector.h"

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
