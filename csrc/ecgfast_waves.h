/* Delineation: the onset, peak and offset of the P, QRS and T waves of every beat. Offline.
 *
 * The lead is smoothed by UFIR. For the QRS, then T, then P, a window of the smoothed value and its
 * slope is cut from each beat, beside the mean of the same window over the like beats nearby. A
 * small convolutional network scores each position in it, unless the wave matches one that the
 * network has bounded nearby. docs/waves.md has the equations.
 *
 * The lead may be in any unit and may wander. Take strong mains hum out first, with a notch.
 * Samples that are not finite are gaps, and each stretch between gaps is delineated alone.
 * The points are the same on every instruction set. */
#ifndef ECGFAST_WAVES_H
#define ECGFAST_WAVES_H

#include "ecgfast_base.h"

ECGFAST_BEGIN_DECLS

#define ECGFAST_WAVES_MIN_RATE 50
#define ECGFAST_WAVES_MAX_RATE 100000L
#define ECGFAST_WAVES_ABSENT (-1)
/* Beats are taken in groups of this many. To delineate a lead by parts and get the same points,
 * start each part at a multiple of it, two groups before the first beat that is kept. */
#define ECGFAST_WAVES_GROUP 16

typedef enum {
    ECGFAST_P_ON,
    ECGFAST_P_PEAK,
    ECGFAST_P_OFF,
    ECGFAST_QRS_ON,
    ECGFAST_Q,
    ECGFAST_R, /* in a QS complex, which has no R wave, its lowest point */
    ECGFAST_S,
    ECGFAST_QRS_OFF,
    ECGFAST_T_ON,
    ECGFAST_T_PEAK,
    ECGFAST_T_OFF,
    ECGFAST_POINTS
} ecgfast_point;

typedef enum {
    ECGFAST_P_AMPLITUDE, /* the peak less the onset, like T's */
    ECGFAST_Q_AMPLITUDE, /* the peak less the level before the QRS, like the next three */
    ECGFAST_R_AMPLITUDE,
    ECGFAST_S_AMPLITUDE,
    ECGFAST_QRS_AMPLITUDE, /* the largest of Q, R and S, with its sign */
    ECGFAST_T_AMPLITUDE,
    ECGFAST_ST_LEVEL, /* 60 ms after the QRS, less the level before it */
    ECGFAST_AMPLITUDES
} ecgfast_amplitude;

/* The bytes of memory that ecgfast_waves_delineate needs; 0 if `fs` is out of range. */
size_t ecgfast_waves_memory(ecgfast_real fs, size_t length, size_t count);

/* Writes ECGFAST_POINTS sample indices for each of `count` beats into `points`. Those that are not
 * ECGFAST_WAVES_ABSENT rise strictly, within a beat and from beat to beat. A bound that cannot be
 * told is absent, though the wave's other points may be there.
 *
 * `beats` must rise strictly and lie in the lead (else ECGFAST_BAD_SETTING); each may be anywhere
 * in its QRS. `memory` is aligned as by malloc, and holds nothing between calls. */
ecgfast_status ecgfast_waves_delineate(const ecgfast_real *lead, size_t length, ecgfast_real fs,
                                       const ecgfast_index *beats, size_t count,
                                       ecgfast_index *points, void *memory, size_t bytes);

/* Writes ECGFAST_AMPLITUDES values, in the lead's unit, for each of `count` rows of `points`; NaN
 * where a point is absent. Wander is taken out as the line through the levels before each QRS. */
ecgfast_status ecgfast_waves_amplitudes(const ecgfast_real *lead, size_t length, ecgfast_real fs,
                                        const ecgfast_index *points, size_t count,
                                        double *amplitudes);

/* Writes for each beat how many times as steep its QRS is as the lead is, on average, before the
 * next beat. Noise reaches about 3, and a pulse wave less. It is NaN beside a gap, or if all is
 * flat. */
ecgfast_status ecgfast_waves_contrast(const ecgfast_real *lead, size_t length, ecgfast_real fs,
                                      const ecgfast_index *beats, size_t count,
                                      ecgfast_real *contrasts);

ECGFAST_END_DECLS

#endif
