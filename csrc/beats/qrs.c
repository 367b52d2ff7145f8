#include "qrs.h"

enum {
    PEAK_REACH = 8, /* a peak is sought in so many frames, from this far before its candidate */
    PEAK_FRAMES = 16,
    LARGEST_INPUT = 4 * QRS_ONE
};

/* `value`, kept from -limit to limit; -limit if it is NaN. */
QRS_SHARED ecgfast_real within(ecgfast_real value, ecgfast_real limit) {
#if ECGFAST_VECTOR_BYTES /* as vectors, since with constants compilers would branch */
    return ecgfast_min(ecgfast_max(ecgfast_splat(value), ecgfast_splat(-limit)),
                       ecgfast_splat(limit))[0];
#else
    return qrs_smaller(qrs_larger(value, -limit), limit);
#endif
}

/* Where the parabola through three points has its vertex, within half a step of the middle one. */
QRS_SHARED ecgfast_real vertex(ecgfast_real before, ecgfast_real middle, ecgfast_real after) {
    const ecgfast_real curve = (middle - before) + (middle - after);
    const ecgfast_real offset = curve != 0 ? QRS_REAL(0.5) * (after - before) / curve : 0;
    return within(offset, QRS_REAL(0.5));
}

/* The slopes of the trace moved by `shift` frames, times `gain`. May write up to QRS_SHAPE. */
ECGFAST_INLINE void read_slopes(const ecgfast_real *trace, ecgfast_real shift, ecgfast_real gain,
                                ecgfast_real *slopes) {
    const int back = shift < 0;
    const ecgfast_real *from = trace - QRS_SLOPES / 2 - back;
    const ecgfast_real late = (shift + (ecgfast_real)back) * gain, early = gain - late;
    for (int i = 0; i < QRS_SLOPES; i += ECGFAST_LANES) {
        const ecgfast_vec middle = ecgfast_load(from + i + 1);
        ecgfast_store(slopes + i, early * (middle - ecgfast_load(from + i)) +
                                      late * (ecgfast_load(from + i + 2) - middle));
    }
}

ecgfast_real ecgfast_qrs_describe(const ecgfast_real *trace, const ecgfast_real around[QRS_WINDOWS],
                                  int16_t shape[QRS_SHAPE]) {
    const ecgfast_real before = qrs_curvature(trace - 1), middle = qrs_curvature(trace),
                       after = qrs_curvature(trace + 1);
    const ecgfast_real shift = vertex(before, middle, after);
    const ecgfast_real curvature = middle + QRS_REAL(0.25) * (after - before) * shift;
    const ecgfast_real gain = QRS_ONE / curvature;
    ecgfast_real inputs[QRS_SHAPE];
    read_slopes(trace, shift, 2 * gain, inputs);
    inputs[QRS_SLOPES] = gain * (trace[-12] - trace[-18]);
    inputs[QRS_SLOPES + 1] = gain * (trace[17] - trace[12]);
    inputs[QRS_SLOPES + 2] = gain * (trace[24] - trace[17]);
    for (int window = 0; window < QRS_WINDOWS; window++)
        inputs[QRS_SHAPE - QRS_WINDOWS + window] =
            qrs_real_contrast(qrs_size(curvature), around[window]);
    const ecgfast_vec limit = ecgfast_splat(LARGEST_INPUT);
    for (int i = 0; i < QRS_SHAPE; i += ECGFAST_LANES)
        ecgfast_store(inputs + i,
                      ecgfast_min(ecgfast_max(ecgfast_load(inputs + i), -limit), limit));
    QRS_UNROLL(1) /* so that it becomes vector operations */
    for (int i = 0; i < QRS_SHAPE; i++)
        shape[i] = (int16_t)inputs[i];
    return curvature;
}

/* The frame of the highest point of the trace times `sign`; the first, if several tie. */
QRS_SHARED int find_top(const ecgfast_real *trace, ecgfast_real sign) {
    const ecgfast_real *from = trace - PEAK_REACH;
    ecgfast_vec tops = sign * ecgfast_load(from);
    for (int i = ECGFAST_LANES; i < PEAK_FRAMES; i += ECGFAST_LANES)
        tops = ecgfast_max(tops, sign * ecgfast_load(from + i));
    const ecgfast_real top = sign * ecgfast_largest_lane(tops);
    uint32_t at_top = 0;
    for (int i = 0; i < PEAK_FRAMES; i += ECGFAST_LANES)
        at_top |= ecgfast_mask_bits(ecgfast_load(from + i) == top) << i;
    return qrs_lowest_bit(at_top) - PEAK_REACH;
}

qrs_lobes ecgfast_qrs_lobes(const ecgfast_real *trace) {
    const int top = find_top(trace, 1), bottom = find_top(trace, -1);
    const ecgfast_real highest = trace[top], lowest = trace[bottom];
    const ecgfast_real baseline = ((trace[-12] + trace[-10]) + (trace[10] + trace[12])) / 4;
    const ecgfast_real balance = ((highest - baseline) + (lowest - baseline)) / (highest - lowest);
    /* Of two lobes that are nearly equal, the first is the R wave or its mirror image. */
    const ecgfast_real head_start = QRS_REAL(0.1) * QRS_REAL(2 * (top < bottom) - 1);
    const qrs_lobes lobes = {within(balance + head_start, 1), (int8_t)top, (int8_t)bottom};
    return lobes;
}

ecgfast_real ecgfast_qrs_peak(const ecgfast_real *trace, qrs_lobes lobes, bool up) {
    const int peak = up ? lobes.top : lobes.bottom;
    return (ecgfast_real)peak + vertex(trace[peak - 1], trace[peak], trace[peak + 1]);
}
