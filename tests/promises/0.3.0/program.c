/* A program written against release 0.3.0, which calls every public function that it added. Never
 * edit it. */
#include <math.h>

#include "ecgfast.h"

enum { FS = 250, BEATS = 40, PERIOD = 200, PEAK = 100, LENGTH = BEATS * PERIOD };

static bool a_sudden_tachycardia_is_ectopic(void) {
    static ecgfast_real intervals[BEATS];
    static ecgfast_finding findings[BEATS];
    for (int i = 0; i < BEATS; i++) {
        intervals[i] = (ecgfast_real)(i >= 12 && i < 28 ? 0.4 : 0.9);
        findings[i].label = 'N';
    }
    ecgfast_labels_extend_runs(intervals, findings, BEATS);
    return findings[5].label == 'N' && findings[20].label == 'S' && findings[35].label == 'N';
}

static bool clear_complexes_have_contrast(void) {
    static ecgfast_real lead[LENGTH], contrasts[BEATS];
    static ecgfast_index beats[BEATS];
    for (int n = 0; n < LENGTH; n++) {
        const double t = (n % PERIOD - PEAK) / 2.5;
        lead[n] = (ecgfast_real)(exp(-t * t / 2) + 0.004 * sin(0.013 * n * n));
    }
    for (int i = 0; i < BEATS; i++)
        beats[i] = i * PERIOD + PEAK;
    return ecgfast_waves_contrast(lead, LENGTH, FS, beats, BEATS, contrasts) == ECGFAST_OK &&
           contrasts[BEATS / 2] > 5;
}

int main(void) {
    return !a_sudden_tachycardia_is_ectopic() + 2 * !clear_complexes_have_contrast();
}
