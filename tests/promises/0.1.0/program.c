/* A program written against release 0.1.0, which calls every public function. Never edit it. */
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

enum { FS = 250, BEATS = 12, PERIOD = 200, PEAK = 100, LENGTH = BEATS * PERIOD };
enum { LAST_R = LENGTH - PERIOD + PEAK, LAST = LENGTH - 1 };

static ecgfast_real ecg[LENGTH], hum[LENGTH], noisy[LENGTH], y[LENGTH], memory[4096];
static const ecgfast_samples lead = {ecg, 1, LENGTH, TYPE}, noisy_lead = {noisy, 1, LENGTH, TYPE};
static ecgfast_index beats[ECGFAST_DETECT_PIECE_BEATS];

static double bump(int n, double centre, double width) {
    const double t = (n % PERIOD - centre) / width;
    return exp(-t * t / 2);
}

static void make_signals(void) {
    for (int n = 0; n < LENGTH; n++) {
        const double qrs = bump(n, PEAK, 2.5) - 0.2 * bump(n, PEAK + 7, 2.5);
        const double p_and_t = 0.12 * bump(n, PEAK - 40, 6) + 0.3 * bump(n, PEAK + 62, 11);
        ecg[n] = (ecgfast_real)(qrs + p_and_t + 0.004 * sin(0.013 * n * n));
        hum[n] = (ecgfast_real)(0.3 * sin(2 * ECGFAST_PI * 50 * n / FS + 1));
        noisy[n] = ecg[n] + hum[n];
    }
}

static void check_hum_is_gone(const ecgfast_real *cleaned) {
    for (int n = LENGTH - 15; n < LENGTH - 5; n++)
        NEAR(cleaned[n], 0, 0.1);
}

static void check_beats(size_t count) {
    CHECK(count >= BEATS - 1 && count <= BEATS);
    NEAR(beats[count - 1], LAST_R, 2);
}

static void use_samples(void) {
    const int16_t counts[] = {1, 0, 2, 0, 3, 0};
    const ecgfast_samples strided = {counts, 2, 3, ECGFAST_INT16};
    ecgfast_samples_read(&strided, 1, 2, memory);
    CHECK(memory[1] == 3 && ecgfast_samples_borrow(&strided, 0, 3, memory)[1] == 2);
    ecgfast_samples_write(memory, 3, y, 2);
    CHECK(y[4] == 3);
    const ecgfast_real gapped[] = {1, 2, NAN, 4};
    const ecgfast_samples with_gap = {gapped, 1, 4, TYPE};
    ecgfast_samples run;
    ecgfast_index start = 0;
    CHECK(ecgfast_finite_prefix(gapped, 4) == 2);
    CHECK(ecgfast_samples_next_run(&with_gap, &start, &run, y, 1) && run.length == 2);
}

static void use_biquads(void) {
    ecgfast_biquad chain[ECGFAST_BIQUAD_MAX_SECTIONS];
    OK(ecgfast_biquad_init_highpass(chain, 2, FS, 0.5f));
    ecgfast_biquad_settle(chain, ECGFAST_BIQUAD_SECTIONS(2), 5);
    NEAR(ecgfast_biquad_step(chain, 1, 5), 0, 1e-5);
    OK(ecgfast_biquad_init_bandpass(chain, 2, FS, 5, 15));
    OK(ecgfast_biquad_init_lowpass(chain, 4, FS, 20));
    ecgfast_biquad_zero_phase(chain, 2, &noisy_lead, y);
    NEAR(y[LAST_R + 62], 0.3, 0.03);
    OK(ecgfast_biquad_init_notch(chain, FS, 50, 10));
    ecgfast_biquad_process(chain, 1, noisy, y, LENGTH);
    check_hum_is_gone(y);
    ecgfast_biquad_reset(chain, 1);
    ecgfast_samples_read(&noisy_lead, 0, LENGTH, memory);
    ecgfast_biquad_process_leads(chain, 1, memory, 1, LENGTH);
    CHECK(memory[LAST] == y[LAST]);
    CHECK(ecgfast_biquad_init_lowpass(chain, 2, FS, FS) != ECGFAST_OK);
}

static void use_adaptive_filters(void) {
    const ecgfast_adaptive_kind kinds[] = {ECGFAST_LMS, ECGFAST_NLMS, ECGFAST_CSLMS, ECGFAST_RLS};
    const ecgfast_real steps[] = {0.05f, 0.01f, 0.01f, 0.999f};
    const ecgfast_samples reference = {hum, 1, LENGTH, TYPE};
    for (int k = 0; k < 4; k++) {
        const ecgfast_adaptive_settings settings = {kinds[k], 2, steps[k], 0.01f};
        const ecgfast_adaptive_output out = {y, 1, LENGTH};
        const size_t reals = k < 3 ? ECGFAST_LMS_REALS(2) : ECGFAST_RLS_REALS(2);
        ecgfast_adaptive filter;
        ecgfast_real weights[2];
        CHECK(ecgfast_adaptive_reals(&settings, 1) <= reals);
        OK(ecgfast_adaptive_init(&filter, &settings, 1, memory, reals));
        OK(ecgfast_adaptive_process(&filter, noisy, hum, y, LENGTH));
        check_hum_is_gone(y);
        ecgfast_adaptive_weights(&filter, 0, weights);
        NEAR(weights[0] + weights[1], 1, 0.2);
        ecgfast_adaptive_reset(&filter);
        CHECK(ecgfast_adaptive_step(&filter, 2, 1) == 2);
        OK(ecgfast_adaptive_process_leads(&filter, &noisy_lead, &reference, out));
        OK(ecgfast_adaptive_status(&filter));
    }
}

static void use_cancellers(void) {
    ecgfast_mains mains;
    OK(ecgfast_mains_init(&mains, FS, ECGFAST_MAINS_AUTO, 2));
    ecgfast_mains_process(&mains, noisy, y, LENGTH);
    check_hum_is_gone(y);
    NEAR(ecgfast_mains_frequency(&mains), 50, 0.3);
    ecgfast_mains_reset(&mains);
    CHECK(ecgfast_mains_step(&mains, noisy[0]) == y[0]);
    ecgfast_wander wander;
    OK(ecgfast_wander_init(&wander, FS, 0.5f));
    ecgfast_wander_process(&wander, ecg, y, LENGTH);
    NEAR(y[LAST_R], 1, 0.15);
    ecgfast_wander_reset(&wander);
    CHECK(ecgfast_wander_step(&wander, ecg[0]) == y[0]);
}

static const ecgfast_real *doubled(const ecgfast_window *window, size_t count, size_t beyond) {
    ecgfast_real *out = window->memory + window->row;
    for (size_t i = 0; i < count; i++)
        out[i] = 2 * window->memory[window->span - 1 + i];
    (void)beyond;
    return out;
}

static void use_windows(void) {
    const ecgfast_real average[5] = {0.2f, 0.2f, 0.2f, 0.2f, 0.2f};
    ecgfast_window window;
    OK(ecgfast_window_init(&window, doubled, NULL, 1, 0, 2, memory, 64));
    CHECK(ecgfast_window_step(&window, 3) == 6);
    OK(ecgfast_fir_init(&window, average, 5, 2, memory, ECGFAST_FIR_MEMORY(5, 64)));
    ecgfast_window_process(&window, noisy, y, LENGTH);
    check_hum_is_gone(y);
    ecgfast_window_reset(&window);
    ecgfast_window_apply_run(&window, &noisy_lead, y, 1);
    check_hum_is_gone(y);
    ecgfast_fir_correlate(average, 5, hum, 10, y);
    NEAR(y[9], 0, 1e-5);
    const ecgfast_morphology top_hat = {ECGFAST_TOP_HAT, 25, 0};
    const size_t span = ecgfast_morphology_span(&top_hat);
    OK(ecgfast_morphology_init(&window, &top_hat, memory, ECGFAST_MORPHOLOGY_MEMORY(span, 64)));
    ecgfast_window_apply(&window, &lead, y, 1);
    NEAR(y[LAST_R], 1, 0.05);
}

static void use_smoothers(void) {
    const ecgfast_ufir ufir = {21, 2, 0, 10};
    OK(ecgfast_ufir_weights(&ufir, memory));
    NEAR(memory[10], 329.0 / 3059, 1e-6);
    OK(ecgfast_ufir_apply(&ufir, &lead, y, 1, memory, ECGFAST_UFIR_MEMORY(21, 0, 64)));
    CHECK(y[PEAK] < 0.8);
    ecgfast_ufir_spare_complex(&ufir, &lead, PEAK - 8, PEAK + 8, y, 1);
    NEAR(y[PEAK], 1, 0.02);
    const double lambda = ecgfast_detrend_lambda(0.5, FS);
    const size_t doubles = ecgfast_detrend_memory(lambda, LENGTH);
    double *room = malloc(doubles * sizeof *room);
    OK(ecgfast_detrend_apply(lambda, &lead, y, 1, room, doubles));
    NEAR(y[5 * PERIOD + PEAK], 0.92, 0.05);
    free(room);
}

static void use_streaming_detector(void) {
    ecgfast_detector detector;
    uint32_t lag;
    OK(ecgfast_detector_init(&detector, FS, 1));
    const size_t count = ecgfast_detector_process(&detector, ecg, LENGTH, 0, beats);
    check_beats(count);
    ecgfast_detector_reset(&detector);
    size_t again = 0;
    for (int n = 0; n < LAST_R + 40; n++)
        again += ecgfast_detector_step(&detector, ecg[n], &lag);
    while (ecgfast_detector_flush(&detector, &lag))
        again++;
    CHECK(again == count);
}

static void use_chain(void) {
    static ecgfast_chain_output out[LENGTH];
    static const uint8_t leads_off[LENGTH];
    ecgfast_chain chain;
    OK(ecgfast_chain_init(&chain, FS, 50, 0.67f, 40));
    ecgfast_chain_process(&chain, noisy, leads_off, out, LENGTH);
    CHECK(out[LAST].bpm == 75 && out[LAST].state == ECGFAST_CHAIN_NORMAL);
    CHECK(ecgfast_chain_label(59) == ECGFAST_CHAIN_BRADYCARDIA);
    ecgfast_chain_reset(&chain);
    const ecgfast_chain_output off = ecgfast_chain_step(&chain, 0, true);
    CHECK(off.state == ECGFAST_CHAIN_LEADS_OFF && off.beat_lag == 0 && !(off.filtered > 1));
}

static void use_offline_detectors(void) {
    ecgfast_real *room = malloc(ecgfast_classic_memory(FS, LENGTH) * sizeof *room);
    CHECK(ecgfast_classic_capacity(FS, LENGTH) <= ECGFAST_DETECT_PIECE_BEATS);
    check_beats(ecgfast_classic_detect(ECGFAST_PAN_TOMPKINS, FS, &lead, room, beats));
    free(room);
    ecgfast_detect *detect = malloc(ecgfast_detect_size(LENGTH, FS, 1));
    ecgfast_index start, stop;
    OK(ecgfast_detect_init(detect, LENGTH, FS, 1));
    ecgfast_detect_reset(detect);
    CHECK(ecgfast_detect_next(detect, &start, &stop) && start == 0 && stop == LENGTH);
    CHECK(ecgfast_detect_process(detect, &noisy_lead, 1, beats) == BEATS);
    CHECK(!ecgfast_detect_next(detect, &start, &stop));
    check_beats(BEATS);
    free(detect);
}

/* Fields are set one by one here, which leaves any that a later release adds undefined. */
static void use_clean(void) {
    const size_t bytes = ecgfast_clean_size(FS, LENGTH);
    void *room = malloc(bytes);
    ecgfast_clean_settings *settings = malloc(sizeof *settings);
    for (size_t i = 0; i < sizeof *settings; i++)
        ((unsigned char *)settings)[i] = 0x55;
    settings->fs = FS;
    settings->mains_50 = settings->mains_60 = true;
    settings->beats = beats;
    settings->beat_count = BEATS;
    ecgfast_clean_noise noise = {0, 0, 0, 0, 0};
    const ecgfast_real *cleaned;
    OK(ecgfast_clean(settings, &noisy_lead, room, bytes, &cleaned, &noise));
    check_hum_is_gone(cleaned);
    NEAR(cleaned[5 * PERIOD + PEAK], 1, 0.05);
    NEAR(noise.mains_50 / noise.samples, 0.045, 0.005);
    free(settings);
    free(room);
}

static void use_delineator(void) {
    static ecgfast_index points[BEATS][ECGFAST_POINTS];
    const size_t bytes = ecgfast_waves_memory(FS, LENGTH, BEATS);
    void *room = malloc(bytes);
    OK(ecgfast_waves_delineate(ecg, LENGTH, FS, beats, BEATS, points[0], room, bytes));
    NEAR(points[5][ECGFAST_P_PEAK], 5 * PERIOD + PEAK - 40, 3);
    NEAR(points[5][ECGFAST_T_PEAK], 5 * PERIOD + PEAK + 62, 3);
    CHECK(points[5][ECGFAST_T_OFF] != ECGFAST_WAVES_ABSENT);
    free(room);
}

int main(void) {
    make_signals();
    use_samples();
    use_biquads();
    use_adaptive_filters();
    use_cancellers();
    use_windows();
    use_smoothers();
    use_streaming_detector();
    use_chain();
    use_offline_detectors();
    use_clean();
    use_delineator();
    return 0;
}
