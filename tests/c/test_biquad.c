#include "base/trig.h"
#include "check.h"
#include "ecgfast_biquad_lanes.h"

enum { COUNT = 5003, LEADS = 19, SECTIONS = 3 };
static ecgfast_real data[LEADS][COUNT], expected[LEADS][COUNT];

static void test_turn(void) {
    for (int i = -300; i <= 300; i++) {
        const ecgfast_real turns = (ecgfast_real)i / 97;
        const double tolerance = sizeof turns > 4 ? 1e-14 : 2e-7;
        CHECK_NEAR(ecgfast_turn(turns).cos, cos(2 * ECGFAST_PI * turns), tolerance);
        CHECK_NEAR(ecgfast_turn(turns).sin, sin(2 * ECGFAST_PI * turns), tolerance);
    }
}

static void test_bad_settings(void) {
    ecgfast_biquad chain[SECTIONS];
    CHECK(ecgfast_biquad_init_lowpass(chain, 2, 0, 40) == ECGFAST_BAD_RATE);
    CHECK(ecgfast_biquad_init_lowpass(chain, 2, NAN, 40) == ECGFAST_BAD_RATE);
    CHECK(ecgfast_biquad_init_lowpass(chain, 2, 80, 40) == ECGFAST_BAD_SETTING);
    CHECK(ecgfast_biquad_init_highpass(chain, 0, 250, 1) == ECGFAST_BAD_SETTING);
    CHECK(ecgfast_biquad_init_highpass(chain, 1000, 250, 1) == ECGFAST_BAD_SETTING);
    CHECK(ecgfast_biquad_init_bandpass(chain, 2, 250, 20, 10) == ECGFAST_BAD_SETTING);
    CHECK(ecgfast_biquad_init_notch(chain, 250, 50, 0) == ECGFAST_BAD_SETTING);
}

static void test_leads_have_the_bits_of_steps(void) {
    static ecgfast_biquad chains[LEADS * SECTIONS];
    uint32_t seed = 1;
    for (int lead = 0; lead < LEADS; lead++) {
        ecgfast_biquad *chain = chains + lead * SECTIONS;
        CHECK(ecgfast_biquad_init_bandpass(chain, SECTIONS, 250, 1, 40) == ECGFAST_OK);
        for (int i = 0; i < COUNT; i++) {
            data[lead][i] = i == 100 * lead ? NAN : (ecgfast_real)check_random(&seed);
            expected[lead][i] = ecgfast_biquad_step(chain, SECTIONS, data[lead][i]);
        }
        ecgfast_biquad_reset(chain, SECTIONS);
    }
    ecgfast_biquad_process_leads(chains, SECTIONS, (ecgfast_real *)data, LEADS, COUNT);
    for (int lead = 0; lead < LEADS; lead++)
        for (int i = 0; i < COUNT; i++)
            CHECK(i == 100 * lead ? isnan(data[lead][i]) : data[lead][i] == expected[lead][i]);
}

static void test_zero_phase_halves_the_cutoff_without_delay(void) {
    ecgfast_biquad chain[SECTIONS];
    CHECK(ecgfast_biquad_init_lowpass(chain, 5, 250, 25) == ECGFAST_OK);
    for (size_t count = 1; count < COUNT; count = 2 * count + 1) {
        double *x = malloc(count * sizeof *x);
        ecgfast_real *y = malloc(count * sizeof *y);
        for (size_t i = 0; i < count; i++)
            x[i] = sin(ECGFAST_PI * (double)i / 5);
        x[0] = NAN;
        const ecgfast_samples lead = {x, 1, (ecgfast_index)count, ECGFAST_FLOAT64};
        ecgfast_biquad_zero_phase(chain, SECTIONS, &lead, y);
        CHECK(isnan(y[0]));
        for (size_t i = 100; i + 100 < count; i++)
            CHECK_NEAR(y[i], x[i] / 2, 1e-5);
        free(x);
        free(y);
    }
}

int main(void) {
    test_turn();
    test_bad_settings();
    test_leads_have_the_bits_of_steps();
    test_zero_phase_halves_the_cutoff_without_delay();
    return 0;
}
