/* The working memory is exactly what ecgfast_clean_size asks, so the sanitizers see any excess. */
#include <string.h>

#include "check.h"
#include "clean/lead.h"
#include "ecgfast_clean.h"

/* A spike every `interval` seconds. */
static double heart(double t, double interval) {
    const double from_peak = fmod(t, interval) - interval / 2;
    return exp(-from_peak * from_peak / 2e-4);
}

/* Returns the root mean square of the error. The longest leads also have a step. */
static double clean_noisy(double fs, size_t count, double interval, bool strong, bool gaps) {
    float *x = malloc(count * sizeof *x);
    ecgfast_index *beats = malloc(count * sizeof *beats);
    ecgfast_clean_settings settings = {(ecgfast_real)fs, !gaps, true, beats, 0};
    uint32_t seed = 7;
    for (size_t i = 0; i < count; i++) {
        const double t = (double)i / fs;
        x[i] = (float)(heart(t, interval) + 3 + sin(t) / 2 + sin(2 * ECGFAST_PI * 60.2 * t) / 4 +
                       check_random(&seed) / 20 + 4 * (t > 30.1));
        if (gaps && (i % 97 == 5 || (t > 1 && t < 1.3)))
            x[i] = NAN;
        if (strong && t >= ((double)settings.beat_count + 0.5) * interval)
            beats[settings.beat_count++] = (ecgfast_index)i;
    }
    const ecgfast_samples lead = {x, 1, (ecgfast_index)count, ECGFAST_FLOAT32};
    const size_t bytes = ecgfast_clean_size(settings.fs, lead.length);
    void *memory = memset(malloc(bytes), 0xff, bytes); /* NaN, should any be read unwritten */
    const ecgfast_real *y;
    ecgfast_clean_noise noise = {0};
    CHECK(ecgfast_clean(&settings, &lead, memory, bytes - 1, &y, &noise) == ECGFAST_NO_ROOM);
    CHECK(ecgfast_clean(&settings, &lead, memory, bytes, &y, &noise) == ECGFAST_OK);
    double squares = 0, present = 0;
    for (size_t i = 0; i < count; i++) {
        CHECK(isnan(x[i]) ? isnan(y[i]) : isfinite(y[i]));
        if (!isnan(x[i])) {
            squares += pow(y[i] - heart((double)i / fs, interval), 2);
            present++;
        }
    }
    CHECK(noise.samples == present);
    free(memory);
    free(beats);
    free(x);
    return sqrt(squares / present);
}

/* A mouse's heart, with railway hum and more tones than are looked for. */
static void clean_with_options(size_t count, ecgfast_real hum_hz, int tones) {
    double *x = malloc(count * sizeof *x);
    for (size_t i = 0; i < count; i++) {
        const double t = (double)i / 1000;
        x[i] = heart(7 * t, 0.77) + sin(2 * ECGFAST_PI * 16.7 * t);
        for (int k = 1; k < tones; k++)
            x[i] += sin(2 * ECGFAST_PI * (40 + 17 * k + k * k) * t);
    }
    ecgfast_clean_options options = {1000, 7, hum_hz, NULL, 0};
    const ecgfast_samples lead = {x, 1, (ecgfast_index)count, ECGFAST_FLOAT64};
    const size_t bytes = ecgfast_clean_with_size(&options, lead.length);
    void *memory = memset(malloc(bytes), 0xff, bytes);
    const ecgfast_real *y;
    ecgfast_clean_findings found = {{0, 0, 0, 0, 0}, 0, 0, 0, 0};
    CHECK(ecgfast_clean_with(&options, &lead, memory, bytes, &y, &found) == ECGFAST_OK);
    for (size_t i = 0; i < count; i++)
        CHECK(isfinite(y[i]));
    CHECK(count < 10000 || tones > 1 || fabs(found.loudest_hz - 16.7) < 0.1);
    /* The middle alone, straight into the caller's array. */
    const size_t kept = count - 2 * (count / 7);
    double *middle = malloc(kept * sizeof *middle), sum = 0;
    const ecgfast_destination to = {
        {middle, 1, (ecgfast_index)kept, ECGFAST_FLOAT64}, count / 7, true};
    for (size_t i = 0; i < kept; i++)
        sum += y[to.skip + i];
    CHECK(ecgfast_clean_into(&options, &lead, memory, bytes, &to, &found) == ECGFAST_OK);
    double stored = 0;
    for (size_t i = 0; i < kept; i++)
        stored += middle[i];
    CHECK(stored == sum);
    free(middle);
    x[count / 2] = 1e300;
    CHECK(ecgfast_clean_with(&options, &lead, memory, bytes, &y, &found) == ECGFAST_BAD_SETTING);
    options.time_scale = 30;
    CHECK(ecgfast_clean_with(&options, &lead, memory, bytes, &y, &found) == ECGFAST_BAD_RATE);
    free(memory);
    free(x);
}

int main(void) {
    for (size_t count = 2; count < 20000; count = 3 * count + 1) {
        clean_with_options(count, ECGFAST_CLEAN_ANY_HUM, 1);
        clean_with_options(count, ECGFAST_CLEAN_NO_HUM, 14);
        clean_with_options(count, 0.5f, 2);
    }
    const double rates[] = {50, 56, 100, 159, 160, 360, 5000};
    for (size_t r = 0; r < sizeof rates / sizeof *rates; r++)
        for (size_t count = 1; count < 3000; count = 3 * count + 1)
            for (int kind = 0; kind < 4; kind++)
                clean_noisy(rates[r], count, 0.16, kind & 1, kind & 2);
    clean_noisy(ECGFAST_CLEAN_MAX_FS, 100, 0.16, true, true);
    clean_noisy(50, 40000, 0.16, true, true);
    clean_noisy(160, 40000, 0.16, true, true);
    CHECK(clean_noisy(360, 10000, 0.8, false, false) < 0.025);
    CHECK(clean_noisy(360, 10000, 0.8, true, true) < 0.025);
    CHECK(ecgfast_clean_size(49, 100) == 0 && ecgfast_clean_size(250, INT64_MAX) == 0);
    return 0;
}
