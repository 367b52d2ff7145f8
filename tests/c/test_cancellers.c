/* The mains and wander cancellers from C, on ADC counts as a board has them. */
#include "check.h"
#include "ecgfast_mains.h"
#include "ecgfast_wander.h"

static void hum_and_offset_go(ecgfast_real fs, uint8_t nominal, double hz, uint8_t harmonics) {
    ecgfast_mains mains;
    ecgfast_wander wander;
    CHECK(ecgfast_mains_init(&mains, fs, nominal, harmonics) == ECGFAST_OK);
    CHECK(ecgfast_wander_init(&wander, fs, 0.5f) == ECGFAST_OK);
    CHECK(ecgfast_mains_frequency(&mains) == 0);
    for (int n = 0; n < 6 * fs; n++) {
        const ecgfast_real count = (ecgfast_real)(512 + 200 * sin(2 * ECGFAST_PI * hz * n / fs));
        const ecgfast_real left = ecgfast_wander_step(&wander, ecgfast_mains_step(&mains, count));
        CHECK(n < 4 * fs || fabs(left) < 1);
    }
    CHECK_NEAR(ecgfast_mains_frequency(&mains), hz, 0.02);
}

int main(void) {
    ecgfast_mains mains;
    ecgfast_wander wander;
    hum_and_offset_go(250, 50, 50.4, 1);
    hum_and_offset_go(250, ECGFAST_MAINS_AUTO, 59.5, 3);
    hum_and_offset_go(500, 60, 61, ECGFAST_MAINS_MAX_HARMONICS);
    hum_and_offset_go(250, ECGFAST_MAINS_AUTO, 50, ECGFAST_MAINS_MAX_HARMONICS);
    CHECK(ecgfast_mains_init(&mains, 50, 50, 1) == ECGFAST_BAD_RATE);
    CHECK(ecgfast_mains_init(&mains, 250, 55, 1) == ECGFAST_BAD_SETTING);
    CHECK(ecgfast_mains_init(&mains, 250, 50, 0) == ECGFAST_BAD_SETTING);
    CHECK(ecgfast_wander_init(&wander, NAN, 0.5f) == ECGFAST_BAD_RATE);
    CHECK(ecgfast_wander_init(&wander, 250, 30) == ECGFAST_BAD_SETTING);
    return 0;
}
