/* A program written against release 0.2.0, which calls every public function that it added. Never
 * edit it. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "ecgfast.h"

#define CHECK(condition)                                                                           \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fprintf(stderr, "line %d failed: %s\n", __LINE__, #condition);                         \
            exit(1);                                                                               \
        }                                                                                          \
    } while (0)
#define OK(call) CHECK((call) == ECGFAST_OK)
#define NEAR(value, expected, tolerance) CHECK(fabs((double)(value) - (expected)) <= (tolerance))
#define TYPE (sizeof(ecgfast_real) == 4 ? ECGFAST_FLOAT32 : ECGFAST_FLOAT64)

enum { FS = 250, BEATS = 24, PERIOD = 200, PEAK = 100, LENGTH = BEATS * PERIOD, MIDDLE = 12 };

static ecgfast_real ecg[LENGTH], noisy[LENGTH];
static const ecgfast_samples lead = {ecg, 1, LENGTH, TYPE}, noisy_lead = {noisy, 1, LENGTH, TYPE};
static ecgfast_index beats[BEATS];

static double bump(int n, double centre, double width) {
    const double t = (n % PERIOD - centre) / width;
    return exp(-t * t / 2);
}

static void make_signals(void) {
    for (int n = 0; n < LENGTH; n++) {
        const double qrs = bump(n, PEAK, 2.5) - 0.2 * bump(n, PEAK + 7, 2.5);
        const double p_and_t = 0.12 * bump(n, PEAK - 40, 6) + 0.3 * bump(n, PEAK + 62, 11);
        ecg[n] = (ecgfast_real)(qrs + p_and_t + 0.004 * sin(0.013 * n * n));
        noisy[n] = ecg[n] + (ecgfast_real)(0.3 * sin(2 * ECGFAST_PI * 35 * n / FS + 1));
    }
    for (int i = 0; i < BEATS; i++)
        beats[i] = i * PERIOD + PEAK;
}

/* Fields are set one by one here, which leaves any that a later release adds undefined. */
static void use_clean(void) {
    ecgfast_clean_options *options = malloc(sizeof *options);
    for (size_t i = 0; i < sizeof *options; i++)
        ((unsigned char *)options)[i] = 0x55;
    options->fs = FS;
    options->time_scale = 1;
    options->hum_hz = ECGFAST_CLEAN_ANY_HUM;
    options->beats = beats;
    options->beat_count = BEATS;
    const size_t bytes = ecgfast_clean_with_size(options, LENGTH);
    void *room = malloc(bytes);
    static ecgfast_clean_findings found;
    const ecgfast_real *cleaned;
    OK(ecgfast_clean_with(options, &noisy_lead, room, bytes, &cleaned, &found));
    NEAR(cleaned[beats[MIDDLE]], 1, 0.05);
    NEAR(found.other_hum / found.noise.samples, 0.045, 0.005);
    NEAR(found.loudest_hz, 35, 0.5);
    CHECK(found.loudest > 0 && found.range > 1 && found.range < ECGFAST_CLEAN_MAX_RANGE);
    options->hum_hz = ECGFAST_CLEAN_NO_HUM;
    CHECK(ecgfast_clean_with_size(options, LENGTH) > 0);
    free(options);
    free(room);
}

static void use_times(void) {
    ecgfast_times *timer = malloc(ecgfast_times_size(1));
    double shifts[BEATS];
    OK(ecgfast_times_init(timer, FS, 1, 1));
    ecgfast_times_reset(timer);
    CHECK(ecgfast_times_margin(timer) > 0);
    ecgfast_times_process(timer, &lead, beats, BEATS, shifts);
    NEAR(shifts[MIDDLE], 0, 1);
    free(timer);
}

static void use_labels(void) {
    ecgfast_finding findings[BEATS];
    size_t bytes = ecgfast_labels_survey_memory(FS, LENGTH, 1, BEATS);
    const size_t blocks = ecgfast_labels_blocks(FS, LENGTH);
    void *room = malloc(bytes);
    int16_t *ventricular = malloc(blocks * sizeof *ventricular), atrial[BEATS];
    NEAR(blocks, LENGTH / ECGFAST_LABELS_BLOCK_SECONDS / FS, 1);
    OK(ecgfast_labels_survey(&lead, 1, FS, beats, BEATS, findings, ventricular, room, bytes));
    CHECK(findings[MIDDLE].label == 'N');
    CHECK(ventricular[blocks / 2] < 0 && ventricular[blocks / 2] != ECGFAST_ODDS_NO_SIGNAL);
    free(ventricular);
    free(room);

    ecgfast_real intervals[BEATS] = {0};
    for (int i = 1; i < BEATS; i++)
        intervals[i] = (ecgfast_real)PERIOD / FS;
    room = malloc(bytes = ecgfast_labels_atrial_memory(BEATS));
    OK(ecgfast_labels_atrial(intervals, NULL, BEATS, atrial, room, bytes));
    OK(ecgfast_labels_atrial(intervals, findings, BEATS, atrial, room, bytes));
    CHECK(atrial[MIDDLE] < ECGFAST_ODDS_ONE);
    free(room);
}

static void use_hrv(void) {
    enum { COUNT = 500 };
    static double times[COUNT], spectrum[ECGFAST_HRV_BINS];
    uint8_t is_nn[COUNT];
    for (int i = 1; i < COUNT; i++) {
        times[i] = times[i - 1] + 0.8 + 0.03 * sin(2 * ECGFAST_PI * 0.25 * times[i - 1]);
        is_nn[i - 1] = 1;
    }
    double *room = malloc(ecgfast_hrv_memory() * sizeof *room);
    ecgfast_hrv found;
    ecgfast_hrv_screen(times, COUNT, 1, false, is_nn);
    ecgfast_hrv_measure(times, is_nn, COUNT, 1, room, &found, spectrum);
    CHECK(found.intervals == COUNT - 1 && found.covered_s > ECGFAST_HRV_SEGMENT_S);
    NEAR(found.mean_nn_ms, 800, 2);
    NEAR(found.sdnn_ms, 21.2, 0.5);
    NEAR(found.hf_ms2, 450, 20);
    free(room);
}

static void use_amplitudes(void) {
    static ecgfast_index points[BEATS][ECGFAST_POINTS];
    static double amplitudes[BEATS][ECGFAST_AMPLITUDES];
    const size_t bytes = ecgfast_waves_memory(FS, LENGTH, BEATS);
    void *room = malloc(bytes);
    OK(ecgfast_waves_delineate(ecg, LENGTH, FS, beats, BEATS, points[0], room, bytes));
    OK(ecgfast_waves_amplitudes(ecg, LENGTH, FS, points[0], BEATS, amplitudes[0]));
    NEAR(amplitudes[MIDDLE][ECGFAST_R_AMPLITUDE], 1, 0.1);
    NEAR(amplitudes[MIDDLE][ECGFAST_T_AMPLITUDE], 0.3, 0.1);
    free(room);
}

int main(void) {
    make_signals();
    use_clean();
    use_times();
    use_labels();
    use_hrv();
    use_amplitudes();
    return 0;
}
