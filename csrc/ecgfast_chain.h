/* A whole monitor, a sample at a time: what the Arduino sketch and ecgfast.board.chain both run.
 *
 *     sample -> mains canceller -+-> two wander cancellers -> low-pass -> filtered
 *                                '-> detector -> beats -> rate, label
 *
 * The detector has filters of its own, and does better without the phase shift of the others.
 *
 * The rate is 60 over the mean of the last eight intervals, rounded. Below 60 is bradycardia and
 * above 100 tachycardia. It is unknown until there are two beats, and after 4 s without one.
 * The time across a gap (lost samples, or an input that stands exactly still) is no interval.
 *
 * While the leads are off, and for 0.2 s after, there is no output; then everything starts afresh.
 * The state holds no pointer and no count that can wrap, so it can be copied and can run for ever.
 */
#ifndef ECGFAST_CHAIN_H
#define ECGFAST_CHAIN_H

#include "ecgfast_biquad.h"
#include "ecgfast_detector.h"
#include "ecgfast_mains.h"
#include "ecgfast_wander.h"

ECGFAST_BEGIN_DECLS

#define ECGFAST_CHAIN_MIN_RATE 50
#define ECGFAST_CHAIN_MAX_RATE 8000
#define ECGFAST_CHAIN_NO_MAINS 255
#define ECGFAST_CHAIN_INTERVALS 8

typedef enum {
    ECGFAST_CHAIN_NO_RATE,
    ECGFAST_CHAIN_BRADYCARDIA,
    ECGFAST_CHAIN_NORMAL,
    ECGFAST_CHAIN_TACHYCARDIA,
    ECGFAST_CHAIN_LEADS_OFF
} ecgfast_chain_state;

typedef struct {
    ecgfast_real filtered; /* in the input's unit; 0 while the leads are off */
    uint16_t beat_lag;     /* above 0: the sample that many before this one was a beat */
    uint16_t bpm;          /* 0 if unknown */
    uint8_t state;         /* an ecgfast_chain_state */
} ecgfast_chain_output;

/* The fields are private. Times are in samples. */
typedef struct {
    ecgfast_real kept, gain, pull, inertia;
    struct {
        ecgfast_real stages[2][3], level, slope;
        bool started;
    } memory;
} ecgfast_chain_band;

typedef struct {
    ecgfast_mains mains;
    ecgfast_chain_band band;
    ecgfast_detector detector;
    ecgfast_real fs, previous;
    uint16_t intervals[ECGFAST_CHAIN_INTERVALS]; /* the newest first; 0 where there is none yet */
    uint16_t since_beat, since_gap, longest_interval;
    uint16_t settling, settling_time;
    uint16_t bpm;
    bool cancels_mains;
} ecgfast_chain;

/* `mains` is 50, 60, ECGFAST_MAINS_AUTO or ECGFAST_CHAIN_NO_MAINS, which is the only choice below
 * ECGFAST_MAINS_MIN_RATE. The cut-offs are in Hz: `wander` below fs / 10, `lowpass` below fs / 2.
 */
ecgfast_status ecgfast_chain_init(ecgfast_chain *chain, ecgfast_real fs, uint8_t mains,
                                  ecgfast_real wander, ecgfast_real lowpass);

void ecgfast_chain_reset(ecgfast_chain *chain);

/* A NaN sample is a lost one: it gives a NaN, and the rest carries on. */
ecgfast_chain_output ecgfast_chain_step(ecgfast_chain *chain, ecgfast_real sample, bool leads_off);

/* `leads_off` has a flag for each sample, or is NULL. */
void ecgfast_chain_process(ecgfast_chain *chain, const ecgfast_real *samples,
                           const uint8_t *leads_off, ecgfast_chain_output *out, size_t count);

/* The ecgfast_chain_state that goes with a rate. */
uint8_t ecgfast_chain_label(uint16_t bpm);

ECGFAST_END_DECLS

#endif
