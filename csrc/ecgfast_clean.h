/* Blind denoising of a recorded lead: it measures hum, baseline wander and high-frequency
 * noise, and removes as much of each as is there. Nothing is shifted in time, the PR segments end
 * up at 0, and the units do not matter.
 *
 * The lead is taken whole; clean a long one in overlapping windows of a few minutes. Samples that
 * are NaN or infinite give NaN. Gaps under 0.2 s are bridged; longer ones split the lead. */
#ifndef ECGFAST_CLEAN_H
#define ECGFAST_CLEAN_H

#include "ecgfast_samples.h"

ECGFAST_BEGIN_DECLS

#define ECGFAST_CLEAN_MIN_FS 50
#define ECGFAST_CLEAN_MAX_FS 200000
#define ECGFAST_CLEAN_MAX_RANGE 1e36

typedef struct {
    ecgfast_real fs;
    bool mains_50, mains_60; /* whether to remove hum at that frequency; with both, at any */
    /* Optional R peaks, rising and inside the lead. With them, similar beats are averaged where
     * there is noise. */
    const ecgfast_index *beats;
    size_t beat_count;
} ecgfast_clean_settings;

/* Estimates of the noise, as sums of squares over the samples that are not gaps. */
typedef struct {
    double samples, wander, mains_50, mains_60, high_frequency;
} ecgfast_clean_noise;

/* The bytes of working memory for a lead of `length` samples; 0 if that or fs is out of range. */
size_t ecgfast_clean_size(ecgfast_real fs, ecgfast_index length);

/* Cleans `x`, and points `y` to the result, which lies in `memory`. Adds to `noise`. Gives
 * ECGFAST_BAD_SETTING if samples differ by more than ECGFAST_CLEAN_MAX_RANGE. */
ecgfast_status ecgfast_clean(const ecgfast_clean_settings *settings, const ecgfast_samples *x,
                             void *memory, size_t bytes, const ecgfast_real **y,
                             ecgfast_clean_noise *noise);

/* The same with more choices: for an animal's heart, or for hum at another frequency. */

#define ECGFAST_CLEAN_ANY_HUM 0 /* every steady tone from 15 Hz up */
#define ECGFAST_CLEAN_NO_HUM (-1)

typedef struct {
    ecgfast_real fs;
    /* How many times as fast as an adult human's the heart is. Both fs and fs / time_scale must be
     * in range. */
    ecgfast_real time_scale;
    ecgfast_real hum_hz;        /* the hum to remove with its harmonics, or one of the two above */
    const ecgfast_index *beats; /* as in ecgfast_clean_settings */
    size_t beat_count;
} ecgfast_clean_options;

/* Set it to zeros before the first lead or window that it is to describe. */
typedef struct {
    ecgfast_clean_noise noise;
    double other_hum;           /* the sum of squares of the tones that are not the mains' */
    double loudest, loudest_hz; /* that of the loudest of them, and its frequency as sampled */
    double range;               /* the greatest distance of a sample from the first */
} ecgfast_clean_findings;

size_t ecgfast_clean_with_size(const ecgfast_clean_options *options, ecgfast_index length);

ecgfast_status ecgfast_clean_with(const ecgfast_clean_options *options, const ecgfast_samples *x,
                                  void *memory, size_t bytes, const ecgfast_real **y,
                                  ecgfast_clean_findings *findings);

ECGFAST_END_DECLS

#endif
