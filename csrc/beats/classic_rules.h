/* Private: the classic detectors' decision rules, which pick beats from a detection signal.
 * Each writes rising indices to `peaks`, more than ECGFAST_REFRACTORY_S apart, and counts them. */
#ifndef ECGFAST_BEATS_CLASSIC_RULES_H
#define ECGFAST_BEATS_CLASSIC_RULES_H

#include "../ecgfast_base.h"

#define ECGFAST_REFRACTORY_S 0.2

/* The index of the first greatest value in [start, stop), cut to [0, n). */
ptrdiff_t ecgfast_peaks_greatest(const ecgfast_real *x, ptrdiff_t n, ptrdiff_t start,
                                 ptrdiff_t stop);

/* Peaks above `share` of the usual height: the median of the maxima of the five nearest 2 s. */
size_t ecgfast_peaks_over_threshold(const ecgfast_real *x, ptrdiff_t n, double fs,
                                    ecgfast_real share, ecgfast_index *peaks);

/* Pan and Tompkins's two sets of adaptive thresholds, T-wave test and search-back.
 * `band` is the band-passed signal, `slope` its squared derivative. */
size_t ecgfast_peaks_pan_tompkins(const ecgfast_real *integrated, const ecgfast_real *band,
                                  const ecgfast_real *slope, ptrdiff_t n, double fs,
                                  ecgfast_index *peaks);

#endif
