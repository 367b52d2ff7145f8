// The upper part of the screen: the rate, its label, and which trace is on show.
#pragma once

#include <ecgfast.h>

namespace readout {

// Draws the text that never changes.
void begin();

// Draws one column of whatever text is out of date; false if none is.
bool draw_some(const ecgfast_chain_output &result, bool filtered);

} // namespace readout
