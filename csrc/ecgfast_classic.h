/* The classic beat detectors, offline, on one lead. Their filters are centred, so they have no
 * delay, and each mark is moved to the complex's largest deflection. */
#ifndef ECGFAST_CLASSIC_H
#define ECGFAST_CLASSIC_H

#include "ecgfast_samples.h"

ECGFAST_BEGIN_DECLS

typedef enum {
    ECGFAST_PAN_TOMPKINS, /* Pan and Tompkins, 1985 */
    ECGFAST_SYM4,     /* peaks of the QRS scales of an undecimated Symlet-4 transform, squared */
    ECGFAST_LOCAL_MAX /* peaks of the cleaned signal above a threshold */
} ecgfast_classic_method;

/* How many reals of memory, and how many beats at most, `length` samples need. */
size_t ecgfast_classic_memory(double fs, size_t length);
size_t ecgfast_classic_capacity(double fs, size_t length);

/* Writes rising sample indices to `beats` and returns their number. `fs` is at least 50 Hz.
 * Up to 20 ms of missing samples are bridged; a longer gap restarts the detector. */
size_t ecgfast_classic_detect(ecgfast_classic_method method, double fs, const ecgfast_samples *lead,
                              ecgfast_real *memory, ecgfast_index *beats);

ECGFAST_END_DECLS

#endif
