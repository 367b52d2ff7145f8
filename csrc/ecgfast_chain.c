#include "ecgfast_chain.h"

#include <string.h>

#include "beats/stream/stream.h"
#include "filters/monitor_band.c"

enum { HARMONICS = 2, SLOWEST_NORMAL_BPM = 60, FASTEST_NORMAL_BPM = 100 };

#define LONGEST_INTERVAL_S 4.0f
/* Bridges the chatter of the AD8232's leads-off outputs at mains frequency. */
#define SETTLING_S 0.2f
#define NO_BEAT UINT16_MAX

ecgfast_status ecgfast_chain_init(ecgfast_chain *chain, ecgfast_real fs, uint8_t mains,
                                  ecgfast_real wander, ecgfast_real lowpass) {
    if (!(fs >= ECGFAST_CHAIN_MIN_RATE && fs <= ECGFAST_CHAIN_MAX_RATE))
        return ECGFAST_BAD_RATE;
    chain->cancels_mains = mains != ECGFAST_CHAIN_NO_MAINS;
    ecgfast_status status = ecgfast_detector_init(&chain->detector, fs, 1);
    if (status == ECGFAST_OK && chain->cancels_mains)
        status = ecgfast_mains_init(&chain->mains, fs, mains, HARMONICS);
    if (status == ECGFAST_OK)
        status = design_band(&chain->band, fs, wander, lowpass);
    if (status != ECGFAST_OK)
        return status;
    chain->fs = fs;
    chain->longest_interval = (uint16_t)(LONGEST_INTERVAL_S * fs);
    chain->settling_time = (uint16_t)(SETTLING_S * fs);
    ecgfast_chain_reset(chain);
    return ECGFAST_OK;
}

static void forget_rate(ecgfast_chain *chain) {
    memset(chain->intervals, 0, sizeof chain->intervals);
    chain->since_beat = NO_BEAT;
    chain->bpm = 0;
}

void ecgfast_chain_reset(ecgfast_chain *chain) {
    if (chain->cancels_mains)
        ecgfast_mains_reset(&chain->mains);
    reset_band(&chain->band);
    ecgfast_detector_reset(&chain->detector);
    forget_rate(chain);
    chain->previous = 0;
    chain->since_gap = NO_BEAT;
    chain->settling = 0;
}

static void add_interval(ecgfast_chain *chain, uint16_t interval) {
    uint16_t *intervals = chain->intervals;
    memmove(intervals + 1, intervals, sizeof chain->intervals - sizeof *intervals);
    intervals[0] = interval;
    uint32_t sum = 0;
    uint8_t count = 0;
    while (count < ECGFAST_CHAIN_INTERVALS && intervals[count])
        sum += intervals[count++];
    chain->bpm = (uint16_t)(60 * chain->fs * count / (ecgfast_real)sum + 0.5f);
}

static void follow_rate(ecgfast_chain *chain, uint16_t beat_lag) {
    if (chain->since_beat != NO_BEAT && ++chain->since_beat > chain->longest_interval)
        forget_rate(chain);
    if (ecgfast_stream_in_gap(&chain->detector))
        chain->since_gap = 0;
    else if (chain->since_gap != NO_BEAT)
        chain->since_gap++;
    if (!beat_lag)
        return;
    /* A gap may hide beats, so the time across one is no interval. */
    if (chain->since_beat < chain->since_gap && chain->since_beat > beat_lag)
        add_interval(chain, (uint16_t)(chain->since_beat - beat_lag));
    chain->since_beat = beat_lag;
}

uint8_t ecgfast_chain_label(uint16_t bpm) {
    if (!bpm)
        return ECGFAST_CHAIN_NO_RATE;
    if (bpm < SLOWEST_NORMAL_BPM)
        return ECGFAST_CHAIN_BRADYCARDIA;
    return bpm > FASTEST_NORMAL_BPM ? ECGFAST_CHAIN_TACHYCARDIA : ECGFAST_CHAIN_NORMAL;
}

ecgfast_chain_output ecgfast_chain_step(ecgfast_chain *chain, ecgfast_real sample, bool leads_off) {
    ecgfast_chain_output out = {0, 0, 0, ECGFAST_CHAIN_LEADS_OFF};
    if (leads_off) {
        chain->settling = chain->settling_time;
        return out;
    }
    if (chain->settling) {
        if (--chain->settling == 0)
            ecgfast_chain_reset(chain);
        return out;
    }
    const bool moved = sample != chain->previous;
    chain->previous = sample;
    if (chain->cancels_mains)
        sample = ecgfast_mains_step(&chain->mains, sample);
    uint32_t lag = 0;
    if (ecgfast_stream_step(&chain->detector, sample, moved, &lag))
        out.beat_lag = (uint16_t)lag;
    out.filtered = run_band(&chain->band, sample);
    follow_rate(chain, out.beat_lag);
    out.bpm = chain->bpm;
    out.state = ecgfast_chain_label(chain->bpm);
    return out;
}

void ecgfast_chain_process(ecgfast_chain *chain, const ecgfast_real *samples,
                           const uint8_t *leads_off, ecgfast_chain_output *out, size_t count) {
    for (size_t n = 0; n < count; n++)
        out[n] = ecgfast_chain_step(chain, samples[n], leads_off && leads_off[n]);
}
