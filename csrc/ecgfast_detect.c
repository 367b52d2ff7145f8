#include "ecgfast_detect.h"

#include <math.h>

#include "beats/context.h"
#include "beats/fusion.h"
#include "beats/inquiry.h"
#include "beats/trace.h"

/* The stages. */
#include "beats/blocked.c"
#include "beats/candidates.c"
#include "beats/chain.c"
#include "beats/consensus.c"
#include "beats/context.c"
#include "beats/cycles.c"
#include "beats/doubts.c"
#include "beats/fusion.c"
#include "beats/neighbours.c"
#include "beats/networks.c"
#include "beats/peaks.c"
#include "beats/prune.c"
#include "beats/repair.c"
#include "beats/review.c"
#include "beats/templates.c"
#include "beats/texture.c"
#include "beats/trace.c"
#include "beats/trust.c"

enum {
    /* In frames: */
    LONGEST_PIECE = 24576,
    OVERLAP = 512, /* read on each side of a piece, as context */
    CLOSEST_MARKS = 15,
    REMEMBERED_LEADS = 32, /* whose polarities carry over from piece to piece */
    ALIGNMENT = 64
};

struct ecgfast_detect {
    ecgfast_index length, piece_length, overlap;
    ecgfast_index done; /* where the next piece's own samples start */
    ecgfast_index last_beat;
    double rate, time_scale, samples_a_frame;
    int8_t polarities[REMEMBERED_LEADS];
    ecgfast_tracer tracer;
    ecgfast_real *tracer_memory;
    qrs_lobes *lobes;
    ecgfast_findings findings;
    ecgfast_cell *cells;
    ecgfast_mark *marks;
    unsigned char *evidence; /* where the piece's goes, or NULL */
    size_t evidence_size;
};

/* Hands out the next part of the workspace; with no workspace, only counts. */
static void *carve(char *workspace, size_t *used, int32_t count, size_t size) {
    char *part = workspace ? workspace + *used : NULL;
    *used += (size_t)count * size + ALIGNMENT;
    return part ? part + (0 - (uintptr_t)part) % ALIGNMENT : NULL;
}

static size_t larger_size(size_t a, size_t b) {
    return a > b ? a : b;
}

/* Sizes the pieces and the arrays, and returns the bytes needed. */
static size_t lay_out(ecgfast_detect *detect, char *workspace, ecgfast_index length, double rate) {
    detect->length = length;
    const int32_t reals = (int32_t)ecgfast_tracer_plan(&detect->tracer, rate);
    detect->samples_a_frame =
        (double)detect->tracer.period_samples / (double)detect->tracer.period_frames;
    const ecgfast_index longest = (ecgfast_index)(LONGEST_PIECE * detect->samples_a_frame);
    const ecgfast_index pieces = length > longest ? (length - 1) / longest + 1 : 1;
    detect->piece_length = length > 0 ? (length - 1) / pieces + 1 : 1;
    detect->overlap = pieces > 1 ? (ecgfast_index)(OVERLAP * detect->samples_a_frame) : 0;

    const int32_t frames =
        ecgfast_tracer_frames(&detect->tracer, detect->piece_length + 2 * detect->overlap);
    const int32_t peaks = ecgfast_most_peaks(frames), blocks = ecgfast_most_blocks(frames),
                  cells = ecgfast_fusion_cells(frames);
    ecgfast_findings *findings = &detect->findings;
    detect->evidence_size = (ecgfast_evidence_size(frames) + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    size_t used = sizeof *detect;
    detect->tracer_memory = carve(workspace, &used, reals, sizeof(ecgfast_real));
    findings->trace = carve(workspace, &used, frames + 2 * TRACE_PAD, sizeof(ecgfast_real));
    findings->blocks = carve(workspace, &used, blocks, sizeof(ecgfast_block));
    findings->studies = carve(workspace, &used, blocks, sizeof(uint8_t));
    findings->opinions =
        carve(workspace, &used, blocks * BLOCK_CELLS + 2 * OPINION_MARGIN, sizeof(ecgfast_opinion));
    detect->lobes = carve(workspace, &used, cells, sizeof(qrs_lobes));
    detect->marks = carve(workspace, &used, cells, sizeof(ecgfast_mark));
    findings->beats = carve(workspace, &used, cells, sizeof(ecgfast_candidate *));
    detect->cells = carve(workspace, &used, cells, sizeof(ecgfast_cell));
    /* The context network runs when the peaks are done with, and hum goes before there are
     * candidates. */
    findings->scratch =
        carve(workspace, &used, 1,
              larger_size((size_t)peaks * sizeof(ecgfast_peak),
                          (size_t)ecgfast_context_memory(frames) * sizeof(int16_t)));
    findings->peaks = (void *)findings->scratch;
    findings->candidates =
        carve(workspace, &used, 1,
              larger_size((size_t)peaks * sizeof(ecgfast_candidate),
                          (size_t)ecgfast_repair_memory(frames) * sizeof(ecgfast_real)));
    return used;
}

static ecgfast_status check(ecgfast_index length, double fs, double time_scale) {
    if (!(time_scale > 0) || length < 0)
        return ECGFAST_BAD_SETTING;
    const double rate = fs / time_scale;
    return rate >= QRS_LOWEST_HZ && rate <= QRS_HIGHEST_HZ ? ECGFAST_OK : ECGFAST_BAD_RATE;
}

size_t ecgfast_detect_size(ecgfast_index length, double fs, double time_scale) {
    ecgfast_detect plan;
    return check(length, fs, time_scale) ? 0 : lay_out(&plan, NULL, length, fs / time_scale);
}

ecgfast_status ecgfast_detect_init(ecgfast_detect *detect, ecgfast_index length, double fs,
                                   double time_scale) {
    const ecgfast_status status = check(length, fs, time_scale);
    if (status != ECGFAST_OK)
        return status;
    lay_out(detect, (char *)detect, length, fs / time_scale);
    detect->rate = fs / time_scale;
    detect->time_scale = time_scale;
    detect->findings.samples_a_frame = detect->samples_a_frame;
    detect->findings.trace += TRACE_PAD;
    detect->findings.opinions += OPINION_MARGIN;
    ecgfast_tracer_init(&detect->tracer, detect->tracer_memory);
    ecgfast_detect_reset(detect);
    return ECGFAST_OK;
}

void ecgfast_detect_reset(ecgfast_detect *detect) {
    detect->done = 0;
    detect->last_beat = INT32_MIN;
    memset(detect->polarities, 0, sizeof detect->polarities);
}

bool ecgfast_detect_next(const ecgfast_detect *detect, ecgfast_index *start, ecgfast_index *stop) {
    const ecgfast_index reach = detect->piece_length + detect->overlap;
    *start = detect->done > 0 ? detect->done - detect->overlap : 0;
    *stop = detect->length - detect->done > reach ? detect->done + reach : detect->length;
    return detect->done < detect->length;
}

/* Measures each beat's lobes, and returns the lead's usual polarity, which changes only for good
 * cause. */
static int8_t learn_polarity(ecgfast_detect *detect, int8_t polarity) {
    const ecgfast_findings *findings = &detect->findings;
    ecgfast_real votes = 0;
    for (int32_t i = 0; i < findings->beat_count; i++) {
        detect->lobes[i] = ecgfast_qrs_lobes(findings->trace + findings->beats[i]->frame);
        votes += qrs_polarity_vote(detect->lobes[i].balance);
    }
    const ecgfast_real needed = polarity ? QRS_REAL(0.05) * (ecgfast_real)findings->beat_count : 0;
    return votes > needed ? 1 : votes < -needed ? -1 : polarity;
}

/* Makes the lead's trace and its peaks. Returns whether it has gaps. */
static bool prepare_lead(ecgfast_detect *detect, const ecgfast_samples *lead) {
    ecgfast_findings *findings = &detect->findings;
    findings->lead = lead;
    findings->frames = ecgfast_tracer_frames(&detect->tracer, lead->length);
    const bool any_missing = ecgfast_tracer_run(&detect->tracer, lead, findings->trace);
    const bool gaps = ecgfast_repair_gaps(findings, detect->rate, any_missing);
    ecgfast_find_peaks(findings);
    if (ecgfast_repair_hum(findings, detect->time_scale, findings->candidates)) {
        if (gaps)
            ecgfast_repair_gaps(findings, detect->rate, any_missing);
        ecgfast_find_peaks(findings);
    }
    return gaps;
}

/* Leaves the lead's trace, findings and lobes in the workspace. */
static ecgfast_voter search_lead(ecgfast_detect *detect, const ecgfast_samples *lead,
                                 int32_t index) {
    ecgfast_findings *findings = &detect->findings;
    const bool gaps = prepare_lead(detect, lead);
    ecgfast_find_candidates(findings);
    ecgfast_review(findings);
    if (detect->evidence) {
        ecgfast_evidence *evidence =
            (void *)(detect->evidence + (size_t)index * detect->evidence_size);
        ecgfast_trust_gather(findings, detect->done > 0 ? detect->done - detect->overlap : 0,
                             evidence);
        evidence->has_gaps = gaps;
    }
    ecgfast_voter voter = {findings->trace, index, 0};
    voter.polarity =
        learn_polarity(detect, index < REMEMBERED_LEADS ? detect->polarities[index] : 0);
    if (index < REMEMBERED_LEADS)
        detect->polarities[index] = voter.polarity;
    return voter;
}

static int32_t mark_beats(ecgfast_detect *detect, const ecgfast_samples *leads,
                          int32_t lead_count) {
    const ecgfast_findings *findings = &detect->findings;
    const int32_t frames = ecgfast_tracer_frames(&detect->tracer, leads->length);
    if (lead_count == 1) {
        const ecgfast_voter lead = search_lead(detect, leads, 0);
        for (int32_t i = 0; i < findings->beat_count; i++)
            detect->marks[i] = ecgfast_mark_of(&lead, findings->beats[i]->frame, detect->lobes[i]);
        return findings->beat_count;
    }
    const int32_t cell_count = ecgfast_fusion_cells(frames);
    memset(detect->cells, 0, (size_t)cell_count * sizeof *detect->cells);
    for (int32_t i = 0; i < lead_count; i++) {
        const ecgfast_voter lead = search_lead(detect, leads + i, i);
        ecgfast_fusion_vote(detect->cells, cell_count, &lead, findings);
    }
    return ecgfast_fusion_count(detect->cells, cell_count, detect->marks);
}

/* A sample, upside down unless `up`; lower than any other if it is missing. */
ECGFAST_INLINE double height_at(const ecgfast_samples *lead, ecgfast_index index, bool up) {
    const double sample = index >= 0 && index < lead->length ? ecgfast_sample_at(lead, index) : NAN;
    return fabs(sample) < QRS_HUGE ? sample * (2 * up - 1) : -QRS_HUGE;
}

static ecgfast_index sample_of(const ecgfast_detect *detect, ecgfast_mark mark) {
    return (ecgfast_index)(mark.frame * detect->samples_a_frame + 0.5);
}

/* Climbs from a mark to the top of its peak, for a frame at most; -1 if there is no signal there.
 */
static ecgfast_index top_sample(const ecgfast_detect *detect, const ecgfast_samples *lead,
                                ecgfast_mark mark) {
    const ecgfast_index middle = sample_of(detect, mark);
    const ecgfast_index reach = (ecgfast_index)(detect->samples_a_frame + 0.5);
    ecgfast_index top = middle;
    double highest = height_at(lead, top, mark.up), next;
    for (; top < middle + reach && (next = height_at(lead, top + 1, mark.up)) > highest; top++)
        highest = next;
    for (; top > middle - reach && (next = height_at(lead, top - 1, mark.up)) >= highest; top--)
        highest = next;
    return highest > -QRS_HUGE ? top : -1;
}

size_t ecgfast_detect_evidence_size(const ecgfast_detect *detect) {
    return detect->evidence_size;
}

ecgfast_index ecgfast_detect_done(const ecgfast_detect *detect) {
    return detect->done;
}

size_t ecgfast_detect_process(ecgfast_detect *detect, const ecgfast_samples *leads,
                              size_t lead_count, ecgfast_index *beats) {
    return ecgfast_detect_inquire(detect, leads, lead_count, beats, NULL);
}

size_t ecgfast_detect_inquire(ecgfast_detect *detect, const ecgfast_samples *leads,
                              size_t lead_count, ecgfast_index *beats, void *evidence) {
    detect->evidence = evidence;
    ecgfast_index start, stop;
    if (!ecgfast_detect_next(detect, &start, &stop))
        return 0;
    const int32_t marks = lead_count ? mark_beats(detect, leads, (int32_t)lead_count) : 0;
    const ecgfast_index closest = (ecgfast_index)(CLOSEST_MARKS * detect->samples_a_frame);
    /* Two pieces may place one beat on either side of their seam, so the later one starts early. */
    const ecgfast_index first = detect->done - closest / 2,
                        end = detect->done + detect->piece_length;
    size_t count = 0;
    for (int32_t i = 0; i < marks; i++) {
        const ecgfast_mark *soon = detect->marks + qrs_clamp(i + 4, 0, marks - 1);
        ecgfast_prefetch(ecgfast_sample_address(leads + soon->lead, sample_of(detect, *soon)));
        const ecgfast_index top =
            top_sample(detect, leads + detect->marks[i].lead, detect->marks[i]);
        const ecgfast_index beat = start + top;
        if (top >= 0 && beat >= first && beat < end && beat - detect->last_beat >= closest)
            detect->last_beat = beats[count++] = beat;
    }
    detect->done = end;
    return count;
}
