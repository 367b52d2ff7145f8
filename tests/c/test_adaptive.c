/* The adaptive cancellers from C: sizes, bad settings, and the same bits however they are fed. */
#include <string.h>

#include "check.h"
#include "ecgfast_adaptive.h"

enum { LENGTH = 301, LEADS = 19, MOST_TAPS = 33 };
static ecgfast_real primary[LEADS][LENGTH], reference[LEADS][LENGTH], alone[LEADS][LENGTH];

static void make_signals(void) {
    uint32_t seed = 1;
    for (int i = 0; i < LEADS; i++)
        for (int n = 0; n < LENGTH; n++) {
            reference[i][n] = (ecgfast_real)check_random(&seed);
            primary[i][n] = reference[i][n] / 2;
        }
    primary[1][20] = reference[2][60] = NAN;
}

static bool same(ecgfast_real a, ecgfast_real b) {
    return a == b || (isnan(a) && isnan(b));
}

/* The state is exactly as large as asked for, so that the sanitizers see any overrun. */
static ecgfast_adaptive start(const ecgfast_adaptive_settings *settings, size_t leads) {
    const size_t reals = ecgfast_adaptive_reals(settings, leads);
    ecgfast_real *state = malloc(reals * sizeof *state);
    ecgfast_adaptive filter;
    CHECK(ecgfast_adaptive_init(&filter, settings, leads, state, reals - 1) == ECGFAST_NO_ROOM);
    CHECK(ecgfast_adaptive_init(&filter, settings, leads, state, reals) == ECGFAST_OK);
    return filter;
}

static void learns_by_block_and_by_sample(const ecgfast_adaptive_settings *settings) {
    const ecgfast_adaptive filter = start(settings, 1);
    ecgfast_real weights[MOST_TAPS];
    for (int i = 0; i < LEADS; i++) {
        ecgfast_adaptive_reset(&filter);
        CHECK(ecgfast_adaptive_process(&filter, primary[i], reference[i], alone[i], LENGTH) ==
              ECGFAST_OK);
    }
    ecgfast_adaptive_weights(&filter, 0, weights);
    for (int k = 0; k < settings->taps; k++)
        CHECK_NEAR(weights[k], k == 0 ? 0.5 : 0, 0.1);
    ecgfast_adaptive_reset(&filter);
    for (int n = 0; n < LENGTH; n++)
        CHECK(same(ecgfast_adaptive_step(&filter, primary[2][n], reference[2][n]), alone[2][n]));
    free(filter.state);
}

static void leads_are_independent(const ecgfast_adaptive_settings *settings, bool interleaved) {
    static ecgfast_real d[LEADS * LENGTH], x[LEADS * LENGTH], e[LEADS * LENGTH];
    const ecgfast_sample_type type = sizeof *d == 4 ? ECGFAST_FLOAT32 : ECGFAST_FLOAT64;
    const ecgfast_adaptive_output out = {e, interleaved ? LEADS : 1, interleaved ? 1 : LENGTH};
    const ecgfast_adaptive filter = start(settings, LEADS);
    ecgfast_samples primaries[LEADS], references[LEADS];
    for (int i = 0; i < LEADS; i++) {
        primaries[i] = (ecgfast_samples){d + i * out.lead_stride, out.stride, LENGTH, type};
        references[i] = (ecgfast_samples){x + i * out.lead_stride, out.stride, LENGTH, type};
        ecgfast_samples_write(primary[i], LENGTH, d + i * out.lead_stride, out.stride);
        ecgfast_samples_write(reference[i], LENGTH, x + i * out.lead_stride, out.stride);
    }
    CHECK(ecgfast_adaptive_process_leads(&filter, primaries, references, out) == ECGFAST_OK);
    for (int i = 0; i < LEADS; i++)
        for (int n = 0; n < LENGTH; n++)
            CHECK(same(e[i * out.lead_stride + n * out.stride], alone[i][n]));
    free(filter.state);
}

static void the_size_macros_are_enough(void) {
    for (uint16_t taps = 1; taps < 50; taps++)
        for (int kind = ECGFAST_LMS; kind <= ECGFAST_RLS; kind++) {
            const ecgfast_adaptive_settings settings = {(ecgfast_adaptive_kind)kind, taps, 1, 1};
            const int room =
                kind == ECGFAST_RLS ? ECGFAST_RLS_REALS(taps) : ECGFAST_LMS_REALS(taps);
            CHECK(ecgfast_adaptive_reals(&settings, 1) <= (size_t)room);
        }
}

static void bad_settings_are_refused(void) {
    const ecgfast_adaptive_settings bad[] = {
        {ECGFAST_LMS, 0, 1, 1},   {ECGFAST_LMS, 4, NAN, 1},  {ECGFAST_NLMS, 4, 2, 1},
        {ECGFAST_CSLMS, 4, 1, 0}, {ECGFAST_RLS, 4, 1.5f, 1}, {ECGFAST_RLS, 10000, 1, 1},
    };
    const ecgfast_adaptive_settings good = {ECGFAST_NLMS, 8, 1, 1};
    ecgfast_adaptive filter;
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++)
        CHECK(ecgfast_adaptive_init(&filter, bad + i, 1, NULL, SIZE_MAX) == ECGFAST_BAD_SETTING);
    CHECK(ecgfast_adaptive_reals(&good, SIZE_MAX / 8) == 0);
}

static void divergence_lasts_until_a_reset(uint16_t taps) {
    const ecgfast_adaptive_settings settings = {ECGFAST_LMS, taps, 50, 1};
    const ecgfast_adaptive filter = start(&settings, 1);
    CHECK(ecgfast_adaptive_process(&filter, primary[0], reference[0], alone[0], LENGTH) ==
          ECGFAST_DIVERGED);
    CHECK(isnan(ecgfast_adaptive_step(&filter, 1, 1)));
    ecgfast_adaptive_reset(&filter);
    CHECK(ecgfast_adaptive_step(&filter, 1, 1) == 1);
    free(filter.state);
}

int main(void) {
    const uint16_t taps[] = {1, 3, 4, 7, 16, 32, MOST_TAPS};
    const ecgfast_real mu[] = {0.07f, 0.5f, 0.5f, 0.99f};
    make_signals();
    for (int kind = ECGFAST_LMS; kind <= ECGFAST_RLS; kind++)
        for (size_t i = 0; i < sizeof taps / sizeof *taps; i++) {
            const ecgfast_adaptive_settings settings = {(ecgfast_adaptive_kind)kind, taps[i],
                                                        mu[kind], 0.01f};
            learns_by_block_and_by_sample(&settings);
            leads_are_independent(&settings, i % 2 == 0);
            if (taps[i] <= 4)
                leads_are_independent(&settings, i % 2 != 0);
        }
    the_size_macros_are_enough();
    bad_settings_are_refused();
    divergence_lasts_until_a_reset(2);
    divergence_lasts_until_a_reset(8);
    return 0;
}
