/* Beat labels and fibrillation in memory of exactly the size asked for, on an ECG and on rubbish.
 */
#include "check.h"
#include "ecgfast_labels.h"

enum { FS = 250, RR = 200, BEATS = 60, LENGTH = RR * BEATS, EARLY = 20, WIDE = 40, LEADS = 3 };
enum { MOST_BEATS = 1500 };

static float signal[LENGTH][LEADS];
static ecgfast_index beats[MOST_BEATS];
static ecgfast_real intervals[MOST_BEATS];
static ecgfast_finding findings[MOST_BEATS];
static int16_t odds[MOST_BEATS];

static ecgfast_status survey(size_t length, double fs, size_t leads, size_t count, size_t lacking) {
    ecgfast_samples views[LEADS];
    for (size_t lead = 0; lead < leads; lead++)
        views[lead] = (ecgfast_samples){signal[LENGTH - length] + lead, LEADS,
                                        (ecgfast_index)length, ECGFAST_FLOAT32};
    const size_t bytes = ecgfast_labels_survey_memory(fs, length, leads, count) - lacking;
    void *memory = malloc(bytes);
    const ecgfast_status status =
        ecgfast_labels_survey(views, leads, fs, beats, count, findings, odds, memory, bytes);
    free(memory);
    return status;
}

static ecgfast_status judge_atria(const ecgfast_finding *found, size_t count, size_t lacking) {
    const size_t bytes = ecgfast_labels_atrial_memory(count) - lacking;
    void *memory = malloc(bytes);
    const ecgfast_status status =
        ecgfast_labels_atrial(intervals, found, count, odds, memory, bytes);
    free(memory);
    return status;
}

static void add_wave(ecgfast_index centre, double width, double height) {
    for (ecgfast_index n = centre - 40; n <= centre + 40; n++)
        for (int lead = 0; lead < LEADS && n >= 0 && n < LENGTH; lead++)
            signal[n][lead] += (float)((1 - 0.8 * lead) * height *
                                       exp(-0.5 * pow((double)(n - centre) / width, 2)));
}

static void labels_ectopic_beats(void) {
    for (int i = 0; i < BEATS; i++) {
        const ecgfast_index at = beats[i] = i * RR + 90 - (i == EARLY || i == WIDE ? 70 : 0);
        if (i == WIDE) {
            add_wave(at, 8, -1.6);
            add_wave(at + 65, 14, 0.6);
            continue;
        }
        add_wave(at - 40, 5, i == EARLY ? -0.08 : 0.15);
        add_wave(at, 2.5, 1);
        add_wave(at + 8, 2, -0.3);
        add_wave(at + 65, 11, 0.3);
    }
    for (size_t leads = 1; leads <= LEADS; leads++) {
        CHECK(survey(LENGTH, FS, leads, BEATS, 0) == ECGFAST_OK);
        for (int i = 0; i < BEATS; i++)
            CHECK(findings[i].label == (i == EARLY ? 'S' : i == WIDE ? 'V' : 'N'));
        for (size_t block = 0; block < ecgfast_labels_blocks(FS, LENGTH); block++)
            CHECK(odds[block] < 0);
    }
}

static void refuses_bad_arguments(void) {
    CHECK(survey(LENGTH, 10, 1, BEATS, 0) == ECGFAST_BAD_RATE);
    CHECK(survey(LENGTH, NAN, 1, BEATS, 0) == ECGFAST_BAD_RATE);
    CHECK(survey(LENGTH, FS, 0, BEATS, 0) == ECGFAST_BAD_SETTING);
    CHECK(survey(LENGTH, FS, 1, BEATS, 1) == ECGFAST_NO_ROOM);
    CHECK(survey(LENGTH - RR, FS, 1, BEATS, 0) == ECGFAST_BAD_SETTING);
    beats[1] = beats[0];
    CHECK(survey(LENGTH, FS, 1, BEATS, 0) == ECGFAST_BAD_SETTING);
    CHECK(judge_atria(NULL, BEATS, 1) == ECGFAST_NO_ROOM);
}

static void finds_fibrillation(uint32_t seed) {
    for (int i = 0; i < 400; i++)
        intervals[i] = (ecgfast_real)(0.7 + (i < 200 ? 0.01 : 0.25) * check_random(&seed));
    CHECK(judge_atria(NULL, 400, 0) == ECGFAST_OK);
    CHECK(odds[100] < 0 && odds[300] > 0);
    double phase = 0, hz = 5;
    for (int n = 0; n < LENGTH; n++) {
        hz = n % 60 ? hz : 5 + check_random(&seed);
        phase += 2 * ECGFAST_PI * hz / FS;
        signal[n][0] = n < LENGTH - 4 * FS ? (float)(sin(phase) * (1 + 0.3 * sin(n / 90.0))) : NAN;
    }
    CHECK(survey(LENGTH, FS, 1, 0, 0) == ECGFAST_OK);
    CHECK(odds[30] > 0 && odds[ecgfast_labels_blocks(FS, LENGTH) - 1] == ECGFAST_ODDS_NO_SIGNAL);
}

static void survives_rubbish(uint32_t seed) {
    static const double rates[] = {50, 128, 239.9, 360, 5000, 200000};
    static const float oddities[] = {NAN, INFINITY, 3e38f, -3e38f, 1e20f, 1e-38f, 0};
    const size_t length = seed % 5 == 0 ? seed / 5 : LENGTH / (seed % 4 + 1);
    const double fs = rates[seed % 6];
    const size_t leads = seed % LEADS + 1;
    const int apart = fs > 5000 ? 4000 : seed % 2 ? 8 : 300, lasting = seed % 4 ? 1 : 700;
    for (int n = 0; n < LENGTH; n += lasting)
        for (int lead = 0; lead < LEADS; lead++) {
            const bool odd = check_random(&seed) > (lasting > 1 ? 0 : 0.995);
            const float oddity = oddities[(seed >> 12) % 7];
            for (int k = n; k < n + lasting && k < LENGTH; k++)
                signal[k][lead] = odd ? oddity : (float)check_random(&seed);
        }
    size_t count = 0;
    for (ecgfast_index at = 0; at < (ecgfast_index)length; at += apart) {
        intervals[count] =
            count % 9 ? (ecgfast_real)fabs(check_random(&seed)) : oddities[count % 7];
        beats[count++] = at + apart < (ecgfast_index)length ? at : (ecgfast_index)length - 1;
    }
    CHECK(survey(length, fs, leads, count, 0) == ECGFAST_OK);
    for (size_t i = 0; i < count; i++) {
        const int label = findings[i].label;
        CHECK(label == 'N' || label == 'S' || label == 'V' || label == 'Q');
    }
    CHECK(judge_atria(findings, count, 0) == ECGFAST_OK);
    ecgfast_labels_extend_runs(intervals, findings, count);
}

int main(void) {
    labels_ectopic_beats();
    refuses_bad_arguments();
    finds_fibrillation(1);
    for (uint32_t seed = 1; seed <= 24; seed++)
        survives_rubbish(seed);
    return 0;
}
