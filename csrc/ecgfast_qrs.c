#include "ecgfast_qrs.h"

enum { PEAK_REACH = 7, LARGEST_INPUT = 4 * QRS_ONE };

/* Where the parabola through three points has its vertex, within half a step of the middle one. */
ECGFAST_INLINE ecgfast_real vertex(ecgfast_real before, ecgfast_real middle, ecgfast_real after) {
    const ecgfast_real curve = (middle - before) + (middle - after);
    const ecgfast_real offset = curve != 0 ? QRS_REAL(0.5) * (after - before) / curve : 0;
    return qrs_smaller(qrs_larger(offset, QRS_REAL(-0.5)), QRS_REAL(0.5));
}

ECGFAST_INLINE int16_t as_input(ecgfast_real value) {
    return (int16_t)qrs_smaller(qrs_larger(value, -LARGEST_INPUT), LARGEST_INPUT);
}

/* The slopes of the trace moved by `shift` ticks, times `gain`. May write up to QRS_SHAPE. */
ECGFAST_INLINE void read_slopes(const ecgfast_real *trace, ecgfast_real shift, ecgfast_real gain,
                                int16_t *slopes) {
    const ecgfast_real *from = trace - QRS_SLOPES / 2 - (shift < 0);
    const ecgfast_real late = (shift + (ecgfast_real)(shift < 0)) * gain, early = gain - late;
    const ecgfast_vec limit = ecgfast_splat(LARGEST_INPUT);
    for (int i = 0; i < QRS_SLOPES; i += ECGFAST_LANES) {
        const ecgfast_vec middle = ecgfast_load(from + i + 1);
        const ecgfast_vec slope = early * (middle - ecgfast_load(from + i)) +
                                  late * (ecgfast_load(from + i + 2) - middle);
        ecgfast_real lanes[ECGFAST_LANES];
        ecgfast_store(lanes, ecgfast_min(ecgfast_max(slope, -limit), limit));
        for (int lane = 0; lane < ECGFAST_LANES; lane++)
            slopes[i + lane] = (int16_t)lanes[lane];
    }
}

ecgfast_real ecgfast_qrs_describe(const ecgfast_real *trace, const ecgfast_real around[QRS_WINDOWS],
                                  int16_t shape[QRS_SHAPE]) {
    const ecgfast_real before = qrs_bend(trace - 1), middle = qrs_bend(trace),
                       after = qrs_bend(trace + 1);
    const ecgfast_real shift = vertex(before, middle, after);
    const ecgfast_real bend = middle + QRS_REAL(0.25) * (after - before) * shift;
    const ecgfast_real gain = QRS_ONE / bend;
    read_slopes(trace, shift, 2 * gain, shape);
    shape[QRS_SLOPES] = as_input(gain * (trace[-12] - trace[-18]));
    shape[QRS_SLOPES + 1] = as_input(gain * (trace[17] - trace[12]));
    shape[QRS_SLOPES + 2] = as_input(gain * (trace[24] - trace[17]));
    for (int window = 0; window < QRS_WINDOWS; window++)
        shape[QRS_SHAPE - QRS_WINDOWS + window] = qrs_contrast(qrs_size(bend), around[window]);
    return bend;
}

ecgfast_real ecgfast_qrs_balance(const ecgfast_real *trace) {
    ecgfast_real top = trace[0], bottom = trace[0];
    for (int i = 1; i <= PEAK_REACH; i++) {
        top = qrs_larger(top, qrs_larger(trace[-i], trace[i]));
        bottom = qrs_smaller(bottom, qrs_smaller(trace[-i], trace[i]));
    }
    const ecgfast_real baseline = ((trace[-12] + trace[-10]) + (trace[-8] + trace[11])) / 4;
    const ecgfast_real balance = ((top - baseline) + (bottom - baseline)) / (top - bottom);
    return qrs_smaller(qrs_larger(balance, -1), 1);
}

ecgfast_real ecgfast_qrs_peak(const ecgfast_real *trace, bool up) {
    const ecgfast_real sign = up ? 1 : -1;
    int peak = -PEAK_REACH;
    ecgfast_real top = sign * trace[peak];
    for (int i = 1 - PEAK_REACH; i <= PEAK_REACH; i++) {
        const ecgfast_real height = sign * trace[i];
        peak += (i - peak) & -(height > top); /* no branch: it could not be predicted */
        top = qrs_larger(height, top);
    }
    return (ecgfast_real)peak + vertex(trace[peak - 1], trace[peak], trace[peak + 1]);
}
