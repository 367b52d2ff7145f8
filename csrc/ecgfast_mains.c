#include "ecgfast_mains.h"

#include <math.h>
#include <string.h>

/* GCC 12 fuses the multiply-adds of a vectorised rotation, in spite of -ffp-contract=off. */
#if defined(__GNUC__) && __GNUC__ == 12 && defined(__FP_FAST_FMAF)
#pragma GCC optimize("no-tree-vectorize")
#endif

/* A tone's error decays at mu fs / 2 a second; its notch is that over pi wide, in Hz. */
#define NARROW_DECAY 1.25f
#define WIDE_DECAY 18.0f
#define HASTE_SECONDS 0.6f
#define GATE_SLOPES 2.0f /* a slope this many times the usual one counts half */
#define SLOPE_SECONDS 0.4f
#define JOB_SECONDS 0.012f
#define FOLLOW_RATE 3.0f    /* the frequency's error decays at this rate, a second */
#define DOUBTFUL 0.005f     /* a tone with this share of the error's power may be chance */
#define RETURN_SHARE 0.005f /* of the way back to nominal, in a round with no hum */
#define MOST_DRIFT_HZ 2.5f
#define LOWEST_HARMONIC_HZ 65.0f
#define SWITCH_POWER 4.0f /* how much stronger the other nominal frequency must be to take over */
/* Outweighs the rounding of exp(jw), so that a phasor that gets no correction cannot grow. */
#define LEAK 0.9999996f
/* Far below any signal, and its square is far above the denormals, which are slow. */
#define TINY 1e-12f

static ecgfast_real power_of(const ecgfast_mains_tone *tone) {
    return tone->re * tone->re + tone->im * tone->im;
}

/* About the power of a tone that has the error's usual slope: |1 - exp(-jw)|^2 = 2 - 2 cos w. */
static ecgfast_real error_power(const ecgfast_mains *mains, const ecgfast_mains_tone *tone) {
    return mains->slope * mains->slope / (1 - tone->cosine);
}

static uint8_t other_nominal(const ecgfast_mains *mains) {
    return mains->nominal == 50 ? 60 : 50;
}

/* Sets a tone's rotation from the frequency, and its step from its power. */
static void tune(ecgfast_mains *mains, uint8_t index) {
    ecgfast_mains_tone *tone = &mains->tones[index];
    const bool harmonic = index > 0 && index < mains->harmonics;
    const ecgfast_real hz =
        index < mains->harmonics ? mains->hz * (ecgfast_real)(index + 1) : other_nominal(mains);
    ecgfast_real turns = hz * mains->interval;
    while (turns > 0.5f)
        turns -= 1;
    if (harmonic && (turns < 0 ? -turns : turns) < LOWEST_HARMONIC_HZ * mains->interval) {
        memset(tone, 0, sizeof *tone);
        return;
    }

    /* tan(w / 2) = p / q, a Pade approximant: within 1.2e-5 rad at fs / 2, and 1e-8 at fs / 4. */
    const ecgfast_real x = (ecgfast_real)ECGFAST_PI * turns, xx = x * x;
    const ecgfast_real p = x * ((xx - 105) * xx + 945), q = (15 * xx - 420) * xx + 945;
    const ecgfast_real pp = p * p, qq = q * q, scale = LEAK / (qq + pp);
    tone->cosine = (qq - pp) * scale;
    tone->sine = 2 * p * q * scale;

    const ecgfast_real power = power_of(tone);
    ecgfast_real width = power / (power + error_power(mains, tone));
    if (!(width > mains->haste))
        width = mains->haste;
    if (power < TINY * TINY)
        tone->re = tone->im = 0;
    tone->gain_re = (NARROW_DECAY + (WIDE_DECAY - NARROW_DECAY) * width) * mains->interval;
    tone->gain_im = -tone->gain_re * q / p;
}

static void take_other_nominal(ecgfast_mains *mains) {
    const ecgfast_mains_tone winner = mains->tones[mains->harmonics];
    mains->tones[mains->harmonics] = mains->tones[0];
    mains->tones[0] = winner;
    mains->nominal = other_nominal(mains);
    mains->hz = mains->nominal;
}

/* The frequency follows a tone with more power than `doubt`; otherwise it sinks back to nominal. */
static void follow_drift(ecgfast_mains *mains, ecgfast_real power, ecgfast_real doubt) {
    const ecgfast_real nominal = mains->nominal;
    const ecgfast_real pull = FOLLOW_RATE / (2 * (ecgfast_real)ECGFAST_PI) * mains->slip;
    mains->hz += (pull + RETURN_SHARE * doubt * (nominal - mains->hz)) / (power + doubt);
    if (!(mains->hz < nominal + MOST_DRIFT_HZ))
        mains->hz = nominal + MOST_DRIFT_HZ;
    if (mains->hz < nominal - MOST_DRIFT_HZ)
        mains->hz = nominal - MOST_DRIFT_HZ;
}

/* Ends a round of tuning with what all tones share. */
static void review(ecgfast_mains *mains) {
    const ecgfast_real samples = (ecgfast_real)(mains->period * (mains->count + 1u));
    const ecgfast_real seconds = samples * mains->interval;
    const ecgfast_real slope = mains->slope_sum / samples + TINY;
    mains->slope += (slope - mains->slope) * (seconds * (1 / SLOPE_SECONDS) + mains->haste / 2);
    mains->gate = 1 / GATE_SLOPES / mains->slope;
    mains->haste = mains->haste < 0.001f ? 0 : mains->haste * (1 - seconds * (1 / HASTE_SECONDS));

    const ecgfast_real power = power_of(&mains->tones[0]);
    const ecgfast_real doubt = DOUBTFUL * error_power(mains, &mains->tones[0]);
    if (!isfinite(power + doubt))
        ecgfast_mains_reset(mains); /* an absurd sample overflowed */
    else if (power_of(&mains->tones[mains->harmonics]) > SWITCH_POWER * power + doubt)
        take_other_nominal(mains);
    else
        follow_drift(mains, power, doubt);
    mains->slope_sum = mains->slip = 0;
}

ecgfast_status ecgfast_mains_init(ecgfast_mains *mains, ecgfast_real fs, uint8_t nominal,
                                  uint8_t harmonics) {
    const bool search = nominal == ECGFAST_MAINS_AUTO;
    if (!(fs >= ECGFAST_MAINS_MIN_RATE && fs <= ECGFAST_MAINS_MAX_RATE))
        return ECGFAST_BAD_RATE;
    if (!(search || nominal == 50 || nominal == 60) || harmonics < 1 ||
        harmonics > ECGFAST_MAINS_MAX_HARMONICS)
        return ECGFAST_BAD_SETTING;
    mains->interval = 1 / fs;
    mains->period = (uint16_t)(fs * JOB_SECONDS + 0.5f);
    mains->nominal = nominal;
    mains->harmonics = harmonics;
    mains->count = (uint8_t)(harmonics + search);
    ecgfast_mains_reset(mains);
    return ECGFAST_OK;
}

void ecgfast_mains_reset(ecgfast_mains *mains) {
    /* The tones stay silent until the first round of tuning has set them. */
    memset(mains->tones, 0, sizeof mains->tones);
    if (mains->count > mains->harmonics)
        mains->nominal = 50;
    mains->hz = mains->nominal;
    mains->last_error = NAN;
    mains->slope_sum = mains->slip = mains->gate = 0;
    mains->slope = TINY;
    mains->haste = 1;
    mains->countdown = mains->period;
    mains->job = 0;
}

/* Tuning is spread over the samples, a job at a time, so that none of them takes long. */
static void do_next_job(ecgfast_mains *mains) {
    mains->countdown = mains->period;
    if (mains->job < mains->count) {
        tune(mains, mains->job++);
    } else {
        mains->job = 0;
        review(mains);
    }
}

ecgfast_real ecgfast_mains_step(ecgfast_mains *mains, ecgfast_real sample) {
    ecgfast_mains_tone *const first = mains->tones, *const end = first + mains->count;
    ecgfast_real error = isfinite(sample) ? sample : NAN;
    for (const ecgfast_mains_tone *tone = first; tone < end; tone++)
        error -= tone->re;

    const ecgfast_real slope = error - mains->last_error;
    const bool learning = isfinite(slope);
    ecgfast_real lesson = 0;
    mains->last_error = error;
    if (learning) {
        const ecgfast_real steepness = slope * mains->gate;
        lesson = slope / (1 + steepness * steepness);
        mains->slope_sum += (ecgfast_real)fabs(slope);
        mains->slip += lesson * (first->gain_im * first->re - first->gain_re * first->im);
    }
    for (ecgfast_mains_tone *tone = first; tone < end; tone++) {
        const ecgfast_real re = tone->re + tone->gain_re * lesson;
        const ecgfast_real im = tone->im + tone->gain_im * lesson;
        tone->re = re * tone->cosine - im * tone->sine;
        tone->im = re * tone->sine + im * tone->cosine;
    }
    if (learning && --mains->countdown == 0)
        do_next_job(mains);
    return error;
}

void ecgfast_mains_process(ecgfast_mains *mains, const ecgfast_real *samples, ecgfast_real *out,
                           size_t count) {
    for (size_t n = 0; n < count; n++)
        out[n] = ecgfast_mains_step(mains, samples[n]);
}

ecgfast_real ecgfast_mains_frequency(const ecgfast_mains *mains) {
    return power_of(mains->tones) > error_power(mains, mains->tones) ? mains->hz : 0;
}
