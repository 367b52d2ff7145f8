/* The evidence of hostile leads, judged with any beats, in buffers of the promised size. */
#include "beats/inquiry.h"
#include "check.h"

enum { MOST_BEATS = 3000, MOST_WINDOWS = 64 };

/* A beat at the middle of every second, with hum, noise and dropouts as `trouble` rises to 1. */
static ecgfast_real *lead_of(size_t length, double fs, double trouble, uint32_t *seed) {
    const ecgfast_real stuck[] = {NAN, INFINITY, 0, 5, 9e29f};
    ecgfast_real *x = malloc(length * sizeof *x);
    for (size_t i = 0; i < length; i++) {
        const double t = fmod((double)i / fs, 1) - 0.5;
        x[i] = (ecgfast_real)(exp(-t * t / 4e-4) + 0.3 * exp(-(t - 0.25) * (t - 0.25) / 5e-3) +
                              trouble * sin(2 * ECGFAST_PI * 16.7 * (double)i / fs) +
                              (0.01 + trouble * trouble) * check_random(seed));
    }
    for (int gap = 0; gap < (int)(6 * trouble); gap++) {
        const size_t start = (size_t)(fabs(check_random(seed)) * (double)length);
        const size_t stop = start + (size_t)(fabs(check_random(seed)) * 5 * fs);
        for (size_t i = start; i < stop && i < length; i++)
            x[i] = stuck[gap % 5];
    }
    return x;
}

/* The lowest score of a window, for the detector's beats or for one every `apart` samples. */
static int16_t lowest_score(size_t length, double fs, double time_scale, double trouble,
                            size_t apart, uint32_t *seed) {
    static ecgfast_index beats[MOST_BEATS];
    static int16_t beat_scores[MOST_BEATS];
    ecgfast_real *x = lead_of(length, fs / time_scale, trouble, seed);
    const ecgfast_samples lead = {x, 1, (ecgfast_index)length,
                                  sizeof *x == 4 ? ECGFAST_FLOAT32 : ECGFAST_FLOAT64};
    ecgfast_detect *detect = malloc(ecgfast_detect_size(lead.length, fs, time_scale));
    CHECK(ecgfast_detect_init(detect, lead.length, fs, time_scale) == ECGFAST_OK);
    ecgfast_evidence *evidence = malloc(ecgfast_detect_evidence_size(detect));
    size_t count = ecgfast_detect_inquire(detect, &lead, 1, beats, evidence);
    CHECK(ecgfast_detect_done(detect) == lead.length);
    if (apart)
        for (count = 0; count < MOST_BEATS && count * apart < length; count++)
            beats[count] = (ecgfast_index)(count * apart);

    const int32_t windows = 1 + (int32_t)((double)length * time_scale / fs / 5.5);
    ecgfast_index edges[MOST_WINDOWS + 1];
    int16_t scores[MOST_WINDOWS], lowest = INT16_MAX;
    for (int32_t i = 0; i <= windows; i++)
        edges[i] = lead.length * i / windows, scores[i] = INT16_MIN;
    ecgfast_trust_judge(evidence, beats, (int32_t)count, edges, windows, scores, beat_scores);
    for (int32_t i = 0; i < windows; i++)
        lowest = scores[i] < lowest ? scores[i] : lowest;
    free(x), free(detect), free(evidence);
    return lowest;
}

int main(void) {
    uint32_t seed = 1;
    CHECK(lowest_score(7500, 250, 1, 0, 0, &seed) > 0);
    CHECK(lowest_score(7500, 250, 1, 0, 170, &seed) < 0);
    CHECK(lowest_score(7500, 1750, 7, 0.15, 0, &seed) > 0);
    lowest_score(24000, 100, 1, 0.4, 1, &seed);
    const double scales[] = {1, 0.2, 3, 50};
    for (size_t length = 1, turn = 0; length < 5000; length += 1 + length / 4, turn++) {
        const double scale = scales[turn % 4];
        lowest_score(length, (turn % 3 ? 128 : 50) * scale, scale, fabs(check_random(&seed)),
                     turn % 5 * 7, &seed);
    }
    return 0;
}
