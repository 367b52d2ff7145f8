#include "ecgfast_mains.h"

#include <math.h>
#include <string.h>

/* Four tones are the rule, and a lane is reached sooner in a narrow register. */
#if defined(__GNUC__) && defined(__AVX2__) && !defined(ECGFAST_VECTOR_BYTES) &&                    \
    !defined(ECGFAST_DOUBLE)
#define ECGFAST_VECTOR_BYTES 16
#endif
#include "base/vector.h"

/* GCC 12 fuses the multiply-adds of a vectorised rotation, in spite of -ffp-contract=off. */
#if defined(__GNUC__) && __GNUC__ == 12 && defined(__FP_FAST_FMAF)
#pragma GCC optimize("no-tree-vectorize")
#endif

/* A tone's error decays at mu fs / 2 a second; its notch is that over pi wide, in Hz. */
#define NARROW_DECAY 0.9f
#define WIDE_DECAY 17.5f
#define HALF_WIDE 0.5f    /* the prominence at which a notch has widened half way */
#define GATE_SLOPES 3.05f /* a slope this many times the usual one counts a third */
#define SLOPE_SECONDS 0.45f
#define ROUND_SECONDS 0.07f
#define HASTE_KEPT 230      /* 256ths, in a round: it fades in about 0.6 s */
#define FOLLOW_RATE 3.3f    /* the frequency's error decays at this rate, a second */
#define DOUBTFUL 0.1f       /* a tone with this share of the error's power may be chance */
#define RETURN_SHARE 0.005f /* of the way back to nominal, in a round with no hum */
#define MOST_DRIFT_HZ 2.5f
#define LOWEST_HARMONIC_HZ 65.0f
#define LEAST_RATE_TO_LAG 180 /* Hz; at less, late updates would make the wide notches ring */
#define SWITCH_POWER 4.0f /* how much stronger the other nominal frequency must be to take over */
/* Outweighs the rounding of exp(jw), so that a phasor that gets no correction cannot grow. */
#define LEAK 0.9999996f
/* Far below any signal, and its square is far above the denormals, which are slow. */
#define TINY 1e-12f
/* Adding this leaves no bits for a fraction. */
#define ROUNDER (sizeof(ecgfast_real) > 4 ? 6755399441055744.0f : 12582912.0f)

/* Inlined on a host, so that the state stays in registers. Calls take less of a board's flash. */
#ifdef __AVR__
#define TUNING static __attribute__((noinline))
#else
#define TUNING ECGFAST_INLINE
#endif

/* Tuning is done once a round, on three samples in a row, so that none of them takes long. */
enum { SET_ROTATIONS, SET_GAINS, REVIEW };

/* A tone in each lane. Spare lanes are silent. */
#if ECGFAST_LANES == 1
typedef ecgfast_mains_tone tone_group;
#define LANE(vector, lane) (vector)
#else
typedef struct {
    ecgfast_vec re, im, cosine, sine, gain_re, gain_im;
} tone_group;
#define LANE(vector, lane) (vector)[lane]

static ecgfast_mains_tone tone_at(const tone_group *groups, uint8_t index) {
    const tone_group *tones = groups + index / ECGFAST_LANES;
    const int i = index % ECGFAST_LANES;
    return (ecgfast_mains_tone){tones->re[i],   tones->im[i],      tones->cosine[i],
                                tones->sine[i], tones->gain_re[i], tones->gain_im[i]};
}

static void put_tone(tone_group *groups, uint8_t index, ecgfast_mains_tone tone) {
    tone_group *tones = groups + index / ECGFAST_LANES;
    const int i = index % ECGFAST_LANES;
    tones->re[i] = tone.re, tones->im[i] = tone.im;
    tones->cosine[i] = tone.cosine, tones->sine[i] = tone.sine;
    tones->gain_re[i] = tone.gain_re, tones->gain_im[i] = tone.gain_im;
}
#endif

TUNING ecgfast_vec power_of(const tone_group *tones) {
    return tones->re * tones->re + tones->im * tones->im;
}

/* About the power of a tone that has this slope: |1 - exp(-jw)|^2 = 2 - 2 cos w. */
static ecgfast_real power_at_slope(ecgfast_real slope, ecgfast_real cosine) {
    return slope * slope / (1 - cosine);
}

static uint8_t other_nominal(const ecgfast_mains *mains) {
    return mains->nominal == 50 ? 60 : 50;
}

TUNING uint16_t round_samples(const ecgfast_mains *mains) {
    return (uint16_t)(ROUND_SECONDS / mains->interval + 0.25f);
}

TUNING ecgfast_real haste_of(const ecgfast_mains *mains) {
    return mains->haste * (1.0f / 256);
}

/* For the tones from `first` on. One that must stay silent gets a rotation of 0. */
TUNING void set_rotations(const ecgfast_mains *mains, tone_group *tones, uint8_t first) {
    ecgfast_vec hz = ecgfast_splat(0), lowest = hz;
    for (uint8_t lane = 0, i = first; lane < ECGFAST_LANES; lane++, i++) {
        const bool harmonic = i < mains->harmonics;
        const uint8_t multiple = harmonic ? (uint8_t)(i + 1) : other_nominal(mains);
        LANE(hz, lane) = (harmonic ? mains->hz : 1) * multiple;
        LANE(lowest, lane) = i >= mains->count ? INFINITY : harmonic && i ? LOWEST_HARMONIC_HZ : 0;
    }
    const ecgfast_vec unfolded = hz * mains->interval, rounded = unfolded + ROUNDER;
    const ecgfast_vec turns = unfolded - (rounded - ROUNDER);
    const ecgfast_vec length = ecgfast_select(ecgfast_abs(turns) < lowest * mains->interval,
                                              ecgfast_splat(0), ecgfast_splat(LEAK));

    /* tan(w / 2) = p / q, a Pade approximant: within 1.2e-5 rad at fs / 2, and 1e-8 at fs / 4. */
    const ecgfast_vec x = (ecgfast_real)ECGFAST_PI * turns, xx = x * x;
    const ecgfast_vec p = x * ((xx - 105) * xx + 945), q = (15 * xx - 420) * xx + 945;
    const ecgfast_vec pp = p * p, qq = q * q, scale = length / (qq + pp);
    tones->cosine = (qq - pp) * scale;
    tones->sine = 2 * p * q * scale;
}

/* With a lag of L samples, a gain is (mu / 2) (sin(kw) - j cos(kw)) / sin(w / 2), k = L + 3/2.
 * That is (mu / 2) (even + odd + j cot(w / 2) (even - odd)), for two polynomials in 2 cos w. */
TUNING void set_gains(const ecgfast_mains *mains, tone_group *tones, ecgfast_real gate) {
    const ecgfast_vec zero = ecgfast_splat(0), power = power_of(tones);
    const ecgfast_mask faded = power < TINY * TINY;
    tones->re = ecgfast_select(faded, zero, tones->re);
    tones->im = ecgfast_select(faded, zero, tones->im);

    const ecgfast_vec versine = 1 - tones->cosine, prominence = power * (gate * gate * versine);
    const ecgfast_vec width =
        ecgfast_max(prominence / (prominence + HALF_WIDE / (GATE_SLOPES * GATE_SLOPES)),
                    ecgfast_splat(haste_of(mains)));
    const ecgfast_vec half_mu =
        ecgfast_select(tones->sine == 0, zero,
                       (NARROW_DECAY + (WIDE_DECAY - NARROW_DECAY) * width) * mains->interval);
    ecgfast_vec even = ecgfast_splat(1), odd = 2 * tones->cosine;
    if (mains->lags) {
        even = odd * odd - 1;
        odd *= even - 1;
    }
    tones->gain_re = half_mu * (even + odd);
    tones->gain_im = half_mu * ((even - odd) * tones->sine / versine);
}

static void take_other_nominal(ecgfast_mains *mains, tone_group *groups) {
#if ECGFAST_LANES == 1
    const ecgfast_mains_tone winner = groups[mains->harmonics];
    groups[mains->harmonics] = groups[0];
    groups[0] = winner;
#else
    const ecgfast_mains_tone winner = tone_at(groups, mains->harmonics);
    put_tone(groups, mains->harmonics, tone_at(groups, 0));
    put_tone(groups, 0, winner);
#endif
    mains->nominal = other_nominal(mains);
    mains->hz = mains->nominal;
}

/* The frequency follows a tone with more power than `doubt`; otherwise it sinks back to nominal. */
ECGFAST_INLINE void follow_drift(ecgfast_mains *mains, ecgfast_real slip, ecgfast_real power,
                                 ecgfast_real doubt) {
    const ecgfast_real nominal = mains->nominal;
    const ecgfast_real pull = FOLLOW_RATE / (2 * (ecgfast_real)ECGFAST_PI) * slip;
    mains->hz += (pull + RETURN_SHARE * doubt * (nominal - mains->hz)) / (power + doubt);
    if (!(mains->hz < nominal + MOST_DRIFT_HZ))
        mains->hz = nominal + MOST_DRIFT_HZ;
    if (mains->hz < nominal - MOST_DRIFT_HZ)
        mains->hz = nominal - MOST_DRIFT_HZ;
}

/* Ends a round with what all tones share. False if an absurd sample has overflowed them. */
TUNING bool review(ecgfast_mains *mains, ecgfast_mains_learning *learning, tone_group *groups,
                   ecgfast_real samples) {
    const ecgfast_real haste = haste_of(mains);
    const ecgfast_real pace = ROUND_SECONDS / SLOPE_SECONDS + 0.85f * haste;
    ecgfast_real usual = learning->gate > 0 ? 1 / GATE_SLOPES / learning->gate : 0;
    usual += (learning->slope_sum / samples + TINY - usual) * pace;
    learning->gate = 1 / GATE_SLOPES / usual;
    mains->haste = (uint8_t)((unsigned)mains->haste * HASTE_KEPT / 256);

    const ecgfast_real power = LANE(power_of(groups), 0);
    const ecgfast_real doubt = DOUBTFUL * power_at_slope(usual, LANE(groups->cosine, 0));
    if (mains->count > mains->harmonics &&
        LANE(power_of(groups + mains->harmonics / ECGFAST_LANES),
             mains->harmonics % ECGFAST_LANES) > SWITCH_POWER * power + doubt)
        take_other_nominal(mains, groups);
    else
        follow_drift(mains, learning->slip * (1 + 0.7f * haste), power, doubt);
    learning->slope_sum = learning->slip = 0;
    return isfinite(power + doubt);
}

/* `learning` and `groups` stand in for the state's own. False if the state must be reset. */
ECGFAST_INLINE bool do_next_job(ecgfast_mains *mains, ecgfast_mains_learning *learning,
                                tone_group *groups) {
    learning->countdown = mains->job == SET_GAINS ? (uint16_t)(round_samples(mains) - 2) : 1;
    if (mains->job == REVIEW) {
        mains->job = 0;
        return review(mains, learning, groups, round_samples(mains));
    }
    for (uint8_t g = 0; g * ECGFAST_LANES < mains->count; g++)
        if (mains->job == SET_ROTATIONS)
            set_rotations(mains, groups + g, (uint8_t)(g * ECGFAST_LANES));
        else
            set_gains(mains, groups + g, learning->gate);
    mains->job++;
    return true;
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
    mains->lags = fs >= LEAST_RATE_TO_LAG;
    mains->nominal = nominal;
    mains->harmonics = harmonics;
    mains->count = (uint8_t)(harmonics + search);
    ecgfast_mains_reset(mains);
    return ECGFAST_OK;
}

void ecgfast_mains_reset(ecgfast_mains *mains) {
    /* The tones stay silent until the first round of tuning has set them. */
    memset(mains->tones, 0, sizeof mains->tones);
    memset(&mains->learning, 0, sizeof mains->learning);
    if (mains->count > mains->harmonics)
        mains->nominal = 50;
    mains->hz = mains->nominal;
    mains->learning.last_error = NAN;
    mains->learning.countdown = 1;
    mains->haste = UINT8_MAX;
    mains->job = 0;
}

/* Keeps a sample's error as the last one, NaN for a gap, and gives the update that is now due. */
ECGFAST_INLINE ecgfast_real learn(ecgfast_mains_learning *learning, bool lags, ecgfast_real sample,
                                  ecgfast_real error) {
    const ecgfast_real slope = error - learning->last_error;
    ecgfast_real update = 0;
    learning->last_error = error;
    if (isfinite(slope)) {
        const ecgfast_real size = (ecgfast_real)fabs(slope), steepness = size * learning->gate;
        update = slope / (1 + steepness + steepness * steepness);
        learning->slope_sum += size;
        learning->countdown--;
    } else if (!isfinite(sample)) {
        learning->last_error = NAN;
    } else if (!isfinite(error)) {
        learning->slope_sum = INFINITY; /* for the review, which must come, to find */
        learning->countdown--;
    }
    if (!lags)
        return update;
    const ecgfast_real due = learning->updates[0];
    learning->updates[0] = learning->updates[1];
    learning->updates[1] = update;
    return due;
}

/* Moves a tone, or a group of them, on by a sample; `type` is that of its fields. `turn` is set to
 * the update's turn of the first, times its power. */
#define ADVANCE(type, tone, update, is_first, turn)                                                \
    do {                                                                                           \
        const type re = (tone)->re * (tone)->cosine - (tone)->im * (tone)->sine;                   \
        const type im = (tone)->re * (tone)->sine + (tone)->im * (tone)->cosine;                   \
        const type more_re = (tone)->gain_re * (update), more_im = (tone)->gain_im * (update);     \
        (tone)->re = re + more_re;                                                                 \
        (tone)->im = im + more_im;                                                                 \
        if (is_first)                                                                              \
            (turn) = more_im * re - more_re * im;                                                  \
    } while (0)

#if ECGFAST_LANES == 1
static bool do_job_in_place(ecgfast_mains *mains) {
    return do_next_job(mains, &mains->learning, mains->tones);
}

void ecgfast_mains_process(ecgfast_mains *mains, const ecgfast_real *samples, ecgfast_real *out,
                           size_t count) {
    for (size_t n = 0; n < count; n++)
        out[n] = ecgfast_mains_step(mains, samples[n]);
}
#else
enum { GROUPS = ECGFAST_MAINS_MAX_HARMONICS / ECGFAST_LANES + 1, FEW = 4 };

static void gather_tones(const ecgfast_mains *mains, tone_group *groups) {
    memset(groups, 0, GROUPS * sizeof *groups);
    for (uint8_t i = 0; i < mains->count; i++)
        put_tone(groups, i, mains->tones[i]);
}

static void scatter_tones(ecgfast_mains *mains, const tone_group *groups) {
    for (uint8_t i = 0; i < mains->count; i++)
        mains->tones[i] = tone_at(groups, i);
}

static bool do_job_in_place(ecgfast_mains *mains) {
    tone_group groups[GROUPS];
    gather_tones(mains, groups);
    const bool sound = do_next_job(mains, &mains->learning, groups);
    scatter_tones(mains, groups);
    return sound;
}

/* ecgfast_mains_step for `tones` lanes, until the end or a reset. Returns the samples done. */
ECGFAST_INLINE size_t cancel_in_lanes(ecgfast_mains *mains, uint8_t tones, bool lags,
                                      const ecgfast_real *samples, ecgfast_real *out,
                                      size_t count) {
    const int used = (tones + ECGFAST_LANES - 1) / ECGFAST_LANES;
    ecgfast_mains_learning learning = mains->learning;
    tone_group groups[GROUPS], in_registers[GROUPS];
    gather_tones(mains, groups);
    for (size_t n = 0; n < count;) {
        for (int g = 0; g < used; g++)
            in_registers[g] = groups[g];
        const size_t stop = count - n < learning.countdown ? count : n + learning.countdown;
        for (; n < stop; n++) {
            ecgfast_real error = samples[n];
            ecgfast_vec turn = {0};
            for (uint8_t i = 0; i < tones; i++)
                error -= in_registers[i / ECGFAST_LANES].re[i % ECGFAST_LANES];
            const ecgfast_real update = learn(&learning, lags, samples[n], error);
            out[n] = learning.last_error;
            for (int g = 0; g < used; g++)
                ADVANCE(ecgfast_vec, in_registers + g, update, g == 0, turn);
            learning.slip += turn[0];
        }
        for (int g = 0; g < used; g++)
            groups[g].re = in_registers[g].re, groups[g].im = in_registers[g].im;
        if (learning.countdown == 0 && !do_next_job(mains, &learning, groups)) {
            ecgfast_mains_reset(mains);
            return n;
        }
    }
    scatter_tones(mains, groups);
    mains->learning = learning;
    return count;
}

void ecgfast_mains_process(ecgfast_mains *mains, const ecgfast_real *samples, ecgfast_real *out,
                           size_t count) {
    for (size_t n = 0; n < count;)
        if (mains->count <= FEW && mains->lags)
            n += cancel_in_lanes(mains, FEW, true, samples + n, out + n, count - n);
        else
            n += cancel_in_lanes(mains, mains->count, mains->lags, samples + n, out + n, count - n);
}
#endif

ecgfast_real ecgfast_mains_step(ecgfast_mains *mains, ecgfast_real sample) {
    ecgfast_mains_tone *const first = mains->tones, *const end = first + mains->count;
    ecgfast_real error = sample, turn = 0;
    for (const ecgfast_mains_tone *tone = first; tone < end; tone++)
        error -= tone->re;
    const ecgfast_real update = learn(&mains->learning, mains->lags, sample, error);
    error = mains->learning.last_error;
    for (ecgfast_mains_tone *tone = first; tone < end; tone++)
        ADVANCE(ecgfast_real, tone, update, tone == first, turn);
    mains->learning.slip += turn;
    if (mains->learning.countdown == 0 && !do_job_in_place(mains))
        ecgfast_mains_reset(mains);
    return error;
}

ecgfast_real ecgfast_mains_frequency(const ecgfast_mains *mains) {
    const ecgfast_mains_tone *tone = mains->tones;
    const ecgfast_real usual = 1 / GATE_SLOPES / mains->learning.gate;
    return tone->re * tone->re + tone->im * tone->im > power_at_slope(usual, tone->cosine)
               ? mains->hz
               : 0;
}
