#include "check.h"
#include "ecgfast_chain.h"

enum { FS = 250, PERIOD = 200, PEAK = 100 };

/* A triangular spike at 75 bpm. */
static ecgfast_real pulse(long n) {
    const long distance = labs(n % PERIOD - PEAK);
    return (ecgfast_real)(340 + (distance < 8 ? 30 * (8 - distance) : 0));
}

static void start(ecgfast_chain *chain) {
    CHECK(ecgfast_chain_init(chain, FS, 50, 0.67f, 40) == ECGFAST_OK);
}

static void finds_pulses(ecgfast_chain *chain, long samples) {
    ecgfast_chain_output out = {0, 0, 0, 0};
    long beats = 0;
    for (long n = 0; n < samples; n++) {
        out = ecgfast_chain_step(chain, pulse(n), false);
        if (out.beat_lag) {
            CHECK_NEAR((n - out.beat_lag) % PERIOD, PEAK, 2);
            beats++;
        }
    }
    CHECK_NEAR(beats, samples / PERIOD, 2);
    CHECK(out.bpm == 75 && out.state == ECGFAST_CHAIN_NORMAL);
}

/* Each state lasts longer than a 16-bit count of samples or of the detector's ticks. */
static void nothing_wraps(void) {
    const long samples = 170000;
    ecgfast_chain chain;
    start(&chain);
    finds_pulses(&chain, samples);
    for (long n = 0; n < samples; n++) {
        const ecgfast_chain_output out = ecgfast_chain_step(&chain, pulse(0), false);
        CHECK(n < 4 * FS || (out.state == ECGFAST_CHAIN_NO_RATE && !out.beat_lag));
    }
    finds_pulses(&chain, 20 * PERIOD);
    for (long n = 0; n < samples; n++) {
        const ecgfast_chain_output out = ecgfast_chain_step(&chain, pulse(n), true);
        CHECK(out.state == ECGFAST_CHAIN_LEADS_OFF && !out.beat_lag && !out.bpm);
    }
    finds_pulses(&chain, 20 * PERIOD);
}

static void blocks_equal_steps_after_a_reset(void) {
    enum { COUNT = 5 * PERIOD };
    ecgfast_real samples[COUNT];
    ecgfast_chain_output block[COUNT];
    for (long n = 0; n < COUNT; n++)
        samples[n] = pulse(n);
    ecgfast_chain chain;
    start(&chain);
    ecgfast_chain_process(&chain, samples, NULL, block, COUNT);
    ecgfast_chain_reset(&chain);
    for (long n = 0; n < COUNT; n++) {
        const ecgfast_chain_output out = ecgfast_chain_step(&chain, samples[n], false);
        CHECK(out.filtered == block[n].filtered && out.beat_lag == block[n].beat_lag);
        CHECK(out.bpm == block[n].bpm);
    }
}

static void refuses_bad_settings(void) {
    ecgfast_chain chain;
    CHECK(ecgfast_chain_init(&chain, NAN, 50, 0.67f, 40) == ECGFAST_BAD_RATE);
    CHECK(ecgfast_chain_init(&chain, 9000, 50, 0.67f, 40) == ECGFAST_BAD_RATE);
    CHECK(ecgfast_chain_init(&chain, 60, 50, 0.67f, 20) == ECGFAST_BAD_RATE);
    CHECK(ecgfast_chain_init(&chain, 60, ECGFAST_CHAIN_NO_MAINS, 0.67f, 20) == ECGFAST_OK);
    CHECK(ecgfast_chain_init(&chain, FS, 55, 0.67f, 40) == ECGFAST_BAD_SETTING);
    CHECK(ecgfast_chain_init(&chain, FS, 50, 0, 40) == ECGFAST_BAD_SETTING);
    CHECK(ecgfast_chain_init(&chain, FS, 50, 0.67f, 125) == ECGFAST_BAD_SETTING);
}

int main(void) {
    nothing_wraps();
    blocks_equal_steps_after_a_reset();
    refuses_bad_settings();
    return 0;
}
