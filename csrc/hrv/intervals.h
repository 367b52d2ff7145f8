/* What the stages of heart-rate variability share. Private to the core. */
#ifndef ECGFAST_HRV_INTERVALS_H
#define ECGFAST_HRV_INTERVALS_H

#include <math.h>
#include <string.h>

#include "../ecgfast_hrv.h"

/* The most intervals that a stage holds at a time. */
#define HRV_BLOCK 4096u
/* A stretch is long enough with this share of a duration: beats do not fall on its ends. */
#define HRV_NEARLY 0.9

typedef struct {
    const double *times;
    const uint8_t *is_nn;
    size_t count; /* of intervals */
    double time_scale;
} hrv_series;

static inline double hrv_ms(const hrv_series *series, size_t i) {
    return 1000 * (series->times[i + 1] - series->times[i]);
}

/* Moves [*first, *stop) on to the next unbroken run of NN intervals; false after the last. */
static inline bool hrv_next_run(const hrv_series *series, size_t *first, size_t *stop) {
    for (*first = *stop; *first < series->count && !series->is_nn[*first];)
        ++*first;
    for (*stop = *first; *stop < series->count && series->is_nn[*stop];)
        ++*stop;
    return *first < *stop;
}

#endif
