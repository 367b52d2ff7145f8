/* How clearly a lead's beats stand out, by which the classic detectors choose a lead.
 *
 * The lead is averaged in bins of 18 ms, which also removes most of the mains. The activity
 * |b[k] − (b[k−2] + b[k+2])/2| of those bins then peaks at 14 Hz, in the band of the QRS. */
#ifndef ECGFAST_BEATS_ACTIVITY_H
#define ECGFAST_BEATS_ACTIVITY_H

#include "../ecgfast_samples.h"

ECGFAST_BEGIN_DECLS

typedef struct {
    double beats;      /* the mean over the window's beats of the peak activity; 0 without beats */
    double background; /* the activity's RMS away from the beats */
    double missing;    /* the share of bins with a gap */
} ecgfast_activity;

/* How many reals of memory a window of `length` samples needs. */
size_t ecgfast_activity_memory(double fs, size_t length);

/* Measures samples [start, stop). `beats` rise, and include those just outside the window. */
ecgfast_activity ecgfast_activity_measure(const ecgfast_samples *lead, double fs,
                                          ecgfast_index start, ecgfast_index stop,
                                          const ecgfast_index *beats, size_t count,
                                          ecgfast_real *memory);

ECGFAST_END_DECLS

#endif
