/* Phasors, and the power spectrum of stretches of a lead. Private to the core. */
#ifndef ECGFAST_CLEAN_SPECTRUM_H
#define ECGFAST_CLEAN_SPECTRUM_H

#include "../base/series.h"

enum { ECGFAST_LEAST_TRANSFORM = ECGFAST_CHUNK * ECGFAST_CHUNK };

typedef struct {
    ecgfast_real *re, *im;
} ecgfast_phasors;

/* Both arrays are guarded by two places. */
ecgfast_phasors ecgfast_take_phasors(ecgfast_arena *arena, size_t count);

/* to[i] = exp(2 pi j turns (first + i)) */
void ecgfast_phasors_spin(ecgfast_phasors to, size_t count, double turns, double first);

/* Multiplies re + j im by `by` or, if `direction` is -1, by its conjugate. */
void ecgfast_phasors_rotate(ecgfast_real *restrict re, ecgfast_real *restrict im,
                            ecgfast_phasors by, ecgfast_real direction, size_t count);

/* A sum of power spectra. `size` is a power of 2, and at least ECGFAST_LEAST_TRANSFORM. */
typedef struct {
    size_t size, rows, columns;
    ecgfast_phasors roots, twiddles, transposed;
    ecgfast_real *sum; /* in the order in which the transform leaves it */
} ecgfast_periodogram;

ecgfast_periodogram ecgfast_periodogram_start(size_t size, ecgfast_arena *arena);

/* Adds the spectra of two real stretches, `pair.re` and `pair.im`, which are spoilt. */
void ecgfast_periodogram_add(const ecgfast_periodogram *of, ecgfast_phasors pair);

/* All `size` bins in order, so that those above half the rate mirror those below. */
ecgfast_real *ecgfast_periodogram_bins(const ecgfast_periodogram *of, ecgfast_arena *arena);

#endif
