/* Cancels mains hum with no reference electrode.
 *
 * It is an NLMS filter whose reference is a sine and a cosine at each harmonic. Their power is
 * constant, so the normalisation is part of the step mu. A pair of weights W and its reference are
 * kept as one phasor z = W exp(jwn), which needs no oscillator:
 *
 *     e = d - sum(Re z)        z <- (z + mu e) exp(jw)
 *
 * Three things are added for the ECG:
 * - The weights learn from the error's slope, through a gain that undoes the difference at w. An
 *   offset then does nothing, and steep slopes are discounted, so that a QRS does not ring.
 * - Each mu grows with its tone's power: the notch is wide only where there is hum.
 * - The turning of the fundamental's weights corrects w, which follows the drift.
 *
 * From 180 Hz up, each update is made two samples late, and turned by 2w to make up for it. A
 * processor can then work on three samples at once.
 *
 * The signal may be in any unit. Only + - * / are used, so every processor gives the same bits. */
#ifndef ECGFAST_MAINS_H
#define ECGFAST_MAINS_H

#include "ecgfast_base.h"

ECGFAST_BEGIN_DECLS

#define ECGFAST_MAINS_AUTO 0
#define ECGFAST_MAINS_MIN_RATE 100
#define ECGFAST_MAINS_MAX_RATE 100000L
#ifdef __AVR__
#define ECGFAST_MAINS_MAX_HARMONICS 3
#else
#define ECGFAST_MAINS_MAX_HARMONICS 8
#endif

typedef struct {
    ecgfast_real re, im;           /* z: the hum expected in the next sample is re */
    ecgfast_real cosine, sine;     /* exp(jw) */
    ecgfast_real gain_re, gain_im; /* mu / (1 - exp(-jw)), turned on to the time of the update */
} ecgfast_mains_tone;

/* What the error has shown so far. */
typedef struct {
    ecgfast_real last_error; /* NaN at the start and after a gap */
    ecgfast_real updates[2]; /* the discounted slopes that are yet to be learnt, oldest first */
    ecgfast_real slope_sum;  /* of the error's |slope|, in this round of tuning */
    ecgfast_real slip;       /* the weights' turn in this round, times |z|^2 */
    ecgfast_real gate;       /* 1 / the slope that counts a third; 0 in the first round */
    uint16_t countdown;      /* samples until the round's next job */
} ecgfast_mains_learning;

typedef struct {
    ecgfast_real interval; /* 1 / fs */
    ecgfast_real hz;       /* of the fundamental */
    ecgfast_mains_learning learning;
    uint8_t haste; /* from 255 to 0: widens every notch at the start */
    uint8_t job;
    bool lags;       /* whether updates are late */
    uint8_t nominal; /* 50 or 60 */
    uint8_t harmonics;
    uint8_t count; /* of tones: the harmonics and then, if searching, the other nominal frequency */
    ecgfast_mains_tone tones[ECGFAST_MAINS_MAX_HARMONICS + 1];
} ecgfast_mains;

/* `nominal` is 50, 60 or ECGFAST_MAINS_AUTO; the hum may be 2.5 Hz away from it. `harmonics` counts
 * the fundamental. One above fs / 2 is cancelled at its alias, unless that lies in the ECG's band.
 */
ecgfast_status ecgfast_mains_init(ecgfast_mains *mains, ecgfast_real fs, uint8_t nominal,
                                  uint8_t harmonics);

void ecgfast_mains_reset(ecgfast_mains *mains);

/* The sample less the hum. One that is not finite gives NaN, and the hum's phase runs on. */
ecgfast_real ecgfast_mains_step(ecgfast_mains *mains, ecgfast_real sample);

/* `out` may be `samples`. */
void ecgfast_mains_process(ecgfast_mains *mains, const ecgfast_real *samples, ecgfast_real *out,
                           size_t count);

/* The hum's frequency in Hz, or 0 while none stands out from the signal. */
ecgfast_real ecgfast_mains_frequency(const ecgfast_mains *mains);

ECGFAST_END_DECLS

#endif
