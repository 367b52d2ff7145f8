/* The offline beat detector: a whole record of any number of leads gives one list of beats.
 *
 * It finds and describes candidates as ecgfast_detector.h does, but looks both ways and revises.
 * A record is worked through in overlapping pieces of about four minutes, which depend only on its
 * length and rate, so the workspace is bounded (under 1 MB) and the record need not be in memory:
 *
 *     ecgfast_detect *detect = malloc(ecgfast_detect_size(length, fs, 1));
 *     ecgfast_detect_init(detect, length, fs, 1);
 *     while (ecgfast_detect_next(detect, &start, &stop))
 *         count += ecgfast_detect_process(detect, views of [start, stop), leads, beats + count);
 *
 * Samples may be in any unit and of either polarity. NaN means "no signal here", and so does a
 * value at which a lead is stuck. */
#ifndef ECGFAST_DETECT_H
#define ECGFAST_DETECT_H

#include "ecgfast_samples.h"

ECGFAST_BEGIN_DECLS

/* The most beats that one piece gives. */
#define ECGFAST_DETECT_PIECE_BEATS 1400

typedef struct ecgfast_detect ecgfast_detect;

/* The bytes needed for a record of `length` samples, or 0 if init would refuse the arguments. */
size_t ecgfast_detect_size(ecgfast_index length, double fs, double time_scale);

/* `detect` points to that many bytes, aligned as by malloc; they must not be moved afterwards.
 * `time_scale` and the range of rates are as for ecgfast_detector_init. */
ecgfast_status ecgfast_detect_init(ecgfast_detect *detect, ecgfast_index length, double fs,
                                   double time_scale);

/* Starts again, on another record of the same length and rate. */
void ecgfast_detect_reset(ecgfast_detect *detect);

/* Names the samples [*start, *stop) of the next piece; false if the record is done. */
bool ecgfast_detect_next(const ecgfast_detect *detect, ecgfast_index *start, ecgfast_index *stop);

/* Takes that piece of every lead. Stores the indices in the record of its beats' main peaks, in
 * rising order, and returns how many. */
size_t ecgfast_detect_process(ecgfast_detect *detect, const ecgfast_samples *leads,
                              size_t lead_count, ecgfast_index *beats);

ECGFAST_END_DECLS

#endif
