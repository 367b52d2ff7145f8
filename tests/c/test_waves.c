/* The delineator in memory of exactly the size it asks for, on a known ECG and on rubbish. */
#include "check.h"
#include "ecgfast_waves.h"

enum { FS = 250, RR = 200, BEATS = 75, LENGTH = RR * BEATS };

static ecgfast_real lead[LENGTH];
static ecgfast_index beats[BEATS], points[BEATS * ECGFAST_POINTS];
static double amplitudes[BEATS * ECGFAST_AMPLITUDES];
static ecgfast_real contrasts[BEATS];

static double bump(int n, int centre, double width, double height) {
    const double u = (n % RR - centre) / width;
    return height * exp(-0.5 * u * u);
}

static ecgfast_status delineate(size_t length, ecgfast_real fs, size_t count, size_t lacking) {
    const size_t bytes = ecgfast_waves_memory(fs, length, count) - lacking;
    void *memory = malloc(bytes);
    const ecgfast_status status = ecgfast_waves_delineate(lead + LENGTH - length, length, fs, beats,
                                                          count, points, memory, bytes);
    free(memory);
    if (status != ECGFAST_OK)
        return status;
    CHECK(ecgfast_waves_contrast(lead + LENGTH - length, length, fs, beats, count, contrasts) ==
          ECGFAST_OK);
    return ecgfast_waves_amplitudes(lead + LENGTH - length, length, fs, points, count, amplitudes);
}

static void finds_the_peaks(void) {
    for (int n = 0; n < LENGTH; n++)
        lead[n] = (ecgfast_real)(bump(n, 40, 5, 0.15) + bump(n, 80, 2.5, 1) + bump(n, 88, 2, -0.3) +
                                 bump(n, 150, 11, 0.3));
    for (int i = 0; i < BEATS; i++)
        beats[i] = i * RR + 83;
    CHECK(delineate(LENGTH, FS, BEATS, 0) == ECGFAST_OK);
    for (int i = 0; i < BEATS; i++) {
        const ecgfast_index *row = points + i * ECGFAST_POINTS, start = i * RR;
        CHECK(row[ECGFAST_P_PEAK] == start + 40 && row[ECGFAST_T_PEAK] == start + 150);
        CHECK(row[ECGFAST_Q] == ECGFAST_WAVES_ABSENT);
        CHECK(row[ECGFAST_R] == start + 80 && row[ECGFAST_S] == start + 88);
        const double *heights = amplitudes + i * ECGFAST_AMPLITUDES;
        CHECK(isnan(heights[ECGFAST_Q_AMPLITUDE]));
        CHECK_NEAR(heights[ECGFAST_QRS_AMPLITUDE], 1, 0.02);
        CHECK_NEAR(heights[ECGFAST_T_AMPLITUDE], 0.3, 0.04);
        CHECK(contrasts[i] > 5);
    }
}

static void refuses_bad_arguments(void) {
    CHECK(delineate(LENGTH, 10, BEATS, 0) == ECGFAST_BAD_RATE);
    CHECK(delineate(LENGTH, (ecgfast_real)NAN, BEATS, 0) == ECGFAST_BAD_RATE);
    CHECK(delineate(LENGTH, FS, BEATS, 1) == ECGFAST_NO_ROOM);
    CHECK(delineate(LENGTH - RR, FS, BEATS, 0) == ECGFAST_BAD_SETTING);
    CHECK(ecgfast_waves_amplitudes(lead, LENGTH, 10, points, BEATS, amplitudes) ==
          ECGFAST_BAD_RATE);
    CHECK(ecgfast_waves_contrast(lead, LENGTH, 10, beats, BEATS, contrasts) == ECGFAST_BAD_RATE);
    beats[1] = beats[0];
    CHECK(ecgfast_waves_contrast(lead, LENGTH, FS, beats, BEATS, contrasts) == ECGFAST_BAD_SETTING);
    CHECK(delineate(LENGTH, FS, BEATS, 0) == ECGFAST_BAD_SETTING);
}

static void keeps_order_in_rubbish(uint32_t seed) {
    static const ecgfast_real rates[] = {50, 128, 360, 5000};
    static const ecgfast_real oddities[] = {NAN, INFINITY, 3e38f, -3e38f, 1e20f, 0};
    const size_t length = 1 + (size_t)(1500 * pow(check_random(&seed), 4));
    const double density = pow(check_random(&seed), 2) / 10;
    size_t count = 0;
    for (size_t n = 0; n < length; n++) {
        ecgfast_real *sample = lead + LENGTH - length + n;
        if (check_random(&seed) > 0.98)
            *sample = oddities[(seed >> 8) % 6];
        else
            *sample = (ecgfast_real)(bump((int)n, 9, 3, 1) + 0.02 * check_random(&seed));
        if (count < BEATS &&
            (n % RR == 9 || n + 1 == length || fabs(check_random(&seed)) < density))
            beats[count++] = (ecgfast_index)n;
    }
    CHECK(delineate(length, rates[(seed >> 8) % 4], count, 0) == ECGFAST_OK);
    ecgfast_index last = -1;
    for (size_t i = 0; i < count * ECGFAST_POINTS; i++)
        if (points[i] != ECGFAST_WAVES_ABSENT) {
            CHECK(points[i] > last && points[i] < (ecgfast_index)length);
            last = points[i];
        }
}

int main(void) {
    finds_the_peaks();
    refuses_bad_arguments();
    for (uint32_t round = 0; round < 80; round++)
        keeps_order_in_rubbish(round * 2654435761u);
    return 0;
}
