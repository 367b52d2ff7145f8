/* The networks of ecgfast_labels.c, and its entry points with other weights than the shipped ones.
 * The fit and the tests use those, to see the networks' inputs. Private to the core. */
#ifndef ECGFAST_LABELS_NETWORKS_H
#define ECGFAST_LABELS_NETWORKS_H

#include "../ecgfast_labels.h"

enum {
    /* Each lead of each beat: its timing, its own shape, and that shape against the usual one. */
    TIMING_INPUTS = 12,
    OWN_INPUTS = 28,
    RELATIVE_INPUTS = 30,
    SCREEN_INPUTS = TIMING_INPUTS + OWN_INPUTS,
    LEAD_INPUTS = SCREEN_INPUTS + RELATIVE_INPUTS,
    RHYTHM_INPUTS = 16, /* each beat: its timing against the usual beats' */
    ATRIAL_INPUTS = 26,
    BLOCK_INPUTS = 30 /* each lead of each block, for ventricular fibrillation */
};

/* Each is the tables of a network's layers, one after another. */
typedef struct {
    const int16_t *screen, *lead, *beat, *ventricular, *atrial;
} ecgfast_label_weights;

extern const ecgfast_label_weights ecgfast_shipped_label_weights;

/* Where to copy the networks' inputs; any may be NULL. */
typedef struct {
    int16_t *lead;    /* (leads, beats, LEAD_INPUTS), all 0 where the lead does not show the beat */
    int16_t *rhythm;  /* (beats, RHYTHM_INPUTS) */
    int16_t *block;   /* (leads, blocks, BLOCK_INPUTS) */
    int16_t *suspect; /* (leads, blocks): 1 where the ventricular network is heard */
    int16_t *atrial;  /* (beats, ATRIAL_INPUTS) */
} ecgfast_label_inputs;

ecgfast_status ecgfast_labels_survey_with(const ecgfast_label_weights *weights,
                                          const ecgfast_label_inputs *copies,
                                          const ecgfast_samples *leads, size_t lead_count,
                                          double fs, const ecgfast_index *beats, size_t count,
                                          ecgfast_finding *findings, int16_t *ventricular_odds,
                                          void *memory, size_t bytes);

ecgfast_status ecgfast_labels_atrial_with(const ecgfast_label_weights *weights,
                                          const ecgfast_label_inputs *copies,
                                          const ecgfast_real *intervals,
                                          const ecgfast_finding *findings, size_t count,
                                          int16_t *odds, void *memory, size_t bytes);

#endif
