#include "lead.h"

#include "../base/gaps.h"

enum { TILE = 1024, WAYS = 4, GROUP = WAYS * ECGFAST_LANES };

ecgfast_samples ecgfast_samples_part(const ecgfast_samples *x, size_t start, size_t count) {
    const ptrdiff_t size = x->type == ECGFAST_FLOAT64 ? 8 : x->type == ECGFAST_INT16 ? 2 : 4;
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

static double exact_range(const ecgfast_samples *x, double offset) {
    double range = 0;
    for (ptrdiff_t i = 0; i < x->length; i++) {
        const double value = exact_value(x, i), distance = fabs(value - offset);
        range = value - value == 0 && distance > range ? distance : range;
    }
    return range;
}

double ecgfast_lead_load(const ecgfast_samples *from, ecgfast_real *x, bool *has_gaps) {
    const size_t count = (size_t)from->length;
    const double offset = first_value(from);
    ecgfast_vec peaks[WAYS] = {ecgfast_splat(0)}, zeros[WAYS] = {ecgfast_splat(0)};
    memset(x + count, 0, GROUP * sizeof *x);
    for (size_t start = 0; start < count; start += TILE) {
        const ecgfast_samples tile =
            ecgfast_samples_part(from, start, count - start < TILE ? count - start : TILE);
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

void ecgfast_lead_store(const ecgfast_real *x, const ecgfast_samples *to) {
    const ptrdiff_t count = (ptrdiff_t)to->length, stride = to->stride;
    double *wide = (double *)(uintptr_t)to->data;
    float *narrow = (float *)(uintptr_t)to->data;
    if (to->type == ECGFAST_FLOAT64) {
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
