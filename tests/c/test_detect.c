/* Both detectors on a made-up heart, and on hostile samples, in buffers of the promised size. */
#include <string.h>

#include "check.h"
#include "ecgfast_detect.h"
#include "ecgfast_detector.h"

/* A beat at the middle of every second. */
static ecgfast_real *heart(size_t length, double fs, uint32_t seed) {
    ecgfast_real *x = malloc(length * sizeof *x);
    for (size_t i = 0; i < length; i++) {
        const double t = fmod((double)i / fs, 1) - 0.5;
        x[i] = (ecgfast_real)(exp(-t * t / 4e-4) + 0.3 * exp(-(t - 0.25) * (t - 0.25) / 5e-3) +
                              0.01 * check_random(&seed));
    }
    return x;
}

static size_t offline(const ecgfast_real *x, size_t length, double fs, size_t lead_count,
                      ecgfast_index *beats) {
    const ecgfast_sample_type type = sizeof *x == 4 ? ECGFAST_FLOAT32 : ECGFAST_FLOAT64;
    ecgfast_detect *detect = malloc(ecgfast_detect_size((ecgfast_index)length, fs, 1));
    CHECK(ecgfast_detect_init(detect, (ecgfast_index)length, fs, 1) == ECGFAST_OK);
    size_t count = 0;
    for (ecgfast_index start, stop; ecgfast_detect_next(detect, &start, &stop);) {
        const ecgfast_samples lead = {x + start, 1, stop - start, type}, leads[2] = {lead, lead};
        const size_t found = ecgfast_detect_process(detect, leads, lead_count, beats + count);
        CHECK(found <= ECGFAST_DETECT_PIECE_BEATS);
        count += found;
    }
    free(detect);
    return count;
}

static size_t streamed(const ecgfast_real *x, size_t length, double fs, ecgfast_index *beats) {
    ecgfast_detector detector;
    CHECK(ecgfast_detector_init(&detector, (ecgfast_real)fs, 1) == ECGFAST_OK);
    size_t count = ecgfast_detector_process(&detector, x, length, 0, beats);
    ecgfast_detector stepped; /* a block must give the bits that its samples give */
    ecgfast_detector_init(&stepped, (ecgfast_real)fs, 1);
    size_t agreed = 0;
    for (uint32_t i = 0, lag; i < length; i++)
        if (ecgfast_detector_step(&stepped, x[i], &lag))
            CHECK(agreed < count && beats[agreed++] == i - lag);
    CHECK(agreed == count && stepped.rejected_size == detector.rejected_size);
    CHECK(!memcmp(&stepped.background, &detector.background, sizeof stepped.background));
    for (uint32_t lag; ecgfast_detector_flush(&detector, &lag);)
        beats[count++] = (ecgfast_index)length - 1 - lag;
    return count;
}

static ecgfast_index beats[4000];

static void finds_every_beat(double fs, size_t seconds) {
    const size_t length = (size_t)(fs * (double)seconds);
    ecgfast_real *x = heart(length, fs, 1);
    for (size_t leads = 0; leads <= 2; leads++) {
        const size_t count =
            leads ? offline(x, length, fs, leads, beats) : streamed(x, length, fs, beats);
        const size_t early =
            !leads && (double)beats[0] < 0.3 * fs; /* a stream may err at its start */
        CHECK(count - early == seconds);
        for (size_t i = 0; i < seconds; i++)
            CHECK_NEAR((double)beats[early + i] / fs, (double)i + 0.5, 0.004 + 1 / fs);
    }
    free(x);
}

static void survives(double fs, size_t length, uint32_t *seed) {
    const ecgfast_real odd[] = {NAN, INFINITY, -INFINITY, 9e29f, -9e29f, 3e38f, 1e-40f, 0, 50};
    ecgfast_real *x = heart(length, fs, *seed);
    const double share = pow(check_random(seed), 4) / 10;
    for (size_t i = 0; i < length; i++) {
        if (fabs(check_random(seed)) < share) {
            const ecgfast_real value = odd[(*seed >> 12) % 9];
            for (uint32_t run = 1u << (*seed >> 20) % 7; run > 0 && i < length; run--)
                x[i++] = value;
        }
    }
    for (size_t leads = 0; leads <= 2; leads++) {
        const size_t count =
            leads ? offline(x, length, fs, leads, beats) : streamed(x, length, fs, beats);
        for (size_t i = 0; i < count; i++)
            CHECK(beats[i] > (i ? beats[i - 1] : -1) && beats[i] < (ecgfast_index)length);
    }
    free(x);
}

int main(void) {
    ecgfast_detector detector;
    CHECK(ecgfast_detector_init(&detector, 49, 1) == ECGFAST_BAD_RATE);
    CHECK(ecgfast_detector_init(&detector, NAN, 1) == ECGFAST_BAD_RATE);
    CHECK(ecgfast_detector_init(&detector, 250, 0) == ECGFAST_BAD_SETTING);
    CHECK(sizeof detector <= 180 * sizeof(ecgfast_real));
    CHECK(ecgfast_detect_size(1000, 49, 1) == 0);
    CHECK(ecgfast_detect_size(INT64_C(1) << 60, 200000, 1) < 250000 * sizeof(ecgfast_real));

    finds_every_beat(100, 600);
    const double rates[] = {50, 77.7, 128, 250, 360, 499.6, 700, 1000, 4999, 11025};
    uint32_t seed = 1;
    for (int i = 0; i < 10; i++) {
        finds_every_beat(rates[i], 5);
        for (size_t length = 1; length < 20000; length += 1 + length / 2)
            survives(rates[i], length, &seed);
    }
    return 0;
}
