/* Brings the caller's samples into the working array of ecgfast_clean. Private to the core. */
#ifndef ECGFAST_CLEAN_LEAD_H
#define ECGFAST_CLEAN_LEAD_H

#include "../base/series.h"
#include "../ecgfast_samples.h"

ecgfast_samples ecgfast_samples_part(const ecgfast_samples *x, size_t start, size_t count);

/* Reads the lead less its first value into a guarded `x`, and returns its greatest size. */
double ecgfast_lead_load(const ecgfast_samples *from, ecgfast_real *x, bool *has_gaps);

/* Fourth powers must stay in range, so unusual units are scaled, exactly, to near 1. Sets `tiny`,
 * and returns the factor that restores the unit. */
ecgfast_real ecgfast_lead_normalise(ecgfast_stretch *lead, ecgfast_real peak);

void ecgfast_lead_rescale(ecgfast_real *x, size_t count, ecgfast_real factor);

/* Fills `to`, which is of float32 or float64, from `x`. */
void ecgfast_lead_store(const ecgfast_real *x, const ecgfast_samples *to);

#endif
