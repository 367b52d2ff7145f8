/* The fixed filters and the classic detectors in exactly the memory that they ask for. */
#include "beats/activity.h"
#include "check.h"
#include "ecgfast_classic.h"
#include "ecgfast_detrend.h"
#include "ecgfast_morphology.h"
#include "ecgfast_ufir.h"

#define N 1200
#define FS 100

static float pulses[N];
static const ecgfast_samples lead = {pulses, 1, N, ECGFAST_FLOAT32};
static ecgfast_real first[N], second[N];

static bool same(ecgfast_real a, ecgfast_real b) {
    return a == b || (isnan(a) && isnan(b));
}

static void morphology_is_the_same_in_any_block(ecgfast_operation operation, size_t size) {
    const ecgfast_morphology settings = {operation, size, 9};
    const size_t span = ecgfast_morphology_span(&settings), blocks[] = {1, 70};
    for (int i = 0; i < 2; i++) {
        const size_t length = ECGFAST_MORPHOLOGY_MEMORY(span, blocks[i]);
        ecgfast_real *memory = malloc(length * sizeof *memory);
        ecgfast_window window;
        CHECK(ecgfast_morphology_init(&window, &settings, memory, 3 * span - 1) == ECGFAST_NO_ROOM);
        CHECK(ecgfast_morphology_init(&window, &settings, memory, length) == ECGFAST_OK);
        ecgfast_window_apply(&window, &lead, i ? second : first, 1);
        for (size_t n = 0; n < 200; n++) {
            const ecgfast_real y = ecgfast_window_step(&window, pulses[n]);
            CHECK(n < window.delay || y == first[n - window.delay]);
        }
        free(memory);
    }
    for (int n = 0; n < N; n++)
        CHECK(same(first[n], second[n]) && !isnan(first[n]) == !isnan(pulses[n]));
}

static void ufir_of_the_least_horizon_changes_nothing(void) {
    const ecgfast_ufir ufir = {3, 2, 0, 1}, wide = {21, 2, 0, -4}, wrong = {2, 2, 0, 0};
    ecgfast_real memory[ECGFAST_UFIR_MEMORY(21, 4, 1)];
    const size_t length = sizeof memory / sizeof *memory;
    CHECK(ecgfast_ufir_apply(&wrong, &lead, first, 1, memory, length) == ECGFAST_BAD_SETTING);
    CHECK(ecgfast_ufir_apply(&ufir, &lead, first, 1, memory, length) == ECGFAST_OK);
    CHECK(ecgfast_ufir_apply(&wide, &lead, second, 1, memory, length) == ECGFAST_OK);
    ecgfast_ufir_spare_complex(&wide, &lead, 2, N - 3, second, 1);
    for (int n = 2; n < N - 2; n++)
        CHECK(same(second[n], pulses[n]) && !(fabs(first[n] - pulses[n]) > 1e-5));
}

static void detrending_leaves_no_mean(void) {
    const size_t length = ecgfast_detrend_memory(50, N);
    double *memory = malloc(length * sizeof *memory), sum = 0;
    CHECK(ecgfast_detrend_apply(50, &lead, first, 1, memory, length) == ECGFAST_OK);
    for (int n = 0; n < N; n++)
        sum += isnan(first[n]) ? 0 : first[n];
    CHECK_NEAR(sum, 0, 1e-4);
    free(memory);
}

static void pulses_are_found_and_stand_out(ecgfast_classic_method method) {
    ecgfast_real *memory = malloc(ecgfast_classic_memory(FS, N) * sizeof *memory);
    ecgfast_index *beats = malloc(ecgfast_classic_capacity(FS, N) * sizeof *beats);
    CHECK(ecgfast_classic_detect(method, FS, &lead, memory, beats) == N / FS);
    for (int i = 0; i < N / FS; i++)
        CHECK(beats[i] == i * FS + 50);
    memory = realloc(memory, ecgfast_activity_memory(FS, 900) * sizeof *memory);
    const ecgfast_activity found =
        ecgfast_activity_measure(&lead, FS, 300, N, beats, N / FS, memory);
    CHECK(found.beats > 20 * found.background && found.missing > 0 && found.missing < 0.05);
    free(beats);
    free(memory);
}

int main(void) {
    uint32_t seed = 1;
    for (int n = 0; n < N; n++)
        pulses[n] = (float)(exp(-0.25 * pow(n % FS - 50, 2)) + 0.01 * check_random(&seed));
    pulses[600] = pulses[602] = pulses[607] = NAN;
    pulses[700] = pulses[701] = pulses[702] = NAN; /* too long for a detector to bridge */
    for (int operation = 0; operation <= ECGFAST_BASELINE; operation++)
        for (size_t size = 1; size < 40; size += 13)
            morphology_is_the_same_in_any_block((ecgfast_operation)operation, size);
    ufir_of_the_least_horizon_changes_nothing();
    detrending_leaves_no_mean();
    for (int method = 0; method <= ECGFAST_LOCAL_MAX; method++)
        pulses_are_found_and_stand_out((ecgfast_classic_method)method);
    return 0;
}
