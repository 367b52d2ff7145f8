/* Finds the steady tones in a lead: the lines in its spectrum once the QRS complexes have been
 * turned down. A regular heart has lines too, but each of those lies between two like it, a heart
 * rate away on either side, while a tone stands alone. Private to the core. */
#ifndef ECGFAST_CLEAN_TONES_H
#define ECGFAST_CLEAN_TONES_H

#include "../base/series.h"

#define ECGFAST_TONE_LEEWAY_HZ 1.5f /* a tone may lie this far from its nominal frequency */
enum { ECGFAST_MOST_TONES = 12 };

/* The loudest comes first. */
typedef struct {
    int count;
    ecgfast_real hz[ECGFAST_MOST_TONES]; /* as sampled, so at most half the rate */
    /* The rough power of a tone that is too faint to be worth removing, and else 0. */
    ecgfast_real faint[ECGFAST_MOST_TONES];
    bool any_loud; /* so loud that the others seem fainter than they are */
} ecgfast_tones;

/* The frequency that a tone has once it is sampled. */
static inline ecgfast_real ecgfast_folded(ecgfast_real hz, ecgfast_real fs) {
    return (ecgfast_real)fabs(hz - fs * floor(hz / fs + 0.5));
}

/* Looks from 15 Hz up and also, if it is above 0, at `expected_hz`. `lead->fs` is the true rate,
 * and the heart is `time_scale` times as fast as an adult human's. */
ecgfast_tones ecgfast_tones_find(const ecgfast_stretch *lead, ecgfast_real time_scale,
                                 ecgfast_real expected_hz, ecgfast_arena arena);

/* Whether tone `which` is the hum at `nominal_hz` or one of its harmonics. */
bool ecgfast_tone_belongs(const ecgfast_tones *tones, int which, ecgfast_real nominal_hz,
                          ecgfast_real fs);

/* A quick look. If it is false, no tone from 15 Hz up is loud enough to be worth removing. */
bool ecgfast_tones_audible(const ecgfast_stretch *lead, ecgfast_real time_scale,
                           ecgfast_arena arena);

#endif
