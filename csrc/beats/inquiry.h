/* The offline detector, keeping its evidence for beats/trust.h. Private to the core. */
#ifndef ECGFAST_BEATS_INQUIRY_H
#define ECGFAST_BEATS_INQUIRY_H

#include "../ecgfast_detect.h"
#include "trust.h"

/* The bytes of one lead's evidence. */
size_t ecgfast_detect_evidence_size(const ecgfast_detect *detect);

/* As ecgfast_detect_process, and stores each lead's evidence in turn, unless `evidence` is NULL. */
size_t ecgfast_detect_inquire(ecgfast_detect *detect, const ecgfast_samples *leads,
                              size_t lead_count, ecgfast_index *beats, void *evidence);

/* The sample up to which the beats have been given. */
ecgfast_index ecgfast_detect_done(const ecgfast_detect *detect);

#endif
