// Sends a line a sample, for the Serial Plotter and for `ecgfast monitor`:
//
//   raw:0371,filtered:-12,beat:0,bpm:72,leads_off:0,250Hz:07
//
// This drives the UART itself, so the sketch cannot also use Serial, which takes more than twice
// the cycles and the RAM.
#pragma once

#include <ecgfast.h>

#include "sampler.h"

namespace report {

void begin();
void send(const sampler::Sample &sample, int16_t filtered, const ecgfast_chain_output &result);

} // namespace report
