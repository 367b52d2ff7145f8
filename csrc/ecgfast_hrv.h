/* Heart-rate variability, by the definitions of the 1996 Task Force, in linear time.
 *
 * `times` are `count` rising beat times in seconds. Interval i runs from beat i to beat i + 1, and
 * counts if is_nn[i] is not 0; differences, boxes and patterns are only taken from unbroken runs of
 * such intervals. `time_scale` is as for ecgfast_detector_init: it multiplies the frequency bands
 * and divides every duration but the 50 ms of pNN50 and the five minutes of SDANN. */
#ifndef ECGFAST_HRV_H
#define ECGFAST_HRV_H

#include "ecgfast_base.h"

ECGFAST_BEGIN_DECLS

/* An interval of this many seconds or more is a pause or a gap, never an NN interval. */
#define ECGFAST_HRV_LONGEST_S 3.0
/* Bin k of a spectrum is at k * time_scale / ECGFAST_HRV_SEGMENT_S Hz. */
#define ECGFAST_HRV_SEGMENT_S 300.0
#define ECGFAST_HRV_BINS 151

/* A measure is NaN where there are too few intervals for it. */
typedef struct {
    double intervals, covered_s; /* the number of NN intervals, and their sum */
    double mean_nn_ms, sdnn_ms, sdann_ms, rmssd_ms, pnn50, triangular_index;
    double vlf_ms2, lf_ms2, hf_ms2;
    double sd1_ms, sd2_ms, dfa_alpha1, sample_entropy;
} ecgfast_hrv;

/* Clears is_nn[i] for pauses, and where a beat was missed. Unless the beats `are_labelled`, also
 * on both sides of beats that come early, be they ectopic or false. */
void ecgfast_hrv_screen(const double *times, size_t count, double time_scale, bool are_labelled,
                        uint8_t *is_nn);

/* The doubles of workspace that ecgfast_hrv_measure needs: about 24,000 for any record. */
size_t ecgfast_hrv_memory(void);

/* Unless `spectrum` is NULL, it gets ECGFAST_HRV_BINS densities in ms²/Hz, or NaN. */
void ecgfast_hrv_measure(const double *times, const uint8_t *is_nn, size_t count, double time_scale,
                         double *memory, ecgfast_hrv *result, double *spectrum);

ECGFAST_END_DECLS

#endif
