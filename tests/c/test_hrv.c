#include "check.h"
#include "ecgfast_hrv.h"
#include "ecgfast_times.h"

#include <string.h>

/* Every array is allocated at its exact size, so that the sanitizers see any overrun. */
static ecgfast_hrv measure(const double *given, size_t count, double time_scale) {
    double *times = malloc(count * sizeof *times + !count);
    double *memory = malloc(ecgfast_hrv_memory() * sizeof *memory);
    double *spectrum = malloc(ECGFAST_HRV_BINS * sizeof *spectrum);
    uint8_t *is_nn = malloc(count > 1 ? count - 1 : 1);
    memcpy(times, given, count * sizeof *times);
    memset(is_nn, 1, count > 1 ? count - 1 : 1);
    ecgfast_hrv result;
    ecgfast_hrv_screen(times, count, time_scale, false, is_nn);
    ecgfast_hrv_measure(times, is_nn, count, time_scale, memory, &result, spectrum);
    free(times), free(memory), free(spectrum), free(is_nn);
    return result;
}

static void check_variability(void) {
    enum { BEATS = 9000 };
    static double times[BEATS];
    for (int i = 1; i < BEATS; i++)
        times[i] = times[i - 1] + 0.8 + 0.03 * sin(2 * ECGFAST_PI * 0.25 * times[i - 1]);
    for (int i = 50; i < BEATS; i += 50)
        times[i] -= 0.25;
    const ecgfast_hrv found = measure(times, BEATS, 1);
    CHECK(found.intervals == BEATS - 1 - 2 * (BEATS / 50 - 1));
    CHECK_NEAR(found.sdnn_ms, 30 / sqrt(2), 0.2);
    CHECK_NEAR(found.hf_ms2, 450, 10);
    CHECK_NEAR(found.lf_ms2, 0, 3);
    for (size_t count = 0; count < 130; count++)
        CHECK(isnan(measure(times, count, 1).sdnn_ms) == (count < 6));

    /* Beats at any rate, with gaps of any length. */
    uint32_t seed = 1;
    for (double usual = 1e-3; usual < 10; usual *= 1.9) {
        for (int i = 1; i < BEATS; i++) {
            const double gap = check_random(&seed) > 0.99 ? pow(30, 2 * check_random(&seed)) : 0;
            times[i] = times[i - 1] + usual * (1 + 0.1 * check_random(&seed) + gap);
        }
        CHECK(measure(times, BEATS, 1).intervals < BEATS);
        CHECK(!(measure(times, 900, 0.8 / usual).hf_ms2 < 0));
    }
}

static void check_times(double fs) {
    enum { BEATS = 24 };
    const size_t length = (size_t)(fs * 0.4 * (BEATS - 1)) + 2;
    float *x = calloc(length, sizeof *x), *noise = malloc(length * sizeof *noise);
    ecgfast_index beats[BEATS];
    double shifts[BEATS], truth[BEATS];
    uint32_t seed = 2;
    for (int i = 0; i < BEATS; i++) {
        truth[i] = i * 0.4 * fs + (i && i < BEATS - 1 ? 3 * check_random(&seed) : 0);
        beats[i] = (ecgfast_index)truth[i];
    }
    for (size_t n = 0; n < length; n++) {
        const double from_beat = ((double)n - truth[(int)((double)n / fs / 0.4 + 0.5)]) / fs;
        x[n] = (float)exp(-from_beat * from_beat / 4e-4);
        noise[n] = n % 97 ? (float)check_random(&seed) : NAN;
    }
    const ecgfast_samples leads[2] = {
        {x, 1, (ecgfast_index)length, ECGFAST_FLOAT32},
        {noise + length - 1, -1, (ecgfast_index)length, ECGFAST_FLOAT32}};
    for (size_t count = 2; count > 0; count--) {
        ecgfast_times *timer = malloc(ecgfast_times_size(count));
        CHECK(ecgfast_times_init(timer, 49, 1, count) == ECGFAST_BAD_RATE);
        CHECK(ecgfast_times_init(timer, fs, 1, count) == ECGFAST_OK);
        ecgfast_times_process(timer, leads, beats, BEATS, shifts);
        free(timer);
    }
    for (int i = 1; i < BEATS - 1; i++)
        CHECK_NEAR(((double)beats[i] + shifts[i] - truth[i]) / fs, 0, fs < 100 ? 2e-3 : 2e-4);
    free(x), free(noise);
}

int main(void) {
    check_variability();
    const double rates[] = {50, 130, 239.9, 360, 500, 1000, 17000};
    for (size_t i = 0; i < sizeof rates / sizeof *rates; i++)
        check_times(rates[i]);
    return 0;
}
