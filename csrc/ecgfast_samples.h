/* A view of one lead in the caller's memory, of any common type and stride. Kernels read it a tile
 * at a time, so that a column of int16 counts needs no converted copy. */
#ifndef ECGFAST_SAMPLES_H
#define ECGFAST_SAMPLES_H

#include "ecgfast_base.h"

ECGFAST_BEGIN_DECLS

typedef enum { ECGFAST_FLOAT32, ECGFAST_FLOAT64, ECGFAST_INT16, ECGFAST_INT32 } ecgfast_sample_type;

typedef struct {
    const void *data;     /* the first sample, aligned for its type */
    ptrdiff_t stride;     /* from one sample to the next, in samples; may be negative or zero */
    ecgfast_index length; /* in samples */
    ecgfast_sample_type type;
} ecgfast_samples;

/* Converts samples [start, start + count), which must exist, into `tile`. */
void ecgfast_samples_read(const ecgfast_samples *lead, ecgfast_index start, size_t count,
                          ecgfast_real *tile);

/* The same samples: in place where they are contiguous reals already, and else in `tile`. */
const ecgfast_real *ecgfast_samples_borrow(const ecgfast_samples *lead, ecgfast_index start,
                                           size_t count, ecgfast_real *tile);

/* to[i * stride] = tile[i] */
void ecgfast_samples_write(const ecgfast_real *tile, size_t count, ecgfast_real *to,
                           ptrdiff_t stride);

/* How many of the first samples are finite. NaN and the infinities all mean "no signal". */
size_t ecgfast_finite_prefix(const ecgfast_real *x, size_t count);

/* Moves *start past a gap, if it is in one, and points `run` at the finite samples from there to
 * the next gap. Unless `out` is NULL, the gap is copied to it as NaN. False at the lead's end. */
bool ecgfast_samples_next_run(const ecgfast_samples *lead, ecgfast_index *start,
                              ecgfast_samples *run, ecgfast_real *out, ptrdiff_t out_stride);

ECGFAST_END_DECLS

#endif
