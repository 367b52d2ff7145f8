/* The chain's band-pass: two wander cancellers and a second-order Butterworth low-pass. As one
 * filter it takes 12 operations a sample, half of what the three take, which a board needs.
 *
 *     gain * ((1 - z^-2) / (1 - kept z^-1))^2, and then the low-pass's poles
 *
 * Those are written for the output's slope, which keeps their precision at low cut-offs. */
#include "../beats/stream/stream.h"
#include "../ecgfast_chain.h"

/* sqrt(sqrt(2) - 1): two stages with this share of a cut-off are together 3 dB down at it. */
#define STAGE_CUTOFF 0.6436f
/* On a flat line the output would decay into the denormals, which are slow. */
#define FADED 1e-20f

static ecgfast_status design_band(ecgfast_chain_band *band, ecgfast_real fs, ecgfast_real wander,
                                  ecgfast_real lowpass) {
    ecgfast_wander stage;
    const ecgfast_status status = ecgfast_wander_init(&stage, fs, STAGE_CUTOFF * wander);
    if (status != ECGFAST_OK)
        return status;
    if (!(lowpass > 0 && 2 * lowpass < fs))
        return ECGFAST_BAD_SETTING;
    band->kept = 1 - stage.mu;
    band->gain = stage.gain * stage.gain / 4;
    /* tan x = p / q, a Pade approximant, which a board's compiler works out by itself. */
    const ecgfast_real x = (ecgfast_real)ECGFAST_PI * lowpass / fs, xx = x * x;
    const ecgfast_real p = x * ((xx - 105) * xx + 945), q = (15 * xx - 420) * xx + 945;
    const ecgfast_real squares = p * p + q * q, cross = 1.41421356f * p * q;
    band->inertia = (squares - cross) / (squares + cross);
    band->pull = 4 * p * p / (squares + cross);
    return ECGFAST_OK;
}

static void reset_band(ecgfast_chain_band *band) {
    memset(&band->memory, 0, sizeof band->memory);
}

/* `past` holds the stage's last two inputs and its last output. */
STAGE ecgfast_real run_stage(ecgfast_real *past, const ecgfast_real *kept, ecgfast_real input) {
    const ecgfast_real change = input - past[1];
    past[1] = past[0];
    past[0] = input;
    const ecgfast_real output = change + *kept * past[2];
    past[2] = exceeds(qrs_size(output), FADED) ? output : 0;
    return past[2];
}

STAGE ecgfast_real run_band(ecgfast_chain_band *band, ecgfast_real sample) {
    if (!is_present(sample))
        return NAN;
    if (!band->memory.started)
        band->memory.stages[0][0] = band->memory.stages[0][1] = sample;
    band->memory.started = true;
    for (int i = 0; i < COUNT(band->memory.stages); i++)
        sample = run_stage(band->memory.stages[i], &band->kept, sample);
    const ecgfast_real lead = band->gain * sample - band->memory.level;
    const ecgfast_real slope = band->pull * lead + band->inertia * band->memory.slope;
    band->memory.slope = exceeds(qrs_size(slope), FADED) ? slope : 0;
    return band->memory.level += band->memory.slope;
}
