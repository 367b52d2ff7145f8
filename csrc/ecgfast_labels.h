/* What kind of beat each one is, and where the atria or the ventricles fibrillate. Offline.
 *
 * ecgfast_labels_survey takes one stretch of any number of leads. It compares each beat with the
 * usual beat and rhythm of that stretch, so give it a few minutes where there are so many. Cut a
 * long record into stretches that overlap by a minute, and keep the middle of each.
 *
 * ecgfast_labels_atrial then judges the rhythm, with or without what the survey found. A beat that
 * the survey calls 'S' is no premature beat where the atria fibrillate: make it 'N' there.
 *
 * Samples may be in any unit and of either polarity. NaN means "no signal here". For a heart that
 * is k times as fast as a human's, divide `fs` by k and multiply the intervals by k.
 * Results are the same on every instruction set. docs/labels.md has the method. */
#ifndef ECGFAST_LABELS_H
#define ECGFAST_LABELS_H

#include "ecgfast_samples.h"

ECGFAST_BEGIN_DECLS

#define ECGFAST_LABELS_MIN_RATE 50
#define ECGFAST_LABELS_MAX_RATE 200000L
/* Ventricular fibrillation is judged in blocks of this length, from the stretch's first sample. */
#define ECGFAST_LABELS_BLOCK_SECONDS 0.64
/* Log odds are whole numbers, in which this stands for 1. */
#define ECGFAST_ODDS_ONE 256
#define ECGFAST_ODDS_NO_SIGNAL (-32767 - 1)
#define ECGFAST_P_WAVE_MEASURES 5

typedef struct {
    int16_t label; /* 'N' normal, 'S' supraventricular, 'V' ventricular, 'Q' paced or unknown */
    int16_t p_wave[ECGFAST_P_WAVE_MEASURES]; /* evidence for ecgfast_labels_atrial */
} ecgfast_finding;

/* How many blocks a stretch has, and the bytes that its survey needs; 0 if `fs` is out of range. */
size_t ecgfast_labels_blocks(double fs, size_t length);
size_t ecgfast_labels_survey_memory(double fs, size_t length, size_t lead_count, size_t count);

/* Writes a finding for each of `count` beats, and for each block the log odds of ventricular
 * fibrillation or flutter. Those need no beats, so `count` may be 0.
 *
 * The leads must have one length, and `beats` must rise strictly and lie in them (else
 * ECGFAST_BAD_SETTING); each may be anywhere in its QRS. `memory` holds nothing between calls. */
ecgfast_status ecgfast_labels_survey(const ecgfast_samples *leads, size_t lead_count, double fs,
                                     const ecgfast_index *beats, size_t count,
                                     ecgfast_finding *findings, int16_t *ventricular_odds,
                                     void *memory, size_t bytes);

/* A beat's odds depend on so many beats to each side, by which pieces of a long list overlap. */
#define ECGFAST_ATRIAL_REACH 128

size_t ecgfast_labels_atrial_memory(size_t count);

/* Writes the log odds of atrial fibrillation at each of `count` beats. intervals[i] is the time in
 * seconds since the beat before, or 0 if that is unknown. `findings` is NULL for bare beats. */
ecgfast_status ecgfast_labels_atrial(const ecgfast_real *intervals, const ecgfast_finding *findings,
                                     size_t count, int16_t *odds, void *memory, size_t bytes);

/* Makes 'S', or 'V', all the beats of each tachycardia that starts and stops at once. Give it a
 * whole record's beats, once those of atrial fibrillation have been made 'N'. */
void ecgfast_labels_extend_runs(const ecgfast_real *intervals, ecgfast_finding *findings,
                                size_t count);

ECGFAST_END_DECLS

#endif
