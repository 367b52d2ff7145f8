/* What the streaming and the offline detector share. Private to the core.
 *
 * Both bring a lead to 100 "frames" a second and smooth it: the trace. A candidate is a frame where
 * the trace curves more sharply than anywhere within 60 ms. It is described without regard to gain,
 * offset or polarity, and a small network turns the description into the odds of a beat. */
#ifndef ECGFAST_BEATS_QRS_H
#define ECGFAST_BEATS_QRS_H

#include "../base/vector.h"

#define QRS_REAL(value) ((ecgfast_real)(value))

/* For helpers with several callers: inlined on a host, one copy in a board's small flash. */
#ifdef __AVR__
#define QRS_SHARED static __attribute__((noinline, unused))
#else
#define QRS_SHARED ECGFAST_INLINE
#endif

/* Before a loop: unroll it so many times, and no further. */
#if ECGFAST_VECTOR_BYTES && !defined(__clang__) && __GNUC__ >= 8 && !defined(__SANITIZE_ADDRESS__)
#define QRS_PRAGMA(text) _Pragma(#text)
#define QRS_UNROLL(times) QRS_PRAGMA(GCC unroll times)
#else
#define QRS_UNROLL(times)
#endif

#define QRS_FRAME_HZ 100
/* Limits of fs / time_scale. Under 50 Hz, a QRS complex can fall between two samples. */
#define QRS_LOWEST_HZ 50
#define QRS_HIGHEST_HZ 200000
/* Under this rate, a narrow QRS complex cannot be told from a pacemaker spike. */
#define QRS_DESPIKE_HZ 240
/* The spike test takes every n-th sample, for a rate between this and twice this. */
#define QRS_SPIKE_GRID_HZ 360

/* Samples this large count as missing, so that no sum overflows. */
#define QRS_HUGE QRS_REAL(1e30)
/* Keeps sums of sizes above zero, and averages out of the slow denormal range. */
#define QRS_TINY QRS_REAL(1e-30)
/* A frame is missing if its finite samples carry less than this share of its weight. */
#define QRS_LEAST_WEIGHT QRS_REAL(0.3)
/* No curvature of Gaussian noise is this many times the mean. */
#define QRS_ABOVE_NOISE 7
/* A spike is so many times the activity beside it. Not a round factor: whole ADC counts would tie,
 * and rescaling would break the ties. */
#define QRS_SPIKE_FACTOR QRS_REAL(2.4713)
/* No candidate is scored that is smaller than this share of the recent beats. */
#define QRS_LEAST_OF_LEVEL QRS_REAL(0.05)

enum {
    QRS_SPIKE_REACH = 4, /* steps either side that the spike test reads */
    /* In frames: */
    QRS_SMOOTH_REACH = 3,
    QRS_CURVATURE_REACH = 3,
    QRS_SPAN = 6,            /* a candidate is the largest curvature this far either side */
    QRS_REFRACTORY = 19,     /* the least distance of two beats */
    QRS_USUAL_INTERVAL = 80, /* assumed until the rhythm is known */
    QRS_BEFORE = 7 * QRS_SPAN + QRS_CURVATURE_REACH, /* the trace that a description reads */
    QRS_AFTER = 4 * QRS_SPAN + QRS_CURVATURE_REACH,
    /* The parts of a description: */
    QRS_SLOPES = 24,
    QRS_WINDOWS = 5,
    QRS_SHAPE = 32,
    QRS_ONE = 256,                   /* 1.0 in descriptions and scores */
    QRS_ALIKE = 9 * 2 * QRS_ONE / 10 /* the likeness from which two shapes count as one */
};

/* The windows around a candidate whose largest curvatures describe its surroundings, in frames. */
ECGFAST_INLINE int qrs_window_start(int window) {
    return (window < 3 ? -7 * QRS_SPAN : 1 - 5 * QRS_SPAN) + 2 * QRS_SPAN * window;
}

ECGFAST_INLINE int qrs_window_length(int window) {
    return window < QRS_WINDOWS - 1 ? 2 * QRS_SPAN : QRS_SPAN;
}

QRS_SHARED ecgfast_real qrs_larger(ecgfast_real a, ecgfast_real b) {
    return a > b ? a : b;
}

QRS_SHARED ecgfast_real qrs_smaller(ecgfast_real a, ecgfast_real b) {
    return a < b ? a : b;
}

ECGFAST_INLINE ecgfast_real qrs_size(ecgfast_real value) {
#if defined(__GNUC__) && !defined(ECGFAST_DOUBLE)
    return __builtin_fabsf(value);
#else
    return qrs_larger(value, -value);
#endif
}

QRS_SHARED bool qrs_present(ecgfast_real sample) {
    return qrs_size(sample) < QRS_HUGE; /* false for NaN */
}

ECGFAST_INLINE int32_t qrs_clamp(int32_t value, int32_t low, int32_t high) {
    return value < low ? low : value > high ? high : value;
}

/* The place of the lowest bit that is set; there must be one. */
ECGFAST_INLINE int qrs_lowest_bit(uint32_t bits) {
#ifdef __GNUC__
    return __builtin_ctzl(bits);
#else
    int bit = 0;
    while (!(bits >> bit & 1))
        bit++;
    return bit;
#endif
}

/* x[0], unless it stands out from quiet samples on both sides, as a pacemaker spike does. */
ECGFAST_INLINE ecgfast_real qrs_despiked(const ecgfast_real *x, ptrdiff_t step) {
    const ecgfast_real before = x[-2 * step], after = x[2 * step];
    const ecgfast_real activity =
        (qrs_size(before - x[-3 * step]) + qrs_size(x[-3 * step] - x[-4 * step])) +
        (qrs_size(after - x[3 * step]) + qrs_size(x[3 * step] - x[4 * step]));
    const ecgfast_real level =
        qrs_smaller(qrs_larger(x[0], qrs_smaller(before, after)), qrs_larger(before, after));
    return qrs_size(x[0] - level) > QRS_SPIKE_FACTOR * activity ? level : x[0];
}

/* A low-pass to 26 Hz with zeros at 50 Hz and at 40 Hz, where 60 Hz mains lands. `read` takes a
 * frame's address, and gives a real or a vector. */
#define QRS_SMOOTHED(read, f)                                                                      \
    ((QRS_REAL(0.62267367) * read(f) + QRS_REAL(0.33061544) * (read((f) - 1) + read((f) + 1))) -   \
     (QRS_REAL(0.06133683) * (read((f) - 2) + read((f) + 2)) +                                     \
      QRS_REAL(0.08061544) * (read((f) - 3) + read((f) + 3))))

ECGFAST_INLINE ecgfast_real qrs_smoothed(const ecgfast_real *frames) {
    return QRS_SMOOTHED(*, frames);
}

/* The height of the trace over its chord: a band-pass around 15 Hz. */
QRS_SHARED ecgfast_real qrs_curvature(const ecgfast_real *trace) {
    return trace[0] - QRS_REAL(0.5) * (trace[-QRS_CURVATURE_REACH] + trace[QRS_CURVATURE_REACH]);
}

/* Whether a curvature of this size is more than rounding on a level or a slope, and not dwarfed by
 * one within 300 ms. */
ECGFAST_INLINE bool qrs_worth_scoring(const ecgfast_real *trace, ecgfast_real size,
                                      const ecgfast_real around[QRS_WINDOWS]) {
    const ecgfast_real rise = trace[QRS_CURVATURE_REACH] - trace[-QRS_CURVATURE_REACH];
    const ecgfast_real rounding =
        QRS_REAL(2e-6) * qrs_size(trace[0]) + QRS_REAL(0.05) * qrs_size(rise) + QRS_TINY;
    const ecgfast_real nearby =
        qrs_larger(qrs_larger(around[1], around[2]), qrs_larger(around[3], around[4]));
    return size > qrs_larger(rounding, QRS_REAL(0.15) * nearby);
}

/* Compares two sizes: 2 (a - b) / (a + b), which is near ln(a / b) but stays within 2. */
QRS_SHARED ecgfast_real qrs_real_contrast(ecgfast_real a, ecgfast_real b) {
    return (a - b) / (a + b + QRS_TINY) * (2 * QRS_ONE);
}

QRS_SHARED int16_t qrs_contrast(ecgfast_real a, ecgfast_real b) {
    return (int16_t)qrs_real_contrast(a, b);
}

/* A score as a scorer's input. */
QRS_SHARED int16_t qrs_odds_input(int32_t score) {
    return (int16_t)(qrs_clamp(score, -10 * QRS_ONE, 10 * QRS_ONE) / 4);
}

/* QRS_ONE for even odds, falling to 0 for a clear verdict. */
ECGFAST_INLINE int16_t qrs_doubt(int32_t score) {
    return (int16_t)qrs_clamp(QRS_ONE - (score < 0 ? -score : score) / 6, 0, QRS_ONE);
}

QRS_SHARED int32_t qrs_dot(const int16_t *a, const int16_t *b, int count) {
    int32_t sum = 0;
    for (int i = 0; i < count; i++)
        sum += (int32_t)a[i] * b[i];
    return sum;
}

/* 1 - |a - b|^2 / (|a|^2 + |b|^2), from the three dot products: 2 QRS_ONE for equal shapes. */
ECGFAST_INLINE int16_t qrs_likeness(ecgfast_real ab, ecgfast_real aa, ecgfast_real bb) {
    return (int16_t)(ab / (aa + bb + 1) * (4 * QRS_ONE));
}

/* Describes the candidate at trace[0]: the slopes within 120 ms, three longer rises and the
 * curvatures `around` it, all in units of its own curvature. Returns that curvature, with its sign.
 */
ecgfast_real ecgfast_qrs_describe(const ecgfast_real *trace, const ecgfast_real around[QRS_WINDOWS],
                                  int16_t shape[QRS_SHAPE]);

/* The highest and the lowest point of a complex. */
typedef struct {
    ecgfast_real balance; /* how far it rises over its baseline against how far it falls: 1 to -1 */
    int8_t top, bottom;   /* in frames from its candidate */
} qrs_lobes;

qrs_lobes ecgfast_qrs_lobes(const ecgfast_real *trace);

/* What a complex of this balance says about its lead's usual polarity: most if R and S nearly tie.
 */
ECGFAST_INLINE ecgfast_real qrs_polarity_vote(ecgfast_real balance) {
    return balance * qrs_larger(0, 1 - 2 * qrs_size(balance));
}

/* Whether the main peak points up. `polarity` (1, -1 or 0 if unknown) settles near ties, so that
 * marks do not hop between R and S. */
ECGFAST_INLINE bool qrs_points_up(ecgfast_real balance, int8_t polarity) {
    return balance + QRS_REAL(0.25) * polarity > 0;
}

/* Where that peak of the complex at trace[0] is, in frames from there. */
ecgfast_real ecgfast_qrs_peak(const ecgfast_real *trace, qrs_lobes lobes, bool up);

#endif
