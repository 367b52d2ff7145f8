/* How far each QRS complex stands out from the signal between beats. */
#include "stages.h"

#define RISE_S 0.02
/* The QRS is probed from 60 ms before its mark, and the rest from a quarter of the interval on. */
#define QRS_PROBES_FROM_S (-0.06)
#define QRS_PROBE_STEP_S 0.01
#define BETWEEN_FROM 0.25
#define BETWEEN_TO 0.7
#define LAST_INTERVAL_S 0.5
enum { QRS_PROBES = 11, BETWEEN_PROBES = 12 };

ECGFAST_INLINE ecgfast_real rise_at(const ecgfast_real *lead, ptrdiff_t last, ptrdiff_t at,
                                    ptrdiff_t step) {
    if (at >= 0 && at <= last - step)
        return magnitude(lead[at + step] - lead[at]);
    return magnitude(lead[ecgfast_clamp(at + step, 0, last)] - lead[ecgfast_clamp(at, 0, last)]);
}

ecgfast_status ecgfast_waves_contrast(const ecgfast_real *lead, size_t length, ecgfast_real fs,
                                      const ecgfast_index *beats, size_t count,
                                      ecgfast_real *contrasts) {
    if (!is_rate(fs))
        return ECGFAST_BAD_RATE;
    if (!rise_inside(beats, count, length))
        return ECGFAST_BAD_SETTING;
    const ptrdiff_t step = samples_in(RISE_S, fs), last = (ptrdiff_t)length - 1;
    ptrdiff_t in_qrs[QRS_PROBES];
    double between[BETWEEN_PROBES];
    for (int k = 0; k < QRS_PROBES; k++)
        in_qrs[k] = nearest(REAL(QRS_PROBES_FROM_S + k * QRS_PROBE_STEP_S) * fs);
    for (int k = 0; k < BETWEEN_PROBES; k++)
        between[k] = BETWEEN_FROM + k * (BETWEEN_TO - BETWEEN_FROM) / (BETWEEN_PROBES - 1);

    for (size_t i = 0; i < count; i++) {
        const ptrdiff_t mark = (ptrdiff_t)beats[i];
        const double interval =
            i + 1 < count ? (double)(beats[i + 1] - beats[i]) : LAST_INTERVAL_S * (double)fs;
        ecgfast_real steepest = 0, total = 0;
        for (int k = 0; k < QRS_PROBES; k++)
            steepest = ecgfast_most(rise_at(lead, last, mark + in_qrs[k], step), steepest);
        for (int k = 0; k < BETWEEN_PROBES; k++)
            total += rise_at(lead, last, mark + (ptrdiff_t)(between[k] * interval), step);
        contrasts[i] = BETWEEN_PROBES * steepest / total;
    }
    return ECGFAST_OK;
}
