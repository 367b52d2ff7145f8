/* Beat times finer than a sample, at the same point of every like beat.
 *
 * Each complex is band-passed and slid along a running average of the earlier beats of its shape.
 * Its time is where that average has its peak once the two fit best. Leads count by how well they
 * fit, so their units do not matter. Beats are given in order, in as many calls as is convenient:
 *
 *     ecgfast_times *timer = malloc(ecgfast_times_size(lead_count));
 *     ecgfast_times_init(timer, fs, 1, lead_count);
 *     ecgfast_times_process(timer, leads, beats, count, shifts);
 *     seconds = (beats[i] + shifts[i]) / fs;
 *
 * The first beats are timed best if about two dozen of them have been through it once before. */
#ifndef ECGFAST_TIMES_H
#define ECGFAST_TIMES_H

#include "ecgfast_samples.h"

ECGFAST_BEGIN_DECLS

typedef struct ecgfast_times ecgfast_times;

/* The bytes needed, about 1.5 kB a lead. */
size_t ecgfast_times_size(size_t lead_count);

/* `timer` points to that many bytes, aligned as by malloc. `time_scale` is as for
 * ecgfast_detector_init, and fs / time_scale must be from 50 to 200,000. */
ecgfast_status ecgfast_times_init(ecgfast_times *timer, double fs, double time_scale,
                                  size_t lead_count);

/* Forgets the shapes that it has learnt. */
void ecgfast_times_reset(ecgfast_times *timer);

/* How many samples are read on either side of a beat. With that margin around the beats of each
 * piece, the results do not depend on how a record is cut. */
ecgfast_index ecgfast_times_margin(const ecgfast_times *timer);

/* For each of `beats`, which are indices into `leads`, stores the samples to add to it: up to about
 * 55 ms either way, and 0 where every lead is flat or missing. */
void ecgfast_times_process(ecgfast_times *timer, const ecgfast_samples *leads,
                           const ecgfast_index *beats, size_t count, double *shifts);

ECGFAST_END_DECLS

#endif
