#include "interleave.h"

#define CACHE_LINE_REALS (64 / sizeof(ecgfast_real))

/* Whether each lead's samples lie `step` reals after those of the lead before. */
static bool spaced_by(const ecgfast_samples *leads, size_t lanes, size_t step) {
    for (size_t i = 1; i < lanes; i++)
        if (leads[i].type != leads->type || leads[i].stride != leads->stride ||
            (uintptr_t)leads[i].data != (uintptr_t)leads->data + i * step * sizeof(ecgfast_real))
            return false;
    return true;
}

bool ecgfast_rows_in_place(const ecgfast_samples *leads, const ecgfast_patch *at) {
    const ecgfast_sample_type real = sizeof(ecgfast_real) == 4 ? ECGFAST_FLOAT32 : ECGFAST_FLOAT64;
    return at->lanes == ECGFAST_LANES && leads[at->lead].type == real &&
           spaced_by(leads + at->lead, at->lanes, 1);
}

/* Asks for the patch after the one at `lead`: the leads are too many for a processor to guess. */
ECGFAST_INLINE void fetch_next(const ecgfast_real *lead) {
#if ECGFAST_LANES > 1
    for (size_t n = 0; n < ECGFAST_ROWS; n += CACHE_LINE_REALS)
        __builtin_prefetch((const void *)((uintptr_t)lead + (ECGFAST_ROWS + n) * sizeof *lead));
#else
    (void)lead;
#endif
}

static void read_transposed(const ecgfast_samples *leads, ecgfast_patch at, ecgfast_vec *rows) {
    ecgfast_real tiles[ECGFAST_LANES][ECGFAST_ROWS];
    const ecgfast_real *from[ECGFAST_LANES];
    for (size_t i = 0; i < ECGFAST_LANES; i++) {
        const ecgfast_samples *lead = i < at.lanes ? leads + i : leads;
        if (at.count == ECGFAST_ROWS) {
            from[i] = ecgfast_samples_borrow(lead, at.start, at.count, tiles[i]);
            fetch_next(from[i]);
        } else { /* a whole vector would reach past the lead's end */
            ecgfast_samples_read(lead, at.start, at.count, tiles[i]);
            from[i] = tiles[i];
        }
    }
    for (size_t n = 0; n < at.count; n += ECGFAST_LANES) {
        ecgfast_vec square[ECGFAST_LANES];
        for (size_t i = 0; i < ECGFAST_LANES; i++)
            square[i] = ecgfast_load(from[i] + n);
        ecgfast_transpose(square);
        for (size_t i = 0; i < ECGFAST_LANES; i++)
            rows[n + i] = square[i];
    }
}

void ecgfast_rows_read(const ecgfast_samples *leads, const ecgfast_patch *at, ecgfast_vec *rows) {
    const ecgfast_samples *const first = leads + at->lead;
    const size_t count = at->count;
    if (spaced_by(first, at->lanes, 0)) {
        ecgfast_real tile[ECGFAST_ROWS];
        const ecgfast_real *lead = ecgfast_samples_borrow(first, at->start, count, tile);
        for (size_t n = 0; n < count; n++)
            rows[n] = ecgfast_splat(lead[n]);
    } else if (ecgfast_rows_in_place(leads, at)) {
        const ptrdiff_t stride = first->stride;
        const ecgfast_real *row = (const ecgfast_real *)first->data + at->start * stride;
        for (size_t n = 0; n < count; n++)
            rows[n] = ecgfast_load(row + (ptrdiff_t)n * stride);
    } else {
        read_transposed(first, *at, rows);
    }
}

static void write_transposed(const ecgfast_vec *rows, ecgfast_patch at,
                             ecgfast_adaptive_output out) {
    const bool direct = out.stride == 1 && at.count == ECGFAST_ROWS;
    ecgfast_real tiles[ECGFAST_LANES][ECGFAST_ROWS], *to[ECGFAST_LANES];
    for (size_t i = 0; i < ECGFAST_LANES; i++) {
        to[i] = direct && i < at.lanes ? out.data + (ptrdiff_t)i * out.lead_stride : tiles[i];
        fetch_next(to[i]);
    }
    for (size_t n = 0; n < at.count; n += ECGFAST_LANES) {
        ecgfast_vec square[ECGFAST_LANES];
        for (size_t i = 0; i < ECGFAST_LANES; i++)
            square[i] = rows[n + i];
        ecgfast_transpose(square);
        for (size_t i = 0; i < ECGFAST_LANES; i++)
            ecgfast_store(to[i] + n, square[i]);
    }
    for (size_t i = 0; !direct && i < at.lanes; i++)
        ecgfast_samples_write(tiles[i], at.count, out.data + (ptrdiff_t)i * out.lead_stride,
                              out.stride);
}

void ecgfast_rows_write(const ecgfast_vec *rows, const ecgfast_patch *at,
                        ecgfast_adaptive_output out) {
    const size_t count = at->count;
    out.data += at->start * out.stride + (ptrdiff_t)at->lead * out.lead_stride;
    if (at->lanes == 1)
        for (size_t n = 0; n < count; n++)
            memcpy(out.data + (ptrdiff_t)n * out.stride, rows + n, sizeof *out.data);
    else if (at->lanes == ECGFAST_LANES && out.lead_stride == 1)
        for (size_t n = 0; n < count; n++)
            ecgfast_store(out.data + (ptrdiff_t)n * out.stride, rows[n]);
    else
        write_transposed(rows, *at, out);
}
