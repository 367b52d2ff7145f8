// Reads the AD8232 on Timer1, in interrupts, and queues the samples for the main loop.
#pragma once

#include <stdint.h>

namespace sampler {

struct Sample {
    int16_t adc;
    bool leads_off;
    uint8_t tick; // counts conversions modulo 32, so a lost sample leaves a gap
};

void begin();

// Takes the oldest waiting sample; false if there is none.
bool take(Sample &sample);

// Rests the CPU until a sample is waiting.
void rest();

} // namespace sampler
