/* ecgfast: cleans ECG signals, finds the heartbeats and measures their waves, in C99 with no heap.
 *
 * Include this header alone. What the headers below declare is the public interface; the others
 * in this folder are private to the core. */
#ifndef ECGFAST_H
#define ECGFAST_H

/* Streams, small enough for a board. */
#include "ecgfast_adaptive.h"
#include "ecgfast_biquad.h"
#include "ecgfast_chain.h"
#include "ecgfast_detector.h"
#include "ecgfast_fir.h"
#include "ecgfast_mains.h"
#include "ecgfast_morphology.h"
#include "ecgfast_ufir.h"
#include "ecgfast_wander.h"

/* Whole records. */
#include "ecgfast_biquad_lanes.h"
#include "ecgfast_classic.h"
#include "ecgfast_clean.h"
#include "ecgfast_detect.h"
#include "ecgfast_detrend.h"
#include "ecgfast_hrv.h"
#include "ecgfast_labels.h"
#include "ecgfast_times.h"
#include "ecgfast_waves.h"

#endif
