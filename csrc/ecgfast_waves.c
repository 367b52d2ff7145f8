#include <math.h>

#include "ecgfast_waves.h"

#include "ecgfast_ufir.h"
#include "waves/stages.h"

/* The stages. */
#include "waves/amplitudes.c"
#include "waves/contrast.c"
#include "waves/inputs.c"
#include "waves/marks.c"
#include "waves/network.c"
#include "waves/points.c"
#include "waves/segments.c"
#include "waves/templates.c"

#define SMOOTHING_REACH_S 0.012
#define SMOOTHING_TILE 1024
#define FEWEST_ALIKE 3
#define LEAST_SHARE_WITH_P REAL(0.2)
/* A template is tried for a beat with about two like neighbours, until so many have not served. */
#define LEAST_SUPPORT (ECGFAST_NETWORK_ONE / 5)
#define MOST_FAILURES 2
#define LARGEST_VOTE 2
#define VOTE_WEIGHT (REAL(1.5) / (2 * NEIGHBOURS))
#define LONG_SEGMENT_S REAL(0.3)

static size_t horizon_at(ecgfast_real fs) {
    return 2 * (size_t)samples_in(SMOOTHING_REACH_S, fs) + 1;
}

static size_t smoother_reals(ecgfast_real fs) {
    return ECGFAST_UFIR_MEMORY(horizon_at(fs), 0, SMOOTHING_TILE);
}

/* The memory holds the beats, the desk, the smoothed lead and the smoother's own, in that order. */
size_t ecgfast_waves_memory(ecgfast_real fs, size_t length, size_t count) {
    if (!is_rate(fs))
        return 0;
    return count * sizeof(ecgfast_waves_beat) + sizeof(ecgfast_waves_desk) +
           (length + smoother_reals(fs)) * sizeof(ecgfast_real);
}

static void smooth_lead(const ecgfast_real *lead, size_t length, ecgfast_real fs,
                        ecgfast_real *smooth) {
    const size_t horizon = horizon_at(fs), lag = horizon / 2;
    const ecgfast_ufir value = {.horizon = horizon, .degree = 2, .state = 0, .lag = (double)lag};
    const ecgfast_samples samples = {lead, 1, (ecgfast_index)length,
                                     sizeof *lead > 4 ? ECGFAST_FLOAT64 : ECGFAST_FLOAT32};
    ecgfast_ufir_apply(&value, &samples, smooth, 1, smooth + length, smoother_reals(fs));
}

/* Where the T wave is flat, the next P wave may pass for a late one. Such a wave begins long after
 * its own QRS, and shortly before the next. */
static bool may_be_next_p(const ecgfast_waves_stretch *stretch, ptrdiff_t i) {
    const ecgfast_waves_beat *beat = stretch->beats + i;
    const ecgfast_real begins = beat->found[T_WAVE][ONSET], limit = LONG_SEGMENT_S * stretch->fs;
    return i + 1 < stretch->count && begins - beat->found[QRS_WAVE][OFFSET] > limit &&
           distance(beat, 1) + beat[1].found[QRS_WAVE][ONSET] - begins < limit;
}

static void keep(const ecgfast_waves_stretch *stretch, int wave, ptrdiff_t i,
                 const ecgfast_waves_finding *finding, bool possible) {
    ecgfast_waves_beat *beat = stretch->beats + i;
    for (int m = 0; m < MARKS; m++) {
        const ecgfast_real bins = finding->bins[m] + REAL(0.5);
        beat->found[wave][m] =
            finding->room ? ecgfast_waves_position(stretch, wave, i, bins) : beat->centre;
        beat->sure[wave][m] = finding->sure[m];
    }
    beat->odds = possible ? finding->odds : NO_SCORE;
    beat->present[wave] = beat->odds > 0 && !(wave == T_WAVE && may_be_next_p(stretch, i));
}

static void judge(const ecgfast_waves_desk *desk, ptrdiff_t i, const ecgfast_waves_inputs *inputs,
                  ecgfast_waves_finding *finding) {
    ecgfast_waves_scores scores;
    ecgfast_waves_infer(desk->grid.wave, inputs, &scores);
    ecgfast_waves_decide(desk->grid.wave, desk->windows[i % HELD].inside, &scores, finding);
}

/* By a template of the group, or a new one from the beat's mean, or else by the beat itself. */
static void find_wave(const ecgfast_waves_stretch *stretch, ptrdiff_t i, ecgfast_waves_desk *desk,
                      ecgfast_waves_finding *finding) {
    const bool templated = desk->grid.wave != T_WAVE;
    if (templated && ecgfast_waves_recognise(stretch, i, desk, finding))
        return;
    ecgfast_real mean[SLOTS];
    ecgfast_waves_inputs inputs;
    ecgfast_waves_gather(stretch, i, desk, mean, &inputs);
    if (templated && desk->template_count < MOST_TEMPLATES && desk->failures < MOST_FAILURES &&
        inputs.context[SUPPORT] >= LEAST_SUPPORT) {
        ecgfast_waves_inputs typical = inputs;
        ecgfast_waves_typify(&typical);
        judge(desk, i, &typical, finding);
        if (ecgfast_waves_remember(mean, finding, desk) &&
            ecgfast_waves_recognise(stretch, i, desk, finding))
            return;
        desk->failures++;
    }
    judge(desk, i, &inputs, finding);
}

static void find_and_keep(const ecgfast_waves_stretch *stretch, ptrdiff_t i,
                          ecgfast_waves_desk *desk) {
    const int wave = desk->grid.wave;
    const ecgfast_waves_beat *beat = stretch->beats + i;
    const bool possible = wave == QRS_WAVE ? beat->size > 0 : beat->present[QRS_WAVE];
    ecgfast_waves_finding finding = {.room = false};
    if (possible || wave == QRS_WAVE)
        find_wave(stretch, i, desk, &finding);
    keep(stretch, wave, i, &finding, possible);
}

/* `number` is that of the stretch's first beat in the lead. A group starts from its middle beat,
 * which has the most neighbours and is nearest to the others. */
static void find_in_groups(const ecgfast_waves_stretch *stretch, size_t number,
                           ecgfast_waves_desk *desk) {
    ptrdiff_t cut = 0, size = GROUP - (ptrdiff_t)(number % GROUP);
    for (ptrdiff_t first = 0; first < stretch->count; first += size, size = GROUP) {
        size = ecgfast_clamp(size, 0, stretch->count - first);
        for (; cut < first + size + NEIGHBOURS && cut < stretch->count; cut++) {
            ecgfast_waves_cut(stretch, cut, desk);
            if (desk->grid.wave == QRS_WAVE)
                ecgfast_waves_compare(stretch, cut, desk);
        }
        desk->template_count = desk->failures = 0;
        for (ptrdiff_t k = size / 2; k < size / 2 + size; k++)
            find_and_keep(stretch, first + (k < size ? k : k - size), desk);
    }
}

/* Like beats nearby speak for a doubtful P wave, and one that hardly any of them has is noise. */
static void vote_on_p(const ecgfast_waves_stretch *stretch) {
    for (ecgfast_waves_beat *beat = stretch->beats; beat < stretch->beats + stretch->count;
         beat++) {
        ecgfast_real alike = 0, with_p = 0, votes = 0;
        for (int k = 0; k < 2 * NEIGHBOURS; k++)
            if (beat->likeness[k] > 0) {
                const ecgfast_real odds = beat[neighbour(k)].odds;
                alike += beat->likeness[k];
                with_p += beat->likeness[k] * REAL(odds > 0);
                votes += beat->likeness[k] * clamp_real(odds, 0, LARGEST_VOTE);
            }
        const bool lone = alike >= FEWEST_ALIKE && with_p < LEAST_SHARE_WITH_P * alike;
        beat->present[P_WAVE] = !lone && beat->odds + VOTE_WEIGHT * votes > 0;
    }
}

static void find_waves(const ecgfast_waves_stretch *stretch, size_t number,
                       ecgfast_waves_desk *desk) {
    ecgfast_waves_place(stretch);
    for (int wave = 0; wave < WAVES; wave++) {
        ecgfast_waves_lay_out(stretch->fs, wave, &desk->grid);
        find_in_groups(stretch, number, desk);
    }
    vote_on_p(stretch);
}

ecgfast_status ecgfast_waves_delineate(const ecgfast_real *lead, size_t length, ecgfast_real fs,
                                       const ecgfast_index *beats, size_t count,
                                       ecgfast_index *points, void *memory, size_t bytes) {
    if (!is_rate(fs))
        return ECGFAST_BAD_RATE;
    if (!rise_inside(beats, count, length))
        return ECGFAST_BAD_SETTING;
    if (bytes < ecgfast_waves_memory(fs, length, count))
        return ECGFAST_NO_ROOM;
    ecgfast_waves_beat *states = memory;
    ecgfast_waves_desk *desk = (ecgfast_waves_desk *)(states + count);
    ecgfast_real *smooth = (ecgfast_real *)(desk + 1);
    smooth_lead(lead, length, fs, smooth);
    for (size_t i = 0; i < count * ECGFAST_POINTS; i++)
        points[i] = ECGFAST_WAVES_ABSENT;

    for (size_t next = 0; next < count;) {
        size_t start = (size_t)beats[next];
        const size_t stop = start + ecgfast_finite_prefix(smooth + start, length - start);
        if (stop == start) {
            next++;
            continue;
        }
        while (start > 0 && isfinite(smooth[start - 1]))
            start--;
        ecgfast_waves_stretch stretch = {lead + start, smooth + start, (ptrdiff_t)(stop - start),
                                         fs,           states,         0};
        const size_t number = next;
        for (; next < count && (size_t)beats[next] < stop; next++)
            states[stretch.count++] =
                (ecgfast_waves_beat){.mark = (ptrdiff_t)((size_t)beats[next] - start)};
        find_waves(&stretch, number, desk);
        ecgfast_waves_write(&stretch, (ecgfast_index)start, points + number * ECGFAST_POINTS);
    }
    return ECGFAST_OK;
}
