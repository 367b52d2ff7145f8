#include "lead.h"

#include "../base/gaps.h"

enum { TILE = 128 };
#define BITS_OF_INFINITY INT32_C(0x7f800000)

ecgfast_samples ecgfast_samples_part(const ecgfast_samples *x, size_t start, size_t count) {
    const ptrdiff_t size = (ptrdiff_t)ecgfast_sample_size(x);
    ecgfast_samples part = *x;
    part.data = (const char *)x->data + (ptrdiff_t)start * x->stride * size;
    part.length = (ecgfast_index)count;
    return part;
}

static double exact_value(const ecgfast_samples *x, ptrdiff_t i) {
    if (x->type == ECGFAST_FLOAT64)
        return ((const double *)x->data)[i * x->stride];
    ecgfast_real single;
    ecgfast_samples_read(x, i, 1, &single);
    return single;
}

static double first_value(const ecgfast_samples *x) {
    for (ptrdiff_t i = 0; i < x->length; i++) {
        const double value = exact_value(x, i);
        if (value - value == 0)
            return value;
    }
    return 0;
}

/* Sizes rank as the bits of their floats do, and there NaN comes after infinity. */
ECGFAST_INLINE int32_t greater_size(int32_t bits, ecgfast_real value) {
    const float single = (float)value;
    int32_t own;
    memcpy(&own, &single, sizeof own);
    own &= INT32_MAX;
    return own > bits ? own : bits;
}

/* Doubles lose their offset while they still have all their digits. */
ECGFAST_INLINE int32_t narrow_less(const double *wide, ptrdiff_t stride, ptrdiff_t count,
                                   double offset, int32_t size, ecgfast_real *restrict x) {
    for (ptrdiff_t i = 0; i < count; i++)
        size = greater_size(size, x[i] = (ecgfast_real)(wide[i * stride] - offset));
    return size;
}

/* Returns the bits of the greatest `size` so far. */
static int32_t read_less(const ecgfast_samples *from, double offset, int32_t size,
                         ecgfast_real *restrict x) {
    const ptrdiff_t count = (ptrdiff_t)from->length;
    if (from->type == ECGFAST_FLOAT64) /* constant strides let the compiler use whole vectors */
        return from->stride == 1   ? narrow_less(from->data, 1, count, offset, size, x)
               : from->stride == 2 ? narrow_less(from->data, 2, count, offset, size, x)
                                   : narrow_less(from->data, from->stride, count, offset, size, x);
    ecgfast_real tile[TILE];
    const ecgfast_real *given = ecgfast_samples_borrow(from, 0, (size_t)count, tile);
    for (ptrdiff_t i = 0; i < count; i++)
        size = greater_size(size, x[i] = given[i] - (ecgfast_real)offset);
    return size;
}

static double exact_range(const ecgfast_samples *x, double offset) {
    double range = 0;
    for (ptrdiff_t i = 0; i < x->length; i++) {
        const double value = exact_value(x, i), distance = fabs(value - offset);
        range = value - value == 0 && distance > range ? distance : range;
    }
    return range;
}

double ecgfast_lead_load(const ecgfast_samples *from, ecgfast_descent *descent, bool *has_gaps) {
    ecgfast_real *x = descent->lead->x;
    const size_t count = (size_t)from->length;
    const double offset = first_value(from);
    int32_t size = 0;
    for (size_t start = 0; start < count; start += TILE) {
        const ecgfast_samples tile =
            ecgfast_samples_part(from, start, count - start < TILE ? count - start : TILE);
        if (from->stride == 1)
            ecgfast_fetch_after(tile.data, TILE * ecgfast_sample_size(from));
        size = read_less(&tile, offset, size, x + start);
        ecgfast_descent_follow(descent, start + (size_t)tile.length);
    }
    *has_gaps = size >= BITS_OF_INFINITY;
    if (size > BITS_OF_INFINITY) {
        size = 0;
        for (size_t i = 0; i < count; i++)
            size = greater_size(size, x[i] == x[i] ? x[i] : 0);
    }
    float peak;
    memcpy(&peak, &size, sizeof peak);
    /* An infinity may be a gap or an overflow, and a zero may be an underflow. */
    const bool wide = from->type == ECGFAST_FLOAT64;
    return ecgfast_is_gap(peak) || (wide && peak == 0) ? exact_range(from, offset) : peak;
}

void ecgfast_lead_rescale(ecgfast_real *x, size_t count, ecgfast_real factor) {
    for (size_t i = 0; factor != 1 && i < count; i++)
        x[i] *= factor;
}

ecgfast_real ecgfast_lead_normalise(ecgfast_stretch *lead, ecgfast_real peak) {
    int exponent = 0;
    if (peak < 0x1p-6f || peak > 0x1p16f)
        frexp(peak > 0 ? fmin(fmax(peak, 1e-30), 1e37) : 0, &exponent);
    const ecgfast_real unit = (ecgfast_real)ldexp(1, exponent);
    ecgfast_lead_rescale(lead->x, lead->count, 1 / unit);
    lead->tiny = ecgfast_square(1e-7f * ecgfast_most(peak / unit, 0x1p-6f));
    return unit;
}

void ecgfast_lead_store(const ecgfast_real *x, size_t first, size_t end,
                        const ecgfast_destination *to) {
    const size_t last = to->skip + (size_t)to->array.length;
    first = first > to->skip ? first : to->skip;
    end = end < last ? end : last;
    if (first >= end)
        return;
    const ecgfast_samples run = ecgfast_samples_part(&to->array, first - to->skip, end - first);
    const ptrdiff_t count = (ptrdiff_t)run.length, stride = run.stride;
    double *wide = (double *)(uintptr_t)run.data;
    float *narrow = (float *)(uintptr_t)run.data;
    x += first;
    if (run.type == ECGFAST_FLOAT64) {
        for (ptrdiff_t i = 0; stride == 1 && i < count; i++)
            wide[i] = x[i];
        for (ptrdiff_t i = 0; stride != 1 && i < count; i++)
            wide[i * stride] = x[i];
    } else {
        for (ptrdiff_t i = 0; stride == 1 && i < count; i++)
            narrow[i] = (float)x[i];
        for (ptrdiff_t i = 0; stride != 1 && i < count; i++)
            narrow[i * stride] = (float)x[i];
    }
}

ECGFAST_INLINE float faded(float later, float earlier, int32_t place, float per_place) {
    return earlier + (later - earlier) * ((float)place * per_place);
}

void ecgfast_lead_fade_in(const ecgfast_samples *to, const float *earlier, size_t count) {
    double *wide = (double *)(uintptr_t)to->data;
    float *narrow = (float *)(uintptr_t)to->data;
    const float per_place = 1 / (float)count;
    const ptrdiff_t stride = to->stride;
    for (int32_t i = 0; to->type == ECGFAST_FLOAT64 && i < (int32_t)count; i++)
        wide[i * stride] = faded((float)wide[i * stride], earlier[i], i, per_place);
    for (int32_t i = 0; to->type != ECGFAST_FLOAT64 && i < (int32_t)count; i++)
        narrow[i * stride] = faded(narrow[i * stride], earlier[i], i, per_place);
}
